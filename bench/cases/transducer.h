#pragma once

// The Rayleigh integral from a focused bowl, with an aperture of 60 degrees, to a plane through its
// axis that starts at its face. Lengths are in wavelengths. Another size keeps the shapes, and
// scales the frequency and the sampling together.

#include "cases/case.h"

namespace bench {

struct Transducer {
  static constexpr Index kSize = 720;
  static constexpr double kStep = 1.0 / 9;  // of the plane
  explicit Transducer(Index size);

  // exp(-attenuation r) / r. Compilers do not vectorise the C library's exp without -ffast-math,
  // and this series is good to 1e-9 over the scene.
  template <class T>
  T amplitude(T r) const {
    const T y = static_cast<T>(-attenuation / 8) * r;
    T decay = 1;
#pragma GCC unroll 6
    for (int k = 6; k > 0; --k) decay = 1 + decay * y * (T{1} / static_cast<T>(k));
    decay *= decay;
    decay *= decay;
    return decay * decay / r;
  }

  Index across;  // points of the plane x = 0, along y
  Index along;   // and along the axis z, from 0
  double first_y;
  double attenuation;
  std::vector<double> x, y, z;  // of the bowl's patches
};

Case describe(const std::shared_ptr<Transducer> &transducer);

}  // namespace bench
