#pragma once

#include "methods/method.h"

namespace mbfio {

// A method for a problem, from one for its conjugate transpose.
MethodPtr with_sides_swapped(MethodPtr transposed);

}  // namespace mbfio
