#include "support/team.h"

#include <algorithm>
#include <utility>

#include "support/default_environment.h"
#include "support/error.h"
#include "support/platform/affinity.h"
#include "support/platform/threads.h"

namespace mbfio {
namespace {

constexpr std::chrono::milliseconds kReportInterval{100};

// Unwinds a task after another one has failed; that failure is the one reported.
struct Abandoned : std::exception {};

}  // namespace

Team::Team(int threads, Progress progress, Spawn spawn)
    : size_(std::max(threads, 1)), progress_(progress), spawn_(spawn) {}

Team::~Team() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  wake_.notify_all();
  for (std::thread &thread : threads_) thread.join();
  std::unique_lock lock(mutex_);
  idle_.wait(lock, [this] { return returned_ == std::ssize(loans_); });
}

void Team::start_threads(int count) {
  if (spawn_.start != nullptr) return borrow_threads(count);
  const std::size_t before = threads_.size();
  try {
    while (std::ssize(threads_) < count) {
      threads_.emplace_back(&Team::serve, this, static_cast<int>(threads_.size()) + 1, round_);
    }
  } catch (const std::system_error &) {
    // The threads that did start, or the caller alone, give the same result.
  }
  unpin(std::span(threads_).subspan(before));
}

void Team::borrow_threads(int count) {
  while (std::ssize(loans_) < count) {
    // A loan joins the others once it is granted, so the destructor never waits for a refused one.
    std::list<Loan> asked{{this, static_cast<int>(loans_.size()) + 1, round_}};
    if (spawn_.start(spawn_.user, serve_on_loan, &asked.front()) != 0) return;
    loans_.splice(loans_.end(), asked);
  }
}

void Team::serve_on_loan(void *loan) {
  const auto [team, worker, seen] = *static_cast<const Loan *>(loan);
  const DeferredCancellation cancellation;
  const DefaultEnvironment environment;
  // This also runs if a callback ends the thread. The team may be gone once the lock is free.
  const auto give_back = [](Team *own) {
    const std::lock_guard lock(own->mutex_);
    ++own->returned_;
    own->idle_.notify_one();
  };
  const std::unique_ptr<Team, decltype(give_back)> borrower(team, give_back);
  team->serve(worker, seen);
}

void Team::run(Index count, const Task &task, bool parallel) {
  if (!parallel || size_ == 1 || count <= 1 || shared_) {
    for (Index i = 0; i < count; ++i) {
      advance();
      task(i, 0);
    }
    return;
  }
  // The other threads may take every task, and only this one reports.
  advance();
  start_threads(static_cast<int>(std::min<Index>(size_, count)) - 1);
  std::unique_lock lock(mutex_);
  shared_ = true;
  task_ = &task;
  count_ = count;
  next_ = 0;
  const int ended_before = ended_;
  busy_ = static_cast<int>(threads_.size() + loans_.size()) - ended_;
  ++round_;
  lock.unlock();
  wake_.notify_all();
  try {
    take_tasks(0);
    await_workers();
  } catch (...) {
    // A callback has ended this thread, and the workers' tasks still use its stack.
    failed_ = true;
    lock.lock();
    idle_.wait(lock, [this] { return busy_ == 0; });
    throw;
  }
  shared_ = false;
  failed_ = false;
  const std::exception_ptr failure = std::exchange(failure_, nullptr);
  if (ended_ > ended_before) {
    fail(MBFIO_ERROR_CALLBACK, "a callback ended its thread; return nonzero from it instead");
  }
  if (failure) std::rethrow_exception(failure);
}

void Team::await_workers() {
  std::unique_lock lock(mutex_);
  while (!idle_.wait_for(lock, kReportInterval / 4, [this] { return busy_ == 0; })) {
    lock.unlock();
    try {
      advance();
    } catch (...) {
      record_failure();
    }
    lock.lock();
  }
}

void Team::serve(int worker, Index seen) {
  std::unique_lock lock(mutex_);
  while (true) {
    wake_.wait(lock, [&] { return closing_ || round_ != seen; });
    if (closing_) return;
    seen = round_;
    lock.unlock();
    try {
      if (worker < count_) take_tasks(worker);
    } catch (...) {
      // A callback has ended this thread, in the middle of a task.
      failed_ = true;
      lock.lock();
      ++ended_;
      if (--busy_ == 0) idle_.notify_one();
      throw;
    }
    lock.lock();
    if (--busy_ == 0) idle_.notify_one();
  }
}

void Team::take_tasks(int worker) {
  try {
    for (Index i = next_++; i < count_; i = next_++) {
      advance();
      (*task_)(i, worker);
    }
  } catch (...) {
    record_failure();
  }
}

void Team::record_failure() {
  rethrow_thread_exit();
  const std::lock_guard lock(mutex_);
  if (!failure_) failure_ = std::current_exception();
  failed_ = true;
}

double Team::fraction() const {
  const double done = meter_ ? meter_->spent() - stage_start_ : done_.load();
  return stage_first_ + (stage_last_ - stage_first_) * std::min(1.0, done / stage_work_);
}

void Team::begin_stage(double until, double work) {
  stage_first_ = stage_last_;
  stage_last_ = std::max(until, stage_first_);
  stage_work_ = std::max(work, 1.0);
  done_ = 0;
}

void Team::begin_metered_stage(double share, double work) {
  // A stage that ends early leaves the rest of its share to the later ones.
  stage_last_ = fraction();
  begin_stage(stage_last_ + share * (1 - stage_last_), work);
  stage_start_ = meter_->spent();
}

void Team::advance(double work) {
  if (failed_.load(std::memory_order_relaxed)) throw Abandoned();
  if (progress_.report == nullptr) return;
  if (work > 0) done_.fetch_add(work, std::memory_order_relaxed);
  if (std::this_thread::get_id() == caller_ && Clock::now() >= next_report_) report();
}

void Team::report() {
  const int answer = progress_.report(progress_.user, fraction());
  next_report_ = Clock::now() + kReportInterval;
  if (answer != 0) {
    fail(MBFIO_ERROR_CANCELLED, "cancelled: the progress callback returned ", answer,
         "; return 0 from it to let the work go on");
  }
}

void Team::finish() const {
  if (progress_.report != nullptr) progress_.report(progress_.user, 1.0);
}

}  // namespace mbfio
