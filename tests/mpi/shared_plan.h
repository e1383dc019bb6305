#pragma once

// An MPI plan behind the interface of test::Plan: every rank passes and gets whole vectors.

#include "mbfio_mpi.h"
#include "support/api.h"

namespace test {

inline int rank(MPI_Comm comm = MPI_COMM_WORLD) {
  int value = 0;
  MPI_Comm_rank(comm, &value);
  return value;
}

inline int ranks(MPI_Comm comm = MPI_COMM_WORLD) {
  int value = 0;
  MPI_Comm_size(comm, &value);
  return value;
}

inline double over_ranks(double value, MPI_Op operation) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, operation, MPI_COMM_WORLD);
  return value;
}

// How the points of one side are dealt out.
enum class Deal { even, rising, none_to_first, all_to_last };

inline Index first_point(Deal deal, Index n, Index of_rank, Index size) {
  if (of_rank == size) return n;
  if (deal == Deal::even) return n * of_rank / size;
  if (deal == Deal::rising) return n * of_rank * of_rank / (size * size);
  return deal == Deal::all_to_last || of_rank == 0 ? 0 : n * (of_rank - 1) / (size - 1);
}

struct Sharing {
  Deal targets = Deal::rising;
  Deal sources = Deal::even;
  MPI_Comm comm = MPI_COMM_WORLD;
};

class SharedPlan {
 public:
  explicit SharedPlan(const Operator &op, const Options &options = {}, const Sharing &sharing = {})
      : callbacks_(std::make_unique<Callbacks>(op)), sharing_(sharing) {
    mbfio_mpi_plan *plan = nullptr;
    check(mbfio_mpi_plan_create(sharing.comm, make_handle(op.targets).get(), own(MBFIO_ADJOINT),
                                make_handle(op.sources).get(), own(MBFIO_FORWARD),
                                callbacks_->make_handle().get(),
                                make_handle(options, op.layout).get(), &plan));
    plan_.reset(plan, mbfio_mpi_plan_destroy);
  }

  const mbfio_mpi_plan *get() const { return plan_.get(); }
  const Operator &op() const { return callbacks_->op(); }
  std::string describe() const { return mbfio_mpi_plan_describe(get()); }
  double info(int what) const {
    double value = 0;
    check(mbfio_mpi_plan_get_info(get(), what, &value));
    return value;
  }

  // This rank's inputs in a direction: the first, or that of a later rank, and how many.
  Index first(int direction, int later = 0) const {
    return first_point(direction == MBFIO_FORWARD ? sharing_.sources : sharing_.targets,
                       op().inputs(direction).size(), rank(sharing_.comm) + later,
                       ranks(sharing_.comm));
  }
  Index own(int direction) const { return first(direction, 1) - first(direction); }

  template <class T = double>
  Vector apply(const Vector &input, int direction = MBFIO_FORWARD) const {
    const Index n_in = op().inputs(direction).size();
    const Index n_out = op().outputs(direction).size();
    const Index count = std::ssize(input) / n_in;
    const Index own_out = own(1 - direction);
    std::vector<std::complex<T>> in;
    for (Index v = 0; v < count; ++v) {
      const auto start = input.begin() + v * n_in + first(direction);
      in.insert(in.end(), start, start + own(direction));
    }
    std::vector<std::complex<T>> out(count * own_out, T{NAN});
    check(apply(direction, count, reinterpret_cast<const T *>(in.data()),
                reinterpret_cast<T *>(out.data())));
    Vector whole(count * n_out);
    for (Index i = 0; i < count * own_out; ++i) {
      whole[i / own_out * n_out + first(1 - direction) + i % own_out] = out[i];
    }
    MPI_Allreduce(MPI_IN_PLACE, whole.data(), static_cast<int>(2 * whole.size()), MPI_DOUBLE,
                  MPI_SUM, sharing_.comm);
    return whole;
  }
  template <class T = double>
  Vector adjoint(const Vector &input) const {
    return apply<T>(input, MBFIO_ADJOINT);
  }

  int apply(int direction, Index count, const double *in, double *out) const {
    return (direction == MBFIO_FORWARD ? mbfio_mpi_apply : mbfio_mpi_apply_adjoint)(get(), count,
                                                                                    in, out);
  }
  int apply(int direction, Index count, const float *in, float *out) const {
    return (direction == MBFIO_FORWARD ? mbfio_mpi_apply_f32 : mbfio_mpi_apply_adjoint_f32)(
        get(), count, in, out);
  }

 private:
  std::unique_ptr<Callbacks> callbacks_;
  Sharing sharing_;
  std::shared_ptr<mbfio_mpi_plan> plan_;
};

}  // namespace test
