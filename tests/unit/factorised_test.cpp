// The factorised stack on every instruction set, with no check to mend it.

#include <gtest/gtest.h>

#include "methods/factorised/executor.h"
#include "unit/problems.h"

namespace mbfio::simd {
extern const InstructionSet kEmulated;
}  // namespace mbfio::simd

namespace test {
namespace {

template <class T>
void expect_sums(const mbfio::Method &method, const Operator &op, double tolerance) {
  mbfio::Team team;
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    const Vector in = white_noise(op.inputs(direction).size());
    const std::vector<std::complex<T>> narrow(in.begin(), in.end());
    std::vector<std::complex<T>> out(op.outputs(direction).size());
    method.apply(direction == MBFIO_FORWARD ? mbfio::Direction::forward : mbfio::Direction::adjoint,
                 1, narrow.data(), out.data(), team);
    const Indices some = some_indices(60, std::ssize(out));
    EXPECT_LE(
        relative_error(pick({out.begin(), out.end()}, some), kernel_sum(op, in, direction, some)),
        tolerance);
  }
}

TEST(FactorisedLoops, AgreeWithTheDirectSumOnEveryInstructionSet) {
  using namespace mbfio::factorised;
  std::vector<const mbfio::simd::InstructionSet *> sets = mbfio::simd::supported_instruction_sets();
  sets.push_back(&mbfio::simd::kEmulated);
  const Kernel kernel{[](const Point &x, const Point &s) {
                        return s[1] * length({x[0] + 6, x[1] - s[0], 4 + x[2]});
                      },
                      [](const Point &x, const Point &s) { return Complex(1 + x[0] * s[0]); }};
  for (const auto &[shape, tolerance] :
       {std::pair(Shape{61, 37}, 1e-2), {{45, 83}, 3e-5}, {{21, 35, 23}, 1e-3}}) {
    const Operator op{unit_grid(shape), grid({33, 67}, {0, 100}, {0.05, 0.3}), kernel};
    for (const mbfio::simd::InstructionSet *set : sets) {
      SCOPED_TRACE(set->name);
      Callbacks callbacks(op);
      const mbfio::Problem problem = problem_of(callbacks, *set);
      mbfio::Team team;
      const Geometry geometry(problem, mbfio::stack::find_structure(problem, 1, tolerance).value(),
                              team);
      const Design chosen =
          choose_design(geometry.structure, geometry.tree, geometry.axes, tolerance).value();
      mbfio::Request request;
      request.tolerance = tolerance;
      const Grids grids = fit_grids(geometry, chosen, request, team).value();
      const mbfio::MethodPtr method = make_executor(problem, tabulate(geometry, grids, team), 1);
      expect_sums<float>(*method, op, tolerance);
      expect_sums<double>(*method, op, tolerance);
    }
  }
}

}  // namespace
}  // namespace test
