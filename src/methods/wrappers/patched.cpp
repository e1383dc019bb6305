#include "methods/wrappers/patched.h"

#include <utility>

#include "methods/direct.h"
#include "problem/direct_sum.h"
#include "support/buffer.h"
#include "support/error.h"

namespace mbfio {
namespace {

double patch_pairs(const Problem &problem, const Indices &targets, const Indices &sources) {
  return static_cast<double>(targets.size()) * static_cast<double>(problem.sources().size()) +
         static_cast<double>(sources.size()) * static_cast<double>(problem.targets().size());
}

class Patched final : public MethodOf<Patched> {
 public:
  Patched(Problem problem, MethodPtr inner, Indices targets, Indices sources, double tolerance)
      : problem_(std::move(problem)),
        inner_(std::move(inner)),
        targets_(std::move(targets)),
        sources_(std::move(sources)),
        error_(tolerance * 1e-2) {}

  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    using Value = std::complex<T>;
    const bool forward = direction == Direction::forward;
    const Range own_in = problem_.own_inputs(direction);
    const Range own_out = problem_.own_outputs(direction);
    const Selection inputs(problem_.inputs(direction), own_in);
    const Selection outputs(problem_.outputs(direction), own_out);
    const Indices &odd_inputs = forward ? sources_ : targets_;
    const Indices &odd_outputs = forward ? targets_ : sources_;
    const auto exact = [&](const Selection &from, const Selection &to, const Value *values) {
      Buffer<Value> sums(count * to.size());
      direct_sum<T>(problem_, forward ? to : from, forward ? from : to, direction, count, values,
                    sums.data(), team, error_);
      return sums;
    };

    Buffer<Value> usual(count * inputs.size());
    std::copy_n(in, usual.size(), usual.data());
    std::vector<Value> odd;
    for (Index v = 0; v < count; ++v) {
      for (const Index i : odd_inputs) {
        odd.push_back(
            own_in.holds(i) ? std::exchange(usual[v * inputs.size() + i - own_in.first], 0) : 0);
      }
    }
    problem_.processes().add_up<Value>(odd);
    inner_->apply(direction, count, usual.data(), out, team);
    Buffer<Value> rows = exact(inputs, {problem_.outputs(direction), odd_outputs}, usual.data());
    problem_.processes().add_up<Value>({rows.begin(), rows.end()});
    for (Index at = 0; at < rows.size(); ++at) {
      const Index v = at / std::ssize(odd_outputs);
      const Index i = odd_outputs[at % std::ssize(odd_outputs)];
      if (own_out.holds(i)) out[v * outputs.size() + i - own_out.first] = rows[at];
    }
    const Buffer<Value> columns =
        exact({problem_.inputs(direction), odd_inputs}, outputs, odd.data());
    for (Index i = 0; i < columns.size(); ++i) out[i] += columns[i];
  }

  int id() const override { return inner_->id(); }
  Cost cost() const override {
    Cost cost = inner_->cost();
    cost.time += patch_time(problem_, targets_, sources_);
    cost.evaluations += patch_pairs(problem_, targets_, sources_);
    cost.direct_pairs += patch_pairs(problem_, targets_, sources_);
    cost.calls_kernel = true;
    cost.work_bytes += problem_.most_values() * sizeof(Complex);
    return cost;
  }
  double own_evaluations() const override {
    return inner_->own_evaluations() +
           static_cast<double>(
               std::ssize(targets_) * problem_.own_inputs(Direction::forward).size() +
               std::ssize(sources_) * problem_.own_outputs(Direction::forward).size());
  }
  std::string describe() const override {
    return text(inner_->describe(), ", with ", targets_.size(), " targets and ", sources_.size(),
                " sources summed directly");
  }

  // This method with more patches.
  MethodPtr extended(Indices targets, Indices sources, double tolerance) const {
    unite(targets, targets_);
    unite(sources, sources_);
    return std::make_unique<Patched>(problem_, inner_, std::move(targets), std::move(sources),
                                     tolerance);
  }

 private:
  Problem problem_;
  MethodPtr inner_;
  Indices targets_;
  Indices sources_;
  double error_;
};

}  // namespace

double patch_time(const Problem &problem, const Indices &targets, const Indices &sources) {
  return direct_time(problem, patch_pairs(problem, targets, sources));
}

MethodPtr with_patches(const Problem &problem, MethodPtr inner, Indices targets, Indices sources,
                       double tolerance) {
  if (const auto *patched = dynamic_cast<const Patched *>(inner.get())) {
    return patched->extended(std::move(targets), std::move(sources), tolerance);
  }
  return std::make_unique<Patched>(problem, std::move(inner), std::move(targets),
                                   std::move(sources), tolerance);
}

}  // namespace mbfio
