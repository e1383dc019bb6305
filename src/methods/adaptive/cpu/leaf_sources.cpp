#include "methods/adaptive/cpu/leaf_sources.h"

#include <algorithm>

namespace mbfio::adaptive {

template <class T>
LeafSources<T>::LeafSources(const Operands &operands, std::complex<T> *vectors, Index batch)
    : operands_(operands),
      data_(operands.butterfly.data),
      loops_(operands.butterfly.problem.loops<T>()),
      vectors_(vectors),
      batch_(batch),
      trees_(loops_.lanes / batch),
      pair_(4 * Index{loops_.lanes}) {
  if (!data_.amplitude) return;
  if (!data_.amplitude->by_callback) parts_ = operands.tables.amplitude.parts();
  coefficients_.reserve(data_.amplitude->terms() * 2 * parts_ * loops_.lanes);
}

template <class T>
void LeafSources<T>::select(const Merge &merge) {
  sources_ = &operands_.local_sources()[2 * merge.local * data_.forest.width + merge.first_tree];
  const Index *second = sources_ + data_.forest.width;
  sides_ = std::count(second, second + trees_, SourceForest::kNone) == trees_ ? 1 : 2;
}

template <class T>
bool LeafSources<T>::load(const Merge &merge) {
  select(merge);
  const Index size = operands_.part.source_count();
  const Index lanes = loops_.lanes;
  bool any = false;
  for (int side = 0; side < 2; ++side) {
    T *to = &pair_[2 * lanes * side];
    for (Index v = 0; v < batch_; ++v) {
      for (Index tree = 0; tree < trees_; ++tree, ++to) {
        const Index at = source(side, tree);
        const std::complex<T> value = at == SourceForest::kNone ? 0 : vectors_[v * size + at];
        to[0] = value.real();
        to[lanes] = value.imag();
        any |= value != T{0};
      }
    }
  }
  if (any && data_.amplitude) {
    load_coefficients();
    scale_pair(false);
  }
  return any;
}

template <class T>
void LeafSources<T>::prepare(const Merge &merge) {
  select(merge);
  std::ranges::fill(pair_, T{0});
  if (data_.amplitude) load_coefficients();
}

template <class T>
void LeafSources<T>::store() {
  if (data_.amplitude) scale_pair(true);
  const Index size = operands_.part.source_count();
  const Index lanes = loops_.lanes;
  for (int side = 0; side < sides_; ++side) {
    const T *from = &pair_[2 * lanes * side];
    for (Index v = 0; v < batch_; ++v) {
      for (Index tree = 0; tree < trees_; ++tree, ++from) {
        const Index at = source(side, tree);
        if (at != SourceForest::kNone) vectors_[v * size + at] = {from[0], from[lanes]};
      }
    }
  }
}

template <class T>
void LeafSources<T>::scale_pair(bool conjugate) {
  const Index lanes = loops_.lanes;
  for (int side = 0; side < sides_; ++side) {
    T *parts = &pair_[2 * lanes * side];
    for (Index lane = 0; lane < lanes; ++lane) {
      const std::complex<T> scale = scales_[side][lane & (trees_ - 1)];
      const std::complex<T> value =
          times(conjugate ? std::conj(scale) : scale, {parts[lane], parts[lanes + lane]});
      parts[lane] = value.real();
      parts[lanes + lane] = value.imag();
    }
  }
}

template <class T>
template <class Entry>
void LeafSources<T>::set_coefficients(int side, Index tree, const Entry *values, Index term_step) {
  const Index terms = data_.amplitude->terms();
  const Index step = Index{sides_} * parts_ * loops_.lanes;
  for (Index lane = tree; lane < loops_.lanes; lane += trees_) {
    for (Index part = 0; part < parts_; ++part) {
      T *to = &coefficients_[(side * parts_ + part) * loops_.lanes + lane];
      for (Index t = 0; t < terms; ++t) to[t * step] = static_cast<T>(values[t * term_step + part]);
    }
  }
}

// The sources of a slot lie far apart in the table, so their misses must overlap.
template <class T>
void LeafSources<T>::prefetch_coefficients() const {
  const auto &[scales, values] = operands_.tables.amplitude;
  const auto bytes = static_cast<Index>(values.terms.bytes(parts_));
  for (Index i = 0; i < sides_ * trees_; ++i) {
    const Index at = std::max<Index>(source(i >= trees_ ? 1 : 0, i & (trees_ - 1)), 0);
    const void *row = data_.amplitude->in_f32 ? static_cast<const void *>(values.f32_block(at))
                                              : values.f64_block(at);
    __builtin_prefetch(&scales[at]);
    for (Index line = 0; line < bytes + 63; line += 64) {
      __builtin_prefetch(static_cast<const char *>(row) + line);
    }
  }
}

// Any source will do for an absent one, whose input is 0 and whose output is dropped.
template <class T>
void LeafSources<T>::load_coefficients() {
  const AmplitudeBasis &basis = *data_.amplitude;
  const AmplitudeTable &table = operands_.tables.amplitude;
  const Problem &problem = operands_.butterfly.problem;
  if (!basis.by_callback) prefetch_coefficients();
  for (int side = 0; side < sides_; ++side) {
    const auto present = [&](Index tree) { return std::max<Index>(source(side, tree), 0); };
    if (basis.by_callback) {
      Indices listed(trees_);
      for (Index tree = 0; tree < trees_; ++tree) listed[tree] = present(tree);
      problem.amplitude(basis.nodes,
                        problem.sources().sites(operands_.part.user_sources(std::move(listed))),
                        called_.reserve(basis.terms() * trees_));
    }
    for (Index tree = 0; tree < trees_; ++tree) {
      scales_[side][tree] = basis.by_callback ? 1 : std::complex<T>(table.scales[present(tree)]);
      if (basis.by_callback) {
        set_coefficients(side, tree, reinterpret_cast<const double *>(&called_[tree]), 2 * trees_);
      } else if (basis.in_f32) {
        set_coefficients(side, tree, table.values.f32_block(present(tree)), parts_);
      } else {
        set_coefficients(side, tree, table.values.f64_block(present(tree)), parts_);
      }
    }
  }
}

template <class T>
simd::Amplitudes<T> LeafSources<T>::amplitudes(Range points) {
  const AmplitudeBasis &basis = *data_.amplitude;
  const Index each = Index{sides_} * parts_ * loops_.lanes;
  if (basis.expansion.empty()) return {&coefficients_[points.first * each], sides_, parts_};
  T *values = amplitudes_.reserve(points.size() * each);
  loops_.combine(points.size(), each, basis.terms(),
                 operands_.butterfly.expansion<T>() + points.first * basis.terms(),
                 coefficients_.data(), values, false);
  return {values, sides_, parts_};
}

template class LeafSources<float>;
template class LeafSources<double>;

}  // namespace mbfio::adaptive
