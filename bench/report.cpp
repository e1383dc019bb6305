// Prints the tables of docs/benchmarks.md.

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <fstream>

#include "harness/arguments.h"
#include "harness/table.h"
#include "tables/session.h"

namespace bench {
namespace {

constexpr const char *kUsage = R"(usage: report [GROUP...] [options] > tables.md
  --data FILE    radar data from gotcha_to_raw.py; without it the data is simulated
  --seconds S    repeat a timing for this long and keep the best (1.5)
  --shrink K     divide the sizes by K, to try the program out
  --cpu          count CPU time on a busy machine; the rows with two threads then mean nothing
The status is 1 if a row failed or an error is over its bound.
groups, by default all but paper:
)";

// Runs a program that lies beside this one.
void run_sibling(const char *name) {
  std::string path = std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
  char *words[] = {path.data(), nullptr};
  std::printf("\n");
  std::fflush(stdout);
  pid_t child = 0;
  int status = 0;
  if (posix_spawn(&child, path.c_str(), nullptr, nullptr, words, environ) != 0) {
    throw std::runtime_error("cannot start " + path + "; is it built?");
  }
  if (waitpid(child, &status, 0) < 0 || status != 0) throw std::runtime_error(path + " failed");
}

struct Group {
  const char *name;
  void (*print)(Session &);
  const char *meaning;
};

constexpr Group kGroups[] = {
    {"speed", speed_tables, "the paper's operators in FFTs; adjoint, batch, threads, planning"},
    {"workloads", workload_tables, "radar and seismic jobs against their baselines"},
    {"delays", delay_table, "everyday jobs with tables of delays, against their baseline"},
    {"transducer", transducer_table, "a focused bowl's field against the direct sum"},
    {"migration", migration_table, "time migration of 3,200 traces against the stack"},
    {"crossover", crossover_table, "the sizes at which the seismic baselines are caught"},
    {"scattered", scattered_table, "scattered points on one side and on both"},
    {"scaling", scaling_table, "time and memory from 256^2 to 4096^2"},
    {"memory", memory_table, "memory at 256^3"},
    {"paper", [](Session &) { run_sibling("paper_tables"); }, "the paper's tables; hours"},
    {"sweep", [](Session &) { run_sibling("sweep"); }, "achieved against requested error"},
};

std::string processor() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    if (line.starts_with("model name")) return line.substr(line.find(':') + 2);
  }
  return "an unknown processor";
}

int program(Arguments &arguments) {
  const int shrink = arguments.integer("--shrink", 1);
  const double budget = arguments.number("--seconds", 1.5);
  Session session(shrink, budget, arguments.text("--data"));
  const bool cpu = arguments.flag("--cpu"), help = arguments.flag("--help");
  const std::vector<std::string> &names = arguments.rest();
  const auto known = [](const std::string &name) {
    return std::ranges::count(kGroups, name, &Group::name) > 0;
  };
  if (help || shrink < 1 || !std::ranges::all_of(names, known)) {
    std::printf("%s", kUsage);
    for (const Group &group : kGroups) std::printf("  %-10s %s\n", group.name, group.meaning);
    return 2;
  }
  if (cpu) use_cpu_time();
  std::printf("mbfio %s on %s, by %s time.\n", mbfio_version(), processor().c_str(),
              cpu ? "CPU" : "wall-clock");
  bool failed = false;
  for (const Group &group : kGroups) {
    const bool usual = names.empty() && std::string(group.name) != "paper";
    if (!usual && std::ranges::count(names, group.name) == 0) continue;
    try {
      group.print(session);
    } catch (const std::exception &error) {
      std::printf("\n**%s**\n", error.what());
      failed = true;
    }
  }
  return failed || Table::faults() > 0 ? 1 : 0;
}

}  // namespace
}  // namespace bench

int main(int count, char **words) { return bench::run_program(count, words, bench::program); }
