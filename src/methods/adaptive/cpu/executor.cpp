#include "methods/adaptive/cpu/executor.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "methods/adaptive/cpu/rounds.h"
#include "support/distributed/shuffle.h"
#include "support/error.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

// A thread must save several times what it costs to wake.
constexpr double kLeastTimePerThread = 4 * kRoundCost;

Cost sum(const std::vector<Cost> &levels) {
  Cost total;
  for (const Cost &level : levels) {
    total.time += level.time;
    total.evaluations += level.evaluations;
  }
  return total;
}

// What the processes' messages rest on: the trees, the grids and how work is cut and dealt.
std::string outline(const ButterflyData &data, const Schedule &schedule) {
  std::string out;
  const auto add = [&](const auto &numbers) {
    for (const Index number : numbers) out += text(number, " ");
    out += ";";
  };
  const auto hash = [](const Indices &all) {
    const std::string_view bytes(reinterpret_cast<const char *>(all.data()),
                                 all.size() * sizeof(Index));
    return static_cast<Index>(std::hash<std::string_view>{}(bytes));
  };
  add(std::array{data.forest.groups, hash(data.forest.first_slot), hash(data.forest.sources)});
  add(data.stage_of);
  add(std::array{schedule.threads(), schedule.process_groups(), schedule.exchange_level()});
  add(std::array{data.phase_by_callback});
  for (const Stage &stage : data.stages) std::ranges::for_each(stage.grid.nodes, add);
  for (int worker = 0; worker < schedule.workers(); ++worker) {
    const Range slab = schedule.reads(worker, schedule.exchange_level());
    add(std::array{slab.first, slab.last});
  }
  return out;
}

// How some number of threads and all the processes share a butterfly. It is collective.
struct Sharing {
  Sharing(const PackedButterfly &butterfly, int threads)
      : schedule(butterfly, threads),
        part(schedule.part()),
        work_bytes(schedule.workspace_bytes()) {
    const Problem &problem = butterfly.problem;
    plan_bytes = butterfly.bytes() + part.bytes();
    if (part.whole()) return;
    problem.processes().require_same_plan(outline(butterfly.data, schedule));
    sources.emplace(problem.processes(), problem.input_owners(Direction::forward), part.sources());
    targets.emplace(problem.processes(), problem.input_owners(Direction::adjoint), part.targets());
    plan_bytes += static_cast<double>(targets->served() + sources->served()) * sizeof(Index);
    work_bytes += static_cast<double>(part.target_count() + part.source_count() +
                                      std::max(targets->served(), sources->served())) *
                  sizeof(Complex);
  }

  Schedule schedule;
  ProcessPart part;
  std::optional<Shuffle> targets;  // both only among several processes
  std::optional<Shuffle> sources;
  double plan_bytes;  // of this process, without the tables
  double work_bytes;
};

class CpuExecutor final : public MethodOf<CpuExecutor> {
 public:
  CpuExecutor(std::unique_ptr<const PackedButterfly> butterfly, double time,
              const TableSource &tables, const Request &request)
      : butterfly_(std::move(butterfly)), data_(butterfly_->data), problem_(butterfly_->problem) {
    const Processes &processes = problem_.processes();
    const double useful = data_.calls_kernel() && !problem_.thread_safe()
                              ? 1
                              : time / processes.size() / kLeastTimePerThread;
    // An apply's input and output, and the points themselves.
    const double vectors = problem_.most_values() * sizeof(Complex);
    const double outside = vectors + problem_.targets().bytes() + problem_.sources().bytes();
    const double limit = processes.least(request.memory_limit);
    for (auto threads = static_cast<int>(std::clamp<double>(useful, 1, request.threads));;
         threads -= std::max(1, threads / 4)) {
      sharing_ = std::make_unique<const Sharing>(*butterfly_, threads);
      cost_.work_bytes = processes.most(sharing_->work_bytes);
      const double plan = processes.most(sharing_->plan_bytes + table_bytes(data_, sharing_->part));
      if (threads == 1 || outside + cost_.work_bytes + plan <= limit) break;
    }
    TableMemory memory{{limit, "the adaptive butterfly"}, vectors + cost_.work_bytes};
    memory.plan.hold(outside + cost_.work_bytes + processes.most(sharing_->plan_bytes));
    tables_ = tables(data_, sharing_->part, memory);

    std::vector<TermCounts> terms;
    for (const LevelPhases &level : tables_.levels) terms.push_back(level.q.terms);
    const Cost total = sum(butterfly_->level_costs(terms));
    cost_.time = processes.most(total.time);
    cost_.evaluations = total.evaluations;
    cost_.plan_bytes = processes.most(sharing_->plan_bytes + tables_.bytes());
    cost_.calls_kernel = data_.calls_kernel();
    own_evaluations_ = processes.alone() ? total.evaluations : sharing_->schedule.evaluations();
    root_rank_ = processes.most(phase_rank(terms, data_.height()).value_or(0));
    // Only the values that processes trade take more room in a batch.
    if (!processes.alone()) {
      batch_ = static_cast<Index>(std::clamp<double>(
          (request.memory_limit - cost_.plan_bytes) / cost_.work_bytes / 2, 1, simd::kMaxLanes));
    }
  }

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const TimedStep timed("apply the butterfly");
    const Index n_in = problem_.own_inputs(direction).size();
    const Index n_out = problem_.own_outputs(direction).size();
    clear_values(team, out, count * n_out);
    const Index most = std::min<Index>(batch_, problem_.loops<T>().lanes);
    for (Index first = 0, some = 0; first < count; first += some) {
      some = static_cast<Index>(std::bit_floor<std::size_t>(std::min(most, count - first)));
      const Batch<T> batch{direction, some, in + first * n_in, out + first * n_out,
                           1 / static_cast<double>(count)};
      if (sharing_->part.whole()) {
        run_part(batch, team);
      } else {
        run_shuffled(batch, team);
      }
    }
  }

  int id() const override { return MBFIO_METHOD_ADAPTIVE; }
  Cost cost() const override { return cost_; }
  double own_evaluations() const override { return own_evaluations_; }

  std::string describe() const override {
    const std::optional<Index> rank = phase_rank(data_.phase_terms, data_.height());
    std::string out = text("adaptive butterfly, ", data_.height() + 1, " levels under ",
                           data_.forest.groups * data_.forest.width, " roots, phase ",
                           rank ? text("of rank ", *rank) : "called back");
    if (rank && root_rank_ < *rank) out += text(" (", root_rank_, " in each family)");
    if (data_.amplitude) {
      out += data_.amplitude->by_callback ? ", amplitude called back"
                                          : text(", amplitude of rank ", data_.amplitude->terms());
    }
    out += ", grids";
    for (const Stage &stage : std::span(data_.stages).first(data_.stages.size() - 1)) {
      for (int axis = 0; axis < data_.axes.dim(); ++axis) {
        out += text(axis == 0 ? " " : "x", stage.grid.extent(axis));
      }
    }
    if (problem_.processes().alone()) return out;
    const int groups = sharing_->schedule.process_groups();
    return out + text(", traded below level ", sharing_->schedule.exchange_level(), " in ", groups,
                      groups == 1 ? " group" : " groups", " of ranks");
  }

 private:
  // The vectors of an apply that go through together.
  template <class T>
  struct Batch {
    Direction direction;
    Index count;
    const std::complex<T> *in;
    std::complex<T> *out;
    double share;  // as Vectors::share
  };

  // From and to the points of this process's part.
  template <class T>
  void run_part(const Batch<T> &batch, Team &team) const {
    const auto &[direction, count, const_in, out, share] = batch;
    const bool forward = direction == Direction::forward;
    auto *in = const_cast<std::complex<T> *>(const_in);
    std::optional<PrunedForest> pruned;
    if (forward && sharing_->part.whole()) {
      pruned =
          PrunedForest::of<T>(data_, tables_, {in, in + count * data_.forest.source_count}, team);
    }
    run_schedule<T>({*butterfly_, sharing_->part, tables_, pruned ? &*pruned : nullptr},
                    sharing_->schedule,
                    {direction, count, forward ? out : in, forward ? in : out, share}, team);
  }

  // From and to the points that this process owns.
  template <class T>
  void run_shuffled(const Batch<T> &batch, Team &team) const {
    const auto &[direction, count, in, out, share] = batch;
    const bool forward = direction == Direction::forward;
    const Shuffle &from = forward ? *sharing_->sources : *sharing_->targets;
    const Shuffle &to = forward ? *sharing_->targets : *sharing_->sources;
    Buffer<std::complex<T>> input(count * from.wanted());
    for (Index v = 0; v < count; ++v) {
      from.fetch(in + v * problem_.own_inputs(direction).size(), &input[v * from.wanted()]);
    }
    Buffer<std::complex<T>> output(count * to.wanted());
    clear_values(team, output.data(), output.size());
    run_part<T>({direction, count, input.data(), output.data(), share}, team);
    input = {};
    for (Index v = 0; v < count; ++v) {
      to.add_back(&output[v * to.wanted()], out + v * problem_.own_outputs(direction).size());
    }
  }

  std::unique_ptr<const PackedButterfly> butterfly_;
  const ButterflyData &data_;
  const Problem &problem_;
  std::unique_ptr<const Sharing> sharing_;
  ButterflyTables tables_;
  Cost cost_;
  double own_evaluations_ = 0;
  Index root_rank_ = 0;  // of the roots' tables, which families may lower
  Index batch_ = simd::kMaxLanes;
};

}  // namespace

Outcome make_cpu_executor(const Problem &problem, ButterflyData data, const TableSource &tables,
                          const Request &request) {
  const TimedStep timed("prepare the executor");
  auto butterfly =
      std::make_unique<const PackedButterfly>(problem, std::move(data), request.memory_limit);
  const double time = sum(butterfly->level_costs(butterfly->data.phase_terms)).time;
  if (time > request.time_limit) return {nullptr, "the kernel is too rough to interpolate"};
  return {std::make_unique<CpuExecutor>(std::move(butterfly), time, tables, request), ""};
}

}  // namespace mbfio::adaptive
