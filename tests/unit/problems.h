#pragma once

// The tests' point sets and operators as the library's own types.

#include "methods/method.h"
#include "support/api.h"
#include "support/reference.h"

namespace test {

inline mbfio::PointSet point_set(const Points &points, int layout = MBFIO_LAYOUT_C) {
  std::vector<double> all;
  for (const auto &axis : points.coordinates) all.insert(all.end(), axis.begin(), axis.end());
  if (points.kind == Points::Kind::scattered) {
    return mbfio::PointSet::scattered(points.dim(), points.size(), all.data());
  }
  const mbfio::PointSet set =
      points.kind == Points::Kind::grid
          ? mbfio::PointSet::grid(points.shape(), points.origin.data(), points.step.data())
          : mbfio::PointSet::axes(points.shape(), all.data());
  return set.with_layout(layout == MBFIO_LAYOUT_C ? mbfio::Layout::c : mbfio::Layout::fortran);
}

// The problem calls back into `callbacks`, which must outlive it.
inline mbfio::Problem problem_of(
    Callbacks &callbacks,
    const mbfio::simd::InstructionSet &isa = mbfio::simd::choose_instruction_set(),
    double callback_cost = 1) {
  const Operator &op = callbacks.op();
  mbfio::Kernel kernel{
      {Callbacks::phase<double>, nullptr, &callbacks}, {}, op.kernel.thread_safe, callback_cost};
  if (op.kernel.amplitude.given()) {
    kernel.amplitude = {Callbacks::amplitude<double>, nullptr, &callbacks};
  }
  return {point_set(op.targets, op.layout), point_set(op.sources, op.layout), kernel, isa,
          op.periodic};
}

}  // namespace test
