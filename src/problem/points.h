#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "support/indices.h"
#include "support/types.h"

namespace mbfio {

enum class Layout { c, fortran };

using Point = std::array<double, kMaxDim>;
using MultiIndex = std::array<Index, kMaxDim>;

// Points in the form that callbacks take. `indices` is empty for points that are not the user's.
struct Sites {
  Sites() = default;
  Sites(int dim, Index count) : dim(dim), count(count), coordinates(dim * count) {}

  double &at(int k, Index i) { return coordinates[k * count + i]; }
  double at(int k, Index i) const { return coordinates[k * count + i]; }
  Sites slice(Range range) const;
  Sites pick(std::span<const Index> which) const;
  Sites followed_by(const Sites &more) const;

  int dim = 0;
  Index count = 0;
  std::vector<double> coordinates;
  Indices indices;
};

class UserPoints;

// One side of an operator, by at most three coordinates. Copies share those.
class PointSet {
 public:
  enum class Kind { grid, axes, scattered };

  static PointSet grid(std::span<const Index> shape, const double *origin, const double *step);
  static PointSet axes(std::span<const Index> shape, const double *coordinates);
  static PointSet scattered(int dim, Index count, const double *coordinates);
  PointSet with_layout(Layout layout) const;
  // The same set, whose coordinates now only organise the points. Callbacks get `users` instead.
  PointSet carrying(std::shared_ptr<const UserPoints> users) const;
  const UserPoints *users() const { return users_.get(); }  // null if it carries none
  int users_dim() const;                                    // the coordinates that a callback gets

  Kind kind() const { return kind_; }
  bool is_tensor() const { return kind_ != Kind::scattered; }
  int dim() const { return dim_; }
  Index size() const { return size_; }
  int axes() const { return is_tensor() ? dim_ : 1; }  // of an array with a value for each point

  // Scattered points count as axes that all have size() coordinates and stride 1.
  Index extent(int k) const { return shape_[k]; }
  Index stride(int k) const { return stride_[k]; }
  double axis_coordinate(int k, Index i) const {
    return coordinates_ ? (*coordinates_)[offset_[k] + i]
                        : std::fma(static_cast<double>(i), step_[k], origin_[k]);
  }
  // All of them; not for a grid.
  std::span<const double> listed_axis(int k) const {
    return std::span(*coordinates_).subspan(offset_[k], shape_[k]);
  }
  Index axis_index(int k, Index flat) const { return flat / stride_[k] % shape_[k]; }
  double coordinate(int k, Index flat) const { return axis_coordinate(k, axis_index(k, flat)); }
  // The indices of axis k by ascending coordinate.
  Indices sorted_axis(int k) const;

  double origin(int k) const { return origin_[k]; }  // grids only
  double step(int k) const { return step_[k]; }      // grids only
  double lower(int k) const { return lower_[k]; }
  double upper(int k) const { return upper_[k]; }

  Sites sites(std::span<const Index> flat) const;
  Sites sites(Range flat) const;

  std::string describe() const;
  std::string place(Index flat) const;  // "3, 4": its index along each axis
  std::string contents() const;         // bytes that are equal only for equal sets
  double bytes() const;

 private:
  PointSet(Kind kind, std::span<const Index> shape);
  void adopt(const double *coordinates);

  Kind kind_;
  int dim_;
  Index size_ = 1;
  MultiIndex shape_{1, 1, 1};
  MultiIndex stride_{1, 1, 1};
  MultiIndex offset_{};
  Point origin_{};
  Point step_{};
  Point lower_{};
  Point upper_{};
  std::shared_ptr<const std::vector<double>> coordinates_;  // null for a grid with a long axis
  std::shared_ptr<const UserPoints> users_;
};

}  // namespace mbfio
