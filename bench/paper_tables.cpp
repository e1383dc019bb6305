// Repeats the paper's three tables with the multiscale method, and measures its speed and memory.

#include <algorithm>
#include <array>
#include <cstdio>
#include <map>
#include <utility>

#include "harness/arguments.h"
#include "harness/measure.h"
#include "harness/plan.h"

namespace bench {
namespace {

constexpr const char *kUsage = R"(usage: paper_tables [table1] [table2] [table3] [speed] [options]
Without a name it prints all four, which takes hours.
  --smallest N   skip sizes below N
  --largest N    skip sizes above N (2048; Table 3 stops at 128 unless --size 256 is given)
  --size N       only this size
  --order Q      only this q, in the paper's tables
  --case NAME    only this operator, in the paper's tables
  --threads T    threads for the paper's tables (0: all)
  --cpu          count CPU time, for a busy machine; this leaves out the row on threads
)";

struct Table {
  const char *name;
  const char *title;
  std::array<const char *, 2> cases;
  Shape sizes;
  Index usual_largest;
  std::map<int, std::vector<double>> errors;  // the paper's, by q and size
};

// From Li, Yang and Ying, "A multiscale butterfly algorithm for multidimensional Fourier integral
// operators".
std::vector<Table> paper_tables() {
  return {{"table1",
           "Table 1: the generalised Radon transform",
           {"ellipse-table", "ellipse"},
           {256, 512, 1024, 2048},
           2048,
           {{5, {7.89e-2, 9.01e-2, 9.13e-2, 9.47e-2}},
            {7, {6.95e-3, 8.43e-3, 8.45e-3, 8.42e-3}},
            {9, {3.90e-4, 3.42e-4, 7.61e-4, 4.82e-4}},
            {11, {2.15e-5, 1.89e-5, 1.96e-5, 1.50e-5}}}},
          {"table2",
           "Table 2: with a Hankel amplitude",
           {"hankel-table", "hankel"},
           {256, 512, 1024},
           1024,
           {{7, {5.10e-3, 7.29e-3, 6.16e-3}},
            {9, {4.49e-4, 4.04e-4, 3.88e-4}},
            {11, {1.86e-5, 1.80e-5, 2.39e-5}}}},
          {"table3",
           "Table 3: spheres in three dimensions",
           {"sphere-table", "sphere"},
           {64, 128, 256},
           128,
           {{5, {9.41e-2, 7.57e-2, 8.23e-2}}, {7, {1.20e-2, 1.03e-2, 8.13e-3}}}}};
}

struct Wanted {
  int size;
  int smallest;
  int largest;
  int order;
  std::string name;
  int threads;
  bool cpu_time;

  bool has_size(Index n, Index usual_largest) const {
    return size != 0 ? n == size : smallest <= n && n <= std::min<Index>(largest, usual_largest);
  }
};

struct Result {
  double seconds;
  double error;
  double memory;  // the peak with the input and the output, in input arrays
};

// Repeats the apply while another fits into `budget` seconds.
Result measure(const std::string &name, Index size, int order, int threads, double budget) {
  std::fprintf(stderr, "%s, N = %lld, q = %d: planning", name.c_str(), static_cast<long long>(size),
               order);
  const PeakMemory memory;
  const Plan plan(make_case(name, size),
                  {.method = MBFIO_METHOD_MULTISCALE, .order = order, .threads = threads});
  std::fprintf(stderr, " took %.3g s; applying", plan.planning_seconds());
  const Values<double> input = noise<double>(plan.inputs(MBFIO_FORWARD));
  Values<double> output;
  const double seconds = best_time([&] { plan.apply(MBFIO_FORWARD, input, output); }, budget);
  const double peak = memory.bytes() / static_cast<double>(input.size() * sizeof input[0]);
  std::fprintf(stderr, " took %.3g s\n", seconds);
  return {seconds, plan.error(MBFIO_FORWARD, input, output), peak};
}

void print_errors(const Table &table, const Wanted &wanted) {
  std::printf("\n### %s\n\n| Operator | N | q | Error | The paper's | Ratio | Seconds |\n%s\n",
              table.title, "|---|---:|---:|---:|---:|---:|---:|");
  for (const char *name : table.cases) {
    if (!wanted.name.empty() && wanted.name != name) continue;
    for (std::size_t i = 0; i < table.sizes.size(); ++i) {
      if (!wanted.has_size(table.sizes[i], table.usual_largest)) continue;
      for (const auto &[order, errors] : table.errors) {
        if (wanted.order != 0 && wanted.order != order) continue;
        const Result result = measure(name, table.sizes[i], order, wanted.threads, 0);
        std::printf("| %s | %lld | %d | %.2e | %.2e | %.2f | %.3g |\n", name,
                    static_cast<long long>(table.sizes[i]), order, result.error, errors[i],
                    result.error / errors[i], result.seconds);
        std::fflush(stdout);
      }
    }
  }
}

void print_speed(const Wanted &wanted) {
  constexpr int kOrder = 9;
  constexpr Index kSize = 256;
  constexpr double kBudget = 8;
  std::printf("\n### The multiscale method on one thread\n\n%s\n|---|---:|---:|---:|---:|\n",
              "| ellipse, q = 9 | Seconds | FFTs | Against half the N | Peak memory / input |");
  double previous = 0;
  for (Index size = kSize; size <= 2048; size *= 2) {
    if (!wanted.has_size(size, 2048)) continue;
    const Result result = measure("ellipse", size, kOrder, 1, kBudget);
    std::printf("| N = %lld | %.3g | %.0f | ", static_cast<long long>(size), result.seconds,
                result.seconds / fft_seconds({size, size}));
    if (previous > 0) std::printf("%.2f", result.seconds / previous);
    std::printf(" | %.1f |\n", result.memory);
    std::fflush(stdout);
    previous = result.seconds;
  }
  if (!wanted.has_size(kSize, kSize)) return;

  const auto seconds = [&](const char *name, int order, int threads) {
    return measure(name, kSize, order, threads, kBudget).seconds;
  };
  std::printf("\n| N = 256 | Ratio |\n|---|---:|\n");
  for (const int order : {7, 9, 11}) {
    const double ellipse = seconds("ellipse", order, 1);
    std::printf("| Time of hankel against ellipse, q = %d | %.2f |\n", order,
                seconds("hankel", order, 1) / ellipse);
    if (order != kOrder || wanted.cpu_time) continue;
    std::printf("| Speed of two threads against one, ellipse, q = %d | %.2f |\n", order,
                ellipse / seconds("ellipse", order, 2));
  }
}

int program(Arguments &arguments) {
  const Wanted wanted{.size = arguments.integer("--size", 0),
                      .smallest = arguments.integer("--smallest", 0),
                      .largest = arguments.integer("--largest", 2048),
                      .order = arguments.integer("--order", 0),
                      .name = arguments.text("--case"),
                      .threads = arguments.integer("--threads", 0),
                      .cpu_time = arguments.flag("--cpu")};
  const bool help = arguments.flag("--help");
  const std::vector<std::string> all{"table1", "table2", "table3", "speed"};
  const std::vector<std::string> &names = arguments.rest().empty() ? all : arguments.rest();
  const auto known = [&](const std::string &name) { return std::ranges::count(all, name) > 0; };
  if (help || !std::ranges::all_of(names, known)) {
    std::printf("%s", kUsage);
    return 2;
  }
  if (wanted.cpu_time) use_cpu_time();
  for (const Table &table : paper_tables()) {
    if (std::ranges::count(names, table.name) > 0) print_errors(table, wanted);
  }
  if (std::ranges::count(names, "speed") > 0) print_speed(wanted);
  return 0;
}

}  // namespace
}  // namespace bench

int main(int count, char **words) { return bench::run_program(count, words, bench::program); }
