#pragma once

// The stack's inner loops, as tables of plain functions. Like loops.h, this header is compiled for
// every instruction set and holds no inline code.
//
// The loops work on a tile of kTile targets, which lie in the lanes. A slice is the pairs of a tile
// with one trace, or with one station of a leg.

#include "simd/loops.h"

namespace mbfio::simd {

inline constexpr int kTile = 16;
inline constexpr int kLineBytes = 64;      // a slice of floats, or one sample of a batch's frames
inline constexpr int kMostSlices = 32;     // in Lookups
inline constexpr int kMostStations = 256;  // in a block
inline constexpr int kMostTaps = 16;
inline constexpr int kMostSliceLines = 6;  // double delays, and complex double weights

// Where a slice's values lie, in lines, and in which form. Complex weights have their real parts
// first.
struct Slice {
  float base;        // is added to each delay that is a float
  float negligible;  // parts of weights up to this size count as 0
  std::uint32_t delays_at;
  std::uint32_t weights_at;
  std::uint8_t station;  // counted within its block of stations
  bool double_delays;
  bool double_weights;
  std::uint8_t weight_parts;  // 0 for weights of 1, 1 for real ones, 2 for complex ones
};

// Some slices of one tile, by ascending station.
struct Slices {
  const Slice *list;
  Index count;
  const char *delays;
  const char *weights;
};

// The traces that each target of a tile sums. Both are null if each sums all.
struct TileSupport {
  const std::int32_t *first;
  const std::int32_t *last;
};

// The slices that are worth keeping, and when float holds them well enough.
struct Packing {
  Index origin;          // the station that a slice calls 0
  const double *starts;  // of each station, or null for `start`
  double start;
  double earliest;  // only a delay between these two after its start counts
  double latest;
  const double *negligible;  // weights up to this size count as 0; for each station that is packed
  double float_spread;       // the most by which a slice's delays may differ in float
  bool float_weights;
  double imaginary;  // a weight is real if its imaginary part is this share of it at most
};

struct Packed {
  Index slices;
  Index lines;
  bool complex_weights;
};

// From a time t, which is a delay less its trace's start, to a position among the samples:
// t * scale + shift, or frac(t * scale) * period + shift if `period` is not 0. Its whole part is
// the first tap. Positions up to 1 meet only zeros, and `last` stands for all outside.
struct Placement {
  double scale;
  double shift;
  double period;
  std::int32_t last;
  std::int32_t pitch;  // samples from one trace to the next
  int sample_bits;     // a sample takes 2^sample_bits real numbers
  double carrier;
};

// The traces of a group, if their numbers are consecutive.
struct TraceRun {
  std::int32_t first;    // matters only to a support
  const double *starts;  // from the first on
  Index step;            // between those: 0 if all have the same
};

// A trace between two legs.
struct Pairing {
  std::uint16_t first;  // the rows of its stations
  std::uint16_t second;
  std::int32_t trace;
  double start;
};

// Slices of weights, in the precision of an apply.
template <class T>
struct Weights {
  T *re;
  T *im;
  int parts;
};

// A slice for each station of a group. A row that is not live has only weights of 0.
template <class T>
struct LegRows {
  double *delays;
  Weights<T> weights;
  std::uint8_t *live;
};

// Slices of weighted points between samples. An offset counts real numbers up to the first tap, and
// a fraction, from -1/2 to 1/2, is the distance from the middle of the taps.
template <class T>
struct Lookups {
  Index count;
  std::uint32_t *offsets;
  T *fractions;
  Weights<T> weights;
};

// Interpolation weights as polynomials of the fraction u. Tap k weighs even(u^2) + u * odd(u^2),
// and tap count - 1 - k their difference. The coefficients are [k][term][even, odd], with the
// highest term first.
template <class T>
struct Taps {
  const T *coefficients;
  int count;  // a multiple of 4
  int terms;
  int channels;  // 1 for real samples, 2 for complex ones
};

template <class T>
struct StackLoops {
  // Lookups for the slices of one leg whose stations are the traces. It leaves out those that would
  // add nothing. With a carrier, it writes the phases that the weights still lack to `cycles`.
  void (*locate)(const Placement &placement, const Slices &slices, const TraceRun &traces,
                 TileSupport support, Lookups<T> &lookups, double *cycles);
  // Writes slice i to row slices.list[i].station, and the carrier's phases likewise.
  void (*place)(const Placement &placement, const Slices &slices, const LegRows<T> &rows,
                double *cycles);
  // Lookups for the traces from `first` to `last` of a group, with the same ones left out.
  void (*pair_up)(const Placement &placement, const LegRows<T> &rows, const Pairing *pairings,
                  Index first, Index last, TileSupport support, Lookups<T> &lookups);
  // Multiplies n complex weights by cosine + i sine.
  void (*turn)(Index n, const T *cosine, const T *sine, T *re, T *im);

  // Adds the weighted sums of the interpolated samples to values[channel][target]. It may read
  // 256 bytes past the last sample, as a Buffer allows.
  void (*interpolate)(const Taps<T> &taps, const Lookups<T> &lookups, const T *samples, T *values);
  // Its conjugate transpose, added to the samples.
  void (*anterpolate)(const Taps<T> &taps, const Lookups<T> &lookups, const T *values, T *samples);
  // The same two with a line of frames for each real number, and values[target][channel][frame].
  void (*interpolate_frames)(const Taps<T> &taps, const Lookups<T> &lookups, const T *samples,
                             T *values);
  void (*anterpolate_frames)(const Taps<T> &taps, const Lookups<T> &lookups, const T *values,
                             T *samples);

  // For n complex values: to[i] += factors[i] * from[i], or factors[i] * conj(from[-i]).
  void (*add_products)(Index n, const T *factors, const T *from, bool mirrored, T *to);
};

// A row of a kernel's entries, beside the form that they should have: a phase of base + slope *
// rise, and an amplitude of weight * profile. Complex values are (re, im) pairs.
struct FormedRow {
  Index count;
  const double *phases;
  const double *bases;  // or null for 0
  const double *slopes;
  const double *rises;
  const double *amplitudes;  // or null for 1, which the next two are then as well
  const double *weights;
  const double *profile;
  double scale;    // of the amplitudes, which the profile has already
  double allowed;  // the squared error, for an entry of size 1
};

// Squares of the entries' errors and sizes.
struct Misfit {
  double error;
  double norm;
  double excess;  // the largest error beyond what an entry's own size allows
};

// Columns of frequencies, in runs that each belong to one trace. A phase is the frequency times the
// delay less the trace's start, which is first clamped between two times.
struct DelayRuns {
  Index count;
  const Index *ends;
  const double *starts;
  const double *frequencies;
  double earliest;
  double latest;
};

struct StackTable {
  StackLoops<float> f32;
  StackLoops<double> f64;

  // From a tile's rows[target][column] to slices[column][target].
  void (*transpose_tile)(Index columns, const double *rows, double *slices);
  // Appends the slices that count to `list` and `lines`, after those that `packed` has counted. The
  // input is double delays[station][target], and weights[station][part][target] or null.
  void (*pack)(const Packing &packing, Index first_station, Index stations, const double *delays,
               const double *weights, TileSupport support, Slice *list, char *lines,
               Packed &packed);
  // To first order in the errors of the phases.
  Misfit (*misfit)(const FormedRow &row);
  // Fills phases[row][column] from delays[row][run].
  void (*delay_phases)(const DelayRuns &runs, Index rows, const double *delays, double *phases);
};

}  // namespace mbfio::simd
