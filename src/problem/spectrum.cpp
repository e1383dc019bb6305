#include "problem/spectrum.h"

#include <algorithm>

#include "support/fft.h"
#include "support/ranges.h"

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

MultiIndex stored_shape(const PointSet &grid) {
  const int dim = grid.dim();
  const bool fortran = grid.stride(0) < grid.stride(dim - 1);
  MultiIndex shape{1, 1, 1};
  for (int k = 0; k < dim; ++k) shape[fortran ? 2 - k : 3 - dim + k] = grid.extent(k);
  return shape;
}

template <class T>
void spectrum(const Problem &periodic, Direction direction, std::complex<T> *values,
              std::complex<T> *scratch, Team &team) {
  const PointSet &frequencies = periodic.sources();
  const bool forward = direction == Direction::forward;
  const MultiIndex n = stored_shape(frequencies);
  Fft<T> fft(n, forward ? -1 : 1, periodic.loops<T>().combine, team);
  if (forward) fft.apply(values);

  // The FFT starts at frequency 0, and the sources at the lowest one.
  const auto shifted = [&](int k, Index i) { return (i + (n[k] + (forward ? 0 : 1)) / 2) % n[k]; };
  const T scale = static_cast<T>(1.0 / static_cast<double>(frequencies.size()));
  run_ranges(team, frequencies.size(), kGrain, [&](Range range) {
    for (Index at = range.first; at < range.last;) {
      const Index row = at / n[2];
      const Index from = at % n[2];
      const Index to = shifted(2, from);
      const Index run = std::min(range.last - at, n[2] - std::max(from, to));
      const Index to_row = shifted(0, row / n[1]) * n[1] + shifted(1, row % n[1]);
      std::transform(values + at, values + at + run, scratch + to_row * n[2] + to,
                     [scale](std::complex<T> value) { return value * scale; });
      at += run;
    }
  });
  copy_values(team, scratch, frequencies.size(), values);
  if (!forward) fft.apply(values);
}

template void spectrum(const Problem &, Direction, std::complex<float> *, std::complex<float> *,
                       Team &);
template void spectrum(const Problem &, Direction, std::complex<double> *, std::complex<double> *,
                       Team &);

}  // namespace mbfio
