#include "methods/multiscale/transfer.h"

#include <algorithm>

namespace mbfio {
namespace {

Offsets slab_nodes(const Step &step, Range slab) {
  Offsets nodes = step.fine();
  nodes[0] = nodes[0].subspan(slab.first, slab.size());
  return nodes;
}

// Fine nodes for each one along the first axis.
Index trailing_nodes(const Step &step) { return node_count(slab_nodes(step, {0, 1})); }

template <class T>
simd::Phasors<T> shifted(simd::Phasors<T> e, Index by) {
  return {e.cosine + by, e.sine + by, e.points};
}

}  // namespace

template <class T>
void ChebyshevTransfer<T>::to_points(const Column &column, T *coefficients,
                                     std::complex<T> *values) {
  const Index last = std::ssize(column.others) - 1;
  for (Index index = 0; index < last; ++index) {
    const Index nodes = node_count(column.interpolation.step(column.box, index).fine());
    T *fine =
        levels_[index % 2].reserve(nodes * 2 * batch_ * column.others[last - index - 1].size());
    step_down(column, index, coefficients, fine, values);
    coefficients = fine;
  }
  step_down(column, last, coefficients, nullptr, values);
}

template <class T>
const T *ChebyshevTransfer<T>::from_points(const Column &column, const std::complex<T> *values) {
  const T *coefficients = nullptr;
  for (Index index = std::ssize(column.others) - 1; index >= 0; --index) {
    coefficients = step_up(column, index, coefficients, values);
  }
  return coefficients;
}

// Demodulates by the other boxes' centres, interpolates, modulates again, and sums each family of
// those boxes into its parent, or all of them into the points.
template <class T>
void ChebyshevTransfer<T>::step_down(const Column &column, Index index, T *coarse, T *fine,
                                     std::complex<T> *values) {
  const simd::Loops<T> &loops = column.problem.loops<T>();
  const Step step = column.interpolation.step(column.box, index);
  const Index level = std::ssize(column.others) - 1 - index;
  const Generation &others = column.others[level];
  const Index n = others.size();
  const Index trailing = trailing_nodes(step);
  const Index plane = trailing * 2 * batch_ * n;

  loops.rotate(phasors(column, step.coarse(), others), n, n, batch_, {coarse, n}, {coarse, n}, true,
               false);
  const T *partial = contract_trailing(column, step, 2 * batch_ * n, coarse, true);
  for (const AxisStep::Slab &slab : step.axes[0]->slabs) {
    T *rows = slab_.reserve(slab.fine.size() * plane);
    const simd::Phasors<T> e = phasors(column, slab_nodes(step, slab.fine), others);
    loops.contract(slab.down.band<T>(), plane, {partial + slab.coarse.first * plane, plane},
                   {rows, plane}, false);
    if (level > 0) {
      const Index parents = column.others[level - 1].size();
      T *to = fine + slab.fine.first * trailing * 2 * batch_ * parents;
      for (const Generation::Run &run : others.runs) {
        loops.rotate(shifted(e, run.box), n, run.size, batch_, {rows + run.box, n},
                     {to + run.parent, parents}, false, run.box > 0);
      }
      continue;
    }
    const Indices &flat = points(column, slab.fine);
    const Index size = column.problem.targets().size();
    for (Index p = 0; p < e.points; ++p) {
      for (Index v = 0; v < batch_; ++v, rows += 2 * n) {
        T sum[2];
        loops.complex_dot(n, e.cosine + p * n, e.sine + p * n, rows, rows + n, sum);
        values[v * size + flat[p]] += std::complex<T>(sum[0], sum[1]);
      }
    }
  }
}

template <class T>
T *ChebyshevTransfer<T>::step_up(const Column &column, Index index, const T *fine,
                                 const std::complex<T> *values) {
  const simd::Loops<T> &loops = column.problem.loops<T>();
  const Step step = column.interpolation.step(column.box, index);
  const Index level = std::ssize(column.others) - 1 - index;
  const Generation &others = column.others[level];
  const Index n = others.size();
  const Index trailing = trailing_nodes(step);
  const Index plane = trailing * 2 * batch_ * n;

  const AxisStep &leading = *step.axes[0];
  const bool add = leading.slabs.size() > 1;
  T *partial = stages_[0].reserve(std::ssize(leading.coarse) * plane);
  if (add) std::fill_n(partial, std::ssize(leading.coarse) * plane, T{0});
  for (const AxisStep::Slab &slab : leading.slabs) {
    T *rows = slab_.reserve(slab.fine.size() * plane);
    const simd::Phasors<T> e = phasors(column, slab_nodes(step, slab.fine), others);
    if (level > 0) {
      const Index parents = column.others[level - 1].size();
      const T *from = fine + slab.fine.first * trailing * 2 * batch_ * parents;
      for (const Generation::Run &run : others.runs) {
        loops.rotate(shifted(e, run.box), n, run.size, batch_, {from + run.parent, parents},
                     {rows + run.box, n}, true, false);
      }
    } else {
      const Indices &flat = points(column, slab.fine);
      const Index size = column.problem.targets().size();
      for (Index p = 0; p < e.points; ++p) {
        T *to = rows + p * 2 * batch_ * n;
        std::fill_n(to, 2 * batch_ * n, T{0});
        for (Index v = 0; v < batch_; ++v, to += 2 * n) {
          loops.conjugate_axpy(n, e.cosine + p * n, e.sine + p * n,
                               reinterpret_cast<const T *>(values + v * size + flat[p]), to,
                               to + n);
        }
      }
    }
    loops.contract(slab.up.band<T>(), plane, {rows, plane},
                   {partial + slab.coarse.first * plane, plane}, add);
  }
  const T *sums = contract_trailing(column, step, 2 * batch_ * n, partial, false);
  // The fine coefficients are used up, so their buffer is free.
  T *coarse = levels_[0].reserve(node_count(step.coarse()) * 2 * batch_ * n);
  loops.rotate(phasors(column, step.coarse(), others), n, n, batch_, {sums, n}, {coarse, n}, false,
               false);
  return coarse;
}

template <class T>
simd::Phasors<T> ChebyshevTransfer<T>::phasors(const Column &column, const Offsets &nodes,
                                               const Generation &others) {
  const PointSet &grid = column.problem.targets();
  sites_.dim = grid.dim();
  sites_.count = node_count(nodes);
  sites_.coordinates.resize(sites_.dim * sites_.count);
  place_sites(grid, column.box, nodes, sites_);
  return phasors_.evaluate(column.problem, sites_, others.centres);
}

template <class T>
T *ChebyshevTransfer<T>::contract_trailing(const Column &column, const Step &step, Index row, T *in,
                                           bool down) {
  // Going down, the last axis comes first: its rows are the shortest, and then the fewest.
  for (int i = 1; i < step.dim; ++i) {
    const int k = down ? step.dim - i : i;
    Index outer = 1;
    Index inner = row;
    for (int j = 0; j < k; ++j) outer *= std::ssize(step.axes[j]->coarse);
    for (int j = k + 1; j < step.dim; ++j) inner *= std::ssize(step.axes[j]->fine);
    const AxisStep::Slab &all = step.axes[k]->slabs[0];
    const simd::Band<T> band = (down ? all.down : all.up).band<T>();
    const Index in_step = (down ? all.coarse : all.fine).size() * inner;
    const Index out_step = (down ? all.fine : all.coarse).size() * inner;
    T *out = stages_[i].reserve(outer * out_step);
    for (Index o = 0; o < outer; ++o) {
      column.problem.loops<T>().contract(band, inner, {in + o * in_step, inner},
                                         {out + o * out_step, inner}, false);
    }
    in = out;
  }
  return in;
}

template <class T>
const Indices &ChebyshevTransfer<T>::points(const Column &column, Range slab) {
  Box part = column.box;
  part[0] = {column.box[0].first + slab.first, column.box[0].first + slab.last};
  points_.clear();
  append_points(column.problem.targets(), part, points_);
  return points_;
}

template class ChebyshevTransfer<float>;
template class ChebyshevTransfer<double>;

}  // namespace mbfio
