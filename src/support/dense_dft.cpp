#include "support/dense_dft.h"

#include <array>
#include <vector>

namespace mbfio {
namespace {

constexpr Index kLinesAtOnce = 3;

constexpr Index half_of(Index n) { return n / 2 + 1; }
// Whole vectors of any instruction set.
constexpr Index padded_half(Index n) { return (half_of(n) + 15) / 16 * 16; }

}  // namespace

template <class T>
DenseDft<T>::DenseDft(Index n, Index count, Index pitch, int sign, MatrixProduct<T> product)
    : n_(n),
      count_(count),
      pitch_(pitch),
      product_(product),
      cosines_(half_of(n) * padded_half(n), 0),
      sines_(cosines_.size(), 0) {
  std::vector<Complex> roots(n);
  for (Index p = 0; p < n; ++p) {
    roots[p] = std::polar(1.0, sign * kTwoPi * (static_cast<double>(p) / static_cast<double>(n)));
  }
  for (Index j = 0; j < half_of(n); ++j) {
    // A value that is its own mirror image enters the even part twice.
    const double share = 2 * j % n == 0 ? 0.5 : 1;
    for (Index k = 0, p = 0; k < half_of(n); ++k, p += p + j < n ? j : j - n) {
      cosines_[j * padded_half(n) + k] = static_cast<T>(share * roots[p].real());
      sines_[j * padded_half(n) + k] = static_cast<T>(roots[p].imag());
    }
  }
}

template <class T>
void DenseDft<T>::execute(const std::complex<T> *in, std::complex<T> *out) const {
  const Index half = half_of(n_);
  const Index width = padded_half(n_);
  // For each line, a row of real parts and one of imaginary parts.
  using Rows = std::array<T, 2 * kLinesAtOnce * padded_half(kLongest)>;
  Rows even, odd, by_cosine, by_sine;
  for (Index first = 0; first < count_; first += kLinesAtOnce) {
    const Index lines = std::min(kLinesAtOnce, count_ - first);
    for (Index line = 0; line < lines; ++line) {
      const std::complex<T> *x = in + (first + line) * pitch_;
      for (Index j = 0, at = 2 * line * half; j < half; ++j, ++at) {
        const std::complex<T> mirrored = x[j == 0 ? 0 : n_ - j];
        even[at] = x[j].real() + mirrored.real();
        even[at + half] = x[j].imag() + mirrored.imag();
        odd[at] = x[j].real() - mirrored.real();
        odd[at + half] = x[j].imag() - mirrored.imag();
      }
    }
    product_(2 * lines, width, half, even.data(), cosines_.data(), by_cosine.data(), false);
    product_(2 * lines, width, half, odd.data(), sines_.data(), by_sine.data(), false);
    for (Index line = 0; line < lines; ++line) {
      std::complex<T> *y = out + (first + line) * pitch_;
      for (Index k = 0, at = 2 * line * width; k < half; ++k, ++at) {
        y[k == 0 ? 0 : n_ - k] = {by_cosine[at] + by_sine[at + width],
                                  by_cosine[at + width] - by_sine[at]};
        y[k] = {by_cosine[at] - by_sine[at + width], by_cosine[at + width] + by_sine[at]};
      }
    }
  }
}

template <class T>
double DenseDft<T>::bytes(Index n) {
  return static_cast<double>(2 * half_of(n) * padded_half(n)) * sizeof(T);
}

template class DenseDft<float>;
template class DenseDft<double>;

}  // namespace mbfio
