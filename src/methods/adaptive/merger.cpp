#include "methods/adaptive/merger.h"

#include <algorithm>

namespace mbfio::adaptive {
namespace {

constexpr double kWorkPerReport = 1 << 15;

}  // namespace

template <class T>
Merger<T>::Merger(const Butterfly &butterfly, const Vectors<T> &vectors, Team &team)
    : butterfly_(butterfly),
      loops_(butterfly.scaffold.problem.loops<T>()),
      vectors_(vectors),
      team_(team),
      root_(butterfly.phases->chunk() * item()),
      flat_(butterfly.phases->chunk()) {
  const Index terms = butterfly.amplitude ? butterfly.amplitude->terms() : 1;
  source_pairs_.reserve(terms * item());
  coefficients_.reserve(terms * loops_.lanes * 2);
}

template <class T>
void Merger<T>::join(int level, Index node, Range pieces, T *pairs, T *box) {
  const GridTransfer &interpolation = butterfly_.into(level);
  const Range rows = interpolation.fine_rows(pieces);
  const Index row_size = butterfly_.grid(level).row_size();
  begin(level, node, {rows.first * row_size, rows.last * row_size});
  interpolation.sweep(loops_, vectors_.direction, pieces, item(), pairs,
                      scratch_.reserve(interpolation.scratch_points() * item()),
                      [&](Range run, T *fine) { merge_run(run, fine, item(), box, false); });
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
      expansion.sweep(loops_, vectors_.direction, {0, expansion.pieces()}, item(),
                      source_pairs_.data(), scratch_.reserve(expansion.scratch_points() * item()),
                      [&](Range run, T *pairs) { merge_run(run, pairs, item(), box, written); });
    } else {
      if (!forward()) std::fill_n(source_pairs_.data(), item(), T{0});
      merge_run(points, source_pairs_.data(), 0, box, written);
    }
    if (!forward()) store_sources(slot);
    written = true;
  }
  return written;
}

template <class T>
void Merger<T>::clear(T *box, Index points) const {
  for (Index i = 0; i < points * vectors_.batch; ++i)
    std::fill_n(box + 2 * i * bundle(), bundle(), T{0});
}

template <class T>
void Merger<T>::begin(int level, Index item, Range points) {
  merge_ = {level, butterfly_.scaffold.stage_of(level), item,
            butterfly_.scaffold.portion.place(level, item), lane_};
  off_centre_ = butterfly_.phases->off_centre(level);
  points_ = points;
  chunk_ = {};
}

// Chunks of phasors ignore the ends of rows, so that short rows waste no vector work.
template <class T>
void Merger<T>::next_chunk(Index first) {
  chunk_ = {first, std::min(first + flat_.size(), points_.last)};
  butterfly_.phases->fill(merge_, chunk_, phasors_);
  if (merge_.level == butterfly_.height()) {
    butterfly_.scaffold.portion.target_places(butterfly_.scaffold.axes,
                                              butterfly_.stages.back().grid, chunk_, flat_.data());
  }
  unreported_ += static_cast<double>(chunk_.size() * loops_.lanes * (off_centre_ ? 2 : 1));
  if (unreported_ >= kWorkPerReport) team_.advance(std::exchange(unreported_, 0));
}

template <class T>
void Merger<T>::merge_run(Range run, T *pairs, Index pair_step, T *box, bool add) {
  const bool root = merge_.level == butterfly_.height();
  const Index batch = vectors_.batch;
  for (Index first = run.first, n = 0; first < run.last; first += n, pairs += n * pair_step) {
    if (first >= chunk_.last) next_chunk(first);
    n = std::min(run.last, chunk_.last) - first;
    const Index offset = first - chunk_.first;
    const auto from = [&](const Buffer<T> &cosine, const Buffer<T> &sine) {
      return simd::Phasors<T>{&cosine[offset * loops_.lanes], &sine[offset * loops_.lanes], n};
    };
    const simd::Phasors<T> spread = from(phasors_.spread_cosine, phasors_.spread_sine);
    T *bundles = root ? root_.data() : box + (first - points_.first) * item();
    if (forward()) {
      loops_.merge(spread, batch, pairs, pair_step, bundles, add);
    } else if (root) {
      at_targets(offset, n, bundles);
    }
    if (off_centre_) {
      loops_.modulate(from(phasors_.centre_cosine, phasors_.centre_sine), batch, bundles, bundles,
                      2 * bundle(), !forward());
    }
    if (!forward()) {
      loops_.split(spread, batch, bundles, pairs, pair_step);
    } else if (root) {
      at_targets(offset, n, bundles);
    }
  }
}

template <class T>
void Merger<T>::at_targets(Index offset, Index points, T *bundles) {
  const Index size = butterfly_.scaffold.portion.target_count(butterfly_.scaffold.axes);
  for (Index v = 0; v < vectors_.batch; ++v, bundles += 2 * bundle()) {
    T *values = reinterpret_cast<T *>(vectors_.at_targets + v * size);
    if (forward()) {
      loops_.sum_lanes(points, bundles, item(), &flat_[offset], values);
    } else {
      loops_.fill_lanes(points, values, &flat_[offset], bundles, item());
    }
  }
}

template <class T>
bool Merger<T>::load_sources(Index slot) {
  const SourceTree &tree = butterfly_.scaffold.tree;
  const Portion &portion = butterfly_.scaffold.portion;
  const Index *places = portion.source_places(tree, portion.place(0, slot)) + lane_;
  const Index lanes = loops_.lanes;
  bool any = false;
  for (Index part = 0; part < 2 * vectors_.batch; ++part) {
    const Index *sources = places + part % 2 * tree.lanes();
    const std::complex<T> *input = vectors_.at_sources + part / 2 * portion.source_count(tree);
    T *to = &source_pairs_[part * bundle()];
    for (Index lane = 0; lane < lanes; ++lane) {
      const std::complex<T> value = sources[lane] == SourceTree::kNone ? 0 : input[sources[lane]];
      to[lane] = value.real();
      to[lanes + lane] = value.imag();
      any |= value != T{0};
    }
  }
  if (!any || !butterfly_.amplitude) return any;
  for (Index side = 0; side < 2; ++side) {
    butterfly_.amplitude->coefficients(places + side * tree.lanes(), lanes, coefficients_.data());
    // Downwards, because term 0 overwrites the inputs.
    for (Index t = butterfly_.amplitude->terms() - 1; t >= 0; --t) {
      for (Index at = side * bundle(); at < item(); at += 2 * bundle()) {
        const T *from = &source_pairs_[at];
        T *to = &source_pairs_[t * item() + at];
        for (Index lane = 0; lane < lanes; ++lane) {
          const std::complex<T> value = times(std::complex<T>(coefficients_[t * lanes + lane]),
                                              {from[lane], from[lanes + lane]});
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
  const SourceTree &tree = butterfly_.scaffold.tree;
  const Portion &portion = butterfly_.scaffold.portion;
  const Index *places = portion.source_places(tree, portion.place(0, slot)) + lane_;
  const Index lanes = loops_.lanes;
  const LeafAmplitude *amplitude = butterfly_.amplitude ? &*butterfly_.amplitude : nullptr;
  for (Index side = 0; side < 2; ++side) {
    const Index *sources = places + side * tree.lanes();
    if (amplitude != nullptr) amplitude->coefficients(sources, lanes, coefficients_.data());
    for (Index v = 0; v < vectors_.batch; ++v) {
      for (Index lane = 0; lane < lanes; ++lane) {
        if (sources[lane] == SourceTree::kNone) continue;
        const T *from = &source_pairs_[(2 * v + side) * bundle() + lane];
        std::complex<T> sum = amplitude != nullptr ? 0 : std::complex<T>(from[0], from[lanes]);
        for (Index t = 0; amplitude != nullptr && t < amplitude->terms(); ++t, from += item()) {
          sum += times(std::complex<T>(std::conj(coefficients_[t * lanes + lane])),
                       {from[0], from[lanes]});
        }
        vectors_.at_sources[v * portion.source_count(tree) + sources[lane]] = sum;
      }
    }
  }
}

template class Merger<float>;
template class Merger<double>;

}  // namespace mbfio::adaptive
