#pragma once

// Finds out from the phase itself which points are neighbours, for sides whose coordinates say
// little: mere numbers, or three of five.

#include <optional>

#include "problem/problem.h"
#include "support/team.h"

namespace mbfio {

// Whether sources that lie close together have phases nearly as unlike as any two.
bool sources_lack_neighbours(const Problem &problem);

// If each of the scattered targets has a phase much like the next one's, as along a trajectory:
// their places in the list, as a grid. Equally long runs, such as shots or rows, are its rows.
std::optional<PointSet> target_order(const Problem &problem);

// Up to three coordinates for the sources, each the difference of their phases at two targets. They
// are the frequencies along the targets' axes where those tell the sources apart. There are none if
// nothing does.
std::optional<PointSet> source_labels(const Problem &problem, Team &team);

}  // namespace mbfio
