#pragma once

// Chooses how finely a stack samples its traces, how it cuts up the pairs and which tables it
// keeps, and predicts what that costs.

#include <optional>

#include "methods/method.h"
#include "methods/stack/interpolation.h"
#include "methods/stack/job.h"

namespace mbfio::stack {

// A leg's tables are read and kept for this many stations at a time, if there are two legs.
inline constexpr Index kLegBlock = 64;
// From this many vectors on, an apply puts them in the lanes. That takes the room of as many.
inline constexpr Index kLeastFrames = 8;
// Under this tolerance, tables of weights are kept in double.
inline constexpr double kFinestFloatTables = 2e-6;
// The share of the tolerance for each exponential in a weight.
inline constexpr double kPhasorShare = 0.05;
// In the model's units, to put one pair into a table.
inline constexpr double kPackCost = 1.5;

struct Design {
  Interpolation interpolation;
  double carrier = 0;   // the frequency that is taken out of the traces, and goes into the weights
  Index period = 0;     // of a padded trace in the record's samples; 0 for a spectrum
  Index length = 0;     // of the FFT that makes a trace's fine samples
  Index intervals = 0;  // between fine samples, in the span of time that a trace covers
  Index pitch = 0;      // fine samples from one trace to the next

  // A patch of targets meets a group of traces. A round has a group for each thread.
  Index tiles = 1;  // in a patch
  Index group = 1;  // the most traces in one
  int threads = 1;
  bool reorders = false;    // whether the targets go through in compact tiles
  double table_budget = 0;  // in bytes, on each process
  double table_bytes = 0;   // as forecast

  Cost cost{};
  double table_time = 0;

  // Tables shrink to fit the memory, so their bytes are not among the least.
  Forecast forecast() const {
    return {table_time, cost.time, cost.plan_bytes - table_bytes + cost.work_bytes};
  }
  // The samples between a trace's zeros. Those of a spectrum reach a stencil past its span.
  Index samples() const { return intervals + (period > 0 ? 0 : interpolation.taps() + 2); }
  // Targets after which an adjoint sets its sums aside, so that long sums lose little in float.
  Index longest_sum() const { return std::max<Index>(32768, 8 * pitch); }
};

// The bytes that a method may use beside the points, the user's tables and one apply's vectors.
double spare_memory(const Problem &problem, const Request &request);

// Pairs that one call of a callback should get.
Index block_pairs(const Problem &problem, const Request &request);

// Whether the plan will be applied often enough to look at every pair beforehand.
inline bool is_reused(const Request &request) { return request.applies > 2; }

// Orders designs: by the bytes that they lack, and then by the time of all the applies.
std::pair<double, double> preference(const Problem &problem, const Design &design,
                                     const Request &request);

// Fails if the design needs more than the memory limit.
void require_fit(const Problem &problem, const Design &design, const Request &request);

// The fastest design that fits the memory, or else the smallest. Nothing if the traces would need
// too many samples.
std::optional<Design> choose_design(const Job &job, const Request &request);

// The model's time to read a pair of a target and a leg's station, up to its place in a table.
double entry_time(const Leg &leg);

}  // namespace mbfio::stack
