#pragma once

// Separates a matrix into nearly the fewest terms, and multiplies vectors by their factors.

#include <array>
#include <complex>
#include <optional>
#include <vector>

#include "lowrank/sampled_cross.h"
#include "support/buffer.h"

namespace mbfio {

// A matrix as the sum of a few terms g(x) h(xi), as in the paper's Example 2. Its entrywise product
// with another matrix K is applied term by term: scale the input, apply K, collect.
class Separation {
 public:
  // Each row's and column's error is at most about this many tolerances, times the larger of its
  // norm and the root-mean-square one.
  static constexpr double kLineFactor = 5;

  // Nearly the fewest terms that meet the goal, from O(rank) rows and columns of the matrix; or
  // nothing, if they are too many. A matrix of zeros gets one term.
  static std::optional<Separation> find(const Problem &problem, const BlockFunction &block,
                                        const SeparationGoal &goal, Team &team);

  Index rank() const { return std::ssize(weights_); }
  double error() const { return error_; }  // relative, in the Frobenius norm
  double bytes() const;
  // A few rows and columns that outweigh the rest, if there are such.
  const Indices &heavy_targets() const { return sides_[0].heavy; }
  const Indices &heavy_sources() const { return sides_[1].heavy; }

  // Drops the factors of all other points; vectors then hold the values of these only.
  void keep(Range targets, Range sources);

  // out = in times the term's factor on the input side, whose root mean square is 1.
  template <class T>
  void scale_input(Direction direction, Index term, const std::complex<T> *in, std::complex<T> *out,
                   Team &team) const;
  // out += in times the rest of the term. Term 0 overwrites `out`.
  template <class T>
  void collect(Direction direction, Index term, const std::complex<T> *in, std::complex<T> *out,
               Team &team) const;

 private:
  struct Side {
    Index size = 0;
    std::vector<TermValues> factors;
    Indices heavy;
  };

  template <bool Add, class T>
  void multiply(int side, Direction direction, Index term, double weight, const std::complex<T> *in,
                std::complex<T> *out, Team &team) const;

  std::array<Side, 2> sides_;
  std::vector<double> weights_;
  double error_ = 0;
};

}  // namespace mbfio
