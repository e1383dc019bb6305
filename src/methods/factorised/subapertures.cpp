#include "methods/factorised/subapertures.h"

#include <cmath>

#include "methods/cost_model.h"

namespace mbfio::factorised {
namespace {

constexpr std::array<Index, kMaxDim> kLatticeSide{25, 7, 4};  // by dimension
constexpr double kLatticePoints = 64;
constexpr double kSplittingTime = 500;  // of one trace, through all levels
constexpr Index kTracesAtOnce = 128;

}  // namespace

Subapertures::Subapertures(const Problem &problem, const stack::Structure &structure,
                           const adaptive::TargetAxes &axes, Team &team)
    : order_(all_indices(structure.model.layout.traces)) {
  read_slopes(problem, structure, lattice(axes), team);
  for (int level = 0; Index{1} << level <= std::ssize(order_); ++level) {
    team.advance();
    split_level(level);
  }
  team.spend(kSplittingTime * static_cast<double>(order_.size()));
}

Forecast Subapertures::forecast(const Problem &problem, const stack::Structure &structure) {
  const auto traces = static_cast<double>(structure.model.layout.traces);
  const int dim = problem.targets().dim();
  const auto side = static_cast<double>(kLatticeSide[dim - 1]);
  const double slopes =
      dim * (side - 1) * std::pow(side, dim - 1) * (structure.model.base_at ? 2 : 1);
  return {.planning =
              traces * (kLatticePoints * kCallbackCost * problem.callback_cost() + kSplittingTime),
          .bytes = traces * slopes * sizeof(float)};
}

Sites Subapertures::lattice(const adaptive::TargetAxes &axes) {
  adaptive::NodeGrid grid;
  for (int axis = 0; axis < axes.dim(); ++axis) {
    const Index gaps = std::min(kLatticeSide[axes.dim() - 1], axes.extent(axis)) - 1;
    for (Index k = 1; k <= gaps; ++k)
      grid.nodes[axis].push_back((axes.extent(axis) - 1) * k / gaps);
  }
  Index stride = grid.size();
  for (int axis = 0; axis < axes.dim(); ++axis) {
    stride /= grid.extent(axis);
    for (Index point = 0; point < grid.size(); ++point) {
      const Index place = point / stride % grid.extent(axis);
      if (place == 0) continue;
      gaps_.push_back({point - stride, point, place});
      components_.push_back(axes.component(axis));
    }
  }
  return axes.sites(grid, {0, grid.size()});
}

void Subapertures::read_slopes(const Problem &problem, const stack::Structure &structure,
                               const Sites &lattice, Team &team) {
  const stack::DelayModel &model = structure.model;
  // A phase that is proportional to the frequency is steepest where its rise is read.
  const Index gaps = std::ssize(gaps_);
  width_ = model.base_at ? 2 * gaps : gaps;
  for (Index k = gaps; k < width_; ++k) components_.push_back(components_[k - gaps]);
  slopes_.resize(order_.size() * width_);
  delay_steps_.assign(gaps, 0);
  stack::DelayBlock block(problem, model);
  for (Index first = 0; first < std::ssize(order_); first += kTracesAtOnce) {
    team.advance();
    const Index n = std::min(kTracesAtOnce, std::ssize(order_) - first);
    block.read_phases(lattice, std::span(order_).subspan(first, n));
    for (Index g = 0; g < gaps; ++g) {
      const auto change = [&, gap = gaps_[g]](const double *values, Index j) {
        return values[gap.to * n + j] - values[gap.from * n + j];
      };
      for (Index j = 0; j < n; ++j) {
        const double rise = change(block.rises(), j);
        const double base = model.base_at ? change(block.bases(), j) : 0;
        delay_steps_[g] = std::max(delay_steps_[g], std::abs(rise * model.delay_per_rise));
        slopes_[(first + j) * width_ + g] = static_cast<float>(base + rise);
        if (model.base_at) slopes_[(first + j) * width_ + gaps + g] = static_cast<float>(base);
      }
    }
  }
}

Subapertures::Bounds Subapertures::bounds(std::span<const Index> traces) const {
  const std::span first(slopes(traces[0]), width_);
  Bounds bounds{{first.begin(), first.end()}, {first.begin(), first.end()}};
  for (const Index trace : traces.subspan(1)) {
    const float *own = slopes(trace);
    for (Index k = 0; k < width_; ++k) {
      bounds.least[k] = std::min(bounds.least[k], own[k]);
      bounds.most[k] = std::max(bounds.most[k], own[k]);
    }
  }
  return bounds;
}

// Each subaperture is halved by the slope in which its traces differ most.
void Subapertures::split_level(int level) {
  const Index count = std::ssize(order_);
  std::vector<float> &spread = spreads_.emplace_back(width_, 0);
  MultiIndex &widest = widest_.emplace_back();
  Point widest_sums{};
  for (Index s = 0; s < Index{1} << level; ++s) {
    auto [least, ranges] = bounds(traces(level, s));
    Point sums{};
    for (Index k = 0; k < width_; ++k) {
      ranges[k] -= least[k];
      spread[k] = std::max(spread[k], ranges[k]);
      sums[components_[k]] += ranges[k];
    }
    for (int c = 0; c < kMaxDim; ++c) {
      if (sums[c] > widest_sums[c]) std::tie(widest[c], widest_sums[c]) = std::pair(s, sums[c]);
    }
    const Index k = std::ranges::max_element(ranges) - ranges.begin();
    const Range run = share(count, s, Index{1} << level);
    // A full sort gives the same order in every standard library.
    std::sort(order_.begin() + run.first, order_.begin() + run.last, [&](Index a, Index b) {
      return std::pair(slopes(a)[k], a) < std::pair(slopes(b)[k], b);
    });
  }
}

std::span<const Index> Subapertures::traces(int level, Index subaperture) const {
  const Range run = share(std::ssize(order_), subaperture, Index{1} << level);
  return std::span(order_).subspan(run.first, run.size());
}

Index Subapertures::subaperture_of(int level, Index trace) const {
  const Index place = std::ranges::find(order_, trace) - order_.begin();
  return (((place + 1) << level) - 1) / std::ssize(order_);
}

Indices Subapertures::references(int level) const {
  Indices chosen;
  for (Index s = 0; s < Index{1} << level; ++s) {
    const Bounds range = bounds(traces(level, s));
    std::pair<float, Index> nearest{std::numeric_limits<float>::infinity(), traces(level, s)[0]};
    for (const Index trace : traces(level, s)) {
      float distance = 0;
      for (Index k = 0; k < width_; ++k)
        distance += std::abs(2 * slopes(trace)[k] - range.least[k] - range.most[k]);
      nearest = std::min(nearest, {distance, trace});
    }
    chosen.push_back(nearest.second);
  }
  return chosen;
}

std::array<Index, 2> Subapertures::ends(int level, Index subaperture, int component) const {
  const Bounds range = bounds(traces(level, subaperture));
  const auto spread = [&](Index k) {
    return components_[k] == component ? range.most[k] - range.least[k] : -1;
  };
  const Index k = std::ranges::max(all_indices(width_), {}, spread);
  const auto [low, high] = std::ranges::minmax(traces(level, subaperture), {},
                                               [&](Index trace) { return slopes(trace)[k]; });
  return {low, high};
}

double Subapertures::cycles(int level, int component, double width) const {
  // The reference of an even number of traces lies half a step from their middle.
  const double size = std::ldexp(static_cast<double>(order_.size()), -level);
  const double reach = size / std::max(1.0, size - 1) / 2;
  std::array<double, kLatticeSide[0]> most{};
  for (Index k = 0; k < width_; ++k) {
    const Index g = k % std::ssize(gaps_);
    if (components_[k] != component) continue;
    double &top = most[gaps_[g].place];
    top = std::max(top, reach * spreads_[level][k] + width / 2 * delay_steps_[g]);
  }
  return std::reduce(most.begin(), most.end());
}

}  // namespace mbfio::factorised
