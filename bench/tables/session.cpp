#include "tables/session.h"

#include <algorithm>

#include "harness/table.h"

namespace bench {

Subject::Subject(Case problem, const Settings &settings, double budget)
    : problem_(std::move(problem)),
      settings_(settings),
      budget_(budget),
      plan_(problem_, settings) {}

template <class T>
Timing Subject::measure(int direction, int batch) const {
  const bool forward = direction == MBFIO_FORWARD;
  const Index inputs = plan_.inputs(direction), outputs = plan_.outputs(direction);
  const double planning_bytes = memory_.bytes();
  const Values<T> input = noise<T>(batch * inputs, forward ? 1 : 2);
  Values<T> output(batch * outputs);
  Timing timing{};
  timing.seconds = best_time([&] { plan_.apply(direction, input, output); }, budget_) / batch;
  const auto arrays = static_cast<double>((input.size() + output.size()) * sizeof input[0]);
  timing.bytes_per_point = std::max(planning_bytes, memory_.bytes() - arrays) /
                           static_cast<double>(std::max(inputs, outputs));
  if (batch > 1) return timing;

  const Values<T> other = noise<T>(outputs, forward ? 2 : 1);
  double output_norm = 0, other_norm = 0;
  for (Index i = 0; i < outputs; ++i) {
    const std::complex<double> a = output[i], b = other[i];
    timing.inner += forward ? std::conj(b) * a : std::conj(a) * b;
    output_norm += std::norm(a);
    other_norm += std::norm(b);
  }
  timing.scale = std::sqrt(output_norm * other_norm);
  // An exact output costs a term for every input, so the largest cases get fewer.
  timing.error = plan_.error(direction, input, output, inputs > (1 << 21) ? 64 : 256);
  return timing;
}

const Timing &Subject::timing(Precision precision, int direction, int batch) {
  const std::tuple key(precision, direction, batch);
  if (!timings_.contains(key)) {
    timings_[key] = precision == Precision::kFloat ? measure<float>(direction, batch)
                                                   : measure<double>(direction, batch);
  }
  return timings_[key];
}

Subject Subject::for_one_apply() const {
  Settings once = settings_;
  once.applies = 1;
  return {problem_, once, 0};
}

Timing Subject::first_result(Precision precision) const {
  Subject once = for_one_apply();
  Timing first = once.timing(precision);
  first.seconds += once.plan().planning_seconds();
  return first;
}

double Subject::dot_test(Precision precision) {
  const Timing &forward = timing(precision);
  return std::abs(forward.inner - timing(precision, MBFIO_ADJOINT).inner) / forward.scale;
}

std::string Session::label(const Spec &spec) const {
  return spec.name + " " + std::to_string(size(spec.size)) + ", " + scientific(spec.tolerance, 0);
}

Subject &Session::subject(const Spec &spec) {
  if (const auto found = subjects_.find(key(spec)); found != subjects_.end()) return found->second;
  Case made = make_case(spec.name, size(spec.size), radar_file_);
  const Settings settings{.tolerance = spec.tolerance, .threads = spec.threads};
  return subjects_.try_emplace(key(spec), std::move(made), settings, budget_).first->second;
}

}  // namespace bench
