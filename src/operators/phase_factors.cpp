#include "operators/phase_factors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "geometry/sampling.h"
#include "support/buffer.h"

namespace mbfio {
namespace {

constexpr Index kMostTerms = 160;     // beyond this, calling the phase is cheaper
constexpr Index kSamplesPerTerm = 6;  // fewer would not generalise
constexpr Index kProbes = 3;
constexpr Index kBlock = 1000;  // no power of two, whose strides collide in cache
constexpr Index kMostMisses = 48;
constexpr Index kFewMisses = 8;
constexpr int kRounds = 8;
// Single entries may be this much worse than the sample before they matter to a row or column.
constexpr double kMissFactor = 12;

static_assert(kMostTerms <= simd::kMaxRank);

// out[j][i] = Phi(x_i, xi_j).
void phase_by_columns(const Problem &problem, const Sites &x, const Sites &xi, double *out) {
  Buffer<double> block(x.count * xi.count);
  problem.phase(x, xi, block.data());
  constexpr Index kTile = 64;
  for (Index first = 0; first < x.count; first += kTile) {
    for (Index j = 0; j < xi.count; ++j) {
      for (Index i = first; i < std::min(first + kTile, x.count); ++i)
        out[j * x.count + i] = block[i * xi.count + j];
    }
  }
}

// The worst point of each block that misses by more than `limit`. evaluate(sites, out) gives the
// factors of a block followed by its exact phases at the probes, whose factors are `partners`.
template <class Evaluate>
Indices worst_points(const Problem &problem, const PointSet &points, Index rank,
                     const Buffer<double> &partners, Index probes, double limit, Team &team,
                     const Evaluate &evaluate) {
  const auto &loops = problem.loops<double>();
  const Index step = std::clamp<Index>(points.size() / kMostMisses, 64, kBlock);
  const Index blocks = ceil_div(points.size(), step);
  std::vector<double> miss(blocks);
  Indices where(blocks);
  const auto test_block = [&](Index block, int /*worker*/) {
    const Sites some =
        points.sites(Range{block * step, std::min((block + 1) * step, points.size())});
    const Index n = some.count;
    Buffer<double> values((rank + probes) * n);
    evaluate(some, values.data());
    for (Index p = 0; p < probes; ++p) {
      double *residual = &values[(rank + p) * n];
      for (Index t = 0; t < rank; ++t) {
        loops.axpy(n, -partners[t * probes + p], &values[t * n], residual);
      }
      if (loops.max_abs(n, residual) <= std::max(limit, miss[block])) continue;
      const double *worst = std::max_element(
          residual, residual + n, [](double a, double b) { return std::abs(a) < std::abs(b); });
      miss[block] = std::abs(*worst);
      where[block] = some.indices[worst - residual];
    }
  };
  team.run(blocks, test_block, problem.thread_safe());
  Indices worst;
  for (const Index block : largest(miss, kMostMisses)) {
    if (miss[block] > 0) worst.push_back(where[block]);
  }
  return worst;
}

}  // namespace

PhaseFactors::PhaseFactors(Problem problem, Cross cross, const Sites &targets, const Sites &sources)
    : problem_(std::move(problem)),
      cross_(std::move(cross)),
      pivot_targets_(targets.pick(cross_.pivot_rows())),
      pivot_sources_(sources.pick(cross_.pivot_columns())) {}

void PhaseFactors::left(const Sites &x, double *out) const {
  phase_by_columns(problem_, x, pivot_sources_, out);
  cross_.extend_left(x.count, out);
}

void PhaseFactors::right(const Sites &xi, double *out) const {
  problem_.phase(pivot_targets_, xi, out);
  cross_.extend_right(xi.count, out);
}

Indices PhaseFactors::missed_targets(const Sites &probes, double limit, Team &team) const {
  Buffer<double> partners(rank() * probes.count);
  right(probes, partners.data());
  const Sites columns = pivot_sources_.followed_by(probes);
  return worst_points(problem_, problem_.targets(), rank(), partners, probes.count, limit, team,
                      [&](const Sites &x, double *out) {
                        phase_by_columns(problem_, x, columns, out);
                        cross_.extend_left(x.count, out);
                      });
}

Indices PhaseFactors::missed_sources(const Sites &probes, double limit, Team &team) const {
  Buffer<double> partners(rank() * probes.count);
  left(probes, partners.data());
  const Sites rows = pivot_targets_.followed_by(probes);
  return worst_points(problem_, problem_.sources(), rank(), partners, probes.count, limit, team,
                      [&](const Sites &xi, double *out) {
                        problem_.phase(rows, xi, out);
                        cross_.extend_right(xi.count, out);
                      });
}

std::optional<PhaseFactors> PhaseFactors::fit(const Problem &problem, Sites targets, Sites sources,
                                              double error, Random &random, Team &team) {
  const PointSet &all_targets = problem.targets();
  const PointSet &all_sources = problem.sources();
  const auto add = [&](const Indices &more_targets, const Indices &more_sources) {
    targets = targets.followed_by(all_targets.sites(more_targets));
    sources = sources.followed_by(all_sources.sites(more_sources));
  };
  Index most_terms = 40;
  bool verified = false;
  for (int round = 0; round < kRounds; ++round) {
    std::vector<double> sample(targets.count * sources.count);
    const double top = problem.phase(targets, sources, sample.data());
    const double threshold = std::max(error, 6 * top * 0x1p-52);
    std::optional<Cross> cross = Cross::of(std::move(sample), sources.count, threshold, most_terms,
                                           problem.loops<double>(), team);
    if (!cross) {
      if (most_terms == kMostTerms) break;
      add(sample_points(all_targets, kSamplesPerTerm * most_terms, random),
          sample_points(all_sources, kSamplesPerTerm * most_terms, random));
      most_terms *= 2;
      continue;
    }
    const double limit = kMissFactor * std::max(threshold, cross->residual());
    PhaseFactors factors(problem, *std::move(cross), targets, sources);
    if (verified) return factors;
    const Indices more_targets = factors.missed_targets(
        all_sources.sites(random.distinct(kProbes, all_sources.size())), limit, team);
    const Indices more_sources = factors.missed_sources(
        all_targets.sites(random.distinct(kProbes, all_targets.size())), limit, team);
    const Index misses = std::ssize(more_targets) + std::ssize(more_sources);
    if (misses == 0) return factors;
    // A few misses are all there are, and the sample will hold them.
    verified = misses <= kFewMisses;
    add(more_targets, more_sources);
  }
  return std::nullopt;
}

}  // namespace mbfio
