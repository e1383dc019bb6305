#include "methods/direct.h"

#include <utility>

#include "problem/direct_sum.h"
#include "support/buffer.h"

namespace mbfio {
namespace {

// Values of a vector that one process sends to the others at a time.
constexpr Index kStreamedValues = Index{1} << 16;

class Direct final : public MethodOf<Direct> {
 public:
  Direct(Problem problem, const Request &request)
      : problem_(std::move(problem)), error_(request.tolerance * 1e-3), threads_(request.threads) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    if (!problem_.processes().alone()) return stream(direction, count, in, out, team);
    direct_sum<T>(problem_, problem_.targets(), problem_.sources(), direction, count, in, out, team,
                  error_);
  }

  int id() const override { return MBFIO_METHOD_DIRECT; }
  Cost cost() const override {
    constexpr double kBlockBytes = 1 << 20;
    const double streamed = problem_.processes().alone() ? 0 : 2 * problem_.most_values();
    return {direct_time(problem_, problem_.pairs()),
            problem_.pairs(),
            0,
            std::min(kBlockBytes * threads_, 64 * problem_.pairs()) + streamed * sizeof(Complex),
            problem_.pairs(),
            true};
  }
  double own_evaluations() const override {
    return static_cast<double>(problem_.own_outputs(Direction::forward).size()) *
           static_cast<double>(problem_.sources().size());
  }
  std::string describe() const override { return "direct sum"; }

 private:
  // Each process sums for its own outputs, while the inputs pass by a block at a time.
  template <class T>
  void stream(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
              Team &team) const {
    const bool forward = direction == Direction::forward;
    const Selection outputs(problem_.outputs(direction), problem_.own_outputs(direction));
    Buffer<std::complex<T>> block(
        count * std::min(kStreamedValues, problem_.input_owners(direction).most()));
    Buffer<std::complex<T>> part(count * outputs.size());
    Buffer<Complex> sums(part.size(), 0);
    for (int owner = 0; owner < problem_.processes().size(); ++owner) {
      const Range owned = problem_.input_owners(direction).of(owner);
      for (Index first = owned.first; first < owned.last; first += kStreamedValues) {
        const Range some{first, std::min(first + kStreamedValues, owned.last)};
        broadcast(owner, owned, some, count, in, block.data());
        const Selection inputs(problem_.inputs(direction), some);
        direct_sum<T>(problem_, forward ? outputs : inputs, forward ? inputs : outputs, direction,
                      count, block.data(), part.data(), team, error_);
        for (Index i = 0; i < part.size(); ++i) sums[i] += part[i];
      }
    }
    std::copy_n(sums.data(), sums.size(), out);
  }

  template <class Value>
  void broadcast(int owner, Range owned, Range some, Index count, const Value *in,
                 Value *block) const {
    const Processes &processes = problem_.processes();
    Processes::Messages sends;
    Processes::Messages receives;
    for (Index v = 0; v < count; ++v) {
      for (int peer = 0; owner == processes.self() && peer < processes.size(); ++peer) {
        sends.emplace_back(peer, in + v * owned.size() + some.first - owned.first, some.size());
      }
      receives.emplace_back(owner, block + v * some.size(), some.size());
    }
    processes.exchange(sends, receives);
  }

  Problem problem_;
  double error_;
  int threads_;
};

}  // namespace

double direct_time(const Problem &problem, double pairs) {
  return pairs * (kPhasorCost +
                  kCallbackCost * problem.callback_cost() * (problem.has_amplitude() ? 3 : 1));
}

MethodPtr make_direct(const Problem &problem, const Request &request) {
  return std::make_unique<Direct>(problem, request);
}

}  // namespace mbfio
