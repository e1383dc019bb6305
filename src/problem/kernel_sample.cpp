#include "problem/kernel_sample.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mbfio {
namespace {

constexpr double kMostRoundedCycles = 0.01;

// A few huge delays, which only read zeros, must not hide a change in the others.
double median_size(std::vector<double> values) {
  std::erase(values, 0.0);
  if (values.empty()) return 0;
  for (double &value : values) value = std::abs(value);
  const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

KernelSample::KernelSample(const Problem &problem, Sites x, Sites xi)
    : targets(std::move(x)),
      sources(std::move(xi)),
      phases(targets.count * sources.count),
      amplitudes(phases.size(), 1) {
  problem.phase(targets, sources, phases.data());
  if (!problem.has_amplitude()) return;
  problem.amplitude(targets, sources, amplitudes.data());
  for (std::size_t i = 0; i < phases.size(); ++i) {
    if (amplitudes[i] == 0.0) phases[i] = 0;
  }
}

double KernelSample::largest_phase() const {
  double top = 0;
  for (const double phase : phases) top = std::max(top, std::abs(phase));
  return top;
}

double KernelSample::largest_amplitude() const {
  double top = 0;
  for (const Complex a : amplitudes) top = std::max({top, std::abs(a.real()), std::abs(a.imag())});
  return top;
}

double KernelSample::typical_amplitude() const {
  const double top = largest_amplitude();
  if (top == 0) return 0;
  double sum = 0;
  for (const Complex a : amplitudes) sum += std::norm(a / top);
  return top * std::sqrt(sum / static_cast<double>(amplitudes.size()));
}

std::optional<std::string> KernelSample::change(const Problem &problem, Range rows, Range columns,
                                                double tolerance, double rounding) const {
  const KernelSample now(problem, targets.slice(rows), sources.slice(columns));
  const double top = largest_phase();
  const double cycles = std::max({tolerance / kTwoPi, 4 * kTwoPi * top * 0x1p-52,
                                  std::min(rounding * top, kMostRoundedCycles)});
  const double typical_delay = problem.record() != nullptr ? median_size(phases) : 0;
  const double size =
      std::max(tolerance * typical_amplitude(), 10 * rounding * largest_amplitude());
  for (Index at = 0; at < std::ssize(now.phases); ++at) {
    const Index i = rows.first + at / columns.size();
    const Index j = columns.first + at % columns.size();
    const auto finding = [&](const char *name, double by) {
      return text("the ", name, " ", problem.place(targets, i, sources, j), " changed by ", by);
    };
    const Complex amplitude = amplitudes[i * sources.count + j];
    if (const double by = std::abs(now.amplitudes[at] - amplitude); by > size) {
      return finding("amplitude", by);
    }
    if (amplitude == 0.0 || now.amplitudes[at] == 0.0) continue;
    const double phase = phases[i * sources.count + j];
    const double by = std::abs(now.phases[at] - phase);
    const bool changed = problem.record() != nullptr
                             ? by > 4 * rounding * std::max(std::abs(phase), typical_delay)
                             : std::abs(std::remainder(by, 1.0)) > cycles;
    if (changed) return finding("phase", by);
  }
  return std::nullopt;
}

}  // namespace mbfio
