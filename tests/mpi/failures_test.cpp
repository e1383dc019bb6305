// A failure on one rank must come back on all. A deadlock shows as the test's timeout.

#include <gtest/gtest.h>
#include <pthread.h>

#include <atomic>
#include <cstdlib>
#include <new>
#include <thread>

#include "mpi/shared_plan.h"
#include "support/reference.h"

namespace {

// Counts down to the allocation that fails.
std::atomic<test::Index> allocations_left = -1;

void *allocate(std::size_t size, std::size_t alignment) {
  void *memory = nullptr;
  if (--allocations_left == 0 || posix_memalign(&memory, alignment, size) != 0) {
    throw std::bad_alloc();
  }
  return memory;
}

}  // namespace

void *operator new(std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void *operator new(std::size_t size, std::align_val_t alignment) {
  return allocate(size, std::max(alignof(std::max_align_t), static_cast<std::size_t>(alignment)));
}
// Not inlined, or GCC takes free() for a mismatch.
[[gnu::noinline]] void operator delete(void *memory) noexcept { std::free(memory); }
void operator delete(void *memory, std::size_t /*size*/) noexcept { operator delete(memory); }
void operator delete(void *memory, std::align_val_t /*alignment*/) noexcept {
  operator delete(memory);
}

namespace test {
namespace {

const Options kAdaptive{.tolerance = 1e-2, .method = MBFIO_METHOD_ADAPTIVE};

bool last() { return rank() == ranks() - 1; }

Operator small() {
  return {unit_grid({600}), unit_grid({400}), {[](const Point &x, const Point &xi) {
            return 60 * x[0] * xi[0];
          }}};
}

void expect_failure(int status, int expected, const std::string &part) {
  EXPECT_EQ(status, expected) << mbfio_last_error();
  EXPECT_NE(std::string(mbfio_last_error()).find(part), std::string::npos) << mbfio_last_error();
}

std::string from_last(const std::string &message = "") {
  return "rank " + std::to_string(ranks() - 1) + ": " + message;
}

void expect_working(const SharedPlan &plan) {
  const Vector input = white_noise(plan.op().sources.size());
  EXPECT_LT(sampled_error(plan.op(), input, plan.apply(input), MBFIO_FORWARD, 64), 1e-2);
}

// Calls attempt(n), which makes the n-th of something fail, for n from 1 to about `all`, and most
// densely near both ends.
template <class Attempt>
void at_many_points(Index all, const Attempt &attempt) {
  if (!last()) all = 0;
  all = static_cast<Index>(over_ranks(static_cast<double>(all), MPI_MAX));
  EXPECT_GT(all, 0);
  for (Index n = 1; n <= all; n *= 3) {
    attempt(n);
    attempt(all + 1 - n);
  }
}

TEST(Failures, OfACallbackAtAnyTimeInPlanning) {
  Index calls = 0;
  Index failing = 0;
  Operator op = small();
  op.kernel.phase = [&](const Point &x) {
    if (++calls == failing && last()) throw std::runtime_error("failing");
    return [x](const Point &xi) { return 60 * x[0] * xi[0]; };
  };
  const SharedPlan counted(op, kAdaptive);
  at_many_points(calls, [&](Index n) {
    calls = 0;
    failing = n;
    expect_failure(status_of([&] { SharedPlan(op, kAdaptive); }), MBFIO_ERROR_CALLBACK,
                   from_last());
  });
}

TEST(Failures, OfACallbackInAnApply) {
  double offset = 0;
  Operator op = small();
  op.kernel.phase = [&](const Point &x, const Point &xi) { return x[0] * xi[0] + offset; };
  const SharedPlan plan(op, {.method = MBFIO_METHOD_DIRECT});
  if (last()) offset = NAN;
  expect_failure(status_of([&] { plan.apply(white_noise(400)); }), MBFIO_ERROR_NOT_FINITE,
                 from_last());
  offset = 0;
  expect_working(plan);
}

int plain_phase(void * /*user*/, Index nx, const double *x, Index nxi, const double *xi,
                double *phi) {
  for (Index i = 0; i < nx * nxi; ++i) phi[i] = 60 * x[i / nxi] * xi[i % nxi];
  return 0;
}

// The standard library survives some failed allocations, so success is allowed, on all or none.
template <class Call>
void fail_allocations(const Call &call) {
  allocations_left = -1;
  check(call());
  Index failures = 0;
  at_many_points(-1 - allocations_left, [&](Index n) {
    if (last()) allocations_left = n;
    const int status = call();
    allocations_left = -1;
    EXPECT_EQ(status, over_ranks(status, MPI_MAX));
    if (status == MBFIO_OK) return;
    expect_failure(status, MBFIO_ERROR_MEMORY, from_last("an allocation failed"));
    ++failures;
  });
  EXPECT_GT(failures, 3);
}

TEST(Failures, OfAnAllocationAtAnyTime) {
  const SharedPlan plan(small(), kAdaptive);
  const auto targets = make_handle(plan.op().targets);
  const auto sources = make_handle(plan.op().sources);
  const auto kernel = create<mbfio_kernel>(mbfio_kernel_create, plain_phase, nullptr);
  const auto options = make_handle(kAdaptive);
  const Index m = plan.own(MBFIO_ADJOINT);
  const Index n = plan.own(MBFIO_FORWARD);
  fail_allocations([&] {
    mbfio_mpi_plan *other = nullptr;
    const int status = mbfio_mpi_plan_create(MPI_COMM_WORLD, targets.get(), m, sources.get(), n,
                                             kernel.get(), options.get(), &other);
    mbfio_mpi_plan_destroy(other);
    return status;
  });
  const std::vector<double> input(1200, 1);
  std::vector<double> output(1200);
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    fail_allocations([&] { return plan.apply(direction, 1, input.data(), output.data()); });
  }
  expect_working(plan);
}

TEST(Failures, OfOneRanksMemoryLimitOrProgressCallback) {
  Options options = kAdaptive;
  if (last()) options.memory_limit = 1000;
  expect_failure(status_of([&] { SharedPlan(small(), options); }), MBFIO_ERROR_MEMORY, "limit");
  options = kAdaptive;
  if (last()) options.progress = [](void *, double) { return 7; };
  expect_failure(status_of([&] { SharedPlan(small(), options); }), MBFIO_ERROR_CANCELLED,
                 from_last("cancelled"));
}

TEST(Failures, OfACallbackThatEndsItsThread) {
  bool ending = false;
  Options options = kAdaptive;
  options.progress_user = &ending;
  options.progress = [](void *user, double) {
    if (*static_cast<bool *>(user)) pthread_exit(nullptr);
    return 0;
  };
  const SharedPlan plan(small(), options);
  ending = last();
  bool returned = false;
  std::thread([&] {
    const std::vector<double> in(1200, 1);
    std::vector<double> out(1200);
    expect_failure(plan.apply(MBFIO_FORWARD, 1, in.data(), out.data()), MBFIO_ERROR_CALLBACK,
                   from_last("a callback ended its thread"));
    returned = true;
  }).join();
  EXPECT_EQ(returned, !last());
  ending = false;
  expect_working(plan);
}

TEST(Failures, OfOneRanksArrays) {
  const SharedPlan plan(small(), kAdaptive);
  Vector input = white_noise(400);
  input.back() = NAN;
  expect_failure(status_of([&] { plan.apply(input); }), MBFIO_ERROR_NOT_FINITE,
                 from_last("input[" + std::to_string(399 - 400 * (ranks() - 1) / ranks())));
  const std::vector<double> in(2400, 1);
  std::vector<double> out(2400, 5);
  expect_failure(plan.apply(MBFIO_FORWARD, 1, last() ? nullptr : in.data(), out.data()),
                 MBFIO_ERROR_ARGUMENT, from_last("input is NULL"));
  if (ranks() > 1) {
    expect_failure(plan.apply(MBFIO_FORWARD, last() ? 0 : 1, in.data(), out.data()),
                   MBFIO_ERROR_ARGUMENT, "differ in count");
    expect_failure(plan.apply(last() ? MBFIO_ADJOINT : MBFIO_FORWARD, 1, in.data(), out.data()),
                   MBFIO_ERROR_ARGUMENT, "the function that they call");
  }
  EXPECT_EQ(out, std::vector<double>(2400, 5));
  expect_working(plan);
}

TEST(Failures, OfTheArgumentsOfCreate) {
  const auto points = make_handle(unit_grid({Index{5} * ranks()}));
  const auto kernel = create<mbfio_kernel>(mbfio_kernel_create, plain_phase, nullptr);
  const auto attempt = [&](MPI_Comm comm, Index own, const mbfio_kernel *with) {
    auto *plan = reinterpret_cast<mbfio_mpi_plan *>(&own);
    const int status =
        mbfio_mpi_plan_create(comm, points.get(), own, points.get(), 5, with, nullptr, &plan);
    EXPECT_EQ(plan, nullptr);
    return status;
  };
  expect_failure(attempt(MPI_COMM_NULL, 5, kernel.get()), MBFIO_ERROR_ARGUMENT, "MPI_COMM_NULL");
  expect_failure(attempt(MPI_COMM_WORLD, 5, last() ? nullptr : kernel.get()), MBFIO_ERROR_ARGUMENT,
                 from_last("kernel is NULL"));
  expect_failure(attempt(MPI_COMM_WORLD, last() ? -1 : 5, kernel.get()), MBFIO_ERROR_ARGUMENT,
                 from_last("local_targets is -1"));
  expect_failure(attempt(MPI_COMM_WORLD, 4, kernel.get()), MBFIO_ERROR_ARGUMENT,
                 "local_targets adds up to");
}

TEST(Failures, OfRanksThatDisagree) {
  if (ranks() == 1) return;
  const auto expect_refusal = [](const Operator &op, const Options &options, const char *part) {
    expect_failure(
        status_of([&] { SharedPlan(last() ? op : small(), last() ? options : kAdaptive); }),
        MBFIO_ERROR_ARGUMENT, part);
  };
  expect_refusal(small(), {.tolerance = 1e-3, .method = MBFIO_METHOD_ADAPTIVE},
                 "differ in options");
  Operator op = small();
  op.sources = descending(op.sources);
  expect_refusal(op, kAdaptive, "differ in sources");
  op = small();
  op.kernel.phase = [](const Point &x, const Point &xi) { return 90 * x[0] * xi[0]; };
  expect_refusal(op, kAdaptive, "same kernel");
}

}  // namespace
}  // namespace test

int main(int argc, char **argv) {
  mbfio_mpi_plan *plan = nullptr;
  const int early =
      mbfio_mpi_plan_create(MPI_COMM_WORLD, nullptr, 0, nullptr, 0, nullptr, nullptr, &plan);
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_SERIALIZED, &provided);
  if (test::rank() > 0) GTEST_FLAG_SET(brief, true);
  testing::InitGoogleTest(&argc, argv);
  test::expect_failure(early, MBFIO_ERROR_ARGUMENT, "MPI is not running");
  const int result = RUN_ALL_TESTS();
  MPI_Finalize();
  return result;
}
