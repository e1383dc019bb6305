#pragma once

// The meaning of a fitted butterfly's data and tables, as plain scalar code for one box at a time.
// Every executor must agree with it.

#include "methods/adaptive/data/butterfly_tables.h"
#include "problem/problem.h"
#include "support/reference.h"

namespace test {

class ReferenceExecutor {
 public:
  // The tables are those of the whole butterfly. The problem serves the callbacks only.
  ReferenceExecutor(const mbfio::Problem &problem, const mbfio::adaptive::ButterflyData &data,
                    const mbfio::adaptive::ButterflyTables &tables)
      : problem_(problem), data_(data), forest_(data.forest), tables_(tables) {}

  Vector apply(int direction, const Vector &input) const {
    const bool forward = direction == MBFIO_FORWARD;
    const int top = forest_.height;
    Indices target(data_.grid(top).size());
    data_.axes.flat_indices(data_.grid(top), {0, std::ssize(target)}, target.data());
    Vector output(forward ? std::ssize(target) : forest_.source_count);
    for (Index root = 0; root < forest_.groups * forest_.width; ++root) {
      const Box box{top, root / forest_.width, root % forest_.width};
      if (!forward) {
        split(box, pick(input, target), output);
        continue;
      }
      const Vector values = sum(box, input);
      for (std::size_t i = 0; i < target.size(); ++i) output[target[i]] += values[i];
    }
    return output;
  }

 private:
  struct Box {
    int level;
    Index vertex;
    Index tree;

    Box child(int side) const { return {level - 1, 2 * vertex + side, tree}; }
  };

  // A box's values on its level's grid.
  Vector sum(const Box &box, const Vector &at_sources) const {
    Vector values(data_.grid(box.level).size());
    if (box.level == 0) {
      for_each_source(box, [&](Index source, const Vector &kernel) {
        for (std::size_t i = 0; i < values.size(); ++i) values[i] += kernel[i] * at_sources[source];
      });
    }
    for (int side = 0; box.level > 0 && side < 2; ++side) {
      const Vector coarse = sum(box.child(side), at_sources);
      const Vector factor = phasors(box, box.vertex, side);
      for_each_weight(box.level, [&](Index i, Index j, double weight) {
        values[i] += factor[i] * weight * coarse[j];
      });
    }
    return values;
  }

  // The conjugate transpose of sum().
  void split(const Box &box, const Vector &values, Vector &at_sources) const {
    if (box.level == 0) {
      for_each_source(box, [&](Index source, const Vector &kernel) {
        at_sources[source] += inner(kernel, values);
      });
    }
    for (int side = 0; box.level > 0 && side < 2; ++side) {
      Vector coarse(data_.grid(box.level - 1).size());
      const Vector factor = phasors(box, box.vertex, side);
      for_each_weight(box.level, [&](Index i, Index j, double weight) {
        coarse[j] += std::conj(factor[i]) * weight * values[i];
      });
      split(box.child(side), coarse, at_sources);
    }
  }

  // Calls visit(source, its demodulated kernel on the leaves' grid) for a leaf's sources.
  template <class Visit>
  void for_each_source(const Box &leaf, const Visit &visit) const {
    const mbfio::Range slots = forest_.slots(0, leaf.vertex);
    for (Index slot = slots.first; slot < slots.last; ++slot) {
      for (int side = 0; side < 2; ++side) {
        const Index source = forest_.slot_sources(slot)[side * forest_.width + leaf.tree];
        if (source == mbfio::adaptive::SourceForest::kNone) continue;
        Vector kernel = phasors(leaf, slot, side);
        const Vector weights = amplitude(source);
        for (std::size_t i = 0; i < kernel.size(); ++i) kernel[i] *= weights[i];
        visit(source, kernel);
      }
    }
  }

  Vector amplitude(Index source) const {
    Vector values(data_.grid(0).size(), 1);
    if (!data_.amplitude) return values;
    const mbfio::adaptive::AmplitudeBasis &basis = *data_.amplitude;
    Vector coefficients(basis.terms());
    if (basis.by_callback) {
      problem_.amplitude(basis.nodes, problem_.sources().sites(Indices{source}),
                         coefficients.data());
    }
    const auto &[scales, table] = tables_.amplitude;
    for (Index t = 0; !basis.by_callback && t < basis.terms(); ++t) {
      coefficients[t] = scales[source] * Complex(table.at(source, t, 0),
                                                 table.stride == 2 ? table.at(source, t, 1) : 0);
    }
    if (basis.expansion.empty()) return coefficients;
    for (Index i = 0; i < std::ssize(values); ++i) {
      values[i] = std::inner_product(coefficients.begin(), coefficients.end(),
                                     &basis.expansion[i * basis.terms()], Complex());
    }
    return values;
  }

  // What a merge multiplies its first or second child by: exp(2 pi i (psi_child - psi_box)).
  Vector phasors(const Box &box, Index merge, int side) const {
    const Index n = data_.grid(box.level).size();
    const bool root = box.level == forest_.height;
    Vector values(n);
    if (data_.phase_by_callback) {
      const Index child =
          box.level == 0 ? forest_.slot_sources(merge)[box.tree] : reference(box.child(side));
      const Indices sources{child, root ? child : reference(box)};
      std::vector<double> phase(2 * n);
      problem_.phase(data_.axes.sites(data_.grid(box.level), {0, n}),
                     problem_.sources().sites(sources), phase.data());
      for (Index i = 0; i < n; ++i)
        values[i] = phasor(phase[2 * i] - (root ? 0 : phase[2 * i + 1]));
      return values;
    }
    for (Index i = 0; i < n; ++i) {
      const double centre = root ? product(box.level + 1, merge, box.tree, i) : 0;
      values[i] = phasor(centre + (side == 0 ? 1 : -1) * product(box.level, merge, box.tree, i));
    }
    return values;
  }

  // An empty box has no reference, and any will do.
  Index reference(const Box &box) const {
    return std::max<Index>(
        0, data_.reference_sources[box.level][box.vertex * forest_.width + box.tree]);
  }

  // P(node) . Q(merge, tree).
  double product(int level, Index merge, Index tree, Index node) const {
    const mbfio::adaptive::LevelPhases &own = tables_.levels[level];
    const auto &p = own.has_families() ? own.family_p : tables_.stage_p[data_.stage_of[level]];
    const Index block = own.has_families() ? own.family[merge] : 0;
    double cycles = 0;
    for (Index t = 0; t < own.q.terms.total(); ++t) {
      cycles += p.at(block, t, node) * own.q.at(merge, t, tree);
    }
    return cycles;
  }

  // Calls visit(node of the level's grid, node of the grid below, weight) for the interpolation.
  template <class Visit>
  void for_each_weight(int level, const Visit &visit) const {
    const mbfio::MultiIndex coarse = data_.grid(level - 1).shape();
    for (Index i = 0; i < data_.grid(level).size(); ++i) {
      const std::array rows{row(level, i, 0), row(level, i, 1), row(level, i, 2)};
      for (Index a = 0; a < std::ssize(rows[0].weights); ++a) {
        for (Index b = 0; b < std::ssize(rows[1].weights); ++b) {
          const Index line = (rows[0].first + a) * coarse[1] + rows[1].first + b;
          for (Index c = 0; c < std::ssize(rows[2].weights); ++c) {
            visit(i, line * coarse[2] + rows[2].first + c,
                  rows[0].weights[a] * rows[1].weights[b] * rows[2].weights[c]);
          }
        }
      }
    }
  }

  // The weights of one node along one axis.
  mbfio::adaptive::BandRow row(int level, Index node, int axis) const {
    const int dim = data_.axes.dim();
    if (axis >= dim) return {0, {1.0}};
    const mbfio::adaptive::Stage &stage = data_.stages[data_.stage_of[level]];
    if (stage.windows) {
      const auto &[width, first, weights] = *stage.windows;
      const auto before = [&width = width](int k) { return std::reduce(&width[0], &width[0] + k); };
      const double *own = &weights[node * before(dim) + before(axis)];
      return {first[node * dim + axis], {own, own + width[axis]}};
    }
    for (int later = dim - 1; later > axis; --later) node /= stage.grid.extent(later);
    node %= stage.grid.extent(axis);
    const bool same =
        data_.stage_of[level] == data_.stage_of[level - 1] || stage.bands[axis].empty();
    return same ? mbfio::adaptive::BandRow{node, {1.0}} : stage.bands[axis][node];
  }

  const mbfio::Problem &problem_;
  const mbfio::adaptive::ButterflyData &data_;
  const mbfio::adaptive::SourceForest &forest_;
  const mbfio::adaptive::ButterflyTables &tables_;
};

}  // namespace test
