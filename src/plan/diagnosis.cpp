#include "plan/diagnosis.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "lowrank/rank_estimate.h"
#include "methods/direct.h"
#include "support/error.h"

namespace mbfio {
namespace {

constexpr double kLowRank = 24;  // on the sample
constexpr double kHighRank = 48;

// Rounding to float shows in values that float holds exactly. If they were scaled afterwards, it
// shows as a rank that is low above its level and high just under it.
bool phase_in_float(const Problem &problem, const KernelScale &scale, double tolerance,
                    Team &team) {
  const double level = scale.phase * 0x1p-24;
  if (kTwoPi * level < tolerance / 4) return false;
  std::vector<double> phase(scale.targets.count * scale.sources.count);
  problem.phase(scale.targets, scale.sources, phase.data());
  const auto rank = [&](double threshold) {
    return estimate_rank(phase, scale.sources.count, threshold, problem.loops<double>(), team);
  };
  const auto in_float = [](double value) { return static_cast<float>(value) == value; };
  return rank(level / 32) > kHighRank &&
         (std::ranges::all_of(phase, in_float) || rank(4 * level) < kLowRank);
}

// An amplitude oscillates if it has a high rank and its modulus has not. Edges and peaks show in
// the modulus too.
bool amplitude_oscillates(const Problem &problem, const KernelScale &scale, double tolerance,
                          Team &team) {
  const Index columns = scale.sources.count;
  std::vector<Complex> amplitude(scale.targets.count * columns);
  problem.amplitude(scale.targets, scale.sources, amplitude.data());
  const auto rank = [&] {
    return estimate_rank(relative_columns(amplitude, columns).parts, 2 * columns, tolerance,
                         problem.loops<double>(), team);
  };
  if (rank() <= kHighRank) return false;
  for (Complex &value : amplitude) value = std::abs(value);
  return rank() < kLowRank;
}

}  // namespace

std::string obstacle(const Task &task, const Found &found) {
  const Problem &problem = task.problem;
  // Beside a short side, even a smooth kernel leaves a fast method nothing to gain.
  constexpr Index kShortSide = 1000;
  const bool nothing_faster =
      task.notes->ranks && found.fastest_apply >= direct_time(problem, problem.pairs()) &&
      std::min(problem.targets().size(), problem.sources().size()) > kShortSide;
  if (!task.forced && found.failures.empty() && !task.notes->ranks) return "";
  const double tolerance = task.request.tolerance;
  if (!found.error && problem.record() == nullptr) {
    if (phase_in_float(problem, task.scale, tolerance, *task.team)) {
      return text("the phase is computed in float, which rounds it by up to ",
                  number_text(kTwoPi * task.scale.phase * 0x1p-24, 1),
                  " radians (compute it in double, or raise the tolerance)");
    }
    if (problem.has_amplitude() &&
        amplitude_oscillates(problem, task.scale, tolerance, *task.team)) {
      return "the amplitude oscillates (move the oscillation into the phase)";
    }
  }
  if (!found.failures.empty()) return found.failures.front();
  return nothing_faster || task.forced
             ? "the kernel is too rough, or oscillates too fast between the points"
             : "";
}

}  // namespace mbfio
