#include "methods/adaptive/fit/reference_phases.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "support/timers.h"

namespace mbfio::adaptive {

ReferencePhases::ReferencePhases(const FitContext &context, FactoredPhase &phase,
                                 const Indices &anchors, Team &team)
    : context_(context), factors_(&phase.factors), means_(context.forest.height + 1) {
  const TimedStep timed("reference phases");
  for (const int level : context.stage_tops) {
    for (const Index anchor : anchors) means_[level][key_of(anchor, level)];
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
    for (auto wanted = means_[level].lower_bound(vertex * width);
         wanted != means_[level].end() && wanted->first < (vertex + 1) * width; ++wanted) {
      for (Index i = wanted->first % width; i < size; i += width)
        wanted->second.push_back(values[i]);
    }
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

Index ReferencePhases::key_of(Index source, int level) const {
  const auto box = context_.forest.box_of(source, level);
  return box.vertex * context_.forest.width + box.tree;
}

double ReferencePhases::bytes() const {
  constexpr std::size_t kEntryBytes = 96;  // of a map
  std::size_t total = 0;
  for (const Indices &level : sources) total += level.size() * sizeof(Index);
  for (const auto &level : means_) {
    for (const auto &[key, mean] : level) total += kEntryBytes + mean.capacity() * sizeof(double);
  }
  return static_cast<double>(total);
}

ReferencePhases::Columns ReferencePhases::columns(int level, std::span<const Index> some) const {
  const PointSet &points = context_.problem.sources();
  const Index n = std::ssize(some);
  if (factors_ == nullptr) {
    Indices both(some.begin(), some.end());
    for (const Index source : some) both.push_back(sources[level][key_of(source, level)]);
    return {n, points.sites(both), {}};
  }
  Buffer<double> right(factors_->rank() * n);
  factors_->right(points.sites(some), right.data());
  for (Index j = 0; j < n; ++j) {
    const std::vector<double> &mean = means_[level].at(key_of(some[j], level));
    for (Index t = 0; t < factors_->rank(); ++t) right[t * n + j] -= mean[t];
  }
  return {n, {}, std::move(right)};
}

void ReferencePhases::offsets(const Sites &x, const Columns &columns, double *out) const {
  if (factors_ != nullptr) return factored_offsets(x, columns, out);
  const Index n = columns.count;
  Buffer<double> phase(x.count * 2 * n);
  context_.problem.phase(x, columns.sites, phase.data());
  for (Index i = 0; i < x.count; ++i) {
    for (Index j = 0; j < n; ++j)
      out[i * n + j] = phase[2 * i * n + j] - phase[(2 * i + 1) * n + j];
  }
}

void ReferencePhases::factored_offsets(const Sites &x, const Columns &columns, double *out) const {
  const Index n = columns.count;
  const Index rank = factors_->rank();
  Buffer<double> left(rank * x.count);
  factors_->left(x, left.data());
  std::vector<double> rows(simd::kCombinedRows * rank);
  for (Index first = 0; first < x.count; first += simd::kCombinedRows) {
    const Index count = std::min<Index>(simd::kCombinedRows, x.count - first);
    for (Index i = 0; i < count; ++i) {
      for (Index t = 0; t < rank; ++t) rows[i * rank + t] = left[t * x.count + first + i];
    }
    context_.problem.loops<double>().combine(count, n, rank, rows.data(), columns.right.data(),
                                             out + first * n, false);
  }
}

}  // namespace mbfio::adaptive
