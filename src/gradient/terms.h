#pragma once

// A part of the gradient in some coordinates, as a few vectors through one method. Either the
// derivative over the entry is separated into terms, and the plan's own method takes those, or the
// method is planned for the derivative itself.

#include <memory>
#include <optional>
#include <vector>

#include "gradient/batch.h"
#include "gradient/derivative.h"
#include "lowrank/separation.h"
#include "methods/method.h"
#include "plan/options.h"

namespace mbfio::gradient {

class Terms {
 public:
  // `method` is the problem's with this measured error, and reads the part's record. Gives nothing
  // if the terms are more than `most`, or miss the tolerance when they are checked.
  static std::optional<Terms> separated(const std::shared_ptr<const Derivative> &derivative,
                                        Through part, Range coordinates, MethodPtr method,
                                        double error, Index most, const Options &options,
                                        Team &team);
  // For one coordinate.
  static Terms planned(const std::shared_ptr<const Derivative> &derivative, Through part,
                       int coordinate, const Options &options);

  // Adds to out[coordinate * points + point], for the targets or the sources of the problem.
  template <class T>
  void add(const Batch<T> &batch, double spare_memory, double *out, Team &team) const;

  bool single_enough() const { return single_enough_; }
  double bytes() const;  // of what it keeps, beside the plan
  double evaluations() const { return static_cast<double>(rank()) * method_->own_evaluations(); }

 private:
  Terms(std::shared_ptr<const Derivative> derivative, Through part, Range coordinates)
      : derivative_(std::move(derivative)), part_(part), coordinates_(coordinates) {}

  Index rank() const { return separation_ ? separation_->rank() : 1; }
  const PointSet &moving() const { return points_on(derivative_->problem(), derivative_->side()); }
  const PointSet &fixed() const;
  void fill_factors(const Sites &fixed, const Sites &columns, Complex *out) const;
  bool separate(Index most, const Options &options, Team &team);
  double error_bound(double error) const;
  template <class T>
  bool passes_check(const Options &options, Team &team) const;
  void load_term(Index term, Buffer<Complex> &of_fixed, Buffer<Complex> &of_moving,
                 Team &team) const;

  std::shared_ptr<const Derivative> derivative_;
  Through part_;
  Range coordinates_;
  std::vector<double> scales_;  // that each coordinate's derivative is divided by
  MethodPtr method_;
  // Its rows are the points that stay fixed. Its columns are those that move, once for each
  // coordinate, so that all the coordinates share their terms.
  std::optional<Separation> separation_;
  double largest_ = 0;  // of the factors that the separation has seen, over their scales
  bool single_enough_ = true;
};

}  // namespace mbfio::gradient
