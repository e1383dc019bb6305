#include "methods/adaptive/fit/leaf_amplitude.h"

#include <algorithm>
#include <numeric>

#include "support/ranges.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kValuesPerTask = 1 << 16;

}  // namespace

AmplitudeBasis amplitude_basis(const FitContext &context, const NodeGrid &grid,
                               std::optional<RealFactors> &factors, double table_bytes) {
  const Index n = grid.size();
  Sites nodes = context.axes.sites(grid, {0, n});
  if (factors && (factors->rank() == 0 || factors->rank() >= n)) factors.reset();
  Band expansion(n);
  if (!factors) {
    const auto bytes = static_cast<double>(n * context.problem.sources().size()) * sizeof(Complex);
    if (bytes > table_bytes) return {true, std::move(nodes), {}};
    for (Index i = 0; i < n; ++i) expansion[i] = {i, {1.0}};
    return {false, std::move(nodes), std::move(expansion)};
  }
  Buffer<double> left(factors->rank() * n);
  factors->left(nodes, left.data());
  for (Index i = 0; i < n; ++i) {
    for (Index t = 0; t < factors->rank(); ++t) expansion[i].weights.push_back(left[t * n + i]);
  }
  return {false, factors->pivot_targets(), std::move(expansion)};
}

Buffer<Complex> tabulate_amplitude(const Problem &problem, const AmplitudeBasis &basis,
                                   const std::optional<RealFactors> &factors,
                                   const ProcessPart &part, Team &team) {
  const TimedStep timed("tabulate the amplitude");
  const Index terms = basis.terms();
  Buffer<Complex> table(part.source_count() * terms);
  run_ranges(
      team, part.source_count(), std::clamp<Index>(kValuesPerTask / terms, 1, 2048),
      [&](Range some) {
        const Index n = some.size();
        Indices local(n);
        std::iota(local.begin(), local.end(), some.first);
        const Sites xi = problem.sources().sites(part.user_sources(std::move(local)));
        Buffer<Complex> values(terms * n);
        if (factors) {
          factors->right(xi, reinterpret_cast<double *>(values.data()));
        } else {
          problem.amplitude(basis.nodes, xi, values.data());
        }
        for (Index j = 0; j < n; ++j) {
          for (Index t = 0; t < terms; ++t) table[(some.first + j) * terms + t] = values[t * n + j];
        }
        team.spend(4 * static_cast<double>(terms * n));
      },
      problem.thread_safe());
  return table;
}

}  // namespace mbfio::adaptive
