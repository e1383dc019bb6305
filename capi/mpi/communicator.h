#pragma once

#include <mpi.h>

#include "../barrier.h"
#include "support/distributed/processes.h"

namespace mbfio::capi {

// Processes over a communicator that it does not own. Every collective starts with a roll call, in
// which the processes tell each other whether they have failed; nothing can throw between a roll
// call and the traffic that follows it. A process that fails anywhere else unwinds to
// collectively() and answers the others' next roll call from there.
class Communicator final : public Processes {
 public:
  explicit Communicator(MPI_Comm comm);

  int self() const override { return self_; }
  int size() const override { return size_; }
  void exchange(const Messages &sends, const Messages &receives) const override;

  // Adds up equally long counts over the processes that share this one's memory.
  void add_up_on_node(std::span<int> counts) const;

  // Runs the body of a collective call. If it throws on any process, this throws on all.
  template <class Body>
  void collectively(const Body &body) const {
    try {
      body();
      roll_call(kFinish);
    } catch (const Failure &) {
      throw;
    } catch (...) {
      if (handling_thread_exit()) {
        announce_thread_exit();
        throw;
      }
      const Failure own = current_failure();
      roll_call(kFinish, &own);
    }
  }

 private:
  // What the processes are about to do; a gather gives its number of bytes.
  static constexpr Index kFinish = -1;
  static constexpr Index kExchange = -2;
  static constexpr Index kSplit = -3;

  void gather(const void *own, Index bytes, void *all) const override;
  // Throws the failure of the lowest process that has one.
  void roll_call(Index step, const Failure *own = nullptr) const;
  // Answers the others' next roll call for a thread that a callback has ended.
  void announce_thread_exit() const noexcept;

  MPI_Comm comm_;
  int self_ = 0;
  int size_ = 1;
};

// A private copy of the user's communicator, so that our messages never meet theirs.
class Duplicate {
 public:
  explicit Duplicate(MPI_Comm comm);
  Duplicate(Duplicate &&other) noexcept;
  Duplicate &operator=(Duplicate &&) = delete;
  ~Duplicate();

  MPI_Comm get() const { return comm_; }

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
};

// Fails if the program runs with an MPI whose handles differ from those of the one that built this
// library. Call it before any function that takes a handle, which would abort.
void require_same_mpi();

// Fails unless MPI is initialised and not yet finalised.
void require_running();

}  // namespace mbfio::capi
