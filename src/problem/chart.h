#pragma once

// Coordinates in which scattered points fill their bounding box. Where one coordinate is nearly a
// polynomial of the others, as on a surface, a curve or an oblique strip, only its distance from
// that polynomial is kept. A closed surface or curve is first put in polar coordinates. Units do
// not matter.

#include <array>
#include <optional>
#include <vector>

#include "problem/polynomials.h"
#include "support/team.h"

namespace mbfio {

class Chart {
 public:
  // A coordinate that is thinner than this is 0 in the chart.
  static constexpr double kNegligible = 3e-4;

  Chart(const PointSet &points, const simd::Loops<double> &loops);

  // Whether it does more than scale the axes.
  bool bent() const;
  // The share of coordinate k's range that is left: 1 if it is only scaled, and 0 if it is
  // constant.
  double thickness(int k) const { return axes_[k].thickness; }
  // The number of coordinates that are thicker than `least`.
  int dim(double least) const;

  // The coordinates of some of the points, from about 0 to 1.
  Sites operator()(const Sites &points) const;
  // All of the points, by those coordinates that are thicker than `least`; there must be some.
  PointSet all(double least, Team &team) const;
  // Uniformly random points in the chart's coordinates, with their indices.
  const Sites &sample() const { return sample_; }

 private:
  // (x - start) * scale
  struct Scaling {
    double start = 0;
    double scale = 0;

    static Scaling between(double lower, double upper);
    static Scaling onto_unit(std::span<const double> values);
    void apply(std::span<double> values) const;
  };

  struct Axis {
    Scaling scaling;  // of what is left after the trend
    double thickness = 1;
    std::optional<Polynomials> trend;
    // The trend's variables are these earlier coordinates, spread over the sample's range.
    std::vector<int> inputs;
    std::vector<Scaling> input_scalings;
  };
  using Axes = std::array<Axis, kMaxDim>;

  static Sites inputs_of(const Axis &axis, const Sites &points);
  Sites in_unit_box(Sites points) const;
  void subtract_trend(int k, Sites &points) const;
  void find_trend(int k, const std::vector<int> &earlier, const Sites &points);
  Sites straighten(Sites points, bool fit);

  PointSet points_;
  const simd::Loops<double> &loops_;
  int first_ = 0;            // the coordinates depend on each other in cyclic order from this one
  std::optional<int> pole_;  // the axis of polar coordinates: azimuth, inclination in 3-D, radius
  Axes axes_;
  Sites sample_;
};

}  // namespace mbfio
