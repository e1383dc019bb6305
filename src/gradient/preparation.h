#pragma once

// All that the gradient in one of a plan's arguments needs, chosen at its first call.

#include <memory>
#include <vector>

#include "gradient/pair_sums.h"
#include "gradient/terms.h"
#include "plan/plan.h"

namespace mbfio::gradient {

// The table that an MBFIO_WRT_* names, or null for points. Fails if the plan has no such argument.
const Table *table_named(const Problem &problem, int wrt);
// The points that it names otherwise.
const PointSet &points_named(const Problem &problem, int wrt);

class Preparation {
 public:
  // `kernels` has the callbacks of each of the plan's legs, or of the plan.
  Preparation(const Plan &plan, std::span<const Kernel> kernels, int wrt, Progress progress);

  // Adds the gradient of a batch to `out`, which is the `array` for a table.
  template <class T>
  void add(const Batch<T> &batch, const TableGradient *array, double *out, Team &team) const;

  bool single_enough() const;
  double evaluations() const;  // that add() reports for one vector
  double spare_memory() const { return options_.memory_limit; }

 private:
  void prepare_part(const Plan &plan, std::span<const Kernel> kernels, Through part, Team &team);
  bool separate(Through part, Range coordinates, const MethodPtr &method, Index most, Team &team);
  bool read_pairs(std::span<const Kernel> kernels, Through part, Team &team);
  void keep(Terms terms);

  Problem problem_;
  Options options_;  // whose memory limit is what is left
  double error_;     // of the plan
  int leg_;
  std::shared_ptr<const Derivative> derivative_;  // null for a table
  bool direct_ = false;
  std::vector<Terms> terms_;
  std::vector<std::unique_ptr<const PairReader>> readers_;
};

}  // namespace mbfio::gradient
