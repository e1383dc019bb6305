#include "methods/multiscale/interpolation.h"

#include <algorithm>
#include <numeric>

#include "methods/multiscale/chebyshev.h"

namespace mbfio {
namespace {

using simd::BandMatrix;

std::vector<double> grids_of(std::span<const Range> ranges, int order) {
  std::vector<double> nodes;
  for (const Range range : ranges) {
    const std::vector<double> own = chebyshev_grid(range, order);
    nodes.insert(nodes.end(), own.begin(), own.end());
  }
  return nodes;
}

// Interpolates each fine node from the grid of the range in which it lies.
AxisStep make_step(std::span<const Range> ranges, int order, std::vector<double> fine,
                   Index slab_size, Team &team) {
  AxisStep step{grids_of(ranges, order), std::move(fine), {}};
  auto range = ranges.begin();
  Range own{0, std::min<Index>(range->size(), order)};
  for (Index first = 0; first < std::ssize(step.fine); first += slab_size) {
    team.advance();
    const Range slab{first, std::min<Index>(first + slab_size, std::ssize(step.fine))};
    BandMatrix::Rows rows(slab.size());
    Index first_input = 0;
    for (Index row = 0; row < slab.size(); ++row) {
      const double position = step.fine[first + row];
      if (position >= static_cast<double>(range->last)) {
        ++range;
        own = {own.last, own.last + std::min<Index>(range->size(), order)};
      }
      if (row == 0) first_input = own.first;
      auto input = static_cast<std::int32_t>(own.first - first_input);
      for (const double weight :
           lagrange_weights(std::span(step.coarse).subspan(own.first, own.size()), position)) {
        if (weight != 0) rows[row].push_back({input, weight});
        ++input;
      }
    }
    const Range inputs{first_input, own.last};
    step.slabs.push_back(
        {slab, inputs, BandMatrix(rows), BandMatrix(BandMatrix::transposed(rows, inputs.size()))});
  }
  return step;
}

std::vector<AxisStep> make_steps(const PointSet &grid, int k, Index points,
                                 std::span<const double> widths, int order, Team &team) {
  std::vector<AxisStep> steps;
  std::vector<Range> ranges{{0, points}};
  const auto add = [&](std::vector<double> fine) {
    const Index size = k == 0 ? slab_rows(grid.dim(), std::ssize(fine)) : std::ssize(fine);
    steps.push_back(make_step(ranges, order, std::move(fine), size, team));
  };
  for (const double width : widths) {
    std::vector<Range> children = halved(grid, k, ranges, width);
    add(grids_of(children, order));
    ranges = std::move(children);
  }
  std::vector<double> all(points);
  std::iota(all.begin(), all.end(), 0.0);
  add(std::move(all));
  return steps;
}

}  // namespace

Index slab_rows(int dim, Index nodes) {
  constexpr Index kSlabNodes = 512;  // with the boxes of the other side, thousands of pairs
  constexpr Index kFewestRows = 9;   // below this, the transposed products are mostly stores
  Index rows = kSlabNodes;
  for (int k = 1; k < dim; ++k) rows /= nodes;
  return std::max(kFewestRows, round_up(rows, simd::kBlockRows));
}

Offsets Step::coarse() const {
  Offsets offsets;
  for (int k = 0; k < dim; ++k) offsets[k] = axes[k]->coarse;
  return offsets;
}

Offsets Step::fine() const {
  Offsets offsets;
  for (int k = 0; k < dim; ++k) offsets[k] = axes[k]->fine;
  return offsets;
}

Index node_count(const Offsets &offsets) {
  Index count = 1;
  for (const std::span<const double> axis : offsets) count *= std::max<Index>(1, std::ssize(axis));
  return count;
}

Interpolation::Interpolation(const PointSet &grid, const Partition &boxes,
                             std::span<const double> widths, int order, Team &team)
    : dim_(grid.dim()) {
  for (int k = 0; k < dim_; ++k) {
    for (const Range range : boxes.axes[k]) {
      std::vector<AxisStep> &steps = steps_[k][range.size()];
      if (steps.empty()) steps = make_steps(grid, k, range.size(), widths, order, team);
    }
  }
}

Step Interpolation::step(const Box &box, Index index) const {
  Step step{dim_, {}};
  for (int k = 0; k < dim_; ++k) step.axes[k] = &steps_[k].at(box[k].size())[index];
  return step;
}

}  // namespace mbfio
