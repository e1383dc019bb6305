#include <algorithm>
#include <utility>

#include "methods/wrappers/relabelled.h"
#include "problem/chart.h"
#include "problem/labels.h"
#include "problem/user_points.h"
#include "problem/walls.h"
#include "reductions/reductions.h"

namespace mbfio {
namespace {

// A fit to a model has less of the tolerance to itself, and misses more often.
constexpr double kModelCaution = 1.5;
constexpr double kClearGain = 0.6;  // of an apply's time
constexpr double kForecastsTime = 6e6;
constexpr double kQuestionsTime = 6e5;  // of asking whether coordinates or an order say anything
constexpr double kChartTime = 1e6;
constexpr double kLabelTime = 40;  // for each point that gets other coordinates
// Labels and what is made from them take about this much for each point.
constexpr double kLabelBytes = 48;
// A coordinate that is thinner than this in a chart may be the rest of a surface.
constexpr double kThin = 0.02;
// A step in a label counts from this many cycles for each unit of the tolerance. A small box spans
// a thirtieth of the label, so a lower one leaves its interpolation within the tolerance.
constexpr double kLeastWall = 3;

double points_of(const Problem &problem) {
  return static_cast<double>(problem.targets().size() + problem.sources().size());
}

bool labels_fit(const Task &task) {
  return kLabelBytes * points_of(task.problem) <= task.request.memory_limit / 3;
}

// A phase of unbounded rank has no few parameters to place points by.
bool placeable(const Task &task) { return task.notes->ranks.value().phase < kUnboundedRank; }

int varying_axes(const PointSet &points) {
  int count = 0;
  for (int k = 0; k < points.dim(); ++k) count += points.upper(k) > points.lower(k) ? 1 : 0;
  return count;
}

// The user's points of the targets, if they are a mesh whose coordinates follow no single axis.
const UserPoints *target_mesh(const Problem &problem) {
  const UserPoints *points = problem.users_targets().users();
  return points != nullptr && points->couples_axes() ? points : nullptr;
}

// The sources of a mesh by their phases, and where those are rough over the mesh's own axes.
struct Relief {
  std::optional<PointSet> labels{};
  Point rough_positions{};

  bool rough() const { return std::ranges::max(rough_positions) > 0; }
};

Relief relief_of_sources(const Problem &problem, const Task &task) {
  if (target_mesh(problem.swapped()) == nullptr || !problem.sources().is_tensor() ||
      !placeable(task) || !labels_fit(task)) {
    return {};
  }
  Relief relief{source_labels(problem, *task.team)};
  if (!relief.labels) return relief;
  relief.rough_positions = rough_positions(problem.sources(), *relief.labels,
                                           kLeastWall * task.request.tolerance, *task.team);
  return relief;
}

// The targets as a list, by the user's leading coordinates.
PointSet listed_targets(const Problem &problem, const std::vector<int> &leading, Team &team) {
  constexpr Index kAtOnce = 4096;
  Sites all(static_cast<int>(leading.size()), problem.targets().size());
  for (Index first = 0; first < all.count; first += kAtOnce) {
    team.advance();
    const Range some{first, std::min(first + kAtOnce, all.count)};
    Sites users = problem.targets_for_user(problem.targets().sites(some));
    for (int k = 0; k < all.dim; ++k)
      std::copy_n(&users.at(leading[k], 0), some.size(), &all.at(k, first));
  }
  return PointSet::scattered(all.dim, all.count, all.coordinates.data());
}

// Labels for each side whose own coordinates say little about the phase.
Labels placed_by_phase(const Task &task) {
  const Problem &problem = task.problem;
  task.team->spend(kQuestionsTime);
  Labels labels;
  if (!placeable(task)) return labels;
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
    const bool smooth = std::ranges::any_of(recipes_, [](auto &r) { return r.forecast.known(); });
    const bool rough_targets = allow_for_walls();
    if (smooth) place_rough_sources();
    if (!affordable()) return;
    const Labels &by_phase =
        task_.notes->remember("by phase", [&] { return placed_by_phase(task_); });
    if (!sources_ && by_phase.sources) {
      sources_ = by_phase.sources;
      if (smooth) add(std::nullopt, "");
    } else if (smooth && !sources_ && !problem_.sources().is_tensor() &&
               varying_axes(problem_.sources()) == kMaxDim && placeable(task_)) {
      try_source_labels();
    }

    if (!problem_.targets().is_tensor() && affordable()) {
      const auto &order = task_.notes->remember("order", [&] { return target_order(problem_); });
      if (order) add(order, "targets in their order");
    }

    // Targets by the parameters of their surface or curve, or by all their coordinates if the
    // kernel has no values between them.
    const PointSet &placed = by_phase.targets ? *by_phase.targets : problem_.targets();
    bool charted = false;
    if (!placed.is_tensor() && affordable()) {
      charted = add_chart("chart", smooth && !by_phase.targets ? varying_axes(placed) - 1 : kMaxDim,
                          [&] { return placed; });
    }
    // A kernel that is rough over a mesh may be smooth in the mesh's coordinates.
    if (rough_targets && !charted && affordable()) {
      add_chart("chart of the mesh", kMaxDim, [&] {
        return listed_targets(problem_, target_mesh(problem_)->leading(), *task_.team);
      });
    }
  }

 private:
  // The forecasts so far come from samples, which miss a single wall of the targets. Returns
  // whether there is one.
  bool allow_for_walls() {
    if (!worth_a_survey()) return false;
    const Point &rough = task_.notes->remember(
        "walls", [&] { return relief_of_sources(problem_.swapped(), task_).rough_positions; });
    if (std::ranges::max(rough) == 0) return false;
    rough_positions_ = rough;
    Task walled = task_;
    walled.request.rough_positions = rough;
    recipes_ = solver_.inner.propose(walled, standing_).value_or(Recipes{});
    return true;
  }

  // A box of a mesh's own sources would hold both sides of a wall, and oscillate as fast as a much
  // wider one. No sample shows that to a forecast, so the sources' labels replace the mesh's axes.
  void place_rough_sources() {
    if (!worth_a_survey()) return;
    const Relief &relief = task_.notes->remember("relief", [&] {
      Relief found = relief_of_sources(problem_, task_);
      return found.rough() ? found : Relief{};
    });
    if (!relief.rough()) return;
    sources_ = relief.labels;
    const auto own = std::ssize(recipes_);
    if (add(std::nullopt, "")) recipes_.erase(recipes_.begin(), recipes_.begin() + own);
  }

  // A third coordinate, such as a height or a time, often changes the phase as the others do. The
  // sources' labels stay only if they promise a clear gain.
  void try_source_labels() {
    sources_ =
        task_.notes->remember("labels", [&] { return source_labels(problem_, *task_.team); });
    const std::size_t own = recipes_.size();
    if (!sources_ || !add(std::nullopt, "") ||
        recipes_.back().forecast.apply > kClearGain * recipes_.front().forecast.apply) {
      recipes_.resize(own);
      sources_.reset();
    }
  }

  // A recipe that may win must not rest on a sample alone, and a survey costs little beside its
  // fit.
  bool worth_a_survey() const {
    const auto may_win = [&](const Recipe &r) {
      return task_.total(r.forecast) < standing_.best_total;
    };
    return std::ranges::any_of(recipes_, may_win) ||
           standing_.affords(task_, kLabelTime * points_of(problem_));
  }

  bool affordable() {
    standing_.take_in(task_, recipes_);
    return standing_.affords(task_, kForecastsTime + kLabelTime * points_of(problem_)) &&
           labels_fit(task_);
  }

  // Returns whether there was a forecast. `note` names the points that `targets()` makes.
  template <class Make>
  bool add_chart(const std::string &note, int most_parameters, const Make &targets) {
    const auto &chart = task_.notes->remember(note, [&] {
      task_.team->spend(kChartTime);
      return std::make_shared<const Chart>(targets(), problem_.loops<double>());
    });
    int tried = 0;
    for (const double thin : {kThin, Chart::kNegligible}) {
      const int dim = chart->dim(thin);
      if (dim == std::exchange(tried, dim) || dim > most_parameters) continue;
      const std::string name = text("targets by ", dim, " parameter", dim > 1 ? "s" : "");
      const auto all = [&] { return chart->all(thin, *task_.team); };
      if (add(task_.notes->remember(note + name, all), name)) return true;
    }
    return false;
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
    if (!targets) inner.request.rough_positions = rough_positions_;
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
  Point rough_positions_{};          // along the targets' own axes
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
