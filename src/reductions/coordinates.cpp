#include <algorithm>
#include <utility>

#include "methods/wrappers/relabelled.h"
#include "problem/chart.h"
#include "problem/labels.h"
#include "reductions/reductions.h"

namespace mbfio {
namespace {

// A fit to a model has less of the tolerance to itself, and misses more often.
constexpr double kModelCaution = 1.5;
constexpr double kForecastsTime = 6e6;
constexpr double kQuestionsTime = 6e5;  // of asking whether coordinates or an order say anything
constexpr double kChartTime = 1e6;
constexpr double kLabelTime = 40;  // for each point that gets other coordinates
// Labels and what is made from them take about this much for each point.
constexpr double kLabelBytes = 48;
// A coordinate that is thinner than this in a chart may be the rest of a surface.
constexpr double kThin = 0.02;

int varying_axes(const PointSet &points) {
  int count = 0;
  for (int k = 0; k < points.dim(); ++k) count += points.upper(k) > points.lower(k) ? 1 : 0;
  return count;
}

// Labels for each side whose own coordinates say little about the phase.
Labels placed_by_phase(const Task &task) {
  const Problem &problem = task.problem;
  task.team->spend(kQuestionsTime);
  Labels labels;
  // A phase of unbounded rank has no few parameters to place them by.
  if (task.notes->ranks.value().phase >= kUnboundedRank) return labels;
  if (sources_lack_neighbours(problem.swapped())) {
    labels.targets = source_labels(problem.swapped(), *task.team);
  }
  // The sources' labels are aligned with the targets'.
  if (sources_lack_neighbours(problem)) {
    labels.sources = source_labels(
        labels.targets ? problem.with_target_labels(*labels.targets) : problem, *task.team);
  }
  return labels;
}

// Adds the inner solver's recipes in all coordinates that may suit the problem.
class Lister {
 public:
  Lister(const Reduction &solver, const Task &task, Standing standing, Recipes &recipes)
      : solver_(solver),
        task_(task),
        problem_(task.problem),
        standing_(standing),
        recipes_(recipes) {}

  void list() {
    if (!affordable()) return;
    const bool smooth = std::ranges::any_of(recipes_, [](auto &r) { return r.forecast.known(); });
    const Labels &by_phase =
        task_.notes->remember("by phase", [&] { return placed_by_phase(task_); });
    sources_ = by_phase.sources;
    if (sources_ && smooth) add(std::nullopt, "");

    if (!problem_.targets().is_tensor() && affordable()) {
      const auto &order = task_.notes->remember("order", [&] { return target_order(problem_); });
      if (order) add(order, "targets in their order");
    }

    // Targets by the parameters of their surface or curve, or by all their coordinates if the
    // kernel has no values between them.
    const PointSet &placed = by_phase.targets ? *by_phase.targets : problem_.targets();
    if (!placed.is_tensor() && affordable()) {
      add_chart(placed, smooth && !by_phase.targets ? varying_axes(placed) - 1 : kMaxDim);
    }
  }

 private:
  bool affordable() {
    standing_.take_in(task_, recipes_);
    const auto points = static_cast<double>(problem_.targets().size() + problem_.sources().size());
    return standing_.affords(task_, kForecastsTime + kLabelTime * points) &&
           kLabelBytes * points <= task_.request.memory_limit / 3;
  }

  void add_chart(const PointSet &targets, int most_parameters) {
    const auto &chart = task_.notes->remember("chart", [&] {
      task_.team->spend(kChartTime);
      return std::make_shared<const Chart>(targets, problem_.loops<double>());
    });
    int tried = 0;
    for (const double thin : {kThin, Chart::kNegligible}) {
      const int dim = chart->dim(thin);
      if (dim == std::exchange(tried, dim) || dim > most_parameters) continue;
      const std::string name = text("targets by ", dim, " parameter", dim > 1 ? "s" : "");
      if (add(task_.notes->remember(name, [&] { return chart->all(thin, *task_.team); }), name))
        return;
    }
  }

  // Returns whether there was a forecast.
  bool add(const std::optional<PointSet> &targets, const std::string &name) {
    const Labels labels{.targets = targets,
                        .sources = sources_,
                        .modelled = targets && !targets->is_tensor() && targets->dim() > 1,
                        .description = text(sources_ ? "sources placed by their phases" : "",
                                            sources_ && targets ? ", " : "", name)};
    const std::optional<Preview> preview =
        preview_labels(problem_, labels, task_.request, *task_.team);
    if (!preview) return false;
    Task inner = task_;
    inner.problem = preview->problem;
    const double caution = labels.modelled ? kModelCaution : 1;
    const std::size_t before = recipes_.size();
    for (const Recipe &part : solver_.inner.propose(inner, standing_).value_or(Recipes{})) {
      if (!part.forecast.known()) continue;
      const Forecast forecast{
          caution * (part.forecast.planning + kFittingWeight * preview->own.planning),
          caution * (part.forecast.apply + preview->own.apply),
          part.forecast.bytes + labels.bytes()};
      recipes_.push_back({.solver = &solver_,
                          .forecast = forecast,
                          .choice = labels.description,
                          .parts = {part},
                          .learnt = labels});
    }
    return recipes_.size() > before;
  }

  const Reduction &solver_;
  const Task &task_;
  const Problem &problem_;
  Standing standing_;
  Recipes &recipes_;
  std::optional<PointSet> sources_;  // their labels, which every recipe uses
};

}  // namespace

Answer OtherCoordinates::propose(const Task &task, Standing standing) const {
  Answer recipes = inner.propose(task, standing);
  if (recipes && !recipes->empty()) Lister(*this, task, standing, *recipes).list();
  return recipes;
}

Outcome OtherCoordinates::build(const Recipe &recipe, const Task &task) const {
  const auto in_those = [&](const Problem &labelled, const Request &request) {
    return build_recipe(recipe.parts[0], task.on(labelled, request));
  };
  return with_labels(task.problem, std::any_cast<const Labels &>(recipe.learnt), task.request,
                     in_those, *task.team);
}

}  // namespace mbfio
