#pragma once

// Finds where a mesh is not smooth over its own axes, as terrain is at the walls of a building. A
// sample would pass one building by, so every point is read.

#include "problem/points.h"
#include "support/team.h"

namespace mbfio {

// The weights that give the error of predicting a function at the middle one of some ascending
// coordinates from the others. Repeated coordinates have none.
void residual_weights(std::span<const double> coordinates, std::span<double> weights);

// For each axis of a mesh, at how many of its positions some line has a jump or a kink of more than
// `least` in one of the `values`, which is a list with a point for each of the mesh's.
Point rough_positions(const PointSet &mesh, const PointSet &values, double least, Team &team);

}  // namespace mbfio
