#include "problem/direct_sum.h"

#include <algorithm>
#include <span>
#include <vector>

#include "support/buffer.h"

namespace mbfio {
namespace {

// A short output is shared among tasks by its inputs too, in parts that depend on sizes alone.
constexpr Index kEnoughTasks = 16;
// Enough that a callback's work for each source is spread thin.
constexpr Index kRows = 16;
// Rows that share one listing of the sources, and that are summed in the working precision. Longer
// sums are kept in double, so that they lose nothing in float.
constexpr Index kMostPanelRows = 256;
constexpr Index kShortRow = 4;  // vectors

// A panel is some blocks with the same columns.
struct Tiling {
  Tiling(const Problem &problem, Index targets, Index sources) {
    // Blocks stay near the first-level cache, unless each call of a callback is dear.
    const Index pairs = problem.callback_cost() > 2 ? 16384 : problem.has_amplitude() ? 2048 : 4096;
    columns = std::min(sources, pairs / std::min<Index>(targets, kRows));
    rows = std::min(targets, std::max(kRows, pairs / columns / kRows * kRows));
    panel_rows = rows * std::max<Index>(1, std::min(kMostPanelRows, targets / kEnoughTasks) / rows);
  }

  Index columns;
  Index rows;
  Index panel_rows;
};

// One thread's blocks of the matrix, and their products with `count` vectors.
template <class T>
class PanelProduct {
 public:
  PanelProduct(const Problem &problem, Index count, double error, Team &team)
      : problem_(problem),
        team_(team),
        loops_(problem.loops<T>()),
        count_(count),
        terms_(simd::phasor_terms(error)) {}

  // The vectors lie `stride` values apart, and their sums follow each other.
  void add_forward(const std::vector<Sites> &panel, Index rows, const Sites &xi,
                   const std::complex<T> *in, Index stride, Complex *sums) {
    const Index n = xi.count;
    if (n <= kShortRow * loops_.lanes && panel[0].count >= loops_.lanes)
      return add_short_rows(panel, rows, xi, in, stride, sums);
    T *planes = planes_.reserve(2 * count_ * n);
    for (Index v = 0; v < count_; ++v) {
      for (Index j = 0; j < n; ++j) {
        planes[2 * v * n + j] = in[v * stride + j].real();
        planes[(2 * v + 1) * n + j] = in[v * stride + j].imag();
      }
    }
    for (const Sites &x : panel) {
      const T *re = evaluate(x, xi);
      const T *im = re + x.count * n;
      for (Index i = 0; i < x.count; ++i, ++sums) {
        for (Index v = 0; v < count_; ++v) {
          T sum[2];
          loops_.complex_dot(n, re + i * n, im + i * n, planes + 2 * v * n,
                             planes + (2 * v + 1) * n, sum);
          sums[v * rows] += Complex(sum[0], sum[1]);
        }
      }
    }
  }

  // One real matrix product serves all the vectors, with the block's two planes as its rows.
  void add_adjoint(const std::vector<Sites> &panel, const Sites &xi, const std::complex<T> *in,
                   Index stride, Complex *sums) {
    const Index n = xi.count;
    T *planes = planes_.reserve(2 * count_ * n);
    std::fill_n(planes, 2 * count_ * n, T{0});
    for (const Sites &x : panel) {
      const Index m = x.count;
      loops_.combine(2 * count_, n, 2 * m, real_form(in, m, stride, -1), evaluate(x, xi), planes,
                     true);
      in += m;
    }
    add_planes(n, n, sums);
  }

 private:
  // Adding up the lanes of so short a row would take longer than its products, so the block is
  // transposed.
  void add_short_rows(const std::vector<Sites> &panel, Index rows, const Sites &xi,
                      const std::complex<T> *in, Index stride, Complex *sums) {
    const Index n = xi.count;
    const T *weights = real_form(in, n, stride, 1);
    for (const Sites &x : panel) {
      const Index m = x.count;
      const T *entries = evaluate(x, xi);
      T *columns = transposed_.reserve(2 * m * n);
      for (const Index plane : {Index{0}, m * n}) {
        loops_.transpose(m, n, {entries + plane, n}, {columns + plane, m});
      }
      loops_.combine(2 * count_, m, 2 * n, weights, columns, planes_.reserve(2 * count_ * m),
                     false);
      add_planes(m, rows, sums);
      sums += m;
    }
  }

  // The rows that give each vector's real and imaginary product with n rows of real parts and n of
  // imaginary parts times `sign`.
  const T *real_form(const std::complex<T> *in, Index n, Index stride, T sign) {
    T *weights = weights_.reserve(4 * count_ * n);
    for (Index v = 0; v < count_; ++v) {
      T *w = weights + 4 * v * n;
      for (Index i = 0; i < n; ++i) {
        w[i] = in[v * stride + i].real();
        w[2 * n + i] = in[v * stride + i].imag();
        w[n + i] = -sign * w[2 * n + i];
        w[3 * n + i] = sign * w[i];
      }
    }
    return weights;
  }

  // Adds each vector's n real and n imaginary parts to sums that lie `stride` values apart.
  void add_planes(Index n, Index stride, Complex *sums) const {
    for (Index v = 0; v < count_; ++v) {
      for (Index j = 0; j < n; ++j) {
        sums[v * stride + j] += Complex(planes_[2 * v * n + j], planes_[(2 * v + 1) * n + j]);
      }
    }
  }

  // The block's real parts, followed by its imaginary parts.
  const T *evaluate(const Sites &x, const Sites &xi) {
    const Index n = x.count * xi.count;
    T *re = entries_.reserve(2 * n);
    // The amplitudes take the phases' place, which the cache still holds.
    double *values = values_.reserve(problem_.has_amplitude() ? 2 * n : n);
    problem_.phase(x, xi, values);
    loops_.phasors(terms_, n, values, re, re + n);
    if (problem_.has_amplitude()) {
      problem_.amplitude(x, xi, reinterpret_cast<Complex *>(values));
      loops_.weigh(n, values, re, re + n);
    }
    team_.advance(static_cast<double>(n));
    return re;
  }

  const Problem &problem_;
  Team &team_;
  const simd::Loops<T> &loops_;
  Index count_;
  int terms_;
  Buffer<double> values_;
  Buffer<T> entries_;
  Buffer<T> transposed_;
  Buffer<T> planes_;
  Buffer<T> weights_;
};

// Whether some entries of `count` vectors, which lie `stride` values apart, are all 0.
template <class Value>
bool are_zero(const Value *vectors, Index count, Index stride, Range entries) {
  for (Index v = 0; v < count; ++v) {
    const std::span some(vectors + v * stride + entries.first, entries.size());
    if (std::ranges::any_of(some, [](Value value) { return value != Value{}; })) return false;
  }
  return true;
}

std::vector<Sites> list_panel(const Selection &targets, Range range, Index rows) {
  std::vector<Sites> panel;
  for (Index first = range.first; first < range.last; first += rows) {
    panel.push_back(targets.sites({first, std::min(first + rows, range.last)}));
  }
  return panel;
}

}  // namespace

template <class T>
void direct_sum(const Problem &problem, const Selection &targets, const Selection &sources,
                Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
                Team &team, double error) {
  const bool forward = direction == Direction::forward;
  const Selection &inputs = forward ? sources : targets;
  const Selection &outputs = forward ? targets : sources;
  if (inputs.size() == 0 || outputs.size() == 0) {
    std::fill_n(out, count * outputs.size(), std::complex<T>{});
    return;
  }
  const Tiling tiling(problem, targets.size(), sources.size());
  const Index in_step = forward ? tiling.columns : tiling.panel_rows;
  const Index out_step = forward ? tiling.panel_rows : tiling.columns;
  const Index in_panels = ceil_div(inputs.size(), in_step);
  const Index out_panels = ceil_div(outputs.size(), out_step);
  const Index parts = std::clamp<Index>(kEnoughTasks / out_panels, 1, ceil_div(in_panels, 8));

  struct Scratch {
    PanelProduct<T> product;
    Buffer<Complex> sums;
  };
  std::vector<Scratch> scratch;
  for (Index i = 0; i < std::min<Index>(team.size(), parts * out_panels); ++i) {
    scratch.push_back({PanelProduct<T>(problem, count, error, team), {}});
  }
  Buffer<std::complex<T>> partial((parts - 1) * count * outputs.size());
  const auto sum_panels = [&](Index task, int worker) {
    const Index part = task / out_panels;
    const Index first = task % out_panels * out_step;
    const Range at{first, std::min(first + out_step, outputs.size())};
    auto &[product, sums] = scratch[worker];
    std::fill_n(sums.reserve(count * at.size()), count * at.size(), Complex{});
    const std::vector<Sites> own = list_panel(outputs, at, forward ? tiling.rows : at.size());
    const Range mine = share(in_panels, part, parts);
    for (Index i = mine.first * in_step; i < mine.last * in_step; i += in_step) {
      const Range from{i, std::min(i + in_step, inputs.size())};
      // A point spread function, or a column of the check, reaches few panels.
      if (are_zero(in, count, inputs.size(), from)) continue;
      if (forward) {
        product.add_forward(own, at.size(), sources.sites(from), in + i, inputs.size(),
                            sums.data());
      } else {
        product.add_adjoint(list_panel(targets, from, tiling.rows), own[0], in + i, inputs.size(),
                            sums.data());
      }
    }
    std::complex<T> *to = part == 0 ? out : &partial[(part - 1) * count * outputs.size()];
    for (Index v = 0; v < count; ++v) {
      std::copy_n(&sums[v * at.size()], at.size(), to + v * outputs.size() + first);
    }
  };
  team.run(parts * out_panels, sum_panels, problem.thread_safe());
  for (Index i = 0; i < partial.size(); ++i) out[i % (count * outputs.size())] += partial[i];
}

template void direct_sum(const Problem &, const Selection &, const Selection &, Direction, Index,
                         const std::complex<float> *, std::complex<float> *, Team &, double);
template void direct_sum(const Problem &, const Selection &, const Selection &, Direction, Index,
                         const std::complex<double> *, std::complex<double> *, Team &, double);

}  // namespace mbfio
