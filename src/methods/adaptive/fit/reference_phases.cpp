#include "methods/adaptive/fit/reference_phases.h"

#include <algorithm>
#include <cmath>

#include "support/timers.h"

namespace mbfio::adaptive {

ReferencePhases::ReferencePhases(const FitContext &context, FactoredPhase &phase,
                                 const Indices &anchors, Team &team)
    : context_(context), factors_(&phase.factors), means_(context.forest.height + 1) {
  const TimedStep timed("reference phases");
  for (const int level : context.stage_tops) {
    for (const Index anchor : anchors) means_[level][context.forest.box_of(anchor, level).vertex];
  }
  // Small boxes have small half differences, which need fewer terms. The levels of a stage share
  // one P, so they switch to float at the same term.
  const Magnitudes magnitudes = measure_terms(phase, team);
  const std::vector<int> stage_of = context.stage_of_levels();
  Indices stage_f64(context.stage_tops.size());
  for (std::size_t level = 0; level < magnitudes.size(); ++level) {
    Index &f64 = stage_f64[stage_of[level]];
    f64 = std::max(f64, terms_above(magnitudes[level], context.budget.f32_cycles()));
  }
  for (std::size_t level = 0; level < magnitudes.size(); ++level) {
    const Index total = terms_above(magnitudes[level], context.budget.truncation_cycles());
    const Index f64 = std::min(total, stage_f64[stage_of[level]]);
    terms.push_back({f64, total - f64});
  }
}

ReferencePhases::ReferencePhases(const FitContext &context, Team &team) : context_(context) {
  const TimedStep timed("reference phases");
  for (int level = 0; level < context.forest.height; ++level) {
    sources.push_back(context.forest.central_sources(level, team));
  }
}

// Finds each term's size in the worst merge of each level, and keeps the anchors' means.
ReferencePhases::Magnitudes ReferencePhases::measure_terms(FactoredPhase &phase, Team &team) {
  const Index width = context_.forest.width;
  const Index size = factors_->rank() * width;
  const int levels = context_.forest.height + 2;
  std::vector<Magnitudes> tops(team.size());
  const auto measure = [&](int level, Index /*merge*/, const double *values, int worker) {
    if (tops[worker].empty()) tops[worker].assign(levels, std::vector<double>(size));
    std::vector<double> &top = tops[worker][level];
    for (Index i = 0; i < size; ++i) top[i] = std::max(top[i], std::abs(values[i]));
  };
  const auto keep = [&](int level, Index vertex, const double *values) {
    const auto wanted = means_[level].find(vertex);
    if (wanted != means_[level].end()) wanted->second.assign(values, values + size);
  };
  visit_tree_means(context_.problem, context_.forest, phase, {measure, keep}, team);
  const std::vector<double> sizes = factors_->left_sizes();
  Magnitudes result(levels, std::vector<double>(factors_->rank()));
  for (const Magnitudes &part : tops) {
    for (std::size_t level = 0; level < part.size(); ++level) {
      for (Index i = 0; i < size; ++i) {
        double &top = result[level][i / width];
        top = std::max(top, part[level][i] * sizes[i / width]);
      }
    }
  }
  return result;
}

void ReferencePhases::offsets(int level, const Sites &x, std::span<const Index> some,
                              double *out) const {
  if (factors_ != nullptr) return factored_offsets(level, x, some, out);
  const Index n = std::ssize(some);
  Indices both(some.begin(), some.end());
  for (const Index source : some) {
    const SourceLattice::Box box = context_.forest.box_of(source, level);
    both.push_back(sources[level][box.vertex * context_.forest.width + box.tree]);
  }
  Buffer<double> phase(x.count * 2 * n);
  context_.problem.phase(x, context_.problem.sources().sites(both), phase.data());
  for (Index i = 0; i < x.count; ++i) {
    for (Index j = 0; j < n; ++j)
      out[i * n + j] = phase[2 * i * n + j] - phase[(2 * i + 1) * n + j];
  }
}

void ReferencePhases::factored_offsets(int level, const Sites &x, std::span<const Index> some,
                                       double *out) const {
  const Index n = std::ssize(some);
  const Index rank = factors_->rank();
  Buffer<double> left(rank * x.count);
  Buffer<double> right(rank * n);
  factors_->left(x, left.data());
  factors_->right(context_.problem.sources().sites(some), right.data());
  for (Index j = 0; j < n; ++j) {
    const SourceLattice::Box box = context_.forest.box_of(some[j], level);
    const std::vector<double> &mean = means_[level].at(box.vertex);
    for (Index t = 0; t < rank; ++t) right[t * n + j] -= mean[t * context_.forest.width + box.tree];
  }
  std::fill_n(out, x.count * n, 0);
  std::vector<double> rows(simd::kCombinedRows * rank);
  for (Index first = 0; first < x.count; first += simd::kCombinedRows) {
    const Index count = std::min<Index>(simd::kCombinedRows, x.count - first);
    for (Index i = 0; i < count; ++i) {
      for (Index t = 0; t < rank; ++t) rows[i * rank + t] = left[t * x.count + first + i];
    }
    context_.problem.loops<double>().combine(count, n, rank, rows.data(), right.data(),
                                             out + first * n);
  }
}

}  // namespace mbfio::adaptive
