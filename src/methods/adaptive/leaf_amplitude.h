#pragma once

#include <optional>

#include "methods/adaptive/box_phases.h"
#include "methods/adaptive/grid_transfer.h"

namespace mbfio::adaptive {

// The amplitude on the leaves' grid, the only place where it enters: real functions of x with
// complex coefficients for each source. If few do not suffice, the functions are the nodes
// themselves and every apply calls the user for the coefficients.
class LeafAmplitude {
 public:
  LeafAmplitude(const Scaffold &scaffold, const NodeGrid &grid, const Request &request,
                Random &random, Team &team);
  void tabulate(Team &team);

  bool live() const { return !cross_; }
  Index terms() const { return nodes_.count; }
  // From the terms to the grid.
  const GridTransfer &expansion() const { return expansion_; }
  // out[term][i] for n sources, given by their places; some may be absent.
  void coefficients(const Index *sources, Index n, Complex *out) const;
  double bytes() const;

 private:
  // The sources at some places of the portion.
  Sites sites(Indices places) const;

  const Scaffold &scaffold_;
  const Problem &problem_;
  std::optional<Cross> cross_;
  Sites nodes_;
  GridTransfer expansion_;
  Buffer<Complex> table_;  // [place][term]
};

}  // namespace mbfio::adaptive
