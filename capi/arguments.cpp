#include "arguments.h"

#include <algorithm>
#include <cmath>

namespace mbfio::capi {

void require_between(const char *name, Index value, Index lowest, Index highest,
                     const char *remedy) {
  if (value >= lowest && value <= highest) return;
  fail(MBFIO_ERROR_ARGUMENT, name, " is ", value, "; use ",
       remedy != nullptr ? remedy : text("a value from ", lowest, " to ", highest));
}

void require_finite(const char *name, const double *values, Index count) {
  required(values, name);
  for (Index i = 0; i < count; ++i) {
    if (std::isfinite(values[i])) continue;
    fail(MBFIO_ERROR_NOT_FINITE, name, "[", i, "] is ", std::isnan(values[i]) ? "NaN" : "Inf",
         "; give every point finite coordinates");
  }
}

std::span<const Index> checked_shape(int dim, const Index *shape) {
  require_between("dim", dim, 1, kMaxDim);
  required(shape, "shape");
  double points = 1;
  for (int k = 0; k < dim; ++k) {
    require_between(text("shape[", k, "]").c_str(), shape[k], 1, kMostPoints);
    points *= static_cast<double>(shape[k]);
  }
  if (points > kMostPoints) {
    fail(MBFIO_ERROR_ARGUMENT, "shape has ", points, " points, and one vector of them needs ",
         bytes_text(points * sizeof(Complex)), "; use at most 2^40 points");
  }
  return {shape, static_cast<std::size_t>(dim)};
}

Direction checked_direction(int direction) {
  require_between("direction", direction, MBFIO_FORWARD, MBFIO_ADJOINT,
                  "MBFIO_FORWARD or MBFIO_ADJOINT");
  return direction == MBFIO_FORWARD ? Direction::forward : Direction::adjoint;
}

Layout checked_layout(int layout) {
  require_between("layout", layout, MBFIO_LAYOUT_C, MBFIO_LAYOUT_FORTRAN,
                  "MBFIO_LAYOUT_C or MBFIO_LAYOUT_FORTRAN");
  return layout == MBFIO_LAYOUT_C ? Layout::c : Layout::fortran;
}

void require_arrays(Index count, const void *input, Index input_size, const void *output,
                    Index output_size, Index bytes) {
  require_between("count", count, 0,
                  (Index{1} << 48) / bytes / std::max({input_size, output_size, Index{1}}));
  if (count == 0) return;
  const auto in =
      reinterpret_cast<std::uintptr_t>(input_size > 0 ? required(input, "input") : input);
  const auto out =
      reinterpret_cast<std::uintptr_t>(output_size > 0 ? required(output, "output") : output);
  if (in == out && input_size == output_size) return;
  if (in < out + count * output_size * bytes && out < in + count * input_size * bytes) {
    fail(MBFIO_ERROR_ARGUMENT, "output overlaps input (it starts ", static_cast<Index>(out - in),
         " bytes after it); use separate arrays, or the very same one when the sizes are equal");
  }
}

}  // namespace mbfio::capi
