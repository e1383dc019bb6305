#pragma once

#include <algorithm>
#include <vector>

#include "support/indices.h"
#include "support/linalg.h"
#include "support/team.h"

namespace mbfio {

// Gaussian elimination with complete pivoting that stops early, which LAPACK does not offer. Its
// pivots name the rows and columns that span a matrix.
class Pivots {
 public:
  // Eliminates until the root-mean-square entry is at most `enough`, or `most` pivots are taken.
  Pivots(linalg::Matrix matrix, double enough, Index most, Team &team);

  Index count() const { return std::ssize(residuals_) - 1; }
  // The root-mean-square entry that `taken` pivots leave.
  double residual(Index taken) const { return residuals_[taken]; }
  // The fewest pivots that leave at most `enough`, or more than count().
  Index needed(double enough) const;
  // Forgets all but the first `most`.
  void keep(Index most) { residuals_.resize(std::min(most, count()) + 1); }

  // Side 0 is the rows and side 1 the columns.
  Index position(int side, Index pivot) const { return order_[side][pivot]; }
  // The block at the pivots is triangle(1) * transpose(triangle(0)); both are lower triangular.
  linalg::Matrix triangle(int side) const;

 private:
  struct Largest {
    Index row = 0;
    Index column = 0;
  };

  Largest scan(Index first);
  void eliminate(Index k, Largest pivot);

  linalg::Matrix a_;
  Indices order_[2];
  std::vector<double> residuals_;
};

}  // namespace mbfio
