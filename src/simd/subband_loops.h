#pragma once

// The factorised stack's inner loops, as tables of plain functions. Like loops.h, this header is
// compiled for every instruction set and holds no inline code.
//
// A node holds the real parts of kSubbands subbands, and then their imaginary parts.

#include "simd/stack_loops.h"

namespace mbfio::simd {

inline constexpr int kSubbands = 16;
inline constexpr Index kNodeValues = Index{2} * kSubbands;

// The phasors e of some nodes. In lane l, node i has centres[i] + (first + l) * steps[i] cycles.
struct Turns {
  const float *centres;
  const float *steps;
  Index nodes;
  int first;
  int terms;  // of the sine and cosine polynomials
};

// Nodes in rows of `width`, which lie `stride` values apart.
template <class T>
struct NodeRows {
  T *values;
  Index width;
  Index stride;
};

// Where each node reads a trace, whose samples are nodes too. A position's whole part is its first
// tap.
template <class T>
struct Readings {
  const std::uint32_t *positions;
  int fraction_bits;
  const float *weights;  // or null
  Taps<T> taps;          // of any even count
};

template <class T>
struct SubbandLoops {
  // Loops::contract along each of some lines of consecutive nodes.
  void (*contract)(const Band<T> &band, Index lines, Strided<const T> in, Strided<T> out, bool add);

  // parent = or += e * child.
  void (*merge)(const Turns &turns, const T *child, const NodeRows<T> &parent, bool add);
  // Its transpose.
  void (*split)(const Turns &turns, const NodeRows<const T> &parent, T *child);

  // A complex value for each node = the sum over the subbands of e * child.
  void (*sum)(const Turns &turns, const T *child, T *values);
  // Its transpose.
  void (*spread)(const Turns &turns, const T *values, T *child);

  // nodes = or += e * the weighted, interpolated samples.
  void (*read)(const Turns &turns, const Readings<T> &readings, const T *samples, T *nodes,
               bool add);
  // Its transpose, added to the samples.
  void (*write)(const Turns &turns, const Readings<T> &readings, const T *nodes, T *samples);
};

struct SubbandTable {
  SubbandLoops<float> f32;
  SubbandLoops<double> f64;

  // The distances from the nearest integers of n phases, factor * rises + bases. Bases may be null.
  void (*fractions)(Index n, const double *rises, double factor, const double *bases, float *out);
  // The fractional parts of factor * rises + shift, times `period`, which is at most 2^31.
  void (*positions)(Index n, const double *rises, double factor, double shift, double period,
                    std::uint32_t *out);
};

}  // namespace mbfio::simd
