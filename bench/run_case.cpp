// Plans and applies one case, and prints its time, error and memory.

#include <algorithm>
#include <cstdio>
#include <optional>

#include "harness/arguments.h"
#include "harness/measure.h"
#include "harness/plan.h"
#include "harness/steps.h"

namespace bench {
namespace {

constexpr const char *kUsage = R"(usage: run_case CASE [options]
  --size N       points along the main axis
  --tol T        the tolerance (1e-4)
  --method M     auto, direct, multiscale, adaptive, lowrank-fft, stack, factorised or blocks
  --applies A    the applies that the planner expects (the library's default)
  --order Q      the multiscale method with the paper's q
  --float        the _f32 calls
  --adjoint      the adjoint
  --batch B      vectors in one call (1)
  --threads T    threads (1)
  --seconds S    repeat the apply for this long and keep the best time (1.5)
  --samples S    outputs at which the error is taken; 0 skips it (256)
  --no-fft       do not measure the FFT
  --cpu          count CPU time, for one thread on a busy machine
  --steps        time each step of planning, and of one more apply, on the calling thread
  --data FILE    radar data from gotcha_to_raw.py
cases, with their usual sizes:
)";

struct Run {
  Settings settings;
  int direction;
  int batch;
  int samples;
  double budget;
  bool in_ffts;
  bool steps;
};

template <class T>
void report(const Case &problem, const Run &run) {
  const PeakMemory memory;
  std::optional<StepTimes> steps;
  if (run.steps) steps.emplace();
  const Plan plan(problem, run.settings);
  const double planning_bytes = memory.bytes();
  std::printf("%s\nplanning  %.4g s\n", plan.description().c_str(), plan.planning_seconds());
  if (steps) std::printf("%s", steps->table().c_str());
  steps.reset();
  std::fflush(stdout);

  const Values<T> input = noise<T>(run.batch * plan.inputs(run.direction));
  Values<T> output(run.batch * plan.outputs(run.direction));
  const double seconds =
      best_time([&] { plan.apply(run.direction, input, output); }, run.budget) / run.batch;
  const auto arrays = static_cast<double>((input.size() + output.size()) * sizeof input[0]);
  const double bytes = std::max(planning_bytes, memory.bytes() - arrays);
  const auto points =
      static_cast<double>(std::max(plan.inputs(run.direction), plan.outputs(run.direction)));
  const double evaluations = plan.info(MBFIO_INFO_EVALUATIONS);

  std::printf("apply     %.4g s per vector; planning took %.3g applies\n", seconds,
              plan.planning_seconds() / seconds);
  if (run.steps) {
    const StepTimes apply_steps;
    plan.apply(run.direction, input, output);
    std::printf("%s", apply_steps.table().c_str());
  }
  if (evaluations > 0) {
    std::printf("work      %.4g exponentials per point, %.3g ns each\n", evaluations / points,
                1e9 * seconds / evaluations);
  }
  std::printf("memory    %.4g MB at the peak beyond input and output, %.4g bytes per point\n",
              bytes / 1e6, bytes / points);
  if (run.in_ffts) {
    const double unit = fft_seconds(problem.shape);
    std::printf("in FFTs   %.1f, of %.4g ms each\n", seconds / unit, 1e3 * unit);
  }
  if (run.samples > 0) {
    std::printf("error     %.3g\n", plan.error(run.direction, input, output, run.samples));
  }
}

int method_named(const std::string &name) {
  const auto found = std::find(kMethods.begin(), kMethods.end(), name);
  if (found == kMethods.end()) throw std::invalid_argument("no method is named '" + name + "'");
  return static_cast<int>(found - kMethods.begin());
}

int program(Arguments &arguments) {
  const Run run{.settings = {.tolerance = arguments.number("--tol", 1e-4),
                             .method = method_named(arguments.text("--method", "auto")),
                             .order = arguments.integer("--order", 0),
                             .threads = arguments.integer("--threads", 1),
                             .applies = arguments.integer("--applies", 0)},
                .direction = arguments.flag("--adjoint") ? MBFIO_ADJOINT : MBFIO_FORWARD,
                .batch = arguments.integer("--batch", 1),
                .samples = arguments.integer("--samples", 256),
                .budget = arguments.number("--seconds", 1.5),
                .in_ffts = !arguments.flag("--no-fft"),
                .steps = arguments.flag("--steps")};
  const bool f32 = arguments.flag("--float");
  const int size = arguments.integer("--size", 0);
  const std::string data = arguments.text("--data");
  if (arguments.flag("--cpu")) use_cpu_time();
  if (arguments.flag("--help") || arguments.rest().size() != 1 || run.batch < 1) {
    std::printf("%s%s", kUsage, list_cases().c_str());
    return 2;
  }
  (f32 ? report<float> : report<double>)(make_case(arguments.rest()[0], size, data), run);
  return 0;
}

}  // namespace
}  // namespace bench

int main(int count, char **words) { return bench::run_program(count, words, bench::program); }
