#pragma once

// Chooses how finely a stack samples its traces, how it cuts up the pairs and which tables it
// keeps, and predicts what that costs.

#include <optional>

#include "methods/method.h"
#include "methods/stack/interpolation.h"

namespace mbfio::stack {

// What a stack has to do.
struct Workload {
  Index traces = 0;
  int channels = 2;
  double cycles = 0;      // of the top frequency, in the span of time that a trace covers
  bool padded = false;    // the FFT covers twice that span, as uneven frequencies need
  int phases = 1;         // that a pair needs from the callback
  int weight_parts = 0;   // 0 for weights of 1, 1 for real ones, 2 for complex ones
  bool carrier = false;   // each pair needs an exponential
  double busy_share = 1;  // of the pairs, that have a weight and lie in the record
  double largest_weight = 1;
  double trace_time = 0;   // to prepare one trace for its FFT
  double trace_bytes = 0;  // of the workspace for that
  double strip_bytes = 0;  // the same for each line that goes through the FFT at once
  double plan_bytes = 0;   // of the tables for that
};

struct Design {
  Interpolation interpolation;
  Index length = 0;     // of a trace's FFT
  Index intervals = 0;  // between samples, in the span of time that a trace covers
  Index pitch = 0;      // samples from one trace to the next

  // A block pairs `rows` targets with a group of traces. A round has a group for each thread.
  Index group = 1;
  Index rows = 1;
  int threads = 1;
  double table_budget = 0;  // in bytes, on each process
  double table_bytes = 0;   // as forecast
  bool keeps_all = false;
  bool f32_tables = false;
  int weight_parts = 0;

  Cost cost{};
  double table_time = 0;
  double entry_time = 0;  // to tabulate one pair, beside the callbacks

  Index round() const { return group * threads; }
  // Lines that go through the FFT together.
  Index strip() const { return std::min<Index>(group, 16) * threads; }
  // Targets after which an adjoint sets its sums aside, so that long sums lose little in float.
  Index longest_sum() const { return std::max<Index>(32768, 8 * pitch); }
};

// The bytes that a method may use beside the points and one apply's vectors.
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
// too many samples. The problem gives the targets, the processes and the callbacks' cost.
std::optional<Design> choose_design(const Problem &problem, const Workload &work,
                                    const Request &request);

// The model's time to read one pair from the callbacks.
double read_time(const Problem &problem, int phases);

}  // namespace mbfio::stack
