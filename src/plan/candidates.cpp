#include "plan/candidates.h"

#include <algorithm>
#include <utility>

#include "methods/adaptive/adaptive.h"
#include "methods/lowrank_fft.h"
#include "methods/multiscale/multiscale.h"
#include "methods/wrappers/root_only.h"
#include "methods/wrappers/separated.h"
#include "methods/wrappers/swapped.h"

namespace mbfio {
namespace {

constexpr int kHighestOrder = 24;
constexpr Index kMostOuterTerms = 48;
constexpr Index kMostMultiscaleTerms = 512;
// The prediction sees no roughness in xi, which costs the swapped form more nodes. Sources around
// xi = 0 usually have a cone there.
constexpr double kSwapCaution = 1.2;
constexpr double kConeCaution = 1.7;
constexpr double kOuterTermsCost = 3;
constexpr double kModestBytes = 8e9;
constexpr double kModestShare = 1.0 / 3;  // of the memory limit
constexpr double kModestBytesPerPoint = 200;

double swap_caution(const PointSet &sources) {
  for (int k = 0; k < sources.dim(); ++k) {
    if (sources.lower(k) >= 0 || sources.upper(k) <= 0) return kSwapCaution;
  }
  return sources.dim() > 1 ? kConeCaution : kSwapCaution;
}

Outcome swapped_adaptive(const Problem &problem, Request request, Team &team) {
  std::swap(request.hard_targets, request.hard_sources);
  Outcome outcome = make_adaptive(problem.swapped(), request, team);
  if (outcome.method) outcome.method = with_sides_swapped(std::move(outcome.method));
  return outcome;
}

void add_adaptive(const Problem &problem, bool swap, const Request &request, Team &team,
                  std::vector<Candidate> &list) {
  const Problem sides = swap ? problem.swapped() : problem;
  if (!adaptive_serves(sides)) return;
  team.advance();
  const double time = adaptive_time(sides, request) * (swap ? swap_caution(problem.sources()) : 1);
  const std::string name = swap ? "adaptive in xi" : "adaptive in x";
  const auto build = [swap, &team](const Problem &p, const Request &r) {
    return swap ? swapped_adaptive(p, r, team) : make_adaptive(p, r, team);
  };
  list.push_back(
      {name, time, [=, &problem](const Request &r) { return build(problem, r); }, request});
  if (!problem.has_amplitude()) return;
  // An amplitude enters at the leaves cheaply, but only if it is smooth. Outside the butterfly it
  // may be rough, and each term costs one more vector.
  for (const Index terms : {Index{1}, kMostOuterTerms}) {
    list.push_back(
        {name + (terms == 1 ? " with a product amplitude" : " with a separated amplitude"),
         time * (terms == 1 ? 0.9 : kOuterTermsCost),
         [=, &problem, &team](const Request &r) {
           return with_separated_amplitude(problem, r, terms, build, team);
         },
         request});
  }
}

// Without an order, each retry takes the one that suits its lowered tolerance, or the next.
Candidate multiscale(const Problem &problem, int order, Request request, Team &team) {
  const int first = multiscale_order(request.tolerance);
  const auto inner = [=, &team](const Problem &plain, const Request &r) {
    const int guess =
        std::min(kHighestOrder, std::max(multiscale_order(r.tolerance), first + r.attempt));
    return Outcome{on_root_only(plain, make_multiscale(plain, order > 0 ? order : guess, r, team)),
                   ""};
  };
  // A given order sets the accuracy, and the amplitude's separation must not spoil it.
  if (order > 0) request.tolerance = std::clamp(2 * multiscale_error(order), 1e-12, 1e-2);
  return {"multiscale", 0,
          [=, &problem, &team](const Request &r) {
            return with_separated_amplitude(problem, r, kMostMultiscaleTerms, inner, team);
          },
          request};
}

}  // namespace

std::vector<Candidate> list_candidates(const Problem &problem, const Options &options,
                                       const Request &request, Team &team) {
  const bool automatic = options.method == MBFIO_METHOD_AUTO;
  std::vector<Candidate> list;
  if (options.method == MBFIO_METHOD_MULTISCALE) {
    list.push_back(multiscale(problem, options.order, request, team));
  }
  // Its rank is unknown until it is built, and a refusal is quick, so it goes first.
  if (options.method == MBFIO_METHOD_LOWRANK_FFT || (automatic && problem.periodic())) {
    list.push_back({"low rank + FFT", 0,
                    [&](const Request &r) { return make_lowrank_fft(problem, r, team); }, request});
    // Its memory grows with its rank, so it is only chosen while that stays modest.
    const double modest =
        std::max(std::min(kModestBytes, kModestShare * request.memory_limit),
                 kModestBytesPerPoint * static_cast<double>(problem.targets().size()));
    if (automatic) list.back().request.memory_limit = std::min(request.memory_limit, modest);
  }
  if (options.method == MBFIO_METHOD_ADAPTIVE || automatic) {
    for (const bool swap : {false, true}) add_adaptive(problem, swap, request, team, list);
  }
  return list;
}

}  // namespace mbfio
