#include "methods/adaptive/cpu/merge_step.h"

#include <algorithm>
#include <array>

#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr double kWorkPerReport = 1 << 15;

}  // namespace

template <class T>
MergeStep<T>::MergeStep(const Operands &operands, const Vectors<T> &vectors, Team &team)
    : operands_(operands),
      butterfly_(operands.butterfly),
      data_(butterfly_.data),
      part_(operands.part),
      loops_(butterfly_.problem.loops<T>()),
      vectors_(vectors),
      team_(team),
      trees_(loops_.lanes / vectors.batch),
      phasors_(operands),
      sources_(operands, vectors.at_sources, vectors.batch),
      root_(butterfly_.chunk() * pair_size()),
      targets_(butterfly_.chunk()) {}

template <class T>
void MergeStep<T>::merge_boxes(int level, Index vertex, Range pieces, T *pairs, T *box) {
  const GridInterpolation &interpolation = butterfly_.into(level);
  const TimedStep timed(level == data_.height() ? "roots" : "merges");
  const Range rows = interpolation.fine_rows(pieces);
  const Index row_size = data_.grid(level).row_size();
  begin(level, vertex, {rows.first * row_size, rows.last * row_size});
  sweep(interpolation, pieces, pairs, box);
}

template <class T>
bool MergeStep<T>::leaf(Index vertex, T *box) {
  const TimedStep timed("leaves");
  const Range slots = operands_.forest().slots(0, vertex);
  const Range points{0, data_.grid(0).size()};
  bool written = false;
  for (Index slot = slots.first; slot < slots.last; ++slot) {
    begin(0, slot, points);
    if (!forward()) {
      sources_.prepare(merge_);
    } else if (!sources_.load(merge_)) {
      continue;
    }
    if (data_.amplitude) {
      weigh_slot(box, written);
    } else {
      merge_run({points, sources_.pair()}, 0, box, written);
    }
    if (!forward()) sources_.store();
    written = true;
  }
  return written;
}

template <class T>
void MergeStep<T>::weigh_slot(T *box, bool add) {
  while (chunk_.last < points_.last) {
    next_chunk({chunk_.last, std::min(chunk_.last + targets_.size(), points_.last)},
               targets_.size());
    // The amplitudes of a whole chunk would push its phasors out of the first-level cache.
    for (Index first = 0; first < chunk_.size(); first += kAmplitudePoints) {
      const Range some{first, std::min(first + kAmplitudePoints, chunk_.size())};
      const auto a = sources_.amplitudes({chunk_.first + some.first, chunk_.first + some.last});
      T *bundles = box + (chunk_.first + first) * pair_size();
      if (forward()) {
        loops_.merge_weighted(phasors_.half_difference(some), a, sources_.pair(), bundles, add);
      } else {
        loops_.split_weighted(phasors_.half_difference(some), a, bundles, sources_.pair());
      }
    }
  }
}

template <class T>
void MergeStep<T>::clear(T *box, Index points) const {
  for (Index i = 0; i < points; ++i) std::fill_n(box + i * pair_size(), bundle(), T{0});
}

template <class T>
void MergeStep<T>::begin(int level, Index merge, Range points) {
  merge_ = {level, merge, operands_.local_index(level, merge), merge_.first_tree, trees_, 0};
  has_centre_ = data_.has_centre(level);
  points_ = points;
  grid_bytes_ = points.size() * pair_size() * Index{sizeof(T)};
  chunk_ = {};
}

// A chunk of phasors takes in as many whole runs as it can, so that short ones waste no vector
// work.
template <class T>
void MergeStep<T>::sweep(const GridInterpolation &interpolation, Range pieces, T *coarse, T *box) {
  const auto visit = [&](const Run<T> &run) {
    if (run.band == nullptr) {
      merge_run(run, pair_size(), box, false);
      return true;
    }
    if (!forward() && merge_.level == data_.height() && no_input_at(run.points)) return false;
    const Index first = run.points.first;
    if (interpolation.in_strips()) {
      next_chunk(run.points, data_.grid(merge_.level).row_size());
    } else if (first >= chunk_.last) {
      const Index last =
          interpolation.run_boundary(std::min(first + targets_.size(), points_.last));
      next_chunk({first, last}, last - first);
    }
    merge_in_chunk(run, pair_size(), box, false);
    return true;
  };
  interpolation.sweep(loops_, vectors_.direction, pieces, coarse,
                      scratch_.reserve(interpolation.scratch_points() * pair_size()), visit);
  if (grid_bytes_ > kFarBytes) simd::fence();
}

// Whether the adjoint's inputs are all 0 at some targets. The first alone settles it for most.
template <class T>
bool MergeStep<T>::no_input_at(Range points) const {
  std::array<Index, kTableChunk> targets;
  const auto zero = [&](Range some) {
    part_.local_targets(data_, some, targets.data());
    for (Index v = 0; v < vectors_.batch; ++v) {
      const std::complex<T> *values = vectors_.at_targets + v * part_.target_count();
      for (Index i = 0; i < some.size(); ++i) {
        if (values[targets[i]] != T{0}) return false;
      }
    }
    return true;
  };
  return zero({points.first, points.first + 1}) && zero(points);
}

template <class T>
void MergeStep<T>::next_chunk(Range points, Index ahead) {
  chunk_ = points;
  merge_.ahead = grid_bytes_ > kNearBytes ? ahead : 0;
  if (merge_.level == data_.height()) prefetch_targets();
  phasors_.fill(merge_, chunk_);
  unreported_ += static_cast<double>(chunk_.size() * loops_.lanes * (has_centre_ ? 2 : 1));
  if (unreported_ >= kWorkPerReport) team_.advance(std::exchange(unreported_, 0) * vectors_.share);
}

// Prefetches this chunk's targets; its runs are too short for the hardware prefetcher.
template <class T>
void MergeStep<T>::prefetch_targets() {
  part_.local_targets(data_, chunk_, targets_.data());
  const Index size = part_.target_count();
  const Index in_line = data_.axes.auxiliary_grid() ? 1 : 64 / sizeof(std::complex<T>);
  for (Index v = 0; v < vectors_.batch; ++v) {
    for (Index i = 0; i < chunk_.size(); i += in_line) {
      __builtin_prefetch(vectors_.at_targets + v * size + targets_[i], 0, 2);
    }
  }
}

// Merges a run of any length that has no band.
template <class T>
void MergeStep<T>::merge_run(const Run<T> &run, Index pair_step, T *box, bool add) {
  for (Index first = run.points.first, last = 0; first < run.points.last; first = last) {
    if (first >= chunk_.last) {
      next_chunk({first, std::min(first + targets_.size(), points_.last)}, targets_.size());
    }
    last = std::min(run.points.last, chunk_.last);
    merge_in_chunk({{first, last}, run.pairs + (first - run.points.first) * pair_step}, pair_step,
                   box, add);
  }
}

template <class T>
void MergeStep<T>::merge_in_chunk(const Run<T> &run, Index pair_step, T *box, bool add) {
  const Index offset = run.points.first - chunk_.first;
  const Range in_chunk{offset, offset + run.points.size()};
  const bool root = merge_.level == data_.height();
  T *bundles = root ? root_.data() : box + (run.points.first - points_.first) * pair_size();
  const auto recentre = [&] {
    if (!has_centre_) return;
    const simd::Phasors<T> centre = phasors_.centre(in_chunk);
    if (!root) return loops_.modulate(centre, bundles, !forward());
    const simd::Places<T> targets{reinterpret_cast<T *>(vectors_.at_targets), part_.target_count(),
                                  &targets_[offset]};
    if (forward()) return loops_.sum_lanes(centre, bundles, targets);
    loops_.fill_lanes(centre, targets, bundles);
  };
  const simd::Phasors<T> half_difference = phasors_.half_difference(in_chunk);
  if (forward()) {
    if (run.band != nullptr) {
      const bool far = grid_bytes_ > kFarBytes && !has_centre_;
      loops_.contract_merge(*run.band, half_difference, run.pairs, bundles,
                            far ? simd::Write::stream : simd::Write::set);
    } else {
      loops_.merge(half_difference, run.pairs, pair_step, bundles, add);
    }
    return recentre();
  }
  recentre();
  if (run.band != nullptr) {
    loops_.split_spread(*run.band, half_difference, bundles, run.pairs, root ? 0 : merge_.ahead);
  } else {
    loops_.split(half_difference, bundles, run.pairs, pair_step);
  }
}

template class MergeStep<float>;
template class MergeStep<double>;

}  // namespace mbfio::adaptive
