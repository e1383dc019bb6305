#include "methods/adaptive/fit/leaf_amplitude.h"

#include <algorithm>
#include <atomic>
#include <numeric>

#include "lowrank/rank_estimate.h"
#include "support/ranges.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kValuesPerTask = 1 << 14;
// Products of smaller values could be denormal in float, which is slow.
constexpr double kNegligible = 1e-18;

double flushed(double value) { return std::abs(value) < kNegligible ? 0 : value; }

}  // namespace

AmplitudeBasis amplitude_basis(const FitContext &context, const NodeGrid &grid,
                               std::optional<RealFactors> &factors, double table_bytes) {
  const Index n = grid.size();
  AmplitudeBasis basis{false,
                       context.axes.sites(grid, {0, n}),
                       {},
                       factors ? factors->parts() : 2,
                       context.budget.f32_amplitude()};
  if (factors && (factors->rank() == 0 || factors->rank() >= n)) factors.reset();
  if (!factors) {
    basis.by_callback = basis.table_bytes(context.problem.sources().size()) > table_bytes;
    return basis;
  }
  const Index rank = factors->rank();
  Buffer<double> left(rank * n);
  factors->left(basis.nodes, left.data());
  basis.nodes = factors->pivot_targets();
  basis.expansion.resize(n * rank);
  for (Index i = 0; i < n * rank; ++i) basis.expansion[i] = flushed(left[i % rank * n + i / rank]);
  return basis;
}

AmplitudeTable tabulate_amplitude(const Problem &problem, const AmplitudeBasis &basis,
                                  const std::optional<RealFactors> &factors,
                                  const ErrorBudget &budget, const ProcessPart &part,
                                  MemoryBudget &memory, Team &team) {
  const TimedStep timed("tabulate the amplitude");
  const Index terms = basis.terms();
  const Index count = part.source_count();
  AmplitudeTable table{Buffer<Complex>(count), {}};
  // Returns whether so many parts were enough.
  const auto fill = [&](int parts) {
    table.values = {};
    table.values = {basis.counts(), count, parts, team};
    std::atomic<bool> enough = true;
    const auto fill_some = [&](Range some) {
      const Index n = some.size();
      Indices local(n);
      std::iota(local.begin(), local.end(), some.first);
      const Sites xi = problem.sources().sites(part.user_sources(std::move(local)));
      std::vector<Complex> values(terms * n);
      if (factors) {
        factors->right(xi, reinterpret_cast<double *>(values.data()));
      } else {
        problem.amplitude(basis.nodes, xi, values.data());
      }
      const NormalColumns normal = normalise_columns(values, n, budget.amplitude_error());
      if (normal.parts > parts) enough = false;
      std::ranges::copy(normal.scales, &table.scales[some.first]);
      const auto store = [&]<class Entry>(Buffer<Entry> &entries) {
        Entry *to = &entries[some.first * terms * parts];
        for (Index j = 0; j < n; ++j) {
          for (Index t = 0; t < terms; ++t) {
            *to++ = static_cast<Entry>(flushed(values[t * n + j].real()));
            if (parts == 2) *to++ = static_cast<Entry>(flushed(values[t * n + j].imag()));
          }
        }
      };
      basis.in_f32 ? store(table.values.f32) : store(table.values.f64);
      team.spend(4 * static_cast<double>(terms * n));
    };
    run_ranges(team, count, std::clamp<Index>(kValuesPerTask / terms, 1, 2040), fill_some,
               problem.thread_safe());
    return problem.processes().most(enough ? 0 : 1) == 0;
  };
  if (!fill(basis.parts)) {
    memory.hold(problem.processes().most(table.values.bytes()));
    fill(2);
  }
  return table;
}

}  // namespace mbfio::adaptive
