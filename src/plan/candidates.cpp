#include "plan/candidates.h"

#include <algorithm>
#include <utility>

#include "methods/adaptive/adaptive.h"
#include "methods/direct.h"
#include "methods/lowrank_fft.h"
#include "methods/multiscale/multiscale.h"
#include "methods/stack/stack.h"
#include "methods/wrappers/relabelled.h"
#include "methods/wrappers/root_only.h"
#include "methods/wrappers/separated.h"
#include "methods/wrappers/swapped.h"
#include "problem/chart.h"
#include "problem/labels.h"
#include "problem/sampling.h"

namespace mbfio {
namespace {

constexpr int kHighestOrder = 24;
constexpr Index kMostMultiscaleTerms = 512;
constexpr Index kRankSample = 96;
// A separated amplitude may take this many terms, and this many times its estimated rank.
constexpr double kMostOuterTerms = 48;
constexpr double kOuterTermsMargin = 8;
// A forecast sees little of the roughness in xi, which is commoner than that in x.
constexpr double kSwapCaution = 1.2;
// A fit to a model has less of the tolerance to itself, and misses more often.
constexpr double kModelCaution = 1.5;
// Low rank + FFT takes memory in proportion to its rank, so it is only chosen within these.
constexpr double kModestBytes = 8e9;
constexpr double kModestShare = 1.0 / 3;  // of the memory limit
constexpr double kModestBytesPerPoint = 200;
// Forecasts are made only while they cost at most this share of the cheapest total.
constexpr double kForecastShare = 0.1;
constexpr double kForecastTime = 3e6;
// No butterfly is planned in less than ten times this for each point.
constexpr double kButterflyTime = 150;
// Against another fast method a butterfly gains less, so its forecast counts at its dearest.
constexpr double kRivalledForecastTime = 4e7;
constexpr double kStackForecastTime = 1e5;
constexpr double kProbeTime = 3e5;  // of asking whether a side's coordinates or order say anything
constexpr double kChartTime = 1e6;
constexpr double kLabelTime = 40;  // for each point that gets other coordinates
// Labels and what is made from them take about this much for each point, and only a modest share.
constexpr double kLabelBytes = 48;
// A coordinate that is thinner than this in a chart may be the rest of a surface.
constexpr double kThin = 0.02;
constexpr double kLastResort = 1e3;  // direct sums, for a method without a forecast

using Builder = std::function<Outcome(const Problem &, const Request &)>;

int varying_axes(const PointSet &points) {
  int count = 0;
  for (int k = 0; k < points.dim(); ++k) count += points.upper(k) > points.lower(k) ? 1 : 0;
  return count;
}

class Lister {
 public:
  Lister(const Task &task, std::vector<int> tried)
      : task_(task),
        problem_(task.problem),
        team_(task.team),
        found_{{},
               {0, direct_time(problem_, problem_.pairs())},
               task.direct_total(),
               {},
               std::move(tried)} {}

  Candidates list() && {
    if (task_.options.method == MBFIO_METHOD_MULTISCALE) add_multiscale();
    if (takes_up(MBFIO_METHOD_STACK, kStackForecastTime)) add_stack();
    if (takes_up(MBFIO_METHOD_LOWRANK_FFT, kForecastTime)) add_lowrank_fft();
    const auto points = static_cast<double>(problem_.targets().size() + problem_.sources().size());
    const double fixed = found_.list.empty() ? 3 * kForecastTime : kRivalledForecastTime;
    if (takes_up(MBFIO_METHOD_ADAPTIVE, fixed + kButterflyTime * points)) add_adaptive();
    return std::move(found_);
  }

 private:
  bool forced() const { return !task_.options.automatic(); }
  bool allows(int method, double forecast_time) const {
    if (forced()) return task_.options.method == method;
    const int only = task_.options.only_fast_method;
    return (only == MBFIO_METHOD_AUTO || only == method) &&
           forecast_time <= kForecastShare * found_.best_total;
  }

  bool takes_up(int method, double forecast_time) {
    std::vector<int> &seen = found_.forecast_methods;
    if (std::ranges::count(seen, method) > 0 || !allows(method, forecast_time)) return false;
    seen.push_back(method);
    return true;
  }

  void add(Candidate candidate) {
    if (candidate.needs_search) candidate.forecast.planning *= kFittingWeight;
    if (const double total = candidate.total(task_); total < found_.best_total) {
      found_.best = candidate.forecast;
      found_.best_total = total;
    }
    found_.list.push_back(std::move(candidate));
  }

  // A forced method is tried even without a forecast, so that it can say why it does not fit.
  void add(const std::optional<Forecast> &forecast, Candidate candidate) {
    if (!forecast && !forced()) return;
    candidate.forecast =
        forecast.value_or(Forecast{0, kLastResort * direct_time(problem_, problem_.pairs())});
    add(std::move(candidate));
  }

  void add_stack() {
    const auto build = [&problem = problem_, &team = team_](const Request &request) {
      return make_stack(problem, request, team);
    };
    add(forecast_stack(problem_, task_.request, team_), {{}, build, task_.request, false, true});
  }

  void add_lowrank_fft() {
    Request request = task_.request;
    const double modest =
        std::max(std::min(kModestBytes, kModestShare * request.memory_limit),
                 kModestBytesPerPoint * static_cast<double>(problem_.targets().size()));
    if (!forced()) request.memory_limit = std::min(request.memory_limit, modest);
    const auto build = [&problem = problem_, &team = team_](const Request &r) {
      return make_lowrank_fft(problem, r, team);
    };
    add(forecast_lowrank_fft(problem_, request, team_), {{}, build, request});
  }

  void add_adaptive() {
    Random random(7);
    const auto sample = [&](const PointSet &points) {
      return points.sites(sample_points(points, kRankSample, random));
    };
    const Sites targets = sample(problem_.targets());
    found_.ranks = estimate_ranks(problem_, targets, sample(problem_.sources()),
                                  task_.request.tolerance, team_);
    const std::array has_values{add_butterflies(false, {}), add_butterflies(true, {})};
    for (const bool swap : {false, true}) add_other_coordinates(swap, has_values[swap ? 1 : 0]);
  }

  // The butterflies in all other coordinates that may suit one side as its targets. `has_values`
  // says whether the user's kernel gives all the values that it needs in the user's coordinates.
  void add_other_coordinates(bool swap, bool has_values) {
    const Problem sides = swap ? problem_.swapped() : problem_;
    const auto points = static_cast<double>(sides.targets().size() + sides.sources().size());
    const auto affordable = [&] {
      return allows(MBFIO_METHOD_ADAPTIVE, 2 * kForecastTime + kLabelTime * points) &&
             kLabelBytes * points <= kModestShare * task_.request.memory_limit;
    };
    if (!affordable()) return;
    team_.spend(2 * kProbeTime);
    const std::string sources = swap ? "targets" : "sources";
    const std::string targets = swap ? "sources" : "targets";

    // Points by their phases. All further candidates use the sources' labels, which are aligned
    // with the targets'.
    std::optional<PointSet> by_phase;
    // A phase of unbounded rank has no few parameters to place them by.
    const bool placeable = found_.ranks->phase < kUnboundedRank;
    if (placeable && sources_lack_neighbours(sides.swapped()))
      by_phase = source_labels(sides.swapped(), team_);
    Labels base;
    if (placeable && sources_lack_neighbours(sides)) {
      base.sources = source_labels(by_phase ? sides.with_target_labels(*by_phase) : sides, team_);
    }
    if (base.sources) {
      base.description = sources + " placed by their phases";
      if (has_values) add_butterflies(swap, base);
    }
    const auto add_targets = [&](PointSet labels, const std::string &how) {
      const bool modelled = !labels.is_tensor() && labels.dim() > 1;
      return add_butterflies(swap,
                             {std::move(labels), base.sources, modelled,
                              text(base.description, base.sources ? ", " : "", targets, how)});
    };

    // A list of targets in its own order.
    if (!sides.targets().is_tensor() && affordable()) {
      if (auto order = target_order(sides)) add_targets(*std::move(order), " in their order");
    }

    // Targets by the parameters of their surface or curve, or by all their coordinates if the
    // kernel has no values between them.
    const PointSet &placed = by_phase ? *by_phase : sides.targets();
    if (placed.is_tensor() || !affordable()) return;
    const int plain_dim = has_values && !by_phase ? varying_axes(placed) : kMaxDim + 1;
    const Chart chart(placed, sides.loops<double>());
    team_.spend(kChartTime);
    int tried = 0;
    for (const double thin : {kThin, Chart::kNegligible}) {
      const int dim = chart.dim(thin);
      if (dim == std::exchange(tried, dim) || dim >= plain_dim) continue;
      if (add_targets(chart.all(thin, team_),
                      text(" by ", dim, " parameter", dim > 1 ? "s" : ""))) {
        break;
      }
    }
  }

  // The butterfly interpolates along the targets, or with `swap` along the sources, and the labels
  // name the sides as it sees them. Returns whether there was a forecast.
  bool add_butterflies(bool swap, const Labels &labels) {
    const Builder build = [swap, labels, &team = team_](const Problem &problem, Request request) {
      if (swap) std::swap(request.hard_targets, request.hard_sources);
      Outcome outcome = with_labels(
          swap ? problem.swapped() : problem, labels, request,
          [&](const Problem &inner, const Request &r) { return make_adaptive(inner, r, team); },
          team);
      if (swap && outcome.method) {
        outcome.method = with_sides_swapped(std::move(outcome.method));
        std::swap(outcome.features.targets, outcome.features.sources);
      }
      return outcome;
    };
    const KernelRanks &ranks = *found_.ranks;
    const std::optional<Preview> preview =
        preview_labels(swap ? problem_.swapped() : problem_, labels, task_.request, team_);
    if (!preview) return false;
    adaptive::Forecasts forecast;
    try {
      forecast = adaptive::forecast(preview->problem, task_.request, ranks, team_);
    } catch (const NotFiniteBetweenPoints &) {
      // Without a forecast it is only built if it is forced, and then reports the value itself.
    }
    if (problem_.has_amplitude() && !preview->problem.has_amplitude()) {
      std::swap(forecast.whole, forecast.phase_alone);
    }
    for (std::optional<Forecast> *one : {&forecast.whole, &forecast.phase_alone}) {
      if (!*one) continue;
      const double caution = preview->problem.has_model() ? kModelCaution : 1;
      (*one)->planning = ((*one)->planning + preview->own.planning) * caution;
      (*one)->apply = ((*one)->apply + preview->own.apply) * caution * (swap ? kSwapCaution : 1);
    }
    if (forecast.whole || labels.description.empty()) {
      add(forecast.whole,
          {{},
           [build, &problem = problem_](const Request &r) { return build(problem, r); },
           task_.request});
    }

    // An amplitude enters at the leaves cheaply, but only if it is smooth. Outside the butterfly it
    // may be rough, and each term costs one more vector.
    if (forecast.phase_alone && ranks.amplitude <= kMostOuterTerms) {
      const double terms = std::max(1.0, ranks.amplitude);
      const auto most = static_cast<Index>(std::min(kMostOuterTerms, kOuterTermsMargin * terms));
      add({forecast_separated(problem_, *forecast.phase_alone, terms),
           [=, &problem = problem_, &team = team_](const Request &r) {
             return with_separated_amplitude(problem, r, most, build, team);
           },
           task_.request});
    }
    return forecast.whole || forecast.phase_alone;
  }

  // Without an order, each retry takes the one that suits its lowered tolerance, or the next.
  void add_multiscale() {
    Request request = task_.request;
    const int order = task_.options.order;
    const int first = multiscale_order(request.tolerance);
    const Builder inner = [=, &team = team_](const Problem &plain, const Request &r) {
      const int guess =
          std::min(kHighestOrder, std::max(multiscale_order(r.tolerance), first + r.attempt));
      return Outcome{
          on_root_only(plain, make_multiscale(plain, order > 0 ? order : guess, r, team)), ""};
    };
    // A given order sets the accuracy, and the amplitude's separation must not spoil it.
    if (order > 0) request.tolerance = std::clamp(2 * multiscale_error(order), 1e-12, 1e-2);
    const auto build = [=, &problem = problem_, &team = team_](const Request &r) {
      return with_separated_amplitude(problem, r, kMostMultiscaleTerms, inner, team);
    };
    add(std::nullopt, {{}, build, request});
  }

  const Task &task_;
  const Problem &problem_;
  Team &team_;
  Candidates found_;
};

}  // namespace

Candidates list_candidates(const Task &task, std::vector<int> tried) {
  return Lister(task, std::move(tried)).list();
}

}  // namespace mbfio
