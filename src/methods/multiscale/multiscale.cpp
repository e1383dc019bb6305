#include "methods/multiscale/multiscale.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "methods/multiscale/budget.h"
#include "methods/multiscale/cartesian.h"
#include "problem/direct_sum.h"
#include "support/error.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

constexpr int kLowestOrder = 3;
constexpr int kHighestOrder = 24;
constexpr Index kLargestBatch = 32;

// The paper's 2^s. Its 32^3 would cost more than the whole butterfly at the usual orders.
int centre_side(int dim) { return dim < 3 ? 32 : 16; }

// Well under the tolerance, and under what this order leaves of even a linear phase.
double phasor_error(int order, double tolerance) {
  double error = 0.2;
  for (int i = 1; i <= order; ++i) error *= kTwoPi / 8 / i;
  return std::min(error, 1e-3 * tolerance);
}

void require_grids(const Problem &problem) {
  const PointSet &targets = problem.targets();
  const PointSet &sources = problem.sources();
  const char *remedy = "; use MBFIO_METHOD_AUTO or MBFIO_METHOD_ADAPTIVE, which take no order";
  if (targets.kind() != PointSet::Kind::grid || sources.kind() != PointSet::Kind::grid ||
      targets.dim() != sources.dim()) {
    fail(MBFIO_ERROR_UNSUPPORTED, "the multiscale method needs uniform grids of equal dimension, ",
         "but the targets are ", targets.describe(), " and the sources ", sources.describe(),
         remedy);
  }
  if (problem.indexed()) {
    fail(MBFIO_ERROR_UNSUPPORTED, "the multiscale method calls the phase between the points, ",
         "which an indexed kernel cannot answer", remedy);
  }
}

class Multiscale final : public MethodOf<Multiscale> {
 public:
  Multiscale(Problem problem, int order, const Request &request, Team &team);

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Index n_in = problem_.inputs(direction).size();
    const Index n_out = problem_.outputs(direction).size();
    const Index batches = ceil_div(count, kLargestBatch);
    for (Index part = 0; part < batches; ++part) {
      const Range batch = share(count, part, batches);
      run_batch(direction, batch.size(), in + batch.first * n_in, out + batch.first * n_out, team);
    }
  }

  int id() const override { return MBFIO_METHOD_MULTISCALE; }
  Cost cost() const override { return cost_; }
  std::string describe() const override {
    return text("multiscale butterfly, q = ", order_, ", ", coronas_.size(),
                coronas_.size() == 1 ? " corona, " : " coronas, ", direct_.size(),
                " sources summed directly");
  }

 private:
  template <class T>
  void run_batch(Direction direction, Index batch, const std::complex<T> *in, std::complex<T> *out,
                 Team &team) const {
    std::fill_n(out, batch * problem_.outputs(direction).size(), std::complex<T>{});
    if (!direct_.empty()) sum_directly(direction, batch, in, out, team);
    std::deque<BlockRunner<T>> runners;
    for (int i = 0; i < std::min(team.size(), threads_); ++i) {
      runners.emplace_back(problem_, batch, phasor_error_, team);
    }
    for (const CartesianButterfly &corona : coronas_) {
      corona.add_product(direction, in, out, runners, team);
    }
  }

  // Overwrites the outputs that it reaches.
  template <class T>
  void sum_directly(Direction direction, Index batch, const std::complex<T> *in,
                    std::complex<T> *out, Team &team) const {
    const bool forward = direction == Direction::forward;
    const Index n = std::ssize(direct_);
    const auto index_of = [&](Index i) {
      return i / n * problem_.sources().size() + direct_[i % n];
    };
    Buffer<std::complex<T>> some(batch * n);
    for (Index i = 0; forward && i < some.size(); ++i) some[i] = in[index_of(i)];
    direct_sum<T>(problem_, problem_.targets(), {problem_.sources(), direct_}, direction, batch,
                  forward ? some.data() : in, forward ? out : some.data(), team, phasor_error_);
    for (Index i = 0; !forward && i < some.size(); ++i) out[index_of(i)] = some[i];
  }

  Problem problem_;
  int order_;
  double phasor_error_;
  int threads_ = 1;
  Indices direct_;  // the centre, and the coronas that a butterfly would only slow down
  std::vector<CartesianButterfly> coronas_;
  Cost cost_;
};

Multiscale::Multiscale(Problem problem, int order, const Request &request, Team &team)
    : problem_(std::move(problem)),
      order_(order),
      phasor_error_(phasor_error(order, request.tolerance)) {
  constexpr double kDirectBlockBytes = 1 << 20;
  const PointSet &targets = problem_.targets();
  const PointSet &sources = problem_.sources();
  const auto n_targets = static_cast<double>(targets.size());
  const FrequencyDomain domain = split_into_coronas(sources, centre_side(sources.dim()));

  std::vector<Trees> fast;
  std::vector<const Partition *> direct{&domain.centre};
  double n_direct = domain.centre.count();
  cost_.work_bytes = std::min(kDirectBlockBytes, 64 * problem_.pairs());
  for (const Corona &corona : domain.coronas) {
    team.advance();
    Trees trees = pair_trees(targets, sources, corona, order);
    const Cost cost = butterfly_cost(problem_, trees, order);
    if (cost.evaluations >= n_targets * corona.boxes.count()) {
      direct.push_back(&corona.boxes);
      n_direct += corona.boxes.count();
      continue;
    }
    fast.push_back(std::move(trees));
    cost_.time += cost.time;
    cost_.evaluations += cost.evaluations;
    cost_.plan_bytes += cost.plan_bytes;
    cost_.work_bytes = std::max(cost_.work_bytes, cost.work_bytes);
  }
  cost_.time += direct_time(problem_, n_targets * n_direct);
  cost_.evaluations += n_targets * n_direct;
  cost_.direct_pairs = n_targets * n_direct;
  cost_.calls_kernel = true;
  cost_.plan_bytes += n_direct * sizeof(Index);
  const double shared_bytes = n_direct * sizeof(Complex);
  if (problem_.thread_safe()) {
    const double room = request.memory_limit - cost_.plan_bytes - shared_bytes;
    threads_ = static_cast<int>(std::clamp<double>(room / cost_.work_bytes, 1, request.threads));
  }
  cost_.work_bytes = cost_.work_bytes * threads_ + shared_bytes;
  require_memory(cost_.plan_bytes + cost_.work_bytes, request.memory_limit,
                 text("the multiscale method with q = ", order));

  direct_.reserve(static_cast<std::size_t>(n_direct));
  for (const Partition *part : direct) {
    for (const Box &box : part->boxes()) append_points(sources, box, direct_);
  }
  for (const Trees &trees : fast) coronas_.emplace_back(problem_, trees, order, team);
}

}  // namespace

MethodPtr make_multiscale(const Problem &problem, int order, const Request &request, Team &team) {
  require_grids(problem);
  return std::make_unique<Multiscale>(problem, order, request, team);
}

int multiscale_order(double tolerance) {
  int order = kLowestOrder;
  while (order < kHighestOrder && multiscale_error(order) > tolerance) ++order;
  return order;
}

// Fitted to the paper's Table 1, where each digit takes about 1.6 more points.
double multiscale_error(int order) { return std::pow(10.0, (3.4 - order) / 1.6); }

}  // namespace mbfio
