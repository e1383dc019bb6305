#include "problem/chart.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>
#include <utility>

#include "support/random.h"

namespace mbfio {
namespace {

constexpr Index kSample = 2048;
constexpr Index kFitted = 256;  // of the sample
constexpr Index kFewest = 128;  // points, which a polynomial does not fit by chance
constexpr int kHighestDegree = 8;
constexpr double kUsefulThickness = 0.25;
constexpr double kUsefulGain = 1.5;  // of a higher degree
constexpr double kHollow = 0.2;      // the least radius of a closed surface, in the unit box
constexpr Index kClosedOctants = 6;  // of the azimuth, that it reaches
constexpr double kOverhang = 0.1;
constexpr Index kPointsPerStep = 4000;
constexpr double kPointTime = 30;  // in the cost model's units

std::span<double> row(Sites &sites, int k) { return {&sites.at(k, 0), std::size_t(sites.count)}; }

double range(std::span<const double> values) {
  const auto [lower, upper] = std::ranges::minmax(values);
  return upper - lower;
}

// How many of 8 cells along each axis hold a point.
Index filled_cells(const Sites &points) {
  Indices cells(points.count);
  for (int k = 0; k < points.dim; ++k) {
    for (Index i = 0; i < points.count; ++i) {
      cells[i] = 8 * cells[i] + static_cast<Index>(7.999 * points.at(k, i));
    }
  }
  unite(cells);
  return std::ssize(cells);
}

bool surrounds_its_centre(Sites polar) {
  if (std::ranges::min(row(polar, polar.dim - 1)) < kHollow) return false;
  polar.dim = 1;
  return filled_cells(polar) >= kClosedOctants;
}

}  // namespace

Chart::Scaling Chart::Scaling::between(double lower, double upper) {
  return {lower, upper - lower < std::numeric_limits<double>::min() ? 0 : 1 / (upper - lower)};
}

Chart::Scaling Chart::Scaling::onto_unit(std::span<const double> values) {
  const auto [lower, upper] = std::ranges::minmax(values);
  return between(lower, upper);
}

void Chart::Scaling::apply(std::span<double> values) const {
  for (double &value : values) value = (value - start) * scale;
}

Chart::Chart(const PointSet &points, const simd::Loops<double> &loops)
    : points_(points), loops_(loops) {
  Random random(3);
  const Sites sample = points.sites(random.distinct(kSample, points.size()));
  const Sites fitted = sample.pick(random.distinct(kFitted, sample.count));
  // The thinnest coordinate counts first, by decades, and then how well the box is filled.
  std::pair<double, Index> best{-1, 0};
  std::tuple<int, std::optional<int>, Axes> chosen;
  const auto consider = [&] {
    axes_ = {};
    const Index filled = filled_cells(straighten(fitted, fitted.count >= kFewest));
    double decades = 0;
    for (const Axis &axis : axes_) {
      decades += std::floor(-std::log10(std::max(axis.thickness, kNegligible)));
    }
    // Polar coordinates bend the boxes, so they must gain a decade.
    const std::pair score(decades, pole_ ? 0 : filled);
    if (score <= best) return;
    best = score;
    chosen = {first_, pole_, axes_};
  };
  for (first_ = 0; first_ < points.dim(); ++first_) consider();
  first_ = 0;
  for (int pole = 2; points.dim() > 1 && pole >= (points.dim() == 2 ? 2 : 0); --pole) {
    pole_ = pole;
    if (surrounds_its_centre(in_unit_box(fitted))) consider();
  }
  std::tie(first_, pole_, axes_) = std::move(chosen);
  sample_ = straighten(sample, false);
}

Sites Chart::in_unit_box(Sites points) const {
  for (int k = 0; k < points.dim; ++k) {
    Scaling::between(points_.lower(k), points_.upper(k)).apply(row(points, k));
  }
  for (Index i = 0; pole_ && i < points.count; ++i) {
    Point v{};
    for (int k = 0; k < points.dim; ++k) {
      if (points_.upper(k) > points_.lower(k)) v[k] = points.at(k, i) - 0.5;
    }
    const double x = v[(*pole_ + 1) % 3], y = v[(*pole_ + 2) % 3], z = v[*pole_];
    points.at(0, i) = std::atan2(y, x) / kTwoPi + 0.5;
    if (points.dim == 3) points.at(1, i) = 2 * std::atan2(std::sqrt(x * x + y * y), z) / kTwoPi;
    points.at(points.dim - 1, i) = std::sqrt(x * x + y * y + z * z);
  }
  return points;
}

Sites Chart::inputs_of(const Axis &axis, const Sites &points) {
  Sites inputs(static_cast<int>(axis.inputs.size()), points.count);
  for (int m = 0; m < inputs.dim; ++m) {
    for (Index i = 0; i < points.count; ++i) inputs.at(m, i) = points.at(axis.inputs[m], i);
    axis.input_scalings[m].apply(row(inputs, m));
    // A polynomial is not followed far beyond the sample, to a stray point.
    for (double &value : row(inputs, m)) value = std::clamp(value, -0.5, 1.5);
  }
  return inputs;
}

void Chart::subtract_trend(int k, Sites &points) const {
  const Axis &axis = axes_[k];
  if (!axis.trend) return;
  std::vector<double> trend(points.count);
  axis.trend->evaluate(inputs_of(axis, points), loops_, trend.data());
  loops_.axpy(points.count, -1, trend.data(), &points.at(k, 0));
}

// Symmetry can make every other degree useless, so it takes two without a gain to stop.
void Chart::find_trend(int k, const std::vector<int> &earlier, const Sites &points) {
  Axis &axis = axes_[k];
  const auto values = [&](int m) {
    return std::span(points.coordinates).subspan(m * points.count, points.count);
  };
  axis.inputs = earlier;
  for (const int m : earlier) axis.input_scalings.push_back(Scaling::onto_unit(values(m)));
  const double whole = pole_ ? 1 : range(values(k));
  PolynomialFit fit(inputs_of(axis, points), {values(k).begin(), values(k).end()}, loops_);
  double left = whole;
  for (int useful = 0;
       fit.degree() < std::min(useful + 2, kHighestDegree) && left > kNegligible / 8 * whole;) {
    fit.raise_degree();
    if (!(kUsefulGain * range(fit.residuals()) < left)) continue;
    useful = fit.degree();
    left = range(fit.residuals());
    if (left <= kUsefulThickness * whole) axis.trend = fit.polynomials();
  }
}

// Measures each axis on `points`, after finding its trend if `fit`, and returns their coordinates.
Sites Chart::straighten(Sites points, bool fit) {
  points = in_unit_box(std::move(points));
  std::vector<int> earlier;
  for (int step = 0; step < points.dim; ++step) {
    const int k = (first_ + step) % points.dim;
    Axis &axis = axes_[k];
    const double whole = pole_ ? 1 : range(row(points, k));
    if (fit && !earlier.empty()) find_trend(k, earlier, points);
    subtract_trend(k, points);
    axis.scaling = axis.trend ? Scaling::onto_unit(row(points, k)) : Scaling{0, 1};
    const bool varies = pole_ || points_.upper(k) > points_.lower(k);
    axis.thickness = axis.trend ? range(row(points, k)) / whole : varies ? 1 : 0;
    if (axis.thickness < kNegligible) axis.scaling = {};
    // What is left of a thin coordinate is mostly the error of its trend.
    if (axis.thickness > 10 * kNegligible) earlier.push_back(k);
  }
  for (int k = 0; k < points.dim; ++k) axes_[k].scaling.apply(row(points, k));
  return points;
}

bool Chart::bent() const {
  return std::ranges::any_of(axes_, [](const Axis &axis) { return axis.trend.has_value(); });
}

int Chart::dim(double least) const {
  const auto thick = [=](const Axis &axis) { return axis.thickness > least; };
  return static_cast<int>(std::count_if(axes_.begin(), axes_.begin() + points_.dim(), thick));
}

Sites Chart::operator()(const Sites &points) const {
  Sites result = in_unit_box(points);
  for (int step = 0; step < points.dim; ++step) {
    const int k = (first_ + step) % points.dim;
    if (step + 1 < points.dim || axes_[k].thickness >= kNegligible) subtract_trend(k, result);
  }
  for (int k = 0; k < points.dim; ++k) axes_[k].scaling.apply(row(result, k));
  // The sample's range is not quite that of all points.
  for (double &value : result.coordinates) value = std::clamp(value, -kOverhang, 1 + kOverhang);
  return result;
}

PointSet Chart::all(double least, Team &team) const {
  std::vector<int> kept;
  for (int k = 0; k < points_.dim(); ++k) {
    if (thickness(k) > least) kept.push_back(k);
  }
  Sites result(static_cast<int>(kept.size()), points_.size());
  for (Index first = 0; first < result.count; first += kPointsPerStep) {
    team.advance();
    Sites some =
        (*this)(points_.sites(Range{first, std::min(first + kPointsPerStep, result.count)}));
    for (int m = 0; m < result.dim; ++m)
      std::ranges::copy(row(some, kept[m]), &result.at(m, first));
  }
  team.spend(kPointTime * static_cast<double>(result.count));
  return PointSet::scattered(result.dim, result.count, result.coordinates.data());
}

}  // namespace mbfio
