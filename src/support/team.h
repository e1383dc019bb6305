#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "mbfio.h"
#include "support/types.h"
#include "support/work_meter.h"

namespace mbfio {

struct Progress {
  mbfio_progress_fn report = nullptr;
  void *user = nullptr;
};

struct Spawn {
  mbfio_spawn_fn start = nullptr;
  void *user = nullptr;
};

// The threads and the progress of one C call. Threads start on first use and are joined by the
// destructor, so none is alive when the host forks between calls. With a Spawn they are the host's,
// and the destructor gives them back.
class Team {
 public:
  using Task = std::function<void(Index task, int worker)>;

  explicit Team(int threads = 1, Progress progress = {}, Spawn spawn = {});
  Team(const Team &) = delete;
  Team &operator=(const Team &) = delete;
  ~Team();

  int size() const { return size_; }

  // Runs tasks 0 to count - 1 in any order, and rethrows the first failure. `worker` is below
  // min(size(), count) and names scratch space; results must not depend on it. Tasks stay on the
  // calling thread unless `parallel` is set, and so do those of a call from a task that shares
  // the threads.
  void run(Index count, const Task &task, bool parallel = true);

  // The next `work` units passed to advance() move the reported fraction up to `until`.
  void begin_stage(double until, double work);

  // From here on progress follows `meter`, and ignores the work passed to advance().
  void count_work_on(std::shared_ptr<WorkMeter> meter) { meter_ = std::move(meter); }
  WorkMeter &meter() const { return *meter_; }
  // The next `work` on the meter takes this share of the progress that is left.
  void begin_metered_stage(double share, double work);
  // Counts planning's work in the cost model's units; throws once that passes the meter's limit.
  void spend(double time) const {
    if (meter_) meter_->add(time);
  }

  // Any thread calls this at least every 50 ms or so. It throws once the call is cancelled or
  // another task has failed. Methods count work in complex exponentials.
  void advance(double work = 0);

  // The same, for every step of a loop whose steps are short.
  void poll(Index step) {
    if (step % 16384 == 0) advance();
  }

  // Reports completion; too late to cancel.
  void finish() const;

 private:
  using Clock = std::chrono::steady_clock;

  // What a borrowed thread needs to serve.
  struct Loan {
    Team *team;
    int worker;
    Index seen;
  };

  void start_threads(int count);
  void borrow_threads(int count);
  static void serve_on_loan(void *loan);
  void serve(int worker, Index seen);
  void take_tasks(int worker);
  void await_workers();
  void record_failure();
  double fraction() const;
  void report();

  int size_;
  Progress progress_;
  Spawn spawn_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_report_{};
  double stage_first_ = 0;
  double stage_last_ = 0;
  double stage_work_ = 1;
  std::atomic<double> done_ = 0;
  std::shared_ptr<WorkMeter> meter_;
  double stage_start_ = 0;  // on the meter

  std::vector<std::thread> threads_;
  std::list<Loan> loans_;
  int returned_ = 0;  // loans
  std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable idle_;
  const Task *task_ = nullptr;
  std::atomic<bool> shared_ = false;  // whether the threads are at work
  Index count_ = 0;
  Index round_ = 0;
  int busy_ = 0;
  int ended_ = 0;  // workers whose threads a callback has ended
  bool closing_ = false;
  std::exception_ptr failure_;
  std::atomic<Index> next_ = 0;
  std::atomic<bool> failed_ = false;
};

}  // namespace mbfio
