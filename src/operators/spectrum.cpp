#include "operators/spectrum.h"

#include <algorithm>

#include "support/fft.h"

namespace mbfio {

Problem periodic_problem(std::span<const Index> shape, Layout layout, const Kernel &kernel,
                         const simd::InstructionSet &isa) {
  const Point zero{};
  const Point one{1, 1, 1};
  Point step{};
  Point lowest{};
  for (std::size_t k = 0; k < shape.size(); ++k) {
    step[k] = 1.0 / static_cast<double>(shape[k]);
    lowest[k] = -static_cast<double>(shape[k] >> 1);
  }
  return {PointSet::grid(shape, zero.data(), step.data()).with_layout(layout),
          PointSet::grid(shape, lowest.data(), one.data()).with_layout(layout), kernel, isa, true};
}

template <class T>
void spectrum(const PointSet &frequencies, Direction direction, std::complex<T> *values,
              std::complex<T> *scratch, Team &team) {
  const int dim = frequencies.dim();
  const bool fortran = frequencies.stride(0) < frequencies.stride(dim - 1);
  const bool forward = direction == Direction::forward;
  MultiIndex n{1, 1, 1};
  for (int k = 0; k < dim; ++k) n[fortran ? 2 - k : 3 - dim + k] = frequencies.extent(k);
  const std::span<const Index> shape = std::span(n).last(dim);

  if (forward) fft(shape, -1, values, team);
  const auto shifted = [&](int k, Index i) { return (i + (n[k] + (forward ? 0 : 1)) / 2) % n[k]; };
  const T scale = static_cast<T>(1.0 / static_cast<double>(frequencies.size()));
  for (Index row = 0; row < n[0] * n[1]; ++row) {
    const std::complex<T> *from = values + row * n[2];
    std::rotate_copy(from, from + n[2] - shifted(2, 0), from + n[2],
                     scratch + (shifted(0, row / n[1]) * n[1] + shifted(1, row % n[1])) * n[2]);
  }
  for (Index i = 0; i < frequencies.size(); ++i) values[i] = scratch[i] * scale;
  if (!forward) fft(shape, 1, values, team);
}

template void spectrum(const PointSet &, Direction, std::complex<float> *, std::complex<float> *,
                       Team &);
template void spectrum(const PointSet &, Direction, std::complex<double> *, std::complex<double> *,
                       Team &);

}  // namespace mbfio
