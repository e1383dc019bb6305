#pragma once

// From the readings of a delay and sum's pairs to a gradient.

#include "gradient/derivative.h"
#include "gradient/pair_reader.h"

namespace mbfio::gradient {

// Adds one part of the gradient to out[coordinate * points + point], for the targets or for the
// moving leg's stations.
template <class T>
void add_to_points(const PairReader &reader, const Derivative &derivative, const Batch<T> &batch,
                   double *out, Team &team);

// An array without gaps for the gradient in a table. Its values are complex if the table's are.
struct TableGradient {
  // Each of the `extents` is the table's own, or 1 for the sum along that axis. Null means the
  // table's.
  TableGradient(const Table &table, const Index *extents);

  int parts;
  Index size = 0;    // in doubles, as are the offsets
  Indices stations;  // the offset of each
  Indices targets;
  bool shares_targets = false;
};

template <class T>
void add_to_table(const PairReader &reader, const Record &record, const TableGradient &array,
                  const Batch<T> &batch, double *out, Team &team);

}  // namespace mbfio::gradient
