#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

#include "arguments.h"
#include "barrier.h"
#include "handles.h"
#include "problem/user_points.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

// The methods divide by the width of the bounding box.
mbfio_points *adopt(const PointSet &points, const char *name) {
  for (int k = 0; k < points.dim(); ++k) {
    if (std::isfinite(points.upper(k) - points.lower(k))) continue;
    fail(MBFIO_ERROR_NOT_FINITE, "with this ", name, ", axis ", k, " runs from ", points.lower(k),
         " to ", points.upper(k), ", which overflows; use larger units");
  }
  return new mbfio_points{points};
}

void require_coordinates(int dim, std::span<const Index> shape, const double *coordinates) {
  if (dim > kMostCoordinates && shape.size() == 1 && shape[0] <= kMostCoordinates) {
    fail(MBFIO_ERROR_ARGUMENT, "dim is ", dim, " for only ", shape[0],
         " points, and a point has at most ", kMostCoordinates,
         " coordinates; the two sizes look exchanged");
  }
  require_between("dim", dim, 1, kMostCoordinates);
  const Index count = std::reduce(shape.begin(), shape.end(), Index{1}, std::multiplies());
  require_finite("coordinates", coordinates, dim * count);
  for (int k = 0; k < dim; ++k) {
    const auto [low, high] = std::ranges::minmax(std::span(coordinates + k * count, count));
    if (std::isfinite(high - low)) continue;
    fail(MBFIO_ERROR_NOT_FINITE, "with this coordinates array, component ", k, " runs from ", low,
         " to ", high, ", which overflows; use larger units");
  }
}

}  // namespace

int mbfio_points_create_grid(int dim, const int64_t *shape, const double *origin,
                             const double *step, mbfio_points **points) {
  return guarded(__func__, [&] {
    mbfio_points *&result = cleared(points, "points");
    const auto extents = checked_shape(dim, shape);
    require_finite("origin", origin, dim);
    require_finite("step", step, dim);
    for (int k = 0; k < dim; ++k) {
      if (step[k] != 0 || shape[k] == 1) continue;
      fail(MBFIO_ERROR_ARGUMENT, "step[", k,
           "] is 0; use a nonzero step, or mbfio_points_create_axes for repeated coordinates");
    }
    result = adopt(PointSet::grid(extents, origin, step), "step");
  });
}

int mbfio_points_create_axes(int dim, const int64_t *shape, const double *coordinates,
                             mbfio_points **points) {
  return guarded(__func__, [&] {
    mbfio_points *&result = cleared(points, "points");
    const auto extents = checked_shape(dim, shape);
    require_finite("coordinates", coordinates, std::reduce(extents.begin(), extents.end()));
    result = adopt(PointSet::axes(extents, coordinates), "coordinates array");
  });
}

int mbfio_points_create_scattered(int dim, int64_t count, const double *coordinates,
                                  mbfio_points **points) {
  return guarded(__func__, [&] {
    mbfio_points *&result = cleared(points, "points");
    require_between("count", count, 1, kMostPoints);
    require_coordinates(dim, {&count, 1}, coordinates);
    result = new mbfio_points{UserPoints::list(dim, count, coordinates)};
  });
}

int mbfio_points_create_mesh(int axes, const int64_t *shape, int layout, int dim,
                             const double *coordinates, mbfio_points **points) {
  return guarded(__func__, [&] {
    mbfio_points *&result = cleared(points, "points");
    require_between("axes", axes, 1, kMaxDim);
    const auto extents = checked_shape(axes, shape);
    const Layout order = checked_layout(layout);
    require_coordinates(dim, extents, coordinates);
    result = new mbfio_points{UserPoints::mesh(extents, order, dim, coordinates)};
  });
}

int mbfio_points_create_product(int count, const mbfio_points *const *factors,
                                mbfio_points **points) {
  return guarded(__func__, [&] {
    mbfio_points *&result = cleared(points, "points");
    require_between("count", count, 1, kMaxDim);
    required(factors, "factors");
    std::vector<PointSet> sets;
    Indices shape;
    int dim = 0;
    for (int i = 0; i < count; ++i) {
      const PointSet &factor =
          sets.emplace_back(required(factors[i], text("factors[", i, "]").c_str())->value);
      for (int k = 0; k < factor.axes(); ++k) shape.push_back(factor.extent(k));
      dim += factor.users_dim();
    }
    if (std::ssize(shape) > kMaxDim) {
      fail(MBFIO_ERROR_ARGUMENT, "the factors have ", shape.size(), " axes in all; use at most ",
           kMaxDim, ", by giving a factor as a list");
    }
    if (dim > kMostCoordinates) {
      fail(MBFIO_ERROR_ARGUMENT, "the factors have ", dim, " coordinates in all; use at most ",
           kMostCoordinates);
    }
    checked_shape(static_cast<int>(shape.size()), shape.data());
    result = new mbfio_points{UserPoints::product(sets)};
  });
}

void mbfio_points_destroy(mbfio_points *points) { delete points; }
