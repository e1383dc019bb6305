#pragma once

#include "methods/method.h"

namespace mbfio {

// Serves a problem that ranks share with a method that needs whole vectors: rank 0 gathers each
// one, applies the method and hands the result out.
MethodPtr on_first_rank(const Problem &problem, MethodPtr whole);

}  // namespace mbfio
