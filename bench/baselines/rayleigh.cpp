#include "baselines/rayleigh.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace bench {
namespace {

// exp(2 pi i t) for |t| <= 1/2, to 1e-4: the square of the series at half the angle.
void phasor(float t, float &cosine, float &sine) {
  const float a = std::numbers::pi_v<float> * t, b = a * a;
  const float c = 1 + b * (-1.F / 2 + b * (1.F / 24 + b * (-1.F / 720 + b * (1.F / 40320))));
  const float s =
      a * (1 + b * (-1.F / 6 + b * (1.F / 120 + b * (-1.F / 5040 + b * (1.F / 362880)))));
  cosine = c * c - s * s;
  sine = 2 * c * s;
}

}  // namespace

[[gnu::flatten]] Values<float> rayleigh_sum(const Transducer &transducer,
                                            const Values<float> &velocity, const Shape &points) {
  constexpr Index kChunk = 512;  // points, which stay in the first cache
  Values<float> field;
  for (Index first = 0; first < std::ssize(points); first += kChunk) {
    const Index n = std::min(kChunk, std::ssize(points) - first);
    double y[kChunk], z[kChunk];
    float real[kChunk] = {}, imaginary[kChunk] = {};
    for (Index i = 0; i < n; ++i) {
      const auto [row, column] = std::div(points[first + i], transducer.along);
      y[i] = transducer.first_y + Transducer::kStep * static_cast<double>(row);
      z[i] = Transducer::kStep * static_cast<double>(column);
    }
    for (std::size_t j = 0; j < velocity.size(); ++j) {
      const double px = transducer.x[j], py = transducer.y[j], pz = transducer.z[j];
      const float a = velocity[j].real(), b = velocity[j].imag();
      for (Index i = 0; i < n; ++i) {
        const double r = std::sqrt(px * px + (y[i] - py) * (y[i] - py) + (z[i] - pz) * (z[i] - pz));
        const float weight = transducer.amplitude(static_cast<float>(r));
        float cosine = 0, sine = 0;
        phasor(static_cast<float>(r - std::nearbyint(r)), cosine, sine);
        real[i] += weight * (a * cosine - b * sine);
        imaginary[i] += weight * (a * sine + b * cosine);
      }
    }
    for (Index i = 0; i < n; ++i) field.emplace_back(real[i], imaginary[i]);
  }
  return field;
}

}  // namespace bench
