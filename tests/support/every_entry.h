#pragma once

// Judges a plan on every entry of its matrix, where a sample could pass a local flaw by.

#include "support/promise.h"

namespace test {

// The exact adjoint of a few random vectors, and the norm of each column. It serves any number of
// plans of one operator, which is not periodic.
class EveryEntry {
 public:
  explicit EveryEntry(const Operator &op)
      : targets_(op.targets.list(op.layout)),
        sources_(op.sources.list(op.layout)),
        inputs_(white_noise(kVectors * std::ssize(targets_), 21)),
        sums_(kVectors * sources_.size()),
        squares_(sources_.size()) {
    const Index m = std::ssize(targets_);
    const Index n = std::ssize(sources_);
    for (Complex &value : inputs_) value /= std::abs(value);
    for (Index i = 0; i < m; ++i) {
      const Vector row = entries(op.kernel, {&targets_[i], 1}, sources_);
      for (Index j = 0; j < n; ++j) {
        const double re = row[j].real();
        const double im = row[j].imag();
        squares_[j] += re * re + im * im;
        for (Index v = 0; v < kVectors; ++v) {
          const Complex x = inputs_[v * m + i];
          sums_[v * n + j] += Complex(re * x.real() + im * x.imag(), re * x.imag() - im * x.real());
        }
      }
    }
  }

  // The sources that look worst are then tried alone.
  template <class T>
  Errors measure(const Plan &plan, double tolerance) const {
    const Index n = std::ssize(sources_);
    const Vector got = plan.adjoint<T>(inputs_);
    const double total = std::accumulate(squares_.begin(), squares_.end(), 0.0);
    const auto scale = [&](Index j) {
      return std::sqrt(std::max(squares_[j], total / static_cast<double>(n)));
    };
    std::vector<double> misses(n);
    for (Index j = 0; j < n; ++j) {
      for (Index v = 0; v < kVectors; ++v)
        misses[j] += std::norm(got[v * n + j] - sums_[v * n + j]);
    }
    const double miss = std::accumulate(misses.begin(), misses.end(), 0.0) / kVectors;
    const bool in_float = std::is_same_v<T, float>;
    Errors errors{.adjoint = miss == 0 ? 0 : std::sqrt(miss / total),
                  .dot = dot_mismatch<T>(plan),
                  .tolerance = in_float ? std::max(tolerance, kFloatFloor) : tolerance,
                  .dot_limit = in_float ? 1e-6 : 1e-13};
    Indices order = every_index(n);
    const Index tried = std::min(kTriedAlone, n);
    std::ranges::partial_sort(order, order.begin() + tried, std::greater(), [&](Index j) {
      return misses[j] == 0 ? 0 : std::sqrt(misses[j]) / scale(j);
    });
    for (const Index j : std::span(order).first(tried)) {
      const double gap = distance(plan.apply<T>(impulse(n, j)),
                                  entries(plan.op().kernel, targets_, {&sources_[j], 1}));
      if (gap == 0 || gap / scale(j) <= errors.source) continue;
      errors.source = gap / scale(j);
      errors.worst_source = j;
    }
    return errors;
  }

 private:
  static constexpr Index kVectors = 4;
  static constexpr Index kTriedAlone = 4;

  std::vector<Point> targets_;
  std::vector<Point> sources_;
  Vector inputs_;
  Vector sums_;
  std::vector<double> squares_;
};

}  // namespace test
