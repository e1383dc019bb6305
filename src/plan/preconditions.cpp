#include "plan/preconditions.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "support/error.h"

namespace mbfio {
namespace {

// Code in float may round differently in a vector's body and in its tail.
constexpr double kFloatSlack = 1e-6;
constexpr double kMostSlackCycles = 0.01;

// Compares some parts of a block with the whole. They are small and lie in different corners, so
// their sizes, extremes and means all differ from the whole's.
template <class Value, class Evaluate, class Differ>
void compare_parts(const char *name, const KernelScale &scale, const Evaluate &evaluate,
                   const Differ &differ) {
  const Sites &x = scale.targets;
  const Sites &xi = scale.sources;
  std::vector<Value> whole(x.count * xi.count);
  evaluate(x, xi, whole.data());
  for (const auto &[row_part, column_part] : {std::pair{1, 2}, {2, 1}, {0, 3}}) {
    const auto part = [](Index count, Index which) {
      const Range some = share(count, which, 4);
      return count < 8 ? Range{which % 2 * (count / 2), count} : some;
    };
    const Range rows = part(x.count, row_part);
    const Range columns = part(xi.count, column_part);
    std::vector<Value> values(rows.size() * columns.size());
    evaluate(x.slice(rows), xi.slice(columns), values.data());
    for (Index at = 0; at < std::ssize(values); ++at) {
      const Index i = rows.first + at / columns.size();
      const Index j = columns.first + at % columns.size();
      if (!differ(values[at] - whole[i * xi.count + j])) continue;
      fail(MBFIO_ERROR_ARGUMENT, "the ", name, " of target ", x.indices[i], " and source ",
           xi.indices[j], " changed by ", std::abs(values[at] - whole[i * xi.count + j]),
           " from one call to the next; compute each value from its own pair alone, and not from "
           "the block's size, maximum or mean, from random numbers or from earlier calls");
    }
  }
}

template <class T>
void require_sound(const simd::InstructionSet &isa, double allowed) {
  constexpr std::array kCycles{0.3, -0.45, 1234.125, -77777.7};
  std::array<T, kCycles.size()> cosine{};
  std::array<T, kCycles.size()> sine{};
  simd::loops<T>(isa).phasors(simd::kMostTerms, kCycles.size(), kCycles.data(), cosine.data(),
                              sine.data());
  for (std::size_t i = 0; i < kCycles.size(); ++i) {
    const Complex exact = std::polar(1.0, kTwoPi * std::remainder(kCycles[i], 1.0));
    const double error = std::abs(Complex(cosine[i], sine[i]) - exact);
    if (error <= allowed) continue;
    fail(MBFIO_ERROR_INTERNAL, "this build of mbfio computes exp(2 pi i ", kCycles[i],
         ") with an error of ", error, "; build it without -ffast-math, -Ofast and their like");
  }
}

}  // namespace

void require_pure_callbacks(const Problem &problem, const KernelScale &scale, double tolerance) {
  const double cycles = std::max({tolerance / kTwoPi, 4 * scale.rounding_floor(),
                                  std::min(kFloatSlack * scale.phase, kMostSlackCycles)});
  compare_parts<double>(
      "phase", scale,
      [&](const Sites &x, const Sites &xi, double *out) { problem.phase(x, xi, out); },
      [&](double change) { return std::abs(std::remainder(change, 1.0)) > cycles; });
  if (!problem.has_amplitude()) return;
  const double allowed = std::max(tolerance * scale.entry, 10 * kFloatSlack * scale.amplitude);
  compare_parts<Complex>(
      "amplitude", scale,
      [&](const Sites &x, const Sites &xi, Complex *out) { problem.amplitude(x, xi, out); },
      [&](Complex change) { return std::abs(change) > allowed; });
}

void require_sound_phasors(const simd::InstructionSet &isa) {
  require_sound<float>(isa, 1e-5);
  require_sound<double>(isa, 1e-13);
}

}  // namespace mbfio
