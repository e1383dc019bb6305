#pragma once

// This program replaces operator new, the start of a thread, the clock and the CPU mask, so that it
// can watch and disturb the shared library as it ships. On Windows they are in a twin of the DLL.

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#if !defined(_WIN32)
#define MBFIO_TEST_API
#elif defined(mbfio_watched_EXPORTS)
#define MBFIO_TEST_API __declspec(dllexport)
#else
#define MBFIO_TEST_API __declspec(dllimport)
#endif

namespace test {

// Counts events on any thread, and makes a chosen one fail.
class Tripwire {
 public:
  static constexpr std::int64_t kNever = std::numeric_limits<std::int64_t>::max();

  // Event `at` fails, counting from 0, and with `lasting` every later one too.
  void arm(std::int64_t at = kNever, bool lasting = false) {
    first_ = at;
    last_ = lasting ? kNever : at;
    seen_ = 0;
  }
  // Returns the number of events since arm().
  std::int64_t disarm() {
    first_ = kNever;
    return seen_;
  }
  bool trips() {
    // Relaxed, because an ordering here would hide the library's races from the sanitizer.
    const std::int64_t event = seen_.fetch_add(1, std::memory_order_relaxed);
    return event >= first_.load(std::memory_order_relaxed) &&
           event <= last_.load(std::memory_order_relaxed);
  }

 private:
  std::atomic<std::int64_t> first_ = kNever;
  std::atomic<std::int64_t> last_ = kNever;
  std::atomic<std::int64_t> seen_ = 0;
};

MBFIO_TEST_API extern Tripwire allocations;
MBFIO_TEST_API extern Tripwire thread_starts;

// While one lives, this thread's allocations are the test's own: they neither count nor fail.
struct MBFIO_TEST_API OwnAllocations {
  OwnAllocations();
  ~OwnAllocations();
};

// Of operator new, in the whole process, or on Windows in the DLL.
MBFIO_TEST_API std::int64_t live_blocks();
MBFIO_TEST_API std::int64_t live_bytes();

// What malloc has handed out, by its own count.
MBFIO_TEST_API std::size_t malloc_bytes();
MBFIO_TEST_API double machine_bytes();

// The most that the heap has grown since construction. One may live at a time.
class MBFIO_TEST_API HeapGrowth {
 public:
  HeapGrowth();
  double peak() const;

 private:
  std::int64_t start_;
};

// Threads that have started and not yet returned.
MBFIO_TEST_API int running_threads();

// While one lives, this thread's steady clock gains a second at each reading, so the library
// reports progress at every chance that it has.
struct MBFIO_TEST_API RacingClock {
  RacingClock();
  ~RacingClock();
};

#ifndef _WIN32
// While one lives, this thread sees a kernel with `size` CPUs, of which it may run on `allowed`.
struct LargeMachine {
  LargeMachine(int size, std::vector<int> allowed);
  ~LargeMachine();

  int size;
  std::vector<int> allowed;
};
#endif

}  // namespace test
