#pragma once

#include <algorithm>
#include <complex>
#include <cstdint>

namespace mbfio {

using Index = std::int64_t;
using Complex = std::complex<double>;

inline constexpr int kMaxDim = 3;
inline constexpr double kTwoPi = 6.283185307179586476925286766559;

enum class Direction { forward, adjoint };

constexpr Direction reversed(Direction direction) {
  return direction == Direction::forward ? Direction::adjoint : Direction::forward;
}

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

// The product without the NaN recovery of operator*, which blocks vectorisation.
template <class T>
constexpr std::complex<T> times(std::complex<T> a, std::complex<T> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// Consecutive indices [first, last).
struct Range {
  Index first = 0;
  Index last = 0;

  constexpr Index size() const { return last - first; }
  constexpr bool holds(Index i) const { return i >= first && i < last; }
};

constexpr Range overlap(Range a, Range b) {
  const Index first = std::max(a.first, b.first);
  return {first, std::max(first, std::min(a.last, b.last))};
}

// The least range that holds both.
constexpr Range hull(Range a, Range b) {
  if (a.size() == 0 || b.size() == 0) return a.size() == 0 ? b : a;
  return {std::min(a.first, b.first), std::max(a.last, b.last)};
}

// Share `part` of `count` items dealt evenly into `parts`.
constexpr Range share(Index count, Index part, Index parts) {
  return {count * part / parts, count * (part + 1) / parts};
}

// Piece `i` of a range that is cut every `size` indices.
constexpr Range piece(Range whole, Index i, Index size) {
  return {whole.first + i * size, std::min(whole.first + (i + 1) * size, whole.last)};
}

}  // namespace mbfio
