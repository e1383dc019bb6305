#include "methods/wrappers/root_only.h"

#include <utility>

#include "support/buffer.h"

namespace mbfio {
namespace {

class RootOnly final : public MethodOf<RootOnly> {
 public:
  RootOnly(Problem problem, MethodPtr whole)
      : problem_(std::move(problem)), whole_(std::move(whole)) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Processes &processes = problem_.processes();
    Buffer<std::complex<T>> whole_in(first() ? problem_.inputs(direction).size() : 0);
    Buffer<std::complex<T>> whole_out(first() ? problem_.outputs(direction).size() : 0);
    const Index n_in = problem_.own_inputs(direction).size();
    const Index n_out = problem_.own_outputs(direction).size();
    for (Index v = 0; v < count; ++v) {
      processes.exchange({{0, in + v * n_in, n_in}}, parts(direction, whole_in.data()));
      if (first()) whole_->apply(direction, 1, whole_in.data(), whole_out.data(), team);
      processes.exchange(parts(reversed(direction), whole_out.data()),
                         {{0, out + v * n_out, n_out}});
    }
  }

  int id() const override { return whole_->id(); }
  Cost cost() const override {
    Cost cost = whole_->cost();
    cost.work_bytes += static_cast<double>(problem_.targets().size() + problem_.sources().size()) *
                       sizeof(Complex);
    return cost;
  }
  double own_evaluations() const override { return first() ? whole_->own_evaluations() : 0; }
  std::string describe() const override { return whole_->describe() + ", on rank 0 alone"; }

 private:
  bool first() const { return problem_.processes().self() == 0; }

  // On process 0, each process's part of a whole input.
  template <class Value>
  Processes::Messages parts(Direction direction, Value *whole) const {
    Processes::Messages list;
    for (int peer = 0; first() && peer < problem_.processes().size(); ++peer) {
      const Range part = problem_.input_owners(direction).of(peer);
      list.emplace_back(peer, whole + part.first, part.size());
    }
    return list;
  }

  Problem problem_;
  MethodPtr whole_;
};

}  // namespace

MethodPtr on_root_only(const Problem &problem, MethodPtr whole) {
  if (problem.processes().alone()) return whole;
  return std::make_unique<RootOnly>(problem, std::move(whole));
}

}  // namespace mbfio
