#include "plan/planner.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "methods/direct.h"
#include "methods/wrappers/patched.h"
#include "plan/candidates.h"
#include "plan/check.h"
#include "plan/survey.h"
#include "support/error.h"

namespace mbfio {
namespace {

constexpr double kSmallPairs = 1 << 20;  // summed in less time than a plan takes
constexpr Index kThinSide = 48;          // the check alone would cost as much as the sum
constexpr double kMostFallbackPairs = 1e12;
// A method with more exponentials than this share of the pairs is a direct sum in disguise.
constexpr double kLeastSaving = 0.4;
constexpr double kSmallestSingleTolerance = 2e-5;
constexpr int kAttempts = 4;
constexpr int kPatches = 2;
// Large errors that outlast a patch are spread out, and patching on would only hide them from a
// sample.
constexpr double kSecondPatchExcess = 4;
// A method that exists is preferred to a slightly better prediction.
constexpr double kBuiltBonus = 0.8;
constexpr double kGross = 50;  // tolerances, at one point
constexpr double kRetryCost = 1.15;
constexpr double kSharedSurprise = 0.65;

// Tries candidates cheapest first. One that misses comes back twice: with its odd rows and columns
// summed directly, and rebuilt with them among its samples and a lower tolerance.
class Search {
 public:
  Search(const Problem &problem, const Options &options, const CheckSettings &settings, Team &team)
      : problem_(problem),
        options_(options),
        settings_(settings),
        team_(team),
        automatic_(options.method == MBFIO_METHOD_AUTO),
        time_limit_(automatic_ ? direct_time(problem, problem.pairs()) : Request{}.time_limit) {}

  std::optional<Choice> run(std::vector<Candidate> candidates) {
    queue_ = std::move(candidates);
    while (!queue_.empty()) {
      const auto best = std::min_element(queue_.begin(), queue_.end(), [](auto &a, auto &b) {
        return a.time * (a.method ? kBuiltBonus : 1) < b.time * (b.method ? kBuiltBonus : 1);
      });
      Candidate next = std::move(*best);
      queue_.erase(best);
      if (next.time > time_limit_) {
        note(next, "it would be slower than the direct sum");
      } else if (!next.method) {
        build(std::move(next));
      } else if (std::optional<Choice> choice = check(next)) {
        return choice;
      }
    }
    // A slow answer would hide that more memory buys a fast one.
    if (shortage_) throw Error(*shortage_);
    return std::nullopt;
  }

  // Why nothing was found.
  std::string findings() const {
    std::string out;
    for (const auto &[name, finding] : findings_)
      out += text(out.empty() ? "" : "; ", name, ": ", finding);
    return out.empty() ? "tables allow no interpolation between scattered points, so give one side "
                         "as a grid or as axes"
                       : out;
  }
  bool checked_any() const { return checks_ > 0; }

 private:
  // Each candidate's first finding is the most telling.
  void note(const Candidate &candidate, const std::string &finding) {
    const auto same = [&](const auto &entry) { return entry.first == candidate.name; };
    if (std::none_of(findings_.begin(), findings_.end(), same))
      findings_.emplace_back(candidate.name, finding);
  }

  // The number of steps is unknown, so each takes a share of what is left.
  void begin_step(double work) { team_.begin_stage(fraction_ += 0.4 * (1 - fraction_), work); }

  void build(Candidate candidate) {
    begin_step(1e300);
    candidate.request.time_limit = time_limit_;
    for (const Candidate &rival : queue_) {
      // The FFT method's rank is capped by what a butterfly should cost.
      if (candidate.time == 0)
        candidate.request.time_limit = std::min(candidate.request.time_limit, 1.5 * rival.time);
    }
    Outcome outcome;
    try {
      outcome = candidate.build(candidate.request);
    } catch (const Error &error) {
      if (error.status() != MBFIO_ERROR_MEMORY) throw;
      outcome.refusal = "it needs too much memory";
      if (candidate.time > 0 || !automatic_) shortage_ = error;
    }
    if (!outcome.method) return note(candidate, outcome.refusal);
    const Cost cost = outcome.method->cost();
    const bool saves = cost.evaluations <= kLeastSaving * problem_.pairs();
    if (automatic_ && !saves) {
      return note(candidate,
                  "it would save too little, as the kernel is rough or the points are few");
    }
    // What made this one slower than predicted, such as a high rank, partly holds for the others.
    // A rough amplitude does not: it costs nothing outside the butterfly.
    if (saves && !problem_.has_amplitude() && candidate.time > 0 && cost.time > candidate.time) {
      for (Candidate &rival : queue_) {
        if (!rival.method) rival.time *= std::pow(cost.time / candidate.time, kSharedSurprise);
      }
    }
    // A forced method that saves nothing is the last resort.
    candidate.time = cost.time + (saves ? 0 : direct_time(problem_, problem_.pairs()));
    candidate.method = std::move(outcome.method);
    queue_.push_back(std::move(candidate));
  }

  Candidate patched(Candidate candidate, const Verdict &verdict) const {
    if (verdict.targets.odd.empty() && verdict.sources.odd.empty()) return candidate;
    candidate.method = with_patches(problem_, candidate.method, verdict.targets.odd,
                                    verdict.sources.odd, options_.tolerance);
    candidate.time = candidate.method->cost().time;
    ++candidate.patches;
    return candidate;
  }

  std::optional<Choice> check(const Candidate &candidate) {
    begin_step(2 * candidate.method->cost().evaluations);
    settings_.seed = ++checks_;
    const bool enforced = options_.order == 0;
    const Verdict verdict =
        (enforced ? check_method : measure_method)(problem_, *candidate.method, settings_, team_);
    if (verdict.passed || !enforced) {
      std::string reason = automatic_ ? "the cost model's cheapest method that passed the check"
                                      : "the options ask for it";
      if (!findings_.empty()) reason += " (" + findings() + ")";
      return Choice{patched(candidate, verdict).method,
                    reason,
                    verdict.evidence,
                    verdict.error,
                    false,
                    settings_.single};
    }
    const Indices &targets = verdict.targets.odd;
    const Indices &sources = verdict.sources.odd;
    note(candidate, text("its first error was ", number_text(verdict.error, 2), ", with ",
                         targets.size(), " targets and ", sources.size(), " sources far off"));
    const double patch = patch_time(problem_, targets, sources);
    // Patches are for local trouble; more of them would be the direct sum under another name.
    // A near miss is the tail of many such columns, which only a better fit cures.
    const bool local =
        std::max(verdict.targets.worst, verdict.sources.worst) > kGross * options_.tolerance ||
        candidate.patches > 0 || candidate.request.attempt + 1 == kAttempts;
    if (local && patch > 0 && patch < direct_time(problem_, problem_.pairs()) / 4 &&
        candidate.patches < kPatches &&
        (candidate.patches == 0 || verdict.excess < kSecondPatchExcess)) {
      queue_.push_back(patched(candidate, verdict));
    }
    if (candidate.request.attempt + 1 < kAttempts && candidate.patches == 0) {
      Candidate &retry = queue_.emplace_back(candidate);
      retry.method = nullptr;
      retry.time *= kRetryCost;
      Request &request = retry.request;
      ++request.attempt;
      request.tolerance *= std::clamp(0.7 / verdict.excess, 0.3, 0.75);
      const auto prepend = [](Indices &to, const Indices &more) {
        to.insert(to.begin(), more.begin(), more.end());
      };
      prepend(request.hard_targets, verdict.targets.hard);
      prepend(request.hard_sources, verdict.sources.hard);
    }
    return std::nullopt;
  }

  const Problem &problem_;
  const Options &options_;
  CheckSettings settings_;
  Team &team_;
  bool automatic_;
  double time_limit_;
  std::vector<Candidate> queue_;
  std::vector<std::pair<std::string, std::string>> findings_;
  std::optional<Error> shortage_;
  double fraction_ = 0;
  std::uint64_t checks_ = 0;
};

}  // namespace

Choice choose_method(const Problem &problem, const Options &options, Team &team) {
  const Survey survey = survey_kernel(problem, team);
  if (options.order == 0 && options.tolerance < survey.rounding_floor()) {
    fail(MBFIO_ERROR_ACCURACY, "the tolerance ", options.tolerance, " is under the rounding floor ",
         number_text(survey.rounding_floor(), 2), " of a phase that reaches ",
         number_text(survey.phase, 3),
         " cycles; ask for more than the floor, or subtract the phase's constant part");
  }
  Request request;
  request.tolerance = options.tolerance;
  request.memory_limit = options.memory_limit;
  request.threads = options.threads;
  request.applies = options.applies;
  // Float also needs the amplitude well inside its range.
  const bool single =
      options.tolerance >= kSmallestSingleTolerance && std::abs(std::log10(survey.amplitude)) < 15;
  const auto direct = [&](const std::string &reason, bool fallback) {
    return Choice{make_direct(problem, request), reason, "the sum is exact", 0, fallback, single};
  };
  const bool automatic = options.method == MBFIO_METHOD_AUTO;
  if (options.method == MBFIO_METHOD_DIRECT) return direct("the options ask for it", false);
  if (automatic && (problem.pairs() <= kSmallPairs ||
                    std::min(problem.targets().size(), problem.sources().size()) <= kThinSide)) {
    return direct("it is the fastest for so few points", false);
  }

  Search search(problem, options, {options.tolerance, survey.amplitude, single, 0}, team);
  if (std::optional<Choice> choice = search.run(list_candidates(problem, options, request, team))) {
    return *std::move(choice);
  }
  if (!automatic) {
    fail(search.checked_any() ? MBFIO_ERROR_ACCURACY : MBFIO_ERROR_UNSUPPORTED, "method ",
         options.method, " cannot meet the tolerance ", options.tolerance, " on this problem (",
         search.findings(), "); use MBFIO_METHOD_AUTO");
  }
  if (problem.pairs() > kMostFallbackPairs) {
    fail(MBFIO_ERROR_ACCURACY, "no fast method meets the tolerance ", options.tolerance,
         ", and the direct sum has ", number_text(problem.pairs(), 3),
         " pairs; to run it anyway, pass MBFIO_METHOD_DIRECT to mbfio_options_set_method (",
         search.findings(), ")");
  }
  return direct("no fast method fits (" + search.findings() + ")", true);
}

}  // namespace mbfio
