#include "lowrank/target_model.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "lowrank/rank_estimate.h"
#include "problem/sampling.h"
#include "support/buffer.h"

namespace mbfio {
namespace {

constexpr Index kTargetSample = 768;
constexpr Index kSourceSample = 192;
constexpr Index kEdgeSample = 128;  // of the targets; the others are uniformly random
constexpr Index kTargetsPerTerm = 3;
constexpr std::array kHighestDegree{48, 20, 9};  // by the number of parameters
constexpr double kMissFactor = 4;  // a target may be this much worse than any in the sample
constexpr Index kMostMisses = 96;
constexpr Index kTargetsPerTask = 2000;

double values_of(const Problem &problem, bool of_phase, const Sites &x, const Sites &xi,
                 double *out) {
  return of_phase ? problem.phase(x, xi, out)
                  : problem.amplitude(x, xi, reinterpret_cast<Complex *>(out));
}

Index central_source(const PointSet &sources) {
  Point centre{};
  for (int k = 0; k < sources.dim(); ++k)
    centre[k] = std::midpoint(sources.lower(k), sources.upper(k));
  return Locator(sources).nearest(centre);
}

}  // namespace

TargetModel::TargetModel(Problem problem, PointSet parameters, bool of_phase,
                         Skeleton<double> skeleton)
    : problem_(std::move(problem)),
      parameters_(std::move(parameters)),
      of_phase_(of_phase),
      skeleton_(std::move(skeleton)) {}

std::optional<TargetModel> TargetModel::fit(const Problem &problem, const PointSet &parameters,
                                            const RealFactors::Goal &goal, const Indices &targets,
                                            const Indices &sources, Team &team) {
  const bool of_phase = goal.function == RealFactors::Of::phase;
  Random random(31);
  Indices rows = sample_points(parameters, kEdgeSample, random);
  unite(rows, random.distinct(kTargetSample - kEdgeSample, parameters.size()));
  unite(rows, targets);
  Indices columns = sample_points(problem.sources(), kSourceSample, random);
  unite(columns, sources);
  columns.push_back(central_source(problem.sources()));
  const Sites x = problem.targets().sites(rows);
  const Sites xi = problem.sources().sites(columns);

  const Index n = xi.count * (of_phase ? 1 : 2);
  std::vector<double> values(x.count * n);
  const double top = values_of(problem, of_phase, x, xi, values.data());
  std::vector<double> own(x.count);
  double allowed = std::max(goal.error, 12 * top * 0x1p-52);
  if (of_phase) {
    for (Index i = 0; i < x.count; ++i) {
      own[i] = values[i * n + n - 1];
      for (Index j = 0; j < n; ++j) values[i * n + j] -= own[i];
    }
  } else {
    const std::span amplitude(reinterpret_cast<const Complex *>(values.data()), values.size() / 2);
    allowed = goal.error * relative_columns(amplitude, xi.count).typical;
  }
  auto [skeleton, within] = skeleton_within(std::move(values), n, allowed, goal.most_terms,
                                            problem.loops<double>(), team);
  if (!within || skeleton.rank() == 0) return std::nullopt;

  TargetModel model(problem, parameters, of_phase, std::move(skeleton));
  model.allowed_ = std::max(allowed, model.skeleton_.residual());
  model.pivot_targets_ = x.pick(model.skeleton_.pivot_rows());
  for (const Index row : model.skeleton_.pivot_rows()) model.own_phase_.push_back(own[row]);
  Indices pivots = model.skeleton_.pivot_columns();
  for (Index &column : pivots) column /= model.width();
  pivots.push_back(xi.count - 1);
  model.pivot_sources_ = xi.pick(pivots);
  if (!model.fit_polynomials(rows, team)) return std::nullopt;
  return model;
}

// Each target's largest error, given the residuals of its left factors.
std::vector<double> TargetModel::errors(std::span<const double> residuals, Index targets) const {
  std::vector<double> sums(targets);
  for (Index t = 0; t < rank(); ++t) {
    const double pivot = skeleton_.pivot(t) / allowed_;
    for (Index i = 0; i < targets; ++i) sums[i] += std::pow(pivot * residuals[t * targets + i], 2);
  }
  for (double &sum : sums) sum = std::sqrt(sum);
  return sums;
}

// The degree stops rising once its last steps show that the highest would not do.
bool TargetModel::fit_polynomials(const Indices &targets, Team &team) {
  const Index n = std::ssize(targets);
  std::vector<double> left;
  for (Index t = 0; t < rank(); ++t) {
    for (Index i = 0; i < n; ++i) left.push_back(skeleton_.left(t, i));
  }
  PolynomialFit fit(parameters_.sites(targets), std::move(left), problem_.loops<double>());
  const int highest = kHighestDegree[parameters_.dim() - 1];
  constexpr int kSteps = 3;
  for (std::vector<double> excess;; fit.raise_degree()) {
    team.advance();
    team.spend(0.25 * static_cast<double>(n * (fit.degree() + 1) * (2 * fit.terms() + rank())));
    excess.push_back(std::ranges::max(errors(fit.residuals(), n)));
    if (kTargetsPerTerm * fit.terms() > n || fit.degree() > highest) return false;
    if (excess.back() <= 1) break;
    if (fit.degree() < 2 * kSteps) continue;
    // The decay usually quickens, so it gets twice the degrees that are left.
    const double decay = excess.back() / excess[fit.degree() - kSteps];
    if (excess.back() * std::pow(decay, 2.0 * (highest - fit.degree()) / kSteps) > 1) return false;
  }
  left_ = fit.polynomials();
  degree_ = fit.degree();
  return true;
}

double TargetModel::target_time() const {
  return static_cast<double>(left_.degrees.size()) * (0.7 + 0.06 * static_cast<double>(rank()));
}

double TargetModel::evaluate(const Sites &parameters, const Sites &sources, double *out) const {
  const simd::Loops<double> &loops = problem_.loops<double>();
  const Index m = parameters.count;
  const Index n = sources.count * width();
  Buffer<double> right(rank() * n);
  values_of(problem_, of_phase_, pivot_targets_, sources, right.data());
  for (Index t = 0; t < rank(); ++t) {
    for (Index j = 0; j < n; ++j) right[t * n + j] -= own_phase_[t];
  }
  skeleton_.extend_right(n, right.data());
  Buffer<double> left(rank() * m);
  left_.evaluate(parameters, loops, left.data());
  std::vector<double> rows(simd::kCombinedRows * rank());
  for (Index first = 0; first < m; first += simd::kCombinedRows) {
    const Index count = std::min<Index>(simd::kCombinedRows, m - first);
    for (Index at = 0; at < count * rank(); ++at)
      rows[at] = left[at % rank() * m + first + at / rank()];
    loops.combine(count, n, rank(), rows.data(), right.data(), out + first * n, false);
  }
  return loops.max_abs(m * n, out);
}

TargetModel::Trial TargetModel::try_every_target(Team &team) const {
  const simd::Loops<double> &loops = problem_.loops<double>();
  const Index size = parameters_.size();
  Trial trial{{}, std::vector<double>(of_phase_ ? size : 0)};
  std::vector<float> excess(size);
  const auto test = [&](Index task, int /*worker*/) {
    const Range some{task * kTargetsPerTask, std::min((task + 1) * kTargetsPerTask, size)};
    const Index m = some.size();
    const Index n = pivot_sources_.count * width();
    Buffer<double> values(m * n);
    values_of(problem_, of_phase_, problem_.targets().sites(some), pivot_sources_, values.data());
    std::vector<double> left(rank() * m);
    for (Index i = 0; i < m; ++i) {
      const double own = of_phase_ ? trial.own_phase[some.first + i] = values[i * n + n - 1] : 0;
      for (Index t = 0; t < rank(); ++t) {
        const Index part = of_phase_ ? 0 : skeleton_.pivot_columns()[t] % 2;
        left[t * m + i] = values[i * n + t * width() + part] - own;
      }
    }
    skeleton_.extend_left(m, left.data());
    left_.evaluate(parameters_.sites(some), loops, values.data());
    loops.axpy(rank() * m, -1, values.data(), left.data());
    std::ranges::copy(errors(left, m), excess.begin() + some.first);
    team.advance();
    team.spend(static_cast<double>(m) * (target_time() + 3 * static_cast<double>(rank())));
  };
  team.run(ceil_div(size, kTargetsPerTask), test, problem_.thread_safe());
  trial.misses = largest(excess, kMostMisses);
  std::erase_if(trial.misses, [&](Index target) { return excess[target] <= kMissFactor; });
  return trial;
}

}  // namespace mbfio
