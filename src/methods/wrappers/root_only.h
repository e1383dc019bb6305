#pragma once

#include "methods/method.h"

namespace mbfio {

// Serves a problem that processes share with a method that needs whole vectors: process 0 gathers
// each one, applies the method and hands the result out.
MethodPtr on_root_only(const Problem &problem, MethodPtr whole);

}  // namespace mbfio
