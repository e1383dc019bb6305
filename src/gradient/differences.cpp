#include "gradient/differences.h"

#include <limits>

#include "gradient/stencil.h"
#include "support/buffer.h"

namespace mbfio::gradient {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kInfinity = std::numeric_limits<double>::infinity();
// Values within this share of each other differ by rounding alone.
constexpr double kFlat = 4 * kEpsilon;
constexpr double kRounding = kEpsilon / 4;        // the typical share
constexpr double kKinkRounding = 1e3 * kEpsilon;  // of the slopes
constexpr double kBeyondRounding = 0.1;           // of a slope, at any step down to the shortest
constexpr double kShortestStep = 16;              // in units in the last place

// The nodes under a point, if it would like `wanted` of them.
int nodes_below(const Step &step, double at, int wanted) {
  const auto room = [&](double distance) {
    return static_cast<int>(std::clamp<double>(distance / step.length, 0, step.order));
  };
  const int most = room(at - step.extent.lowest);
  const int least = step.order - room(step.extent.highest - at);
  return step.confined && least <= most ? std::clamp(wanted, least, most) : wanted;
}

// The rows and the columns that hold some chosen pairs.
template <class Value>
struct Part {
  template <class Chosen>
  Part(const Pairs &all, const std::vector<Value> &all_values, const Chosen &chosen) {
    const Index width = all.sources.count;
    Indices rows;
    Indices columns;
    for (Index pair = 0; pair < all.size(); ++pair) {
      if (!chosen(pair)) continue;
      places.emplace_back(pair, 0);
      rows.push_back(pair / width);
      columns.push_back(pair % width);
    }
    unite(rows);
    unite(columns);
    pairs = {all.targets.pick(rows), all.sources.pick(columns)};
    for (const Index row : rows) {
      for (const Index column : columns) values.push_back(all_values[row * width + column]);
    }
    for (auto &[pair, own] : places) {
      own = (std::ranges::lower_bound(rows, pair / width) - rows.begin()) * std::ssize(columns) +
            (std::ranges::lower_bound(columns, pair % width) - columns.begin());
    }
  }

  Pairs pairs;
  std::vector<Value> values;
  std::vector<std::pair<Index, Index>> places;  // of each chosen pair, among all and among these
};

template <class Value>
struct Slope {
  Slope(const Slopes<Value> &slopes, Index pair)
      : value(slopes.values[pair]), doubt(slopes.doubts[pair]) {}

  bool is_smooth(const Step &step) const { return step.is_smooth(size_of(value), doubt); }
  bool is_unresolved(const Step &step) const { return step.is_unresolved(size_of(value), doubt); }

  // Rounded values may show no doubt by chance. So a slope that is roughly known only gives way to
  // one that agrees with it, or differs by more than rounding can, as beyond a kink.
  bool gives_way_to(const Slope &other, const Step &step) const {
    if (is_unresolved(step)) return !other.is_unresolved(step) || other.doubt < doubt;
    const double change = size_of(other.value - value);
    if (change > kBeyondRounding * step.scale(size_of(value))) return other.is_smooth(step);
    return other.doubt < doubt && change <= 4 * doubt + other.doubt;
  }

  Value value;
  double doubt;
};

template <class Value>
void offer(const Slope<Value> &other, const Step &step, Index pair, Slopes<Value> &slopes) {
  if (!Slope(slopes, pair).gives_way_to(other, step)) return;
  slopes.values[pair] = other.value;
  slopes.doubts[pair] = other.doubt;
}

}  // namespace

double Extent::exact(double length) const {
  if (magnitude() == 0) return length;
  const double unit = std::ldexp(2 * kEpsilon, std::ilogb(magnitude()));
  return length < kShortestStep * unit ? 0 : std::floor(length / unit) * unit;
}

template <class Value>
std::vector<Value> Differences<Value>::values(const Pairs &pairs) const {
  std::vector<Value> result(pairs.size());
  function_.fill(pairs.targets, pairs.sources, result.data());
  return result;
}

template <class Value>
std::vector<char> Differences<Value>::used(const Pairs &pairs,
                                           const std::vector<Value> &values) const {
  std::vector<char> flags = usage_(pairs);
  for (Index pair = 0; pair < pairs.size(); ++pair) {
    if (std::isnan(size_of(values[pair]))) flags[pair] = 0;
  }
  return flags;
}

template <class Value>
Slopes<Value> Differences<Value>::estimate(const Pairs &pairs, const std::vector<Value> &values,
                                           const Step &step, Lean lean) const {
  const Sites &points = pairs.on(side_);
  const int order = step.order;
  const Stencil *by_place = &Stencil::of(order, 0);
  std::vector<const Stencil *> stencils(points.count);
  for (Index i = 0; i < points.count; ++i) {
    const double at = points.at(step.coordinate, i);
    const int wanted = lean == Lean::none ? order / 2 : (lean == Lean::up ? 0 : order);
    const bool upper = at - step.extent.lowest > step.extent.highest - at;
    stencils[i] =
        by_place + (lean == Lean::outward ? (upper ? 0 : order) : nodes_below(step, at, wanted));
  }

  const Index size = pairs.size();
  Buffer<Value> nodes(order * size);
  Sites moved = points;
  for (int j = 0; j < order; ++j) {
    for (Index i = 0; i < points.count; ++i) {
      moved.at(step.coordinate, i) =
          points.at(step.coordinate, i) + stencils[i]->nodes[j] * step.length;
    }
    function_.fill(side_ == Side::targets ? moved : pairs.targets,
                   side_ == Side::sources ? moved : pairs.sources, &nodes[j * size]);
  }

  Slopes<Value> slopes{std::vector<Value>(size), std::vector<double>(size)};
  const double rate = 1 / step.length;
  const auto combine = [&](auto count) {
    for (Index i = 0, pair = 0; i < pairs.targets.count; ++i) {
      for (Index j = 0; j < pairs.sources.count; ++j, ++pair) {
        const Stencil &stencil = *stencils[side_ == Side::targets ? i : j];
        Value slope{};
        Value doubt{};
        double spread = 0;
        for (int node = 0; node < count; ++node) {
          const Value change = nodes[node * size + pair] - values[pair];
          slope += stencil.slope[node] * change;
          doubt += stencil.doubt[node] * change;
          spread += size_of(change);
        }
        const double own = size_of(values[pair]);
        if (spread <= kFlat * own) continue;
        const bool finite = spread < kInfinity;
        slopes.values[pair] = finite ? slope * rate : Value{};
        slopes.doubts[pair] =
            finite ? (size_of(doubt) + kRounding * stencil.noise * own) * rate : kInfinity;
      }
    }
  };
  order == 2 ? combine(std::integral_constant<int, 2>()) : combine(order);
  return slopes;
}

template <class Value>
Slopes<Value> Differences<Value>::central(const Pairs &pairs, const std::vector<Value> &values,
                                          const Step &step) const {
  return estimate(pairs, values, step, Lean::none);
}

// An unused pair keeps a smooth slope, since zeros in its place would raise the rank of them all.
template <class Value>
bool Differences<Value>::drop_unused(const Pairs &pairs, const std::vector<Value> &values,
                                     const Step &step, Slopes<Value> &slopes) const {
  const Part part(pairs, values, [&](Index pair) { return !Slope(slopes, pair).is_smooth(step); });
  if (part.places.empty()) return false;
  const std::vector<char> flags = used(part.pairs, part.values);
  for (const auto &[pair, own] : part.places) {
    if (flags[own] != 0) continue;
    if (Slope(slopes, pair).is_unresolved(step)) slopes.values[pair] = 0;
    slopes.doubts[pair] = 0;
  }
  return true;
}

template <class Value>
bool Differences<Value>::try_both_sides(const Pairs &pairs, const std::vector<Value> &values,
                                        const Step &step, bool central_too,
                                        Slopes<Value> &slopes) const {
  const auto is_rough = [&](Index pair) { return !Slope(slopes, pair).is_smooth(step); };
  if (central_too) {
    const Part part(pairs, values, is_rough);
    if (part.places.empty()) return false;
    const Slopes<Value> found = central(part.pairs, part.values, step);
    for (const auto &[pair, own] : part.places) offer(Slope(found, own), step, pair, slopes);
  }
  const Part part(pairs, values, is_rough);
  if (part.places.empty()) return false;
  const Slopes<Value> ups = estimate(part.pairs, part.values, step, Lean::up);
  const Slopes<Value> downs = estimate(part.pairs, part.values, step, Lean::down);
  for (const auto &[pair, own] : part.places) {
    Slope up(ups, own);
    const Slope down(downs, own);
    const auto [less, more] = std::minmax({up.doubt, down.doubt});
    const double rounding = kKinkRounding * (size_of(up.value) + size_of(down.value));
    if (up.is_smooth(step) && down.is_smooth(step) && more <= 2 * less + rounding) {
      // The pair lies on a kink, where the mean favours neither side. If it only lay near one, the
      // far side would have more doubt.
      up.value = (up.value + down.value) / 2.0;
      offer(up, step, pair, slopes);
    } else {
      offer(up.doubt < down.doubt ? up : down, step, pair, slopes);
    }
  }
  return true;
}

// The last value of a label that is cut down to a whole number has its smooth side outside.
template <class Value>
bool Differences<Value>::try_outward(const Pairs &pairs, const std::vector<Value> &values,
                                     const Step &step, Slopes<Value> &slopes) const {
  const Index width = pairs.sources.count;
  const Part part(pairs, values, [&](Index pair) {
    if (!Slope(slopes, pair).is_unresolved(step)) return false;
    const double at =
        pairs.on(side_).at(step.coordinate, side_ == Side::targets ? pair / width : pair % width);
    return at == step.extent.lowest || at == step.extent.highest;
  });
  if (part.places.empty() || !step.extent.whole) return false;
  const Slopes<Value> found = estimate(part.pairs, part.values, step, Lean::outward);
  for (const auto &[pair, own] : part.places) offer(Slope(found, own), step, pair, slopes);
  return true;
}

template <class Value>
void Differences<Value>::mend(const Pairs &pairs, const std::vector<Value> &values,
                              const Step &step, Slopes<Value> &slopes) const {
  if (!drop_unused(pairs, values, step, slopes)) return;
  if (!try_both_sides(pairs, values, step, false, slopes)) return;
  if (step.order * step.length < 1) try_outward(pairs, values, step, slopes);
}

template <class Value>
std::vector<Value> Differences<Value>::derivative(const Pairs &pairs,
                                                  const std::vector<Value> &values,
                                                  const Step &step) const {
  Slopes<Value> slopes = central(pairs, values, step);
  Index rough = 0;
  for (Index pair = 0; pair < pairs.size(); ++pair) {
    rough += Slope(slopes, pair).is_smooth(step) ? 0 : 1;
  }
  if (rough == 0) return std::move(slopes.values);
  mend(pairs, values, step, slopes);
  for (Step shorter = step; shorter.length > step.shortest;) {
    shorter.length = step.extent.exact(shorter.length / kShortening);
    if (!try_both_sides(pairs, values, shorter, true, slopes)) break;
  }
  for (Index pair = 0; pair < pairs.size(); ++pair) {
    if (Slope(slopes, pair).is_unresolved(step)) slopes.values[pair] = 0;
  }
  return std::move(slopes.values);
}

template class Differences<double>;
template class Differences<Complex>;

}  // namespace mbfio::gradient
