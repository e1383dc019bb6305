#include "gradient/steps.h"

#include <limits>

#include "gradient/stencil.h"
#include "support/ranges.h"

namespace mbfio::gradient {
namespace {

// What a step is asked for. The shares of the tolerance are for a pair's doubt, in the sample and
// afterwards. With the margin between them, few pairs need a second look.
struct Demand {
  double sample_share;
  double later_share;
  bool confined;
};
// Near the rounding floor, the differences take more of the five tolerances. The last demand lets
// them be central at the ends of the extent too, where one-sided ones magnify rounding 30 times.
constexpr std::array kDemands{Demand{0.25, 0.75, true}, Demand{1.5, 2, true},
                              Demand{1.5, 2, false}};
// Of the pairs, that may be left to shorter steps of their own.
constexpr double kRoughShare = 0.04;
// Neither number is a simple fraction, so no step is a whole number of some function's periods.
constexpr double kLongestShare = 0.0381966;  // of the scale, for a step
constexpr double kLadderRatio = 3.7320508;
constexpr double kShortestShare = 1e-14;  // of the longest step
// The nodes of a whole number stay this near, where every rounding gives it or its neighbour.
constexpr double kLabelReach = 0.2360680;
constexpr double kLargestLabel = 0x1p20;
// A coordinate this small beside the widest may be a zero that was rounded.
constexpr double kRoundedZero = 1e-9;
// A range this small beside the widest may have no room for the steps.
constexpr double kNarrowRange = 1e-3;
constexpr int kMostShortenings = 10;
constexpr int kMostGains = 5;  // of those, that every pair gets
constexpr double kSpareAccuracy = 8;
constexpr double kSpoiltShare = 0.25;
constexpr double kFloatRounding = 1e-6;  // of a value
constexpr double kLeastGap = 1e-4;       // of a value; less may be its rounding in float
constexpr double kRoughAgreement = 0.02;
constexpr double kTypicalQuantile = 0.8;

// A few singular pairs would decide a mean.
template <class Value>
double typical_slope(const Slopes<Value> &slopes, const std::vector<char> &used) {
  std::vector<double> sizes;
  for (std::size_t pair = 0; pair < used.size(); ++pair) {
    const double size = size_of(slopes.values[pair]);
    if (used[pair] != 0 && slopes.doubts[pair] < 0.1 * size) sizes.push_back(size);
  }
  if (sizes.empty()) return 0;
  const auto at =
      sizes.begin() + static_cast<Index>(kTypicalQuantile * static_cast<double>(sizes.size()));
  std::nth_element(sizes.begin(), at, sizes.end());
  return *at;
}

template <class Value>
class Ladder {
 public:
  Ladder(const Differences<Value> &differences, const Pairs &sample, const StepGoal &goal,
         Team &team)
      : differences_(differences),
        sample_(sample),
        goal_(goal),
        team_(team),
        values_(differences.values(sample)),
        used_(differences.used(sample, values_)),
        known_(sample.size()),
        rippled_(sample.size()) {}

  // The lowest order that serves, since each costs a call of the callback.
  std::optional<Step> search(double scale, double reach, const Demand &demand) {
    const double error = demand.sample_share * goal_.tolerance;
    for (int order = 2; order <= kHighestOrder; order += 2) {
      // The doubt falls as the step to the power order - 1, and rounding grows as its inverse.
      if (std::pow(error, order / (order - 1.0)) < 4 * std::numeric_limits<double>::epsilon() &&
          order < kHighestOrder) {
        continue;
      }
      std::optional<Step> step = descend({.coordinate = goal_.coordinate,
                                          .extent = goal_.extent,
                                          .order = order,
                                          .length = std::min(kLongestShare * scale, reach / order),
                                          .error = error,
                                          .confined = demand.confined});
      if (!step) continue;
      step->error = demand.later_share * goal_.tolerance;
      return step;
    }
    return std::nullopt;
  }

 private:
  struct Rung {
    Slopes<Value> slopes;
    double length = 0;
  };

  // The first step whose slopes are smooth, and agree with those of the step before.
  std::optional<Step> descend(Step step) {
    // At a high order, few lengths lie between too much curvature and too much rounding.
    const double ratio = std::pow(kLadderRatio, 2.0 / std::min(step.order, 6));
    const double shortest = kShortestShare * step.length;
    Rung before;
    for (; step.length > shortest; step.length /= ratio) {
      step.length = goal_.extent.exact(step.length);
      if (step.length == 0) break;
      Slopes<Value> slopes = differences_.central(sample_, values_, step);
      step.typical = std::max(typical_slope(slopes, used_), goal_.negligible);
      differences_.mend(sample_, values_, step, slopes);
      if (before.length > 0) {
        const Tally tally = compare(step, slopes, before);
        if (tally.serves()) return shortened(step, slopes);
        if (tally.lost > tally.moving / 2) break;
      }
      before = {std::move(slopes), step.length};
      team_.advance();
    }
    return std::nullopt;
  }

  // Fewer pairs have a kink within a shorter step. So it shrinks while its rounding is far under
  // what is allowed, and goes on to find the shortest that is of any use.
  std::optional<Step> shortened(Step step, const Slopes<Value> &known) {
    Step trial = step;
    step.shortest = step.length;
    for (int round = 0; round < kMostShortenings; ++round) {
      trial.length = goal_.extent.exact(trial.length / kShortening);
      if (trial.length == 0) break;
      const Slopes<Value> slopes = differences_.central(sample_, values_, trial);
      double moving = 0;
      double noisy = 0;
      double spoilt = 0;
      double rippled = 0;
      for (Index pair = 0; pair < sample_.size(); ++pair) {
        const double size = size_of(known.values[pair]);
        if (used_[pair] == 0 || size == 0 || !step.is_smooth(size, known.doubts[pair])) continue;
        const double change = size_of(slopes.values[pair] - known.values[pair]);
        moving += 1;
        noisy +=
            step.is_smooth(size, kSpareAccuracy * std::max(change, slopes.doubts[pair])) ? 0 : 1;
        spoilt += step.is_unresolved(size, change) ? 1 : 0;
        const double doubt = slopes.doubts[pair];
        rippled += !step.is_smooth(size, doubt) &&
                           doubt * trial.length > kFloatRounding * size_of(values_[pair])
                       ? 1
                       : 0;
      }
      if (rippled > kSpoiltShare * moving) return finer(step, trial);
      if (spoilt > kSpoiltShare * moving) break;
      if (round < kMostGains && step.length == step.shortest && moving > 0 &&
          noisy <= kRoughShare * moving)
        step.length = trial.length;
      step.shortest = trial.length;
    }
    return step;
  }

  // The function has ripples that the longer step passed over. Their slopes count, unless they
  // prove to be the flat stairs of its rounding.
  std::optional<Step> finer(const Step &longer, const Step &first) {
    std::ranges::fill(known_, Value{});
    const std::optional<Step> step = descend(first);
    if (!step || typical_slope(differences_.central(sample_, values_, *step), used_) > 0)
      return step;
    return longer;
  }

  // Counts of the sample's pairs.
  struct Tally {
    double moving = 0;
    double rough = 0;
    double isolated = 0;
    double lost = 0;

    bool serves() const { return rough <= kRoughShare * moving && isolated <= moving / 2; }
  };

  Tally compare(const Step &step, const Slopes<Value> &slopes, const Rung &before) {
    Tally tally;
    for (Index pair = 0; pair < sample_.size(); ++pair) {
      if (used_[pair] == 0) continue;
      const Value slope = slopes.values[pair];
      const double size = size_of(slope);
      const double doubt = slopes.doubts[pair];
      const double change = size_of(slope - before.slopes.values[pair]);
      // Code in float turns flat under a short step, in whole or in part. Longer steps have shown
      // its slope by then, unless they only saw the trend under ripples that no rounding explains.
      const bool differs = known_[pair] != Value{} &&
                           size_of(slope - known_[pair]) > 0.1 * step.scale(size_of(known_[pair]));
      if (differs && doubt * step.length > kFloatRounding * size_of(values_[pair]))
        rippled_[pair] = 1;
      const bool lost = differs && (size == 0 || rippled_[pair] == 0);
      if (!lost && change < kRoughAgreement * size && doubt < 0.1 * size) known_[pair] = slope;
      const bool bad = lost || !step.is_smooth(size, std::max(doubt, change));
      // The value stands apart from those on both sides, however near they come.
      const double gap = doubt * step.length;
      const bool isolated = !lost && step.is_unresolved(size, doubt) && std::isfinite(gap) &&
                            gap > kLeastGap * size_of(values_[pair]) &&
                            gap > 0.9 * before.slopes.doubts[pair] * before.length;
      tally.moving += bad || size > 0 ? 1 : 0;
      tally.rough += bad && !isolated ? 1 : 0;
      tally.isolated += isolated ? 1 : 0;
      tally.lost += lost ? 1 : 0;
    }
    return tally;
  }

  const Differences<Value> &differences_;
  const Pairs &sample_;
  const StepGoal &goal_;
  Team &team_;
  std::vector<Value> values_;
  std::vector<char> used_;
  std::vector<Value> known_;  // roughly, where two steps have agreed; 0 elsewhere
  std::vector<char> rippled_;
};

}  // namespace

std::vector<Extent> extents_of(const PointSet &points) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::vector<Extent> extents(points.users_dim(), {kInfinity, -kInfinity});
  for (Index i = 0; i * kGrain < points.size(); ++i) {
    const Sites sites = users_sites(points, points.sites(piece({0, points.size()}, i, kGrain)));
    for (int k = 0; k < sites.dim; ++k) {
      Extent &extent = extents[k];
      for (Index j = 0; j < sites.count; ++j) {
        const double value = sites.at(k, j);
        extent.lowest = std::min(extent.lowest, value);
        extent.highest = std::max(extent.highest, value);
        extent.whole = extent.whole && value == std::floor(value);
      }
    }
  }
  return extents;
}

template <class Value>
std::optional<Step> choose_step(const Differences<Value> &differences, const Pairs &sample,
                                const StepGoal &goal, Team &team) {
  constexpr double kAnywhere = std::numeric_limits<double>::infinity();
  const Extent &extent = goal.extent;
  const double range = extent.highest - extent.lowest;
  const double own = range > 0 ? range : extent.magnitude();
  const bool label = extent.whole && extent.magnitude() <= kLargestLabel;
  const double wider = std::max(goal.widest, extent.magnitude());
  Ladder<Value> ladder(differences, sample, goal, team);
  for (const Demand &demand : kDemands) {
    std::optional<Step> step;
    if (label) step = ladder.search(own > 0 ? own : goal.widest, kLabelReach, demand);
    if (!step && own > 0) step = ladder.search(own, kAnywhere, demand);
    if (!step && range > 0 && range < kNarrowRange * extent.magnitude())
      step = ladder.search(extent.magnitude(), kAnywhere, demand);
    // A step that is lost in the callback's rounding shows no slope at all.
    const bool flat = step && !label && step->typical <= goal.negligible;
    const bool narrow = own < (demand.confined && range > 0 ? kNarrowRange : 1) * wider;
    if ((!step && narrow) || (flat && own < kRoundedZero * wider)) {
      if (std::optional<Step> longer = ladder.search(wider, kAnywhere, demand)) step = longer;
    }
    if (step) return step;
  }
  return std::nullopt;
}

template std::optional<Step> choose_step(const Differences<double> &, const Pairs &,
                                         const StepGoal &, Team &);
template std::optional<Step> choose_step(const Differences<Complex> &, const Pairs &,
                                         const StepGoal &, Team &);

}  // namespace mbfio::gradient
