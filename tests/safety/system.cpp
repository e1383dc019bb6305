#include "safety/system.h"

#include <malloc.h>
#ifdef _WIN32
#include <process.h>
#include <windows.h>
#else
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <unistd.h>
#endif

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <ctime>
#include <new>
#include <utility>

namespace test {

constinit Tripwire allocations;
constinit Tripwire thread_starts;

namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

std::atomic<std::int64_t> blocks;
std::atomic<std::int64_t> bytes;
std::atomic<std::int64_t> most_bytes;
std::atomic<int> threads;
thread_local int own_allocations;
thread_local std::time_t seconds_gained = -1;  // negative while the clock is true

#ifdef _WIN32
// A block starts with its size and its offset, since Windows tells neither of an aligned one.
void *take(std::size_t size, std::size_t boundary) {
  const std::size_t offset = std::max(boundary, 2 * sizeof(std::size_t));
  auto *start = static_cast<char *>(_aligned_malloc(offset + size, offset));
  if (start == nullptr) return nullptr;
  auto *block = reinterpret_cast<std::size_t *>(start + offset);
  block[-1] = size;
  block[-2] = offset;
  return block;
}
std::size_t size_of(void *block) { return static_cast<std::size_t *>(block)[-1]; }
void give_back(void *block) {
  _aligned_free(static_cast<char *>(block) - static_cast<std::size_t *>(block)[-2]);
}
#else
void *take(std::size_t size, std::size_t boundary) {
  void *block = nullptr;
  return posix_memalign(&block, std::max(boundary, sizeof block), size) == 0 ? block : nullptr;
}
std::size_t size_of(void *block) { return malloc_usable_size(block); }
void give_back(void *block) { std::free(block); }
#endif

void *try_allocate(std::size_t size, std::align_val_t alignment = std::align_val_t{16}) {
  if (own_allocations == 0 && allocations.trips()) return nullptr;
  void *block = take(std::max<std::size_t>(size, 1), static_cast<std::size_t>(alignment));
  if (block == nullptr) return nullptr;
  const auto held = static_cast<std::int64_t>(size_of(block));
  const std::int64_t now = bytes.fetch_add(held, kRelaxed) + held;
  std::int64_t most = most_bytes.load(kRelaxed);
  while (now > most && !most_bytes.compare_exchange_weak(most, now, kRelaxed)) continue;
  blocks.fetch_add(1, kRelaxed);
  return block;
}

void *or_throw(void *block) { return block != nullptr ? block : throw std::bad_alloc(); }

void release(void *block) {
  if (block == nullptr) return;
  blocks.fetch_sub(1, kRelaxed);
  bytes.fetch_sub(static_cast<std::int64_t>(size_of(block)), kRelaxed);
  give_back(block);
}

}  // namespace

OwnAllocations::OwnAllocations() { ++own_allocations; }
OwnAllocations::~OwnAllocations() { --own_allocations; }

std::int64_t live_blocks() { return blocks; }
std::int64_t live_bytes() { return bytes; }

HeapGrowth::HeapGrowth() : start_(bytes) { most_bytes = start_; }
double HeapGrowth::peak() const { return static_cast<double>(most_bytes - start_); }

int running_threads() { return threads; }

RacingClock::RacingClock() { seconds_gained = 0; }
RacingClock::~RacingClock() { seconds_gained = -1; }

}  // namespace test

using namespace test;
using std::align_val_t;
using std::nothrow_t;
using std::size_t;

// Every form is listed, because a sanitizer supplies any that is left out.
void *operator new(size_t n) { return or_throw(try_allocate(n)); }
void *operator new[](size_t n) { return or_throw(try_allocate(n)); }
void *operator new(size_t n, align_val_t a) { return or_throw(try_allocate(n, a)); }
void *operator new[](size_t n, align_val_t a) { return or_throw(try_allocate(n, a)); }
void *operator new(size_t n, const nothrow_t &) noexcept { return try_allocate(n); }
void *operator new[](size_t n, const nothrow_t &) noexcept { return try_allocate(n); }
void operator delete(void *p) noexcept { release(p); }
void operator delete[](void *p) noexcept { release(p); }
void operator delete(void *p, size_t) noexcept { release(p); }
void operator delete[](void *p, size_t) noexcept { release(p); }
void operator delete(void *p, align_val_t) noexcept { release(p); }
void operator delete[](void *p, align_val_t) noexcept { release(p); }
void operator delete(void *p, size_t, align_val_t) noexcept { release(p); }
void operator delete[](void *p, size_t, align_val_t) noexcept { release(p); }
void operator delete(void *p, const nothrow_t &) noexcept { release(p); }
void operator delete[](void *p, const nothrow_t &) noexcept { release(p); }

#ifdef _WIN32

std::size_t test::malloc_bytes() {
  std::size_t used = 0;
  for (_HEAPINFO entry{}; _heapwalk(&entry) == _HEAPOK;) {
    if (entry._useflag == _USEDENTRY) used += entry._size;
  }
  return used;
}

double test::machine_bytes() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  GlobalMemoryStatusEx(&status);
  return static_cast<double>(status.ullTotalPhys);
}

namespace {

struct Launch {
  _beginthreadex_proc_type routine;
  void *argument;
};

unsigned run_counted(void *stored) {
  const Launch launch = *static_cast<Launch *>(stored);
  std::free(stored);
  const unsigned result = launch.routine(launch.argument);
  threads.fetch_sub(1, kRelaxed);
  return result;
}

template <class Function>
Function *exported(const char *library, const char *name) {
  return reinterpret_cast<Function *>(
      reinterpret_cast<void *>(GetProcAddress(LoadLibraryA(library), name)));
}

std::uintptr_t begin_thread(void *security, unsigned stack, _beginthreadex_proc_type routine,
                            void *argument, unsigned flags, unsigned *id) {
  static auto *const next = exported<decltype(begin_thread)>("ucrtbase", "_beginthreadex");
  auto *launch =
      thread_starts.trips() ? nullptr : static_cast<Launch *>(std::malloc(sizeof(Launch)));
  if (launch == nullptr) {
#ifdef _LIBCPP_VERSION
    release(argument);  // libc++ loses these 16 bytes of its own when a thread does not start
#endif
    errno = EAGAIN;
    SetLastError(ERROR_NOT_ENOUGH_MEMORY);
    return 0;
  }
  *launch = {routine, argument};
  const std::uintptr_t thread = next(security, stack, run_counted, launch, flags, id);
  if (thread != 0) {
    threads.fetch_add(1, kRelaxed);
  } else {
    std::free(launch);
  }
  return thread;
}

BOOL read_counter(LARGE_INTEGER *now) {
  static auto *const next = exported<decltype(read_counter)>("kernel32", "QueryPerformanceCounter");
  LARGE_INTEGER second;
  QueryPerformanceFrequency(&second);
  const BOOL status = next(now);
  if (seconds_gained >= 0) now->QuadPart += ++seconds_gained * second.QuadPart;
  return status;
}

}  // namespace

// Code calls a DLL's function through such a pointer, and the linker takes these for the system's.
extern "C" {
auto *__imp__beginthreadex = begin_thread;
auto *__imp_QueryPerformanceCounter = read_counter;
}

#else

std::size_t test::malloc_bytes() {
  const struct mallinfo2 heap = mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

double test::machine_bytes() {
  return static_cast<double>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
}

namespace {

thread_local const LargeMachine *large_machine = nullptr;

// The function that ours hides: a sanitizer's if there is one, or else the C library's.
template <class Function>
Function *hidden(const char *sanitizers, const char *name) {
  void *address = dlsym(RTLD_DEFAULT, sanitizers);
  return reinterpret_cast<Function *>(address != nullptr ? address : dlsym(RTLD_NEXT, name));
}

struct Launch {
  void *(*routine)(void *);
  void *argument;
};

void *run_counted(void *stored) {
  const Launch launch = *static_cast<Launch *>(stored);
  std::free(stored);
  // A destructor, since the thread may end by pthread_exit.
  const struct Counted {
    ~Counted() { threads.fetch_sub(1, kRelaxed); }
  } counted;
  return launch.routine(launch.argument);
}

}  // namespace

LargeMachine::LargeMachine(int size, std::vector<int> allowed)
    : size(size), allowed(std::move(allowed)) {
  large_machine = this;
}
LargeMachine::~LargeMachine() { large_machine = nullptr; }

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                              void *(*routine)(void *), void *argument) noexcept {
  static auto *const next =
      hidden<int(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *)>(
          "__interceptor_pthread_create", "pthread_create");
  if (thread_starts.trips()) return EAGAIN;
  auto *launch = static_cast<Launch *>(std::malloc(sizeof(Launch)));
  if (launch == nullptr) return EAGAIN;
  *launch = {routine, argument};
  const int status = next(thread, attributes, run_counted, launch);
  if (status == 0) {
    threads.fetch_add(1, kRelaxed);
  } else {
    std::free(launch);
  }
  return status;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int clock_gettime(clockid_t clock, timespec *now) noexcept {
  static auto *const next =
      hidden<int(clockid_t, timespec *)>("__interceptor_clock_gettime", "clock_gettime");
  const int status = next(clock, now);
  if (clock == CLOCK_MONOTONIC && seconds_gained >= 0) now->tv_sec += ++seconds_gained;
  return status;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int sched_getaffinity(pid_t process, size_t bytes, cpu_set_t *mask) noexcept {
  static auto *const next = hidden<int(pid_t, size_t, cpu_set_t *)>(
      "__interceptor_sched_getaffinity", "sched_getaffinity");
  if (large_machine == nullptr) return next(process, bytes, mask);
  if (8 * bytes < static_cast<size_t>(large_machine->size)) {
    errno = EINVAL;
    return -1;
  }
  CPU_ZERO_S(bytes, mask);
  for (const int cpu : large_machine->allowed) CPU_SET_S(cpu, bytes, mask);
  return 0;
}

#endif
