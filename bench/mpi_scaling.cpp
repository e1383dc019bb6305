// How one operator's time, work, memory and traffic fall with the number of ranks.
//
//   mpirun -n 16 mpi_scaling [CASE [SIZE]] [--tolerance 1e-4] [--repeats 2] [--ranks 1,2,16]
//
// It plans on each number of ranks in turn, with one thread each, while the other ranks sleep.
// Ratios are to the first row.

#include <malloc.h>
#include <mbfio_mpi.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <numeric>
#include <optional>
#include <sstream>
#include <thread>

#include "harness/arguments.h"
#include "harness/measure.h"
#include "harness/plan.h"
#include "harness/table.h"

namespace {

// The library's calls to MPI, seen through the profiling interface.
struct Tally {
  double sent = 0;
  std::vector<double> steps{0};  // CPU seconds outside MPI, from each collective step to the next
  std::clock_t since = std::clock();

  void pause() { steps.back() += static_cast<double>(std::clock() - since) / CLOCKS_PER_SEC; }
  int resume(int status) {
    since = std::clock();
    return status;
  }
};
Tally tally;

}  // namespace

int MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request *request) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  if (dest != rank) tally.sent += count;  // the library sends bytes
  return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
  tally.pause();
  tally.steps.push_back(0);
  return tally.resume(PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm));
}

int MPI_Allgather(const void *sendbuf, int sendcount, MPI_Datatype sendtype, void *recvbuf,
                  int recvcount, MPI_Datatype recvtype, MPI_Comm comm) {
  tally.pause();
  return tally.resume(
      PMPI_Allgather(sendbuf, sendcount, sendtype, recvbuf, recvcount, recvtype, comm));
}

int MPI_Waitall(int count, MPI_Request array_of_requests[], MPI_Status *array_of_statuses) {
  tally.pause();
  return tally.resume(PMPI_Waitall(count, array_of_requests, array_of_statuses));
}

namespace bench {
namespace {

// Each is the worst over the ranks.
struct Figures {
  double planning = 0;
  double wall = 1e300;
  double path = 1e300;  // the sum over the steps of the slowest rank's CPU time
  double evaluations = 0;
  double memory = 0;
  double sent = 0;
  double dot = 0;
};

void reduce(double *values, Index count, MPI_Op operation, MPI_Comm comm) {
  PMPI_Allreduce(MPI_IN_PLACE, values, static_cast<int>(count), MPI_DOUBLE, operation, comm);
}

double most(double value, MPI_Comm comm) {
  reduce(&value, 1, MPI_MAX, comm);
  return value;
}

// A periodic case starts from its spectrum.
Case without_fft(Case problem) {
  if (problem.targets) {
    throw std::invalid_argument("use a periodic case, such as ellipse or sphere");
  }
  std::vector<double> steps;
  std::vector<double> lowest;
  for (const Index n : problem.shape) {
    steps.push_back(1 / static_cast<double>(n));
    lowest.push_back(-std::floor(static_cast<double>(n) / 2));
  }
  problem.targets = grid(problem.shape, std::vector<double>(steps.size()), steps);
  problem.sources = grid(problem.shape, lowest, std::vector<double>(steps.size(), 1));
  return problem;
}

// With u = A g, the inner product of A* u with g is |u|^2.
double dot_mismatch(const mbfio_mpi_plan *plan, const Values<double> &g, Values<double> &u,
                    MPI_Comm comm) {
  std::array<double, 2> sums{};
  for (const auto value : u) sums[0] += std::norm(value);
  auto *data = reinterpret_cast<double *>(u.data());
  check(mbfio_mpi_apply_adjoint(plan, 1, data, data));
  for (std::size_t i = 0; i < g.size(); ++i) sums[1] += std::real(std::conj(g[i]) * u[i]);
  reduce(sums.data(), 2, MPI_SUM, comm);
  return std::abs(sums[1] / sums[0] - 1);
}

Figures measure(const Case &problem, const Settings &settings, int repeats, MPI_Comm comm) {
  int rank = 0;
  int ranks = 0;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  const Index n =
      std::reduce(problem.shape.begin(), problem.shape.end(), Index{1}, std::multiplies());
  const Index own = n * (rank + 1) / ranks - n * rank / ranks;
  Figures figures;
  malloc_trim(0);
  const PeakMemory peak;
  double start = now();
  mbfio_mpi_plan *plan = nullptr;
  check(mbfio_mpi_plan_create(comm, problem.targets.get(), own, problem.sources.get(), own,
                              make_kernel(problem).get(), make_options(settings).get(), &plan));
  const std::shared_ptr<mbfio_mpi_plan> owner(plan, mbfio_mpi_plan_destroy);
  figures.planning = most(now() - start, comm);
  if (rank == 0) std::fprintf(stderr, "%s\n", mbfio_mpi_plan_describe(plan));
  const Values<double> input = noise<double>(own, rank + 1);
  Values<double> output(own);
  for (int repeat = 0; repeat < repeats; ++repeat) {
    MPI_Barrier(comm);
    tally = {};
    start = now();
    check(mbfio_mpi_apply(plan, 1, reinterpret_cast<const double *>(input.data()),
                          reinterpret_cast<double *>(output.data())));
    figures.wall = std::min(figures.wall, most(now() - start, comm));
    reduce(tally.steps.data(), std::ssize(tally.steps), MPI_MAX, comm);
    figures.path = std::min(figures.path, std::reduce(tally.steps.begin(), tally.steps.end()));
  }
  figures.sent = most(tally.sent, comm);
  figures.dot = dot_mismatch(plan, input, output, comm);
  figures.memory = most(peak.bytes(), comm);
  check(mbfio_mpi_plan_get_info(plan, MBFIO_INFO_EVALUATIONS, &figures.evaluations));
  figures.evaluations = most(figures.evaluations, comm);
  return figures;
}

// MPI's own barrier spins, which would take cores from the ranks that are being timed.
void sleep_until_all_are_here() {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  for (int done = 0; done == 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
}

int run(Arguments &arguments) {
  const Settings settings{.tolerance = arguments.number("--tolerance", 1e-4),
                          .method = MBFIO_METHOD_ADAPTIVE};
  const int repeats = std::max(1, arguments.integer("--repeats", 2));
  std::istringstream sizes(arguments.text("--ranks", "1,2,16"));
  const std::vector<std::string> &words = arguments.rest();
  const std::string name = words.empty() ? "ellipse" : words[0];
  const Case problem = without_fft(make_case(name, words.size() > 1 ? std::stoll(words[1])
                                                   : words.empty()  ? 2048
                                                                    : 0));
  int rank = 0;
  int world = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &world);
  std::optional<Table> table;
  if (rank == 0) {
    table.emplace(name + " " + std::to_string(problem.shape[0]) + " over MPI, on the busiest rank",
                  Cells{"Ranks", "Plan, s", "Apply, s", "Speed-up", "Speed-up of the CPU path",
                        "Exponentials", "Peak memory, MB", "Sent, MB", "Dot test"});
  }
  std::optional<Figures> one;
  for (std::string size; std::getline(sizes, size, ',');) {
    const int ranks = std::stoi(size);
    if (ranks < 1 || ranks > world) continue;
    MPI_Comm comm = MPI_COMM_NULL;
    MPI_Comm_split(MPI_COMM_WORLD, rank < ranks ? 0 : MPI_UNDEFINED, rank, &comm);
    Figures f;
    if (comm != MPI_COMM_NULL) {
      f = measure(problem, settings, repeats, comm);
      MPI_Comm_free(&comm);
    }
    sleep_until_all_are_here();
    if (!table) continue;
    if (!one) one = f;
    const auto part = [](double whole, double value) {
      return " (1/" + figure(whole / value) + ")";
    };
    table->row(std::to_string(ranks), [&] {
      return Cells{figure(f.planning),
                   figure(f.wall),
                   figure(one->wall / f.wall),
                   figure(one->path / f.path),
                   scientific(f.evaluations, 2) + part(one->evaluations, f.evaluations),
                   figure(f.memory / 1e6) + part(one->memory, f.memory),
                   figure(f.sent / 1e6),
                   kept(f.dot, 1e-10)};
    });
  }
  return Table::faults() > 0 ? 1 : 0;
}

}  // namespace
}  // namespace bench

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  const int status = bench::run_program(argc, argv, bench::run);
  if (status != 0) MPI_Abort(MPI_COMM_WORLD, status);
  MPI_Finalize();
}
