#include "methods/stack/found_stack.h"

#include <cmath>
#include <utility>

#include "methods/stack/stacker.h"
#include "methods/stack/verify.h"
#include "methods/wrappers/swapped.h"
#include "support/error.h"

namespace mbfio::stack {
namespace {

// In the model's units.
constexpr double kFrequencyTableCost = 1000;
constexpr double kFixedPlanningCost = 1e6;

void find_design(Option &option, const Request &request) {
  const Structure &s = option.structure;
  option.design = choose_design(Job::found(option.problem, s), request);
  if (!option.design) return;
  option.forecast = option.design->forecast();
  option.forecast.planning += kFixedPlanningCost +
                              kFrequencyTableCost * static_cast<double>(s.frequencies.size()) +
                              verification_time(option.problem, s, request);
}

// Nothing if the kernel does not follow the option's model.
std::optional<Outcome> build(Option &option, Request request, Team &team) {
  if (option.swapped) std::swap(request.hard_targets, request.hard_sources);
  Structure &structure = option.structure;
  // This attempt may have less memory, or a lower tolerance, than the forecast had.
  find_design(option, request);
  if (!option.design) return std::nullopt;
  // The search chose the stack by its first option, and a later one may take far longer to plan.
  if (option.forecast.apply + option.forecast.planning / request.applies > request.time_limit)
    return Outcome{{}, "it would be too slow"};
  require_fit(option.problem, *option.design, request);
  read_profile(option.problem, structure);
  const Verification verification = verify(option.problem, structure, request, team);
  if (!verification.passed && verification.flawed_targets.empty()) return std::nullopt;
  if (structure.lattice.step == 0) {
    structure.sample.earliest = verification.earliest;
    structure.sample.latest = verification.latest;
    find_design(option, request);
    if (!option.design || option.design->cost.time > request.time_limit) {
      return Outcome{{}, "its delays span too many periods"};
    }
    require_fit(option.problem, *option.design, request);
  }
  const auto stack = std::make_shared<const Stacker>(Job::found(option.problem, structure),
                                                     *option.design, request.tolerance, team);
  Outcome outcome{option.swapped ? with_sides_swapped(stack) : stack};
  // The judge finds the extent of a few flaws, so that their lines can be summed directly.
  (option.swapped ? outcome.suspects.sources : outcome.suspects.targets) =
      verification.flawed_targets;
  if (!verification.passed) return outcome;
  outcome.measurement = {
      std::max(verification.misfit, stack->measured_error()), verification.worst_entry,
      text("the interpolation was measured, and the kernel's form checked on a sample of ",
           number_text(verification.entries, 2), " entries")};
  return outcome;
}

}  // namespace

std::vector<Option> list_options(const Problem &problem, const Request &request, Team &team) {
  std::vector<Option> options;
  for (const bool swapped : {false, true}) {
    const Problem sides = swapped ? problem.swapped() : problem;
    for (int axis = 0; axis < sides.sources().dim(); ++axis) {
      team.advance();
      std::optional<Structure> structure = find_structure(sides, axis, request.tolerance);
      if (!structure) continue;
      Option option{sides, swapped, *std::move(structure)};
      find_design(option, request);
      if (option.design) options.push_back(std::move(option));
    }
  }
  std::stable_sort(options.begin(), options.end(), [&](const Option &a, const Option &b) {
    const auto total = [&](const Option &option) {
      return std::pair(preference(option.problem, *option.design, request).first,
                       option.forecast.planning + request.applies * option.forecast.apply);
    };
    return total(a) < total(b);
  });
  return options;
}

Outcome make_found_stack(std::vector<Option> options, const Request &request, Team &team) {
  for (Option &option : options) {
    if (std::optional<Outcome> outcome = build(option, request, team)) return *std::move(outcome);
    // The kernel may still be affine, and only have looked simpler in the sample.
    if (option.structure.model.base_at && option.structure.lattice.step == 0) continue;
    std::optional<Structure> general =
        find_structure(option.problem, option.structure.axis, request.tolerance, true);
    if (!general) continue;
    option.structure = *std::move(general);
    if (std::optional<Outcome> outcome = build(option, request, team)) return *std::move(outcome);
  }
  return {nullptr, options.empty()
                       ? "the phase is not affine along an axis, with an amplitude that is a "
                         "product with that axis"
                       : "the kernel is frequency x delay in most places, but not in all"};
}

}  // namespace mbfio::stack
