#include "lowrank/phase_factors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problem/sampling.h"
#include "support/buffer.h"

namespace mbfio {
namespace {

constexpr Index kMostTerms = 160;     // beyond this, calling the phase is cheaper
constexpr Index kSamplesPerTerm = 6;  // fewer would not generalise
constexpr Index kFirstTerms = 40;     // tried before the sample grows
constexpr Index kLeastProbes = 3;
constexpr Index kTermsPerProbe = 12;  // a probe costs about as much as a term
constexpr Index kProbeSets = 64;
constexpr Index kBlock = 1000;     // no power of two, whose strides collide in cache
constexpr Index kMostMisses = 48;  // that join the sample in a round
constexpr Index kFewMisses = 8;    // so few need no further round of tests
constexpr int kRounds = 10;
// Single entries may be this much worse than the sample before they matter to a row or column.
constexpr double kMissFactor = 12;
// A point whose factors are this much larger than any in the sample is unlike all of it. That
// shows a flaw even if no probe meets it.
constexpr double kMostGrowth = 8;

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

// A few points of the other side for each block, so that the tested pairs cover the whole
// matrix: a flaw may be confined to some targets and some sources.
struct Probes {
  Probes(const PointSet &points, Index rank, Random &random)
      : each(std::min(points.size(), std::max(kLeastProbes, rank / kTermsPerProbe))),
        sites(points.sites(random.distinct(each * kProbeSets, points.size()))) {}

  Range of(Index block) const {
    const Index first = block % (sites.count / each) * each;
    return {first, first + each};
  }

  Index each;
  Sites sites;
};

// The worst pair of each block in which a factor passes its bound, or an error the last bound.
// evaluate(sites, probes, out) gives the factors of a block followed by its exact phases at the
// probes, whose factors are `partners`.
template <class Evaluate>
PhaseMisses worst_pairs(const Problem &problem, const PointSet &points, const Probes &probes,
                        const Buffer<double> &partners, const std::vector<double> &bounds,
                        Team &team, const Evaluate &evaluate) {
  const auto &loops = problem.loops<double>();
  const Index rank = std::ssize(bounds) - 1;
  const Index step = std::clamp<Index>(points.size() / kMostMisses, 64, kBlock);
  const Index blocks = ceil_div(points.size(), step);
  std::vector<double> excess(blocks, 1);
  std::vector<std::pair<Index, Index>> where(blocks);
  const auto test_block = [&](Index block, int /*worker*/) {
    const Sites some =
        points.sites(Range{block * step, std::min((block + 1) * step, points.size())});
    const Index n = some.count;
    const auto test = [&](const double *line, double bound, Index probe) {
      if (loops.max_abs(n, line) <= excess[block] * bound) return;
      const double *worst = std::max_element(
          line, line + n, [](double a, double b) { return std::abs(a) < std::abs(b); });
      excess[block] = std::abs(*worst) / bound;
      where[block] = {some.indices[worst - line], probes.sites.indices[probe]};
    };
    const Range mine = probes.of(block);
    Buffer<double> values((rank + mine.size()) * n);
    evaluate(some, probes.sites.slice(mine), values.data());
    for (Index t = 0; t < rank; ++t) test(&values[t * n], bounds[t], mine.first);
    std::vector<double> weights;
    for (Index p = mine.first; p < mine.last; ++p) {
      for (Index t = 0; t < rank; ++t) weights.push_back(-partners[t * probes.sites.count + p]);
    }
    double *residuals = &values[rank * n];
    loops.combine(mine.size(), n, rank, weights.data(), values.data(), residuals);
    for (Index p = 0; p < mine.size(); ++p) test(residuals + p * n, bounds[rank], mine.first + p);
  };
  team.run(blocks, test_block, problem.thread_safe());
  PhaseMisses worst;
  for (const Index block : largest(excess, std::max(kMostMisses, 2 * rank))) {
    if (excess[block] == 1) break;
    worst.points.push_back(where[block].first);
    worst.partners.push_back(where[block].second);
  }
  return worst;
}

}  // namespace

PhaseFactors::PhaseFactors(Problem problem, Skeleton<double> skeleton, const Sites &targets,
                           const Sites &sources)
    : problem_(std::move(problem)),
      skeleton_(std::move(skeleton)),
      pivot_targets_(targets.pick(skeleton_.pivot_rows())),
      pivot_sources_(sources.pick(skeleton_.pivot_columns())) {}

void PhaseFactors::left(const Sites &x, double *out) const {
  phase_by_columns(problem_, x, pivot_sources_, out);
  skeleton_.extend_left(x.count, out);
}

void PhaseFactors::right(const Sites &xi, double *out) const {
  problem_.phase(pivot_targets_, xi, out);
  skeleton_.extend_right(xi.count, out);
}

PhaseMisses PhaseFactors::missed_targets(double limit, Random &random, Team &team) const {
  const Probes probes(problem_.sources(), rank(), random);
  Buffer<double> partners(rank() * probes.sites.count);
  right(probes.sites, partners.data());
  std::vector<double> bounds(rank(), kMostGrowth);
  bounds.push_back(limit);
  return worst_pairs(problem_, problem_.targets(), probes, partners, bounds, team,
                     [&](const Sites &x, const Sites &xi, double *out) {
                       phase_by_columns(problem_, x, pivot_sources_.followed_by(xi), out);
                       skeleton_.extend_left(x.count, out);
                     });
}

PhaseMisses PhaseFactors::missed_sources(double limit, Random &random, Team &team) const {
  const Probes probes(problem_.targets(), rank(), random);
  Buffer<double> partners(rank() * probes.sites.count);
  left(probes.sites, partners.data());
  std::vector<double> bounds(rank() + 1, limit);
  for (Index t = 0; t < rank(); ++t) bounds[t] = kMostGrowth * std::abs(skeleton_.pivot(t));
  return worst_pairs(problem_, problem_.sources(), probes, partners, bounds, team,
                     [&](const Sites &xi, const Sites &x, double *out) {
                       problem_.phase(pivot_targets_.followed_by(x), xi, out);
                       skeleton_.extend_right(xi.count, out);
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
  Index most_terms = kFirstTerms;
  bool verified = false;
  for (int round = 0; round < kRounds; ++round) {
    std::vector<double> sample(targets.count * sources.count);
    const double top = problem.phase(targets, sources, sample.data());
    const double threshold = std::max(error, 6 * top * 0x1p-52);
    auto skeleton = skeleton_within(std::move(sample), sources.count, threshold, most_terms,
                                    problem.loops<double>(), team);
    if (!skeleton) {
      if (most_terms == kMostTerms) break;
      add(sample_points(all_targets, kSamplesPerTerm * most_terms, random),
          sample_points(all_sources, kSamplesPerTerm * most_terms, random));
      most_terms *= 2;
      continue;
    }
    const double limit = kMissFactor * std::max(threshold, skeleton->residual());
    PhaseFactors factors(problem, *std::move(skeleton), targets, sources);
    if (verified) return factors;
    PhaseMisses rows = factors.missed_targets(limit, random, team);
    PhaseMisses columns = factors.missed_sources(limit, random, team);
    const Index misses = std::ssize(rows.points) + std::ssize(columns.points);
    if (misses == 0) return factors;
    // At a low rank, a few misses are all that exist. A high rank means local features, so another
    // round may find more.
    verified = misses <= kFewMisses && most_terms == kFirstTerms;
    unite(rows.points, columns.partners);
    unite(columns.points, rows.partners);
    add(rows.points, columns.points);
  }
  return std::nullopt;
}

}  // namespace mbfio
