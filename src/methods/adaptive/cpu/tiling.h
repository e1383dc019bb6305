#pragma once

// The sizes by which the CPU executor cuts its work to fit caches. They change no result beyond
// rounding. They suit 32 KB of first-level and 1 MB of second-level cache; judge a change by
// bench/run_case --steps.

#include "support/types.h"

namespace mbfio::adaptive {

inline constexpr Index kPiecePoints = 100;   // along the last axis: the first-level cache
inline constexpr Index kPieceRows = 24;      // along the others: the second-level cache
inline constexpr Index kSmallPoints = 1500;  // a grid this small needs no cutting

// Points whose phasors are computed at once. No piece of the last axis is longer than the first.
inline constexpr Index kTableChunk = 128;
inline constexpr Index kCallbackChunk = 768;   // so that a callback gets thousands of pairs
inline constexpr Index kAmplitudePoints = 48;  // whose amplitudes are computed at once

// A grid beyond the first size needs prefetching, and beyond the second it only clutters the cache.
inline constexpr Index kNearBytes = 1 << 19;
inline constexpr Index kFarBytes = 1 << 21;

}  // namespace mbfio::adaptive
