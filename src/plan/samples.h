#pragma once

// Which entries the judge compares.

#include "plan/probe.h"
#include "support/random.h"

namespace mbfio {

// The reading: the entries that a task's coverage asks for, spread evenly. An apply of the method
// to be judged takes `apply`. A cheap one allows more groups, and so a finer spread and shorter
// sums, in which one bad entry stands out more.
Sample reading(const Task &task, double apply, double spare_bytes);
double reading_entries(const Task &task);

// The mesh: where some evenly spread rows cross about as many columns. Whole lines meet few points
// of their own side, so they can all pass by a flaw that takes a few percent of each side.
struct Mesh {
  Index rows;
  Index stride;  // it takes one column from each run of so many
};
Mesh even_mesh(const Problem &problem);
// For blended frequencies, the entries of some whole `lines` as a mesh with a few frequencies of
// every trace. Nothing if that would have too few rows to stand for the even mesh too.
std::optional<Mesh> mesh_of_traces(const Task &task, Index lines);
Sample crossings(const Task &task, Mesh mesh, Random &random);

// About `count` whole lines: columns if the direction is forward, and else rows. Half of them are
// drawn where `guide`, a probe in the other direction, has its errors and its norms.
Sample random_lines(const Task &task, Direction direction, Index count, const Probe *guide,
                    Random &random);

// These whole lines, ascending, so that a probe gives their own errors and no estimate.
Sample chosen_lines(const Task &task, Direction direction, Indices lines, Random &random);

// These whole columns, each scaled down to the `typical` size of an entry if its own is larger. Its
// error then counts as the promise has it.
Sample levelled_columns(const Task &task, Indices columns, double typical, Random &random);

}  // namespace mbfio
