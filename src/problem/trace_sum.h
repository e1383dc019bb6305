#pragma once

// Exact values of a delay and sum, from the record's formula.

#include <span>

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// Some outputs of a problem with a record, or of its adjoint. A value is real or a pair of reals,
// as the record's are.
void exact_delay_and_sum(const Problem &problem, Direction direction, const double *in,
                         std::span<const Index> outputs, double *out, Team &team);

// Fails unless a block of weights is real to rounding. `largest` is their largest part.
void require_real_weights(const Sites &targets, const Sites &traces, const Complex *weights,
                          double largest);

}  // namespace mbfio
