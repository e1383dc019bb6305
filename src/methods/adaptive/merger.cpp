#include "methods/adaptive/merger.h"

#include <algorithm>

namespace mbfio::adaptive {
namespace {

constexpr double kWorkPerReport = 1 << 15;
// A grid beyond the first size needs prefetching, and beyond the second it only clutters the cache.
constexpr Index kNearBytes = 1 << 19;
constexpr Index kFarBytes = 1 << 21;

}  // namespace

template <class T>
Merger<T>::Merger(const Butterfly &butterfly, const Vectors<T> &vectors, Team &team)
    : butterfly_(butterfly),
      loops_(butterfly.scaffold.problem.loops<T>()),
      vectors_(vectors),
      team_(team),
      trees_(loops_.lanes / vectors.batch),
      root_(butterfly.phases->chunk() * item()),
      flat_(butterfly.phases->chunk()) {
  const Index terms = butterfly.amplitude ? butterfly.amplitude->terms() : 1;
  source_pairs_.reserve(terms * item());
  coefficients_.reserve(terms * trees_);
}

template <class T>
void Merger<T>::join(int level, Index node, Range pieces, T *pairs, T *box) {
  const GridTransfer &interpolation = butterfly_.into(level);
  const Range rows = interpolation.fine_rows(pieces);
  const Index row_size = butterfly_.grid(level).row_size();
  begin(level, node, {rows.first * row_size, rows.last * row_size});
  sweep(interpolation, pieces, pairs, box, false);
}

template <class T>
bool Merger<T>::leaf(Index node, T *box) {
  const Range slots = butterfly_.scaffold.tree.slots(0, node);
  const Range points{0, butterfly_.stages[0].grid.size()};
  bool written = false;
  for (Index slot = slots.first; slot < slots.last; ++slot) {
    if (forward() && !load_sources(slot)) continue;
    begin(0, slot, points);
    if (butterfly_.amplitude) {
      const GridTransfer &expansion = butterfly_.amplitude->expansion();
      sweep(expansion, {0, expansion.pieces()}, source_pairs_.data(), box, written);
    } else {
      if (!forward()) std::fill_n(source_pairs_.data(), item(), T{0});
      merge_run({points, source_pairs_.data()}, 0, box, written);
    }
    if (!forward()) store_sources(slot);
    written = true;
  }
  return written;
}

template <class T>
void Merger<T>::clear(T *box, Index points) const {
  for (Index i = 0; i < points; ++i) std::fill_n(box + i * item(), bundle(), T{0});
}

template <class T>
void Merger<T>::begin(int level, Index item, Range points) {
  merge_ = {level, butterfly_.scaffold.stage_of(level),
            item,  butterfly_.scaffold.portion.place(level, item),
            lane_, trees_,
            0};
  off_centre_ = butterfly_.phases->off_centre(level);
  points_ = points;
  grid_bytes_ = points.size() * this->item() * Index{sizeof(T)};
  chunk_ = {};
}

// A chunk of phasors takes in as many whole runs as it can, so that short ones waste no vector
// work.
template <class T>
void Merger<T>::sweep(const GridTransfer &transfer, Range pieces, T *coarse, T *box, bool add) {
  const auto visit = [&](const Run<T> &run) {
    if (run.band == nullptr) return merge_run(run, item(), box, add);
    const Index first = run.points.first;
    if (transfer.in_strips()) {
      next_chunk(run.points, butterfly_.grid(merge_.level).row_size());
    } else if (first >= chunk_.last) {
      const Index last = transfer.run_boundary(std::min(first + flat_.size(), points_.last));
      next_chunk({first, last}, last - first);
    }
    merge_in_chunk(run, item(), box, add);
  };
  transfer.sweep(loops_, vectors_.direction, pieces, coarse,
                 scratch_.reserve(transfer.scratch_points() * item()), visit);
  if (grid_bytes_ > kFarBytes) simd::fence();
}

template <class T>
void Merger<T>::next_chunk(Range points, Index ahead) {
  chunk_ = points;
  merge_.ahead = grid_bytes_ > kNearBytes ? ahead : 0;
  if (merge_.level == butterfly_.height()) find_targets();
  butterfly_.phases->fill(merge_, chunk_, phasors_);
  unreported_ += static_cast<double>(chunk_.size() * loops_.lanes * (off_centre_ ? 2 : 1));
  if (unreported_ >= kWorkPerReport) team_.advance(std::exchange(unreported_, 0) * vectors_.share);
}

// Their values arrive while the phasors are computed; runs are too short for the hardware to see.
template <class T>
void Merger<T>::find_targets() {
  const Scaffold &scaffold = butterfly_.scaffold;
  scaffold.portion.target_places(scaffold.axes, butterfly_.stages.back().grid, chunk_,
                                 flat_.data());
  const Index size = scaffold.portion.target_count(scaffold.axes);
  const Index in_line = scaffold.axes.synthetic() ? 1 : 64 / sizeof(std::complex<T>);
  for (Index v = 0; v < vectors_.batch; ++v) {
    for (Index i = 0; i < chunk_.size(); i += in_line) {
      __builtin_prefetch(vectors_.at_targets + v * size + flat_[i], 0, 2);
    }
  }
}

// For a run of any length, without a band.
template <class T>
void Merger<T>::merge_run(const Run<T> &run, Index pair_step, T *box, bool add) {
  for (Index first = run.points.first, last = 0; first < run.points.last; first = last) {
    if (first >= chunk_.last) {
      next_chunk({first, std::min(first + flat_.size(), points_.last)}, flat_.size());
    }
    last = std::min(run.points.last, chunk_.last);
    merge_in_chunk({{first, last}, run.pairs + (first - run.points.first) * pair_step}, pair_step,
                   box, add);
  }
}

template <class T>
void Merger<T>::merge_in_chunk(const Run<T> &run, Index pair_step, T *box, bool adds) {
  const Index offset = run.points.first - chunk_.first;
  const auto from = [&](const Buffer<T> &cosine, const Buffer<T> &sine) {
    return simd::Phasors<T>{&cosine[offset * loops_.lanes], &sine[offset * loops_.lanes],
                            run.points.size()};
  };
  const bool root = merge_.level == butterfly_.height();
  T *bundles = root ? root_.data() : box + (run.points.first - points_.first) * item();
  const auto recentre = [&] {
    if (!off_centre_) return;
    const simd::Phasors<T> centre = from(phasors_.centre_cosine, phasors_.centre_sine);
    if (!root) return loops_.modulate(centre, bundles, !forward());
    const simd::Places<T> targets{
        reinterpret_cast<T *>(vectors_.at_targets),
        butterfly_.scaffold.portion.target_count(butterfly_.scaffold.axes), vectors_.batch,
        &flat_[offset]};
    if (forward()) return loops_.sum_lanes(centre, bundles, targets);
    loops_.fill_lanes(centre, targets, bundles);
  };
  const simd::Phasors<T> spread = from(phasors_.spread_cosine, phasors_.spread_sine);
  if (forward()) {
    if (run.band != nullptr) {
      using enum simd::Write;
      const bool far = grid_bytes_ > kFarBytes && !off_centre_;
      loops_.contract_merge(*run.band, spread, run.pairs, bundles, adds ? add : far ? stream : set);
    } else {
      loops_.merge(spread, run.pairs, pair_step, bundles, adds);
    }
    return recentre();
  }
  recentre();
  if (run.band != nullptr) {
    loops_.split_spread(*run.band, spread, bundles, run.pairs, root ? 0 : merge_.ahead);
  } else {
    loops_.split(spread, bundles, run.pairs, pair_step);
  }
}

template <class T>
const Index *Merger<T>::source_places(Index slot, Index side) const {
  const SourceTree &tree = butterfly_.scaffold.tree;
  const Portion &portion = butterfly_.scaffold.portion;
  return portion.source_places(tree, portion.place(0, slot)) + side * tree.lanes() + lane_;
}

template <class T>
bool Merger<T>::load_sources(Index slot) {
  const Index size = butterfly_.scaffold.portion.source_count(butterfly_.scaffold.tree);
  const Index lanes = loops_.lanes;
  const Index batch = vectors_.batch;
  bool any = false;
  for (Index side = 0; side < 2; ++side) {
    const Index *sources = source_places(slot, side);
    T *to = &source_pairs_[side * bundle()];
    for (Index tree = 0; tree < trees_; ++tree) {
      for (Index v = 0; v < batch; ++v, ++to) {
        const std::complex<T> value =
            sources[tree] == SourceTree::kNone ? 0 : vectors_.at_sources[v * size + sources[tree]];
        to[0] = value.real();
        to[lanes] = value.imag();
        any |= value != T{0};
      }
    }
  }
  if (!any || !butterfly_.amplitude) return any;
  for (Index side = 0; side < 2; ++side) {
    butterfly_.amplitude->coefficients(source_places(slot, side), trees_, coefficients_.data());
    const T *from = &source_pairs_[side * bundle()];
    // Downwards, because term 0 overwrites the inputs.
    for (Index t = butterfly_.amplitude->terms() - 1; t >= 0; --t) {
      T *to = &source_pairs_[t * item() + side * bundle()];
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
void Merger<T>::store_sources(Index slot) {
  const Index size = butterfly_.scaffold.portion.source_count(butterfly_.scaffold.tree);
  const Index lanes = loops_.lanes;
  const LeafAmplitude *amplitude = butterfly_.amplitude ? &*butterfly_.amplitude : nullptr;
  for (Index side = 0; side < 2; ++side) {
    const Index *sources = source_places(slot, side);
    if (amplitude != nullptr) amplitude->coefficients(sources, trees_, coefficients_.data());
    for (Index tree = 0; tree < trees_; ++tree) {
      for (Index v = 0; sources[tree] != SourceTree::kNone && v < vectors_.batch; ++v) {
        const T *from = &source_pairs_[side * bundle() + tree * vectors_.batch + v];
        std::complex<T> sum = amplitude != nullptr ? 0 : std::complex<T>(from[0], from[lanes]);
        for (Index t = 0; amplitude != nullptr && t < amplitude->terms(); ++t, from += item()) {
          sum += times(std::complex<T>(std::conj(coefficients_[t * trees_ + tree])),
                       {from[0], from[lanes]});
        }
        vectors_.at_sources[v * size + sources[tree]] = sum;
      }
    }
  }
}

template class Merger<float>;
template class Merger<double>;

}  // namespace mbfio::adaptive
