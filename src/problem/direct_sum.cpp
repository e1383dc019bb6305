#include "problem/direct_sum.h"

#include <algorithm>
#include <vector>

#include "support/buffer.h"

namespace mbfio {
namespace {

constexpr Index kBlockPairs = 16384;  // a block of phases stays in the second-level cache
constexpr Index kLongestRow = 1024;
// A short output is shared among tasks by its inputs too, in parts that depend on sizes alone.
constexpr Index kEnoughTasks = 16;

// One block of the matrix, and its product with vectors.
template <class T>
class MatrixBlock {
 public:
  MatrixBlock(const Problem &problem, double error)
      : problem_(problem), loops_(problem.loops<T>()), terms_(simd::phasor_terms(error)) {}

  void evaluate(const Sites &x, const Sites &xi) {
    rows_ = x.count;
    columns_ = xi.count;
    const Index n = rows_ * columns_;
    problem_.phase(x, xi, cycles_.reserve(n));
    loops_.phasors(terms_, n, cycles_.data(), re_.reserve(n), im_.reserve(n));
    if (!problem_.has_amplitude()) return;
    problem_.amplitude(x, xi, amplitude_.reserve(n));
    for (Index i = 0; i < n; ++i) {
      const Complex entry = times(amplitude_[i], Complex(re_[i], im_[i]));
      re_[i] = static_cast<T>(entry.real());
      im_[i] = static_cast<T>(entry.imag());
    }
  }

  // Sums across blocks are kept in double, so that long rows lose nothing in float.
  void add_product(Direction direction, const std::complex<T> *in, Complex *sums) {
    T *re = planes_.reserve(2 * columns_);
    T *im = re + columns_;
    if (direction == Direction::adjoint) {
      std::fill_n(re, 2 * columns_, T{0});
      for (Index i = 0; i < rows_; ++i) {
        loops_.conjugate_axpy(columns_, &re_[i * columns_], &im_[i * columns_],
                              reinterpret_cast<const T *>(in + i), re, im);
      }
      for (Index j = 0; j < columns_; ++j) sums[j] += Complex(re[j], im[j]);
      return;
    }
    for (Index j = 0; j < columns_; ++j) {
      re[j] = in[j].real();
      im[j] = in[j].imag();
    }
    for (Index i = 0; i < rows_; ++i) {
      T sum[2];
      loops_.complex_dot(columns_, &re_[i * columns_], &im_[i * columns_], re, im, sum);
      sums[i] += Complex(sum[0], sum[1]);
    }
  }

 private:
  const Problem &problem_;
  const simd::Loops<T> &loops_;
  int terms_;
  Index rows_ = 0;
  Index columns_ = 0;
  Buffer<double> cycles_;
  Buffer<Complex> amplitude_;
  Buffer<T> re_;
  Buffer<T> im_;
  Buffer<T> planes_;
};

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
  const Index columns = std::min(sources.size(), kLongestRow);
  const Index rows = std::min(targets.size(), kBlockPairs / columns);
  const Index in_step = forward ? columns : rows;
  const Index out_step = forward ? rows : columns;
  const Index in_blocks = ceil_div(inputs.size(), in_step);
  const Index out_blocks = ceil_div(outputs.size(), out_step);
  const Index parts = std::clamp<Index>(kEnoughTasks / out_blocks, 1, ceil_div(in_blocks, 8));

  struct Scratch {
    MatrixBlock<T> block;
    Buffer<Complex> sums;
  };
  std::vector<Scratch> scratch;
  for (Index i = 0; i < std::min<Index>(team.size(), parts * out_blocks); ++i) {
    scratch.push_back({MatrixBlock<T>(problem, error), {}});
  }
  Buffer<std::complex<T>> partial((parts - 1) * count * outputs.size());
  const auto sum_block = [&](Index task, int worker) {
    const Index part = task / out_blocks;
    const Index first = task % out_blocks * out_step;
    const Sites at = outputs.sites({first, std::min(first + out_step, outputs.size())});
    auto &[block, sums] = scratch[worker];
    std::fill_n(sums.reserve(count * at.count), count * at.count, Complex{});
    const Range mine = share(in_blocks, part, parts);
    for (Index i = mine.first * in_step; i < mine.last * in_step; i += in_step) {
      const Sites from = inputs.sites({i, std::min(i + in_step, inputs.size())});
      block.evaluate(forward ? at : from, forward ? from : at);
      for (Index v = 0; v < count; ++v) {
        block.add_product(direction, in + v * inputs.size() + i, &sums[v * at.count]);
      }
      team.advance(static_cast<double>(at.count * from.count));
    }
    std::complex<T> *to = part == 0 ? out : &partial[(part - 1) * count * outputs.size()];
    for (Index v = 0; v < count; ++v) {
      std::copy_n(&sums[v * at.count], at.count, to + v * outputs.size() + first);
    }
  };
  team.run(parts * out_blocks, sum_block, problem.thread_safe());
  for (Index i = 0; i < partial.size(); ++i) out[i % (count * outputs.size())] += partial[i];
}

template void direct_sum(const Problem &, const Selection &, const Selection &, Direction, Index,
                         const std::complex<float> *, std::complex<float> *, Team &, double);
template void direct_sum(const Problem &, const Selection &, const Selection &, Direction, Index,
                         const std::complex<double> *, std::complex<double> *, Team &, double);

}  // namespace mbfio
