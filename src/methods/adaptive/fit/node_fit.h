#pragma once

// Chooses nodes among the points of one axis, and weights that interpolate sampled functions from
// them. The nodes are points of the finer grid, so about half of its values are copies.

#include <vector>

#include "methods/adaptive/data/butterfly_data.h"
#include "simd/loops.h"
#include "support/indices.h"
#include "support/team.h"

namespace mbfio::adaptive {

// Real functions at consecutive points of an axis.
struct Samples {
  Index points;
  Index width;
  std::vector<double> values;  // [point][function]
  std::vector<double> turns;   // the most cycles that any function turns from the point before
};

struct FitGoal {
  double error;         // root mean square over the points, of the norm over the functions
  Index window;         // nodes that a point reads
  double oversampling;  // a first guess at nodes per cycle of bandwidth
  double end_nodes;     // and at extra nodes near each end
};

class NodeFit {
 public:
  NodeFit(Samples samples, const FitGoal &goal, const simd::Loops<double> &loops, Team &team);

  const Indices &nodes() const { return nodes_; }
  const Band &rows() const { return rows_; }

  // Rows for any points, all on the one window that is centred on the gap after a node.
  Band rows_around(Index node, Range points) const;

 private:
  struct Trial {
    Indices nodes;
    Band rows;
    std::vector<double> errors;  // of each point, relative to the goal
    double excess = 0;           // the goal is met up to 1
  };

  std::vector<double> first_density() const;
  Trial fit(Indices nodes, Team &team) const;
  std::vector<double> local_excess(const Trial &trial) const;
  Trial repaired(Trial trial, Team &team) const;
  Range window(Index first_gap, Index last_gap, Index nodes) const;
  Trial solve(const Indices &nodes, Range window, const Indices &points) const;

  Samples samples_;
  FitGoal goal_;
  const simd::Loops<double> &loops_;
  Indices nodes_;
  Band rows_;
};

}  // namespace mbfio::adaptive
