#include "plan/preconditions.h"

#include <array>
#include <cmath>

#include "problem/kernel_sample.h"
#include "support/error.h"

namespace mbfio {
namespace {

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
  const KernelSample whole(problem, scale.targets, scale.sources);
  const auto part = [](Index count, Index which) {
    return count < 8 ? Range{which % 2 * (count / 2), count} : share(count, which, 4);
  };
  // The parts are small and lie in different corners, so their sizes, extremes and means all differ
  // from the whole's.
  for (const auto &[rows, columns] : {std::pair{1, 2}, {2, 1}, {0, 3}}) {
    const auto change =
        whole.change(problem, part(scale.targets.count, rows), part(scale.sources.count, columns),
                     tolerance, KernelSample::kAnyRounding);
    if (!change) continue;
    fail(MBFIO_ERROR_ARGUMENT, *change,
         " from one call to the next; compute each value from its own pair alone, and not from "
         "the block's size, maximum or mean, from random numbers or from earlier calls");
  }
}

void require_sound_phasors(const simd::InstructionSet &isa) {
  require_sound<float>(isa, 1e-5);
  require_sound<double>(isa, 1e-13);
}

}  // namespace mbfio
