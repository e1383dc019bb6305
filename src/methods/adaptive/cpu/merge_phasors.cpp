#include "methods/adaptive/cpu/merge_phasors.h"

#include <algorithm>

namespace mbfio::adaptive {

static_assert(kTableChunk % simd::kOverrun == 0 && simd::kOverrun <= TermTable::kPadding);

template <class T>
MergePhasors<T>::MergePhasors(const Operands &operands)
    : operands_(operands),
      data_(operands.butterfly.data),
      loops_(operands.butterfly.problem.loops<T>()) {
  for (Values *values : {&half_difference_, &centre_}) {
    values->cosine.reserve(operands.butterfly.chunk() * loops_.lanes);
    values->sine.reserve(operands.butterfly.chunk() * loops_.lanes);
  }
}

template <class T>
void MergePhasors<T>::fill(const Merge &merge, Range points) {
  trees_ = merge.trees;
  if (data_.phase_by_callback) return by_callback(merge, points);
  const std::vector<LevelPhases> &levels = operands_.levels();
  from_tables(merge, levels[merge.level], points, merge.ahead, half_difference_);
  if (merge.level == data_.height()) from_tables(merge, levels.back(), points, 0, centre_);
}

// One merge's block of Q, in the vector's precision and width.
template <class T>
template <class From, class To>
const To *MergePhasors<T>::in_lanes(const Merge &merge, const From *block, Index terms,
                                    Buffer<To> &scratch) const {
  const Index width = data_.forest.width;
  const From *from = block + (terms > 0 ? merge.first_tree : 0);
  if constexpr (std::is_same_v<From, To>) {
    if (loops_.lanes == width) return from;
  }
  To *to = scratch.reserve(terms * loops_.lanes);
  for (Index t = 0; t < terms; ++t)
    std::copy_n(from + t * width, merge.trees, to + t * loops_.lanes);
  return to;
}

template <class T>
void MergePhasors<T>::from_tables(const Merge &merge, const LevelPhases &phases, Range points,
                                  Index ahead, Values &out) {
  const int stage = data_.stage_of[merge.level];
  const int terms = operands_.butterfly.phasor_terms;
  const TermTable &q = phases.q;
  const TermTable &p = phases.has_families() ? phases.family_p : operands_.tables.stage_p[stage];
  const Index block = phases.has_families() ? phases.family[merge.local] : 0;
  const Index first = points.first - operands_.part.points(stage).first;
  const simd::Factors<T> factors{
      p.f64_block(block) + (p.terms.f64 > 0 ? first : 0),
      in_lanes(merge, q.f64_block(merge.local), q.terms.f64, f64_scratch_),
      static_cast<int>(q.terms.f64), p.f32_block(block) + (p.terms.f32 > 0 ? first : 0),
      in_lanes(merge, q.f32_block(merge.local), q.terms.f32, f32_scratch_),
      static_cast<int>(q.terms.f32), p.stride,
      // A family's P is rarely in cache, however small the grid.
      phases.has_families() && ahead == 0 ? points.size() : ahead, merge.trees};
  loops_.factored_phasors(terms, points.size(), factors, out.cosine.data(), out.sine.data());
}

// The sources whose phases a merge needs, each for all its trees: a slot's source and its leaf's
// reference, or those of two children and, below the roots, of their parent.
template <class T>
Indices MergePhasors<T>::references(const Merge &merge) const {
  const SourceForest &forest = data_.forest;
  Indices sources;
  const auto add = [&](const Index *group) {
    // Any source will do for an empty box, whose values are 0.
    for (Index tree = 0; tree < merge.trees; ++tree) {
      sources.push_back(std::max<Index>(group[merge.first_tree + tree], 0));
    }
  };
  const auto add_reference = [&](int level, Index vertex) {
    add(&data_.reference_sources[level][vertex * forest.width]);
  };
  if (merge.level == 0) {
    add(forest.slot_sources(merge.index));
    add_reference(0, forest.leaf_of(merge.index));
    return sources;
  }
  add_reference(merge.level - 1, 2 * merge.index);
  add_reference(merge.level - 1, 2 * merge.index + 1);
  if (merge.level < forest.height) add_reference(merge.level, merge.index);
  return sources;
}

template <class T>
void MergePhasors<T>::by_callback(const Merge &merge, Range points) {
  const Problem &problem = operands_.butterfly.problem;
  const int terms = operands_.butterfly.phasor_terms;
  const Index trees = merge.trees;
  const Sites sources = problem.sources().sites(references(merge));
  const Index n = points.size() * trees;
  double *difference = f64_scratch_.reserve(5 * n);
  double *centre = difference + n;
  double *phase = centre + n;
  problem.phase(data_.axes.sites(data_.grid(merge.level), points), sources, phase);
  const double half = merge.level == 0 ? 1 : 0.5;
  const bool has_parent = sources.count == 3 * trees;
  for (Index at = 0; at < n; at += trees, phase += sources.count) {
    for (Index tree = 0; tree < trees; ++tree) {
      difference[at + tree] = half * (phase[tree] - phase[trees + tree]);
      centre[at + tree] =
          phase[tree] - (has_parent ? phase[2 * trees + tree] : 0) - difference[at + tree];
    }
  }
  const auto exponentiate = [&](const double *cycles, Values &out) {
    loops_.phasors(terms, n, cycles, out.cosine.data(), out.sine.data());
  };
  exponentiate(difference, half_difference_);
  if (data_.has_centre(merge.level)) exponentiate(centre, centre_);
}

template class MergePhasors<float>;
template class MergePhasors<double>;

}  // namespace mbfio::adaptive
