#pragma once

// What messages call the methods.

#include <array>

namespace mbfio {

// For an MBFIO_METHOD_* constant.
inline const char *method_name(int id) {
  constexpr std::array kNames{"the automatic choice",     "the direct sum",
                              "the multiscale butterfly", "the adaptive butterfly",
                              "low rank + FFT",           "the stack",
                              "the method of blocks",     "the factorised stack"};
  return kNames.at(id);
}

}  // namespace mbfio
