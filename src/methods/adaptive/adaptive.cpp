#include "methods/adaptive/adaptive.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "methods/adaptive/rounds.h"
#include "methods/adaptive/route.h"
#include "methods/adaptive/scattered_targets.h"
#include "problem/sampling.h"
#include "support/distributed/shuffle.h"
#include "support/error.h"
#include "support/platform/machine.h"
#include "support/ranges.h"

namespace mbfio {
namespace adaptive {
namespace {

constexpr Index kUsualRank = 10;
constexpr Index kFactorSamples = 320;
constexpr double kLeastTimePerThread = 2e5;
constexpr double kLeastBytesPerPoint = 24;
// After this many misses the factors are suspect, and the phase itself is called.
constexpr int kFactoredAttempts = 3;

int useful_threads(const Butterfly &butterfly, int threads) {
  if (butterfly.calls_user() && !butterfly.scaffold.problem.thread_safe()) return 1;
  const double time = butterfly.total_cost().time / butterfly.scaffold.problem.processes().size();
  return static_cast<int>(std::clamp<double>(time / kLeastTimePerThread, 1, threads));
}

// Before a schedule exists, processes are taken to share the memory evenly.
void require_share_of_memory(const Problem &problem, double bytes, const Request &request) {
  require_memory(bytes / problem.processes().size(), request.memory_limit,
                 "the adaptive butterfly");
}

// What the processes' messages rest on: the tree, the grids and how work is cut and dealt.
std::string outline(const Butterfly &butterfly, const Schedule &schedule) {
  const TreeShape &shape = butterfly.scaffold.tree.shape();
  std::string out;
  const auto add = [&](const auto &numbers) {
    for (const Index number : numbers) out += text(number, " ");
    out += ";";
  };
  add(shape.roots);
  add(shape.splits);
  add(butterfly.scaffold.stage_tops);
  add(std::array{schedule.threads(), schedule.crews(), schedule.joint()});
  add(std::array{butterfly.phases->rank(0) > 0});
  for (const Stage &stage : butterfly.stages) std::ranges::for_each(stage.grid.nodes, add);
  for (int worker = 0; worker < schedule.workers(); ++worker) {
    const Range slab = schedule.reads(worker, schedule.joint());
    add(std::array{slab.first, slab.last});
  }
  return out;
}

class Adaptive final : public MethodOf<Adaptive> {
 public:
  Adaptive(std::unique_ptr<Butterfly> butterfly, const Request &request, Team &team)
      : butterfly_(std::move(butterfly)),
        schedule_(*butterfly_, useful_threads(*butterfly_, request.threads)) {
    const Processes &processes = problem().processes();
    const Cost shared = processes.alone() ? Cost{} : take_portion();
    const auto count_costs = [&] {
      cost_ = butterfly_->total_cost();
      cost_.time = processes.most(cost_.time);
      cost_.plan_bytes = processes.most(cost_.plan_bytes + shared.plan_bytes);
      cost_.work_bytes = processes.most(schedule_.workspace_bytes() + shared.work_bytes);
    };
    count_costs();
    own_evaluations_ = processes.alone() ? cost_.evaluations : shared.evaluations;
    const double needed = cost_.plan_bytes + cost_.work_bytes;
    require_memory(needed, request.memory_limit, "the adaptive butterfly");
    rank_ = butterfly_->phases->rank(butterfly_->height());
    butterfly_->phases->tabulate(butterfly_->grids(), (request.memory_limit - needed) / 2, team);
    if (butterfly_->amplitude) butterfly_->amplitude->tabulate(team);
    butterfly_->count_costs();
    count_costs();
    top_rank_ = processes.most(butterfly_->phases->rank(butterfly_->height()));
    // Only the values that processes trade take more room in a batch.
    if (!processes.alone()) {
      batch_ = static_cast<Index>(std::clamp<double>(
          (request.memory_limit - cost_.plan_bytes) / cost_.work_bytes / 2, 1, simd::kMaxLanes));
    }
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Index n_in = problem().own_inputs(direction).size();
    const Index n_out = problem().own_outputs(direction).size();
    clear_values(team, out, count * n_out);
    const Index most = std::min<Index>(batch_, problem().loops<T>().lanes);
    for (Index first = 0, some = 0; first < count; first += some) {
      some = static_cast<Index>(std::bit_floor<std::size_t>(std::min(most, count - first)));
      const Part<T> part{direction, some, in + first * n_in, out + first * n_out,
                         1 / static_cast<double>(count)};
      if (problem().processes().alone()) {
        run_portion(part, team);
      } else {
        run_shuffled(part, team);
      }
    }
  }

  int id() const override { return MBFIO_METHOD_ADAPTIVE; }
  Cost cost() const override { return cost_; }
  double own_evaluations() const override { return own_evaluations_; }

  std::string describe() const override {
    const Butterfly &b = *butterfly_;
    std::string out = text("adaptive butterfly, ", b.height() + 1, " levels under ",
                           b.scaffold.tree.nodes(b.height()) * b.scaffold.tree.lanes(),
                           " roots, phase ", rank_ > 0 ? text("of rank ", rank_) : "called live");
    if (top_rank_ < rank_) out += text(" (", top_rank_, " in each family)");
    if (b.amplitude) {
      out += b.amplitude->live() ? ", amplitude called live"
                                 : text(", amplitude of rank ", b.amplitude->terms());
    }
    out += ", grids";
    for (const Stage &stage : std::span(b.stages).first(b.stages.size() - 1)) {
      for (int axis = 0; axis < b.scaffold.axes.dim(); ++axis) {
        out += text(axis == 0 ? " " : "x", stage.grid.extent(axis));
      }
    }
    if (problem().processes().alone()) return out;
    return out + text(", traded below level ", schedule_.joint(), " in ", schedule_.crews(),
                      schedule_.crews() == 1 ? " crew" : " crews", " of ranks");
  }

 private:
  const Problem &problem() const { return butterfly_->scaffold.problem; }

  // Returns this process's exponentials, and the memory that sharing adds.
  Cost take_portion() {
    const Processes &processes = problem().processes();
    processes.require_same_plan(outline(*butterfly_, schedule_));
    const Portion &portion = butterfly_->scaffold.portion = schedule_.portion();
    sources_.emplace(processes, problem().input_owners(Direction::forward), portion.sources());
    targets_.emplace(processes, problem().input_owners(Direction::adjoint), portion.targets());
    const Index values = std::ssize(portion.targets()) + std::ssize(portion.sources()) +
                         std::max(targets_->served(), sources_->served());
    return {0, schedule_.evaluations(),
            portion.bytes() +
                static_cast<double>(targets_->served() + sources_->served()) * sizeof(Index),
            static_cast<double>(values) * sizeof(Complex)};
  }

  // The vectors of an apply that go through together.
  template <class T>
  struct Part {
    Direction direction;
    Index count;
    const std::complex<T> *in;
    std::complex<T> *out;
    double share;
  };

  template <class T>
  void run_portion(const Part<T> &part, Team &team) const {
    const bool forward = part.direction == Direction::forward;
    auto *in = const_cast<std::complex<T> *>(part.in);
    run_schedule<T>(
        *butterfly_, schedule_,
        {part.direction, part.count, forward ? part.out : in, forward ? in : part.out, part.share},
        team);
  }

  // The same, from and to the points that this process owns.
  template <class T>
  void run_shuffled(const Part<T> &part, Team &team) const {
    const auto &[direction, count, in, out, share] = part;
    const bool forward = direction == Direction::forward;
    const Shuffle &from = forward ? *sources_ : *targets_;
    const Shuffle &to = forward ? *targets_ : *sources_;
    Buffer<std::complex<T>> input(count * from.wanted());
    for (Index v = 0; v < count; ++v) {
      from.fetch(in + v * problem().own_inputs(direction).size(), &input[v * from.wanted()]);
    }
    Buffer<std::complex<T>> output(count * to.wanted());
    clear_values(team, output.data(), output.size());
    run_portion<T>({direction, count, input.data(), output.data(), share}, team);
    input = {};
    for (Index v = 0; v < count; ++v) {
      to.add_back(&output[v * to.wanted()], out + v * problem().own_outputs(direction).size());
    }
  }

  std::unique_ptr<Butterfly> butterfly_;
  Schedule schedule_;
  std::optional<Shuffle> targets_;
  std::optional<Shuffle> sources_;
  Cost cost_;
  double own_evaluations_ = 0;
  Index rank_ = 0;      // of the phase over all sources
  Index top_rank_ = 0;  // of the roots' tables
  Index batch_ = simd::kMaxLanes;
};

std::optional<PhaseFactors> factor_phase(const Problem &problem, const TargetAxes &axes,
                                         const Request &request, Random &random, Team &team) {
  if (request.attempt >= kFactoredAttempts) return std::nullopt;
  const auto sample = [&](const PointSet &points, const Indices &hard) {
    Indices chosen = sample_points(points, kFactorSamples << request.attempt, random);
    unite(chosen, hard);
    return points.sites(chosen);
  };
  Sites targets = sample(problem.targets(), request.hard_targets);
  if (axes.synthetic()) {
    // The grids cover the whole bounding box, even where there is no target.
    std::vector<MultiIndex> positions(kFactorSamples);
    for (MultiIndex &position : positions) {
      for (int axis = 0; axis < axes.dim(); ++axis) {
        const Index n = axes.extent(axis);
        position[axis] = std::clamp<Index>(random.below(n + n / 4) - n / 8, 0, n - 1);
      }
    }
    targets = targets.followed_by(axes.sites(positions));
  }
  return PhaseFactors::fit(problem, std::move(targets),
                           sample(problem.sources(), request.hard_sources),
                           Tuning(request.tolerance).factor_cycles(), random, team);
}

Outcome build(const Problem &problem, const Request &request, Team &team) {
  const Tuning tuning(request.tolerance);
  Random random(101 + request.attempt);
  TargetAxes axes(problem.targets());
  const Bandwidth bandwidth(problem, axes);
  require_share_of_memory(problem, choose_route(problem, axes, bandwidth, tuning, 2).bytes,
                          request);
  std::optional<PhaseFactors> factors = factor_phase(problem, axes, request, random, team);
  const Route route = choose_route(problem, axes, bandwidth, tuning,
                                   factors ? std::max<Index>(factors->rank(), 1) : 0);
  if (route.time > request.time_limit)
    return {nullptr, "the kernel oscillates too fast between the points"};
  require_share_of_memory(problem, route.bytes, request);
  for (int axis = 0; axes.synthetic() && axis < axes.dim(); ++axis) {
    axes.resample(axis, scattered_positions(route.finest_nodes[axis]) << request.attempt);
  }

  SourceTree tree(problem.sources(), route.shape, problem.loops<float>().lanes, factors.has_value(),
                  team);
  auto butterfly = std::make_unique<Butterfly>(
      Scaffold{problem, std::move(axes), std::move(tree), route.stage_tops, tuning});
  const Scaffold &scaffold = butterfly->scaffold;
  TrainingPoints points(scaffold, request, random, team);
  // Each local feature of the phase has a pivot among the sources that show it most.
  if (factors) unite(points.varied, factors->pivot_sources());
  butterfly->phases = factors
                          ? factored_phases(scaffold, *std::move(factors), points.anchors(), team)
                          : live_phases(scaffold, team);
  butterfly->stages =
      fit_stages(scaffold, *butterfly->phases, points, request.time_limit, random, team);
  if (butterfly->stages.empty()) return {nullptr, "the kernel is too rough to interpolate"};
  if (problem.has_amplitude()) {
    butterfly->amplitude.emplace(scaffold, butterfly->stages[0].grid, request, random, team);
  }
  butterfly->count_costs();
  if (butterfly->total_cost().time > request.time_limit)
    return {nullptr, "the kernel is too rough to interpolate"};
  return {std::make_unique<Adaptive>(std::move(butterfly), request, team), ""};
}

}  // namespace
}  // namespace adaptive

bool adaptive_serves(const Problem &problem) {
  const PointSet &targets = problem.targets();
  return !problem.indexed() || targets.is_tensor() || !TargetAxes(targets).synthetic();
}

double adaptive_time(const Problem &problem, const Request &request) {
  using namespace adaptive;
  require_share_of_memory(problem,
                          kLeastBytesPerPoint * static_cast<double>(problem.targets().size() +
                                                                    problem.sources().size()),
                          request);
  const TargetAxes axes(problem.targets());
  return choose_route(problem, axes, Bandwidth(problem, axes), Tuning(request.tolerance),
                      kUsualRank)
      .time;
}

Outcome make_adaptive(const Problem &problem, const Request &request, Team &team) {
  return adaptive::build(problem, request, team);
}

}  // namespace mbfio
