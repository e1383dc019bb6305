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
    : butterfly_(operands.butterfly),
      data_(butterfly_.data),
      part_(operands.part),
      amplitude_(operands.tables.amplitude),
      loops_(butterfly_.problem.loops<T>()),
      vectors_(vectors),
      team_(team),
      trees_(loops_.lanes / vectors.batch),
      phasors_(operands),
      root_(butterfly_.chunk() * pair_size()),
      targets_(butterfly_.chunk()) {
  const Index terms = data_.amplitude ? data_.amplitude->terms() : 1;
  source_pairs_.reserve(terms * pair_size());
  coefficients_.reserve(terms * trees_);
}

template <class T>
void MergeStep<T>::merge_boxes(int level, Index vertex, Range pieces, T *pairs, T *box) {
  const GridInterpolation &interpolation = butterfly_.into(level);
  const TimedStep timed(level == data_.height() ? "roots" : "merges");
  const Range rows = interpolation.fine_rows(pieces);
  const Index row_size = data_.grid(level).row_size();
  begin(level, vertex, {rows.first * row_size, rows.last * row_size});
  sweep(interpolation, pieces, pairs, box, false);
}

template <class T>
bool MergeStep<T>::leaf(Index vertex, T *box) {
  const TimedStep timed("leaves");
  const Range slots = data_.forest.slots(0, vertex);
  const Range points{0, data_.grid(0).size()};
  bool written = false;
  for (Index slot = slots.first; slot < slots.last; ++slot) {
    begin(0, slot, points);
    if (forward() && !load_sources()) continue;
    if (data_.amplitude) {
      const GridInterpolation &expansion = butterfly_.expansion();
      sweep(expansion, {0, expansion.pieces()}, source_pairs_.data(), box, written);
    } else {
      if (!forward()) std::fill_n(source_pairs_.data(), pair_size(), T{0});
      merge_run({points, source_pairs_.data()}, 0, box, written);
    }
    if (!forward()) store_sources();
    written = true;
  }
  return written;
}

template <class T>
void MergeStep<T>::clear(T *box, Index points) const {
  for (Index i = 0; i < points; ++i) std::fill_n(box + i * pair_size(), bundle(), T{0});
}

template <class T>
void MergeStep<T>::begin(int level, Index merge, Range points) {
  merge_ = {level, merge, part_.local_index(level, merge), merge_.first_tree, trees_, 0};
  has_centre_ = data_.has_centre(level);
  points_ = points;
  grid_bytes_ = points.size() * pair_size() * Index{sizeof(T)};
  chunk_ = {};
}

// A chunk of phasors takes in as many whole runs as it can, so that short ones waste no vector
// work.
template <class T>
void MergeStep<T>::sweep(const GridInterpolation &interpolation, Range pieces, T *coarse, T *box,
                         bool add) {
  const auto visit = [&](const Run<T> &run) {
    if (run.band == nullptr) return merge_run(run, pair_size(), box, add);
    if (!forward() && merge_.level == data_.height() && no_input_at(run.points)) return;
    const Index first = run.points.first;
    if (interpolation.in_strips()) {
      next_chunk(run.points, data_.grid(merge_.level).row_size());
    } else if (first >= chunk_.last) {
      const Index last =
          interpolation.run_boundary(std::min(first + targets_.size(), points_.last));
      next_chunk({first, last}, last - first);
    }
    merge_in_chunk(run, pair_size(), box, add);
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
void MergeStep<T>::merge_in_chunk(const Run<T> &run, Index pair_step, T *box, bool adds) {
  const Index offset = run.points.first - chunk_.first;
  const Range in_chunk{offset, offset + run.points.size()};
  const bool root = merge_.level == data_.height();
  T *bundles = root ? root_.data() : box + (run.points.first - points_.first) * pair_size();
  const auto recentre = [&] {
    if (!has_centre_) return;
    const simd::Phasors<T> centre = phasors_.centre(in_chunk);
    if (!root) return loops_.modulate(centre, bundles, !forward());
    const simd::Places<T> targets{reinterpret_cast<T *>(vectors_.at_targets), part_.target_count(),
                                  vectors_.batch, &targets_[offset]};
    if (forward()) return loops_.sum_lanes(centre, bundles, targets);
    loops_.fill_lanes(centre, targets, bundles);
  };
  const simd::Phasors<T> half_difference = phasors_.half_difference(in_chunk);
  if (forward()) {
    if (run.band != nullptr) {
      using enum simd::Write;
      const bool far = grid_bytes_ > kFarBytes && !has_centre_;
      loops_.contract_merge(*run.band, half_difference, run.pairs, bundles,
                            adds  ? add
                            : far ? stream
                                  : set);
    } else {
      loops_.merge(half_difference, run.pairs, pair_step, bundles, adds);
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

template <class T>
const Index *MergeStep<T>::local_sources(Index side) const {
  return &part_.local_sources(
      data_)[(2 * merge_.local + side) * data_.forest.width + merge_.first_tree];
}

// Any source will do for an absent one, whose input is 0 and whose output is dropped.
template <class T>
void MergeStep<T>::find_coefficients(const Index *sources) {
  const AmplitudeBasis &basis = *data_.amplitude;
  const auto present = [](Index source) { return std::max<Index>(source, 0); };
  if (basis.by_callback) {
    Indices listed(trees_);
    std::transform(sources, sources + trees_, listed.begin(), present);
    const Problem &problem = butterfly_.problem;
    problem.amplitude(basis.nodes, problem.sources().sites(part_.user_sources(std::move(listed))),
                      coefficients_.data());
    return;
  }
  const Index terms = basis.terms();
  for (Index tree = 0; tree < trees_; ++tree) {
    const Complex *row = &amplitude_[present(sources[tree]) * terms];
    for (Index t = 0; t < terms; ++t) coefficients_[t * trees_ + tree] = row[t];
  }
}

// Fills source_pairs_ with the slot's inputs times each term's coefficient; false if all are 0.
template <class T>
bool MergeStep<T>::load_sources() {
  const Index size = part_.source_count();
  const Index lanes = loops_.lanes;
  const Index batch = vectors_.batch;
  bool any = false;
  for (Index side = 0; side < 2; ++side) {
    const Index *sources = local_sources(side);
    T *to = &source_pairs_[side * bundle()];
    for (Index tree = 0; tree < trees_; ++tree) {
      for (Index v = 0; v < batch; ++v, ++to) {
        const std::complex<T> value = sources[tree] == SourceForest::kNone
                                          ? 0
                                          : vectors_.at_sources[v * size + sources[tree]];
        to[0] = value.real();
        to[lanes] = value.imag();
        any |= value != T{0};
      }
    }
  }
  if (!any || !data_.amplitude) return any;
  for (Index side = 0; side < 2; ++side) {
    find_coefficients(local_sources(side));
    const T *from = &source_pairs_[side * bundle()];
    // The terms go downwards, because term 0 overwrites the inputs.
    for (Index t = data_.amplitude->terms() - 1; t >= 0; --t) {
      T *to = &source_pairs_[t * pair_size() + side * bundle()];
      for (Index tree = 0, lane = 0; tree < trees_; ++tree) {
        const std::complex<T> coefficient(coefficients_[t * trees_ + tree]);
        for (; lane < (tree + 1) * batch; ++lane) {
          const std::complex<T> value = times(coefficient, {from[lane], from[lanes + lane]});
          to[lane] = value.real();
          to[lanes + lane] = value.imag();
        }
      }
    }
  }
  return true;
}

template <class T>
void MergeStep<T>::store_sources() {
  const Index size = part_.source_count();
  const Index lanes = loops_.lanes;
  const AmplitudeBasis *amplitude = data_.amplitude ? &*data_.amplitude : nullptr;
  for (Index side = 0; side < 2; ++side) {
    const Index *sources = local_sources(side);
    if (amplitude != nullptr) find_coefficients(sources);
    for (Index tree = 0; tree < trees_; ++tree) {
      for (Index v = 0; sources[tree] != SourceForest::kNone && v < vectors_.batch; ++v) {
        const T *from = &source_pairs_[side * bundle() + tree * vectors_.batch + v];
        std::complex<T> sum = amplitude != nullptr ? 0 : std::complex<T>(from[0], from[lanes]);
        for (Index t = 0; amplitude != nullptr && t < amplitude->terms();
             ++t, from += pair_size()) {
          sum += times(std::complex<T>(std::conj(coefficients_[t * trees_ + tree])),
                       {from[0], from[lanes]});
        }
        vectors_.at_sources[v * size + sources[tree]] = sum;
      }
    }
  }
}

template class MergeStep<float>;
template class MergeStep<double>;

}  // namespace mbfio::adaptive
