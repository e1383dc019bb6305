#pragma once

// The cost model. It counts nanoseconds of one 3 GHz AVX2 core in double, whatever the machine, so
// that a plan does not depend on where it was made.

namespace mbfio {

inline constexpr double kVectorOperationCost = 0.055;  // one multiply-add in one lane
inline constexpr double kCallbackCost = 2.5;           // one real number from the user
inline constexpr double kPhasorCost = 1.2;             // its exponential and product

}  // namespace mbfio
