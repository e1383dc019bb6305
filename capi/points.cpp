#include <cmath>
#include <numeric>

#include "arguments.h"
#include "barrier.h"
#include "handles.h"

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
    require_between("dim", dim, 1, kMaxDim);
    require_between("count", count, 1, kMostPoints);
    require_finite("coordinates", coordinates, dim * count);
    result = adopt(PointSet::scattered(dim, count, coordinates), "coordinates array");
  });
}

void mbfio_points_destroy(mbfio_points *points) { delete points; }
