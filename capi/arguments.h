#pragma once

#include <span>

#include "problem/points.h"
#include "support/error.h"
#include "support/types.h"

namespace mbfio::capi {

inline constexpr Index kMostPoints = Index{1} << 40;

template <class Pointer>
Pointer required(Pointer pointer, const char *name) {
  if (pointer == nullptr) {
    fail(MBFIO_ERROR_ARGUMENT, name, " is NULL; pass a valid pointer");
  }
  return pointer;
}

// Clears a create call's result first, so that it is NULL after any failure.
template <class Handle>
Handle *&cleared(Handle **handle, const char *name) {
  return *required(handle, name) = nullptr;
}

// `remedy` completes "use ...".
void require_between(const char *name, Index value, Index lowest, Index highest,
                     const char *remedy = nullptr);
void require_finite(const char *name, const double *values, Index count);
std::span<const Index> checked_shape(int dim, const Index *shape);
Direction checked_direction(int direction);
Layout checked_layout(int layout);

// Checks a batch of vectors with `bytes` in each value.
void require_arrays(Index count, const void *input, Index input_size, const void *output,
                    Index output_size, Index bytes);

}  // namespace mbfio::capi
