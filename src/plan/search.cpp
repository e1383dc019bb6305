#include "plan/search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "methods/names.h"
#include "methods/wrappers/blocks.h"
#include "plan/check.h"
#include "plan/tiling.h"
#include "support/linalg.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

constexpr int kAttempts = 4;
constexpr int kOutlierRounds = 3;
// Large errors that outlast one round of outliers are spread out, and going on would only hide them
// from a sample.
constexpr double kSecondRoundExcess = 4;
constexpr double kMargin = 1.25;            // the excess at which the promise itself is missed
constexpr double kMostOutlierShare = 0.25;  // of the pairs
constexpr double kGross = 50;               // tolerances, at one point
// A method that exists is preferred to a slightly better forecast.
constexpr double kBuiltBonus = 0.8;
constexpr double kDisappointing = 3;    // times its forecast, for an apply
constexpr double kRetryCost = 1.15;     // of its apply, which keeps a lower tolerance
constexpr double kRetryPlanning = 2.5;  // its samples are larger
// Once a forced method has failed, only a near miss earns it a form that would cost more than
// kHopeless direct sums. It goes on for kForcedTime and kForcedSums of them, which no apply may
// take, and kForcedRepeats times as long as it took to fail.
constexpr double kHopeless = 3;
constexpr double kForcedRepeats = 4;
constexpr double kForcedTime = 1e9;
constexpr double kForcedSums = 30;
// What made one method slower than its forecast, such as a high rank, holds to this power for the
// others.
constexpr double kSharedSurprise = 0.65;
constexpr double kMostSurprise = 10;

// The share of its possible saving that a search may spend. It leaves room for the model's errors,
// except that a first result is worth a closer race.
double patience(double applies) { return 0.5 + 0.4 / applies; }

// A candidate, before or after it is built.
struct Entry : Candidate {
  Outcome built{};
  double planning_time = 0;                      // that building it took
  double former_excess = WorkMeter::kUnlimited;  // of the attempt before
  int outlier_rounds = 0;
};

// A candidate that misses comes back twice: with its outliers summed directly, and rebuilt with its
// worst points among its samples and a lower tolerance.
class Search {
 public:
  explicit Search(const Task &task)
      : task_(task),
        problem_(task.problem),
        options_(task.options),
        meter_(task.team.meter()),
        forced_(!options_.automatic()),
        start_(meter_.spent()),
        earlier_full_checks_(meter_.full_checks()),
        checker_(problem_, task.request.tolerance,
                 task.depth == 0 ? WorkMeter::kUnlimited : task.whole_entry / task.scale.amplitude,
                 probe_settings(), task.team) {}

  Found run() {
    // A candidate that looks cheap keeps others from being forecast, until it has failed.
    for (std::vector<int> tried; !found_.method;) {
      const Candidates whole = list_candidates(task_, tried);
      search_among(whole);
      if (forced_ || whole.ranks || whole.list.empty()) break;
      tried = whole.forecast_methods;
      disappointed_ = false;
    }
    return std::move(found_);
  }

 private:
  void search_among(const Candidates &whole) {
    found_.forecast = whole.ranks.has_value();
    for (const Candidate &candidate : whole.list) queue_.push_back({candidate});
    bool cut = add_blocks(whole, false);
    while (!found_.method) {
      // Forecasts miss some trouble, so the first disappointment is a reason to try blocks.
      if (disappointed_ && !forced_ && !std::exchange(cut, true)) add_blocks(whole, true);
      if (queue_.empty()) break;
      const auto best = std::ranges::min_element(queue_, {}, [this](const Entry &entry) {
        return total(entry) * (entry.built.method ? kBuiltBonus : 1);
      });
      Entry next = std::move(*best);
      queue_.erase(best);
      // The processes must agree on what is left.
      meter_.set_spent(problem_.processes().most(meter_.spent()));
      if (planning(next) < allowance(next)) attempt(std::move(next));
    }
  }

  // With an order, the error is whatever that gives, so it is measured to the last digit.
  ProbeSettings probe_settings() const {
    const bool enforced = options_.order == 0;
    return {enforced ? options_.tolerance * 1e-2 : 0, task_.scale.amplitude,
            enforced && task_.in_float, task_.request.memory_limit};
  }

  bool add_blocks(const Candidates &whole, bool whole_failed) {
    std::optional<Candidate> blocks = blocks_candidate(task_, whole, whole_failed);
    if (!blocks) return false;
    blocks->forecast.apply *= std::sqrt(surprise_);
    for (Entry &rival : queue_) {
      // Blocks only come up if they beat the whole, whose forecast stray points may have spoilt.
      if (!rival.needs_search || rival.built.method) continue;
      rival.forecast.apply = std::max(rival.forecast.apply, kRetryCost * blocks->forecast.apply);
      rival.forecast.planning = std::max(rival.forecast.planning, blocks->forecast.planning);
    }
    queue_.push_back({*std::move(blocks)});
    return true;
  }

  double spent() const { return meter_.spent() - start_; }

  bool checks_fully(const Entry &entry) const {
    // The blocks' own full checks do not count, or each level of cuts could double the time.
    const double rest =
        spent() - (meter_.full_checks() - earlier_full_checks_) + entry.forecast.planning;
    return task_.check_fully || checker_.time(entry.forecast.apply, true) <= rest;
  }

  // What is still to do before the entry can be used.
  double planning(const Entry &entry) const {
    const bool full = checks_fully(entry);
    return entry.forecast.planning +
           (full || !entry.checks_itself ? checker_.time(entry.forecast.apply, full) : 0);
  }

  double total(const Entry &entry) const {
    return planning(entry) + options_.applies * entry.forecast.apply;
  }

  // The total that can be had without any search.
  double sure_total() const {
    double least = task_.direct_total();
    for (const Entry &entry : queue_) {
      if (!entry.needs_search) least = std::min(least, total(entry));
    }
    return least;
  }

  double forced_patience() const {
    return kForcedTime + kForcedSums * direct_time(problem_, problem_.pairs());
  }

  // The planning that an entry is still worth.
  double allowance(const Entry &entry) const {
    if (forced_) {
      // Blocks that fail must not cost it its chance on the whole matrix.
      if (entry.built.method || failures_ == 0 || (!first_failure_ && !entry.checks_itself)) {
        return WorkMeter::kUnlimited;
      }
      const bool hopeless =
          entry.forecast.apply > kHopeless * direct_time(problem_, problem_.pairs()) &&
          entry.former_excess > kSecondRoundExcess;
      return hopeless ? 0
                      : forced_patience() + kForcedRepeats * first_failure_.value_or(0) - spent();
    }
    const double saving = sure_total() - options_.applies * entry.forecast.apply;
    if (!entry.needs_search) return saving;
    const double share =
        entry.built.method ? (1 + patience(options_.applies)) / 2 : patience(options_.applies);
    return std::min(share * saving, task_.request.planning_limit) - spent();
  }

  // The first attempt usually succeeds. After a failure, the search may last to its limit.
  void report_step(const Entry &entry) {
    if (task_.depth > 0) return;
    constexpr double kLongestSearch = 6;  // times its work so far, if it has no limit
    const double work = planning(entry);
    const double step = entry.built.method ? work : entry.forecast.planning;
    const double after = failures_ == 0
                             ? 0.4 * (spent() + work)
                             : std::min(allowance(entry) - work, kLongestSearch * (spent() + work));
    task_.team.begin_metered_stage(step / (work + after + 1), step);
  }

  void note(const std::string &obstacle) {
    ++failures_;
    disappointed_ = true;
    if (found_.obstacle.empty()) found_.obstacle = obstacle;
  }

  void attempt(Entry entry) {
    report_step(entry);
    const bool whole = !entry.checks_itself;
    const int failures = failures_;
    // Processes do unequal work, so one of several must not stop in the middle of a step.
    const bool stoppable =
        entry.needs_search && !entry.built.method && problem_.processes().alone();
    const bool checking = entry.built.method != nullptr;
    const WorkMeter::Scope scope(
        meter_, stoppable ? meter_.spent() + allowance(entry) : WorkMeter::kUnlimited,
        checking || !entry.needs_search ? 1 : kFittingWeight);
    try {
      checking ? check(entry) : build(std::move(entry));
    } catch (const WorkMeter::Exhausted &) {
      ++failures_;
    } catch (const linalg::Breakdown &error) {
      note(text("a factorisation broke down (", error.what(), ")"));
    } catch (const NotFiniteBetweenPoints &error) {
      if (!problem_.processes().alone() && checking) throw;
      note("the kernel is not finite between the points");
      if (!found_.refusal) found_.refusal = error;
    } catch (const Error &error) {
      if (error.status() != MBFIO_ERROR_MEMORY) throw;
      note("the memory limit is too low");
      found_.refusal = error;
    }
    if (whole && failures_ > failures && !first_failure_) first_failure_ = spent();
  }

  void build(Entry entry) {
    Request request = entry.request;
    request.time_limit = forced_ ? forced_patience() : sure_total() / options_.applies;
    request.planning_limit = allowance(entry);
    request.memory_limit -= checker_.bytes();
    for (const Entry &rival : queue_) {
      if (rival.built.method) request.memory_limit -= rival.built.method->cost().plan_bytes;
    }
    const double before = meter_.spent();
    entry.built = entry.build(request);
    entry.planning_time = problem_.processes().most(meter_.spent() - before);
    if (!entry.built.method) {
      if (entry.needs_search) share_surprise(entry, kDisappointing * entry.forecast.apply);
      return note(entry.built.refusal);
    }
    const Cost cost = entry.built.method->cost();
    const double vectors = problem_.most_values() * sizeof(Complex);
    const double points =
        task_.depth > 0 ? 0 : problem_.targets().bytes() + problem_.sources().bytes();
    require_memory(points + vectors + cost.plan_bytes + cost.work_bytes, task_.request.memory_limit,
                   method_name(entry.built.method->id()));
    disappointed_ =
        disappointed_ || (cost.time > kDisappointing * entry.forecast.apply &&
                          options_.applies * cost.time > kDisappointing * entry.forecast.planning);
    if (entry.needs_search) share_surprise(entry, cost.time);
    entry.forecast = {0, cost.time};
    queue_.push_back(std::move(entry));
  }

  void share_surprise(const Entry &entry, double apply) {
    const double surprise = std::clamp(apply / entry.forecast.apply, 1.0, kMostSurprise);
    surprise_ *= std::pow(surprise, kSharedSurprise);
    for (Entry &rival : queue_) {
      if (rival.built.method || !rival.needs_search || rival.checks_itself) continue;
      rival.forecast.apply *= std::pow(surprise, kSharedSurprise);
    }
  }

  Entry with_outliers(Entry entry, const Lines &lines) const {
    entry.checks_itself = false;
    entry.built = {.method = with_direct_outliers(problem_, entry.built.method, lines.targets,
                                                  lines.sources, task_.request),
                   .refusal = "",
                   .features = std::move(entry.built.features)};
    entry.forecast = {0, entry.built.method->cost().time};
    ++entry.outlier_rounds;
    return entry;
  }

  void check(const Entry &entry) {
    const Outcome &built = entry.built;
    const bool full = checks_fully(entry);
    if (!full && built.error) {
      return accept(built.method, *built.error, built.evidence, false);
    }
    const double before = meter_.spent();
    const Verdict verdict = options_.order == 0
                                ? checker_.check(*built.method, full, built.features)
                                : checker_.measure(*built.method, full);
    if (full) meter_.count_as_full_check(problem_.processes().most(meter_.spent() - before));
    if (verdict.passed) {
      const bool clean = verdict.targets.outliers.empty();
      return accept(
          clean ? built.method : with_outliers(entry, {verdict.targets.outliers, {}}).built.method,
          verdict.error, verdict.evidence, full);
    }
    found_.missed_tolerance = true;
    const bool before_this = disappointed_;
    note("the kernel has local features that the fit did not resolve");
    // A first miss within the check's margin says nothing against the forecasts.
    if (verdict.excess <= kMargin && failures_ == 1) disappointed_ = before_this;
    // A gross error that one retry has not halved comes from features that no sample will cover.
    const bool last =
        entry.request.attempt + 1 == kAttempts ||
        (verdict.excess > kSecondRoundExcess && verdict.excess > entry.former_excess / 2);
    if (const std::optional<Lines> lines = local_trouble(entry, verdict, last)) {
      queue_.push_back(with_outliers(entry, *lines));
    }
    if (!last && entry.outlier_rounds == 0) retry(entry, verdict);
  }

  void accept(MethodPtr method, double error, const std::string &evidence, bool full) {
    found_.method = std::move(method);
    found_.error = error;
    found_.evidence =
        failures_ == 0 ? evidence : text(evidence, ", after ", failures_ + 1, " attempts");
    found_.fully_checked = full;
  }

  // The cheapest rows and columns whose direct sum may mend a miss. They are for local trouble;
  // more of them would be the direct sum under another name. A near miss is the tail of many such
  // lines, which a better fit cures more cheaply.
  std::optional<Lines> local_trouble(const Entry &entry, const Verdict &verdict, bool last) const {
    const double worst =
        std::max(verdict.targets.worst, verdict.sources.worst) / options_.tolerance;
    if (entry.outlier_rounds > 0
            ? entry.outlier_rounds == kOutlierRounds || verdict.excess > kSecondRoundExcess
            : !last && worst < kGross && verdict.excess < kSecondRoundExcess) {
      return std::nullopt;
    }
    const auto with = [](Indices some, const Indices &more) {
      unite(some, more);
      return some;
    };
    const Suspects &targets = verdict.targets;
    const Suspects &sources = verdict.sources;
    std::vector<Lines> choices;
    if (!targets.culprits.empty())
      choices.push_back({with(targets.culprits, targets.outliers), {}});
    if (!sources.culprits.empty())
      choices.push_back({{}, with(sources.culprits, sources.outliers)});
    if (choices.empty()) choices.push_back({targets.outliers, sources.outliers});
    const auto pairs = [this](const Lines &lines) {
      return outlier_pairs(problem_, lines.targets, lines.sources);
    };
    Lines best = std::ranges::min(choices, {}, pairs);
    if (pairs(best) == 0 || pairs(best) > kMostOutlierShare * problem_.pairs()) return std::nullopt;
    return best;
  }

  void retry(const Entry &entry, const Verdict &verdict) {
    Entry &again = queue_.emplace_back(Entry{static_cast<const Candidate &>(entry)});
    again.forecast = {entry.planning_time * kRetryPlanning, entry.forecast.apply * kRetryCost};
    again.needs_search = true;
    again.former_excess = verdict.excess;
    Request &request = again.request;
    ++request.attempt;
    request.tolerance *= std::clamp(0.7 / verdict.excess, 0.3, 0.75);
    const auto prepend = [](Indices &to, const Indices &more) {
      to.insert(to.begin(), more.begin(), more.end());
    };
    prepend(request.hard_targets, verdict.targets.hard);
    prepend(request.hard_sources, verdict.sources.hard);
  }

  const Task &task_;
  const Problem &problem_;
  const Options &options_;
  WorkMeter &meter_;
  bool forced_;
  double start_;
  double earlier_full_checks_;
  Checker checker_;
  std::vector<Entry> queue_;
  Found found_;
  double surprise_ = 1;  // by which forecasts have been raised
  int failures_ = 0;
  bool disappointed_ = false;
  std::optional<double> first_failure_;  // when the whole matrix first failed
};

}  // namespace

Found search(const Task &task) { return Search(task).run(); }

}  // namespace mbfio
