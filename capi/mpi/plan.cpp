#include <algorithm>
#include <cstring>
#include <vector>

#include "../arguments.h"
#include "../handles.h"
#include "../info.h"
#include "handle.h"
#include "support/platform/affinity.h"
#include "support/platform/cgroup.h"
#include "support/platform/machine.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

// This library has its own copy of the core, which reads handles that libmbfio made.
void require_same_release() {
  if (std::strcmp(mbfio_version(), MBFIO_VERSION_TEXT) == 0) return;
  fail(MBFIO_ERROR_UNSUPPORTED, "libmbfio_mpi ", MBFIO_VERSION_TEXT, " was loaded with libmbfio ",
       mbfio_version(), "; install both from one build");
}

// The shape of a butterfly follows the width of a vector, so all processes use the narrowest.
const simd::InstructionSet &common_instruction_set(const Processes &processes) {
  const auto sets = simd::supported_instruction_sets();
  const auto own = std::ranges::find(sets, &simd::choose_instruction_set()) - sets.begin();
  return *sets[processes.least(own)];
}

struct NodeShare {
  int threads;
  double bytes;
};

// Each CPU is split among the processes that may run on it, whether a launcher has bound them or
// not. The cgroup's quota and the memory are split among all of the node's processes.
NodeShare node_share(const Communicator &processes) {
  const std::vector<int> cpus = allowed_cpus();
  // The count after the last CPU's is that of the processes.
  std::vector<int> users(processes.most(cpus.back()) + 2);
  for (const int cpu : cpus) users[cpu] = 1;
  users.back() = 1;
  processes.add_up_on_node(users);
  double share = 1e-6;  // so that rounding does not lose a CPU
  for (const int cpu : cpus) share += 1.0 / users[cpu];
  share = std::min(share, cgroup_limits().cpus / users.back());
  return {std::max(1, static_cast<int>(share)), allowed_memory() / users.back()};
}

Options shared_options(const mbfio_options *given, const Communicator &processes) {
  Options options = given != nullptr ? given->value : Options{};
  processes.require_same(
      text(number_text(options.tolerance, 17), " ", options.method, " ", options.order, " ",
           static_cast<int>(options.layout), " ", options.applies, " ", options.check),
      "options",
      "set the same tolerance, method, order, layout, expected applies and check on all ranks");
  const NodeShare share = node_share(processes);
  if (options.threads == 0) options.threads = share.threads;
  if (options.memory_limit == 0) options.memory_limit = share.bytes;
  return options;
}

Owners agreed_owners(const Processes &processes, const PointSet &points, Index own,
                     const char *name) {
  const std::string argument = text("local_", name);
  require_between(argument.c_str(), own, 0, points.size());
  processes.require_same(points.contents(), name, "pass the whole point set on every rank");
  Owners owners(processes.each(own));
  const Index total = owners.of(processes.size() - 1).last;
  if (total != points.size()) {
    fail(MBFIO_ERROR_ARGUMENT, argument, " adds up to ", total, " over the ranks, but there are ",
         points.size(), " ", name, "; give each one to exactly one rank");
  }
  return owners;
}

struct Side {
  const mbfio_points *points;
  Index own;
};

void create(MPI_Comm comm, Side targets, Side sources, const mbfio_kernel *kernel,
            const mbfio_options *options, mbfio_mpi_plan **plan) {
  // Declared first: a failure must reach every rank before the communicator is freed.
  Duplicate duplicate(comm);
  const Communicator processes(duplicate.get());
  std::unique_ptr<mbfio_mpi_plan> result;
  processes.collectively([&] {
    required(plan, "plan");
    require_same_release();
    const Options chosen = shared_options(options, processes);
    const Problem problem{required(targets.points, "targets")->value.with_layout(chosen.layout),
                          required(sources.points, "sources")->value.with_layout(chosen.layout),
                          callbacks_of(kernel), common_instruction_set(processes)};
    processes.require_same(text(problem.has_amplitude(), problem.indexed(), problem.thread_safe(),
                                problem.callback_cost()),
                           "kernel",
                           "give all ranks the same kinds of callbacks, thread safety and cost");
    const Owners target_owners =
        agreed_owners(processes, problem.targets(), targets.own, "targets");
    const Owners source_owners =
        agreed_owners(processes, problem.sources(), sources.own, "sources");
    Plan value(problem.shared_by(std::make_shared<const Communicator>(duplicate.get()),
                                 target_owners, source_owners),
               chosen);
    // The allocation comes before the moves, and nothing after it can throw.
    result = std::make_unique<mbfio_mpi_plan>(std::move(duplicate), std::move(value));
  });
  *plan = result.release();
}

}  // namespace

int mbfio_mpi_plan_create(MPI_Comm comm, const mbfio_points *targets, int64_t local_targets,
                          const mbfio_points *sources, int64_t local_sources,
                          const mbfio_kernel *kernel, const mbfio_options *options,
                          mbfio_mpi_plan **plan) {
  if (plan != nullptr) *plan = nullptr;
  return guarded(__func__, [&] {
    require_same_mpi();
    create(comm, {targets, local_targets}, {sources, local_sources}, kernel, options, plan);
  });
}

int mbfio_mpi_plan_create_fortran(MPI_Fint comm, const mbfio_points *targets, int64_t local_targets,
                                  const mbfio_points *sources, int64_t local_sources,
                                  const mbfio_kernel *kernel, const mbfio_options *options,
                                  mbfio_mpi_plan **plan) {
  if (plan != nullptr) *plan = nullptr;
  return guarded(__func__, [&] {
    require_same_mpi();
    require_running();
    create(MPI_Comm_f2c(comm), {targets, local_targets}, {sources, local_sources}, kernel, options,
           plan);
  });
}

int mbfio_mpi_plan_get_info(const mbfio_mpi_plan *plan, int what, double *value) {
  return guarded(__func__, [&] {
    *required(value, "value") = info(required(plan, "plan")->value.summary(), what);
  });
}

const char *mbfio_mpi_plan_describe(const mbfio_mpi_plan *plan) {
  const char *description = "";
  guarded(__func__, [&] { description = required(plan, "plan")->value.description().c_str(); });
  return description;
}

void mbfio_mpi_plan_destroy(mbfio_mpi_plan *plan) { delete plan; }
