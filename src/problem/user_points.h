#pragma once

// Points as the user gave them: a list, a mesh or a product, with up to 16 coordinates. Methods
// never see these. They work on a PointSet of at most three coordinates, which only organises the
// points and carries their UserPoints to the callbacks.

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "mbfio.h"
#include "problem/points.h"

namespace mbfio {

inline constexpr int kMostCoordinates = MBFIO_MAX_COORDINATES;

class UserPoints {
 public:
  // Coordinate k of point i is coordinates[k * count + i]. A set that organises itself, such as a
  // list of three different coordinates, carries nothing.
  static PointSet list(int dim, Index count, const double *coordinates);
  // The same, where `layout` orders the points of an array of this shape.
  static PointSet mesh(std::span<const Index> shape, Layout layout, int dim,
                       const double *coordinates);
  // Every combination, with the factors' axes and coordinates in turn.
  static PointSet product(std::span<const PointSet> factors);

  int dim() const { return static_cast<int>(coordinates_.size()); }
  // Whether a callback may be asked between the points, as it may for a plain list.
  bool has_values_between() const { return kind_ == Kind::list && follows_organiser_; }
  // Whether some coordinate varies along several axes, as the height of terrain does.
  bool couples_axes() const;
  // The three coordinates at most that tell the points apart first: not constants, nor multiples of
  // an earlier one.
  const std::vector<int> &leading() const { return leading_; }

  // The user's coordinates of some sites of `organiser`, the set that carries these points.
  Sites sites(const PointSet &organiser, const Sites &some) const;
  Sites sites(const PointSet &organiser, Indices flat) const;

  // Whether a coordinate that varies takes whole numbers only.
  bool has_whole_numbers() const;

  std::string describe() const;
  double bytes() const;
  // Appends all that tells these points from others.
  void append_contents(std::string &bytes) const;

 private:
  enum class Kind { list, mesh, product };

  // An array over the points' axes, with the stride 0 where it does not vary. Copies share values.
  struct Coordinate {
    std::shared_ptr<const std::vector<double>> values;
    MultiIndex stride{};
    int organising = -1;  // the organiser's coordinate that it equals, if any

    bool constant() const { return values->size() == 1; }
  };

  UserPoints(Kind kind, std::span<const Index> shape) : kind_(kind) {
    shape_.assign(shape.begin(), shape.end());
  }
  void add(const double *values, Layout layout);
  void add_factor(const PointSet &factor, int first_axis);
  void find_leading();
  std::vector<double> axis_labels(int axis);
  PointSet on_axes() &&;
  PointSet carried_by(const PointSet &organiser) &&;

  Kind kind_;
  Indices shape_;
  std::vector<Coordinate> coordinates_;
  std::vector<int> leading_;
  bool follows_organiser_ = false;  // each coordinate is constant or one of the organiser's
};

}  // namespace mbfio
