#pragma once

// The inner loops, as tables of plain functions. This header is compiled for every instruction
// set, so it holds no inline code that the linker could share between them.

#include <cstdint>

namespace mbfio::simd {

using Index = std::int64_t;

inline constexpr int kCombinedRows = 6;   // that a matrix product does at once
inline constexpr int kBlockRows = 3;      // rows of a band that share their inputs
inline constexpr int kMaxLanes = 16;      // the most values in a vector of any table
inline constexpr int kMaxRank = 256;      // the most terms in a factored phase
inline constexpr int kWindowTargets = 6;  // that read one Window together
inline constexpr int kMaxWindow = 128;    // the most lines in a Window, and points on a line
inline constexpr int kOverrun = 64;       // points past the last that factored phasors may touch
inline constexpr int kFewestTerms = 4;    // of the sine and cosine polynomials
inline constexpr int kMostTerms = 11;

// Rows of a sparse real matrix that share some consecutive inputs. A row of -1 is absent.
struct Block {
  std::int32_t rows[kBlockRows];
  std::int32_t first_input;
  std::int32_t inputs;
};

// A row that is its input.
struct Copy {
  std::int32_t row;
  std::int32_t input;
};

template <class T>
struct Band {
  const Block *blocks;
  Index block_count;
  const T *weights;  // kBlockRows for each input of each block in turn
  const Copy *copies;
  Index copy_count;
};

// Phases as products of a table and factors. For each term the table has a row of points, and the
// factors a vector with one box in each lane. The f64 terms are summed and reduced in double; the
// f32 ones are small enough for float.
template <class T>
struct Factors {
  const double *f64_table;
  const double *f64_factors;
  int f64;
  const float *f32_table;
  const T *f32_factors;
  int f32;
  Index stride;  // between the tables' rows
  Index ahead;   // points from these to those of the next call
  Index boxes;   // the leading lanes of the factors that count: a power of two
};

// exp(2 pi i phase) for some points, with a value for each box at each. In a batch there are fewer
// boxes than lanes, and lane l takes box l % boxes. A whole vector is read at every point.
template <class T>
struct Phasors {
  const T *cosine;
  const T *sine;
  Index points;
  Index boxes = 0;  // for the loops that take bundles
};

// For each point and each of the first `sides` bundles of a pair: a vector of real parts, and one
// of imaginary parts if `parts` is 2.
template <class T>
struct Amplitudes {
  const T *values;
  int sides;
  int parts;
};

// Rows of real numbers that lie `stride` values apart.
template <class T>
struct Strided {
  T *values;
  Index stride;
};

// Where a caller's vectors hold some points: vector v has its real and imaginary parts of point p
// at values + 2 * (v * size + index[p]). Lane l belongs to vector l / boxes.
template <class T>
struct Places {
  T *values;
  Index size;
  const Index *index;
};

// Rows of `width` real parts followed by `width` imaginary parts.
template <class T>
struct Rows {
  T *values;
  Index width;
};

// The nodes that up to kWindowTargets targets read, on lines `stride` values apart. Target t weighs
// point j of line i by across[t * kMaxWindow + i] * along[t * kMaxWindow + j].
template <class T>
struct Window {
  Index targets;
  const T *across;
  Index lines;
  Index stride;
  const T *along;
  Index points;
};

// How a loop writes. Streamed values bypass the caches: their address must be a multiple of 64,
// and another thread may read them only after fence().
enum class Write { set, stream };

// A "bundle" is a vector of real parts followed by a vector of imaginary parts, and a "pair" is
// two bundles. Pointers need only their scalar's alignment.
template <class T>
struct Loops {
  int lanes;

  // Cosine and sine of 2 pi cycles, for any n, with polynomials of `terms` terms.
  void (*phasors)(int terms, Index n, const double *cycles, T *cosine, T *sine);
  // The same for factored phases: a value for each point and box.
  void (*factored_phasors)(int terms, Index points, const Factors<T> &factors, T *cosine, T *sine);

  // out[row][0..inner) = or += sum of weight * in[input][0..inner), for any `inner`.
  void (*contract)(const Band<T> &band, Index inner, Strided<const T> in, Strided<T> out, bool add);

  // bundle = or += e * first + conj(e) * second, for a pair at each point. Pairs advance by
  // `pair_step` values from point to point, and bundles lie a pair apart.
  void (*merge)(Phasors<T> e, const T *pairs, Index pair_step, T *bundles, bool add);
  // Its transpose. With a step of 0 the sum over the points is added to the pair.
  void (*split)(Phasors<T> e, const T *bundles, T *pairs, Index pair_step);
  // merge() of one pair times the amplitudes at each point. A side without amplitudes counts as 0.
  void (*merge_weighted)(Phasors<T> e, Amplitudes<T> a, const T *pair, T *bundles, bool add);
  // Its transpose, added to the pair.
  void (*split_weighted)(Phasors<T> e, Amplitudes<T> a, const T *bundles, T *pair);
  // contract() of some pairs and then merge(), with a point for each row and nothing stored in
  // between.
  void (*contract_merge)(const Band<T> &band, Phasors<T> e, const T *pairs, T *bundles, Write how);
  // Its transpose, added to the pairs. The bundles of the next call are `ahead` points on.
  void (*split_spread)(const Band<T> &band, Phasors<T> e, const T *bundles, T *pairs, Index ahead);
  // bundle *= e, or conj(e), at each point.
  void (*modulate)(Phasors<T> e, T *bundles, bool conjugate);

  // Adds each lane of e * bundle to its vector, and leaves the bundles undefined.
  void (*sum_lanes)(Phasors<T> e, T *bundles, const Places<T> &out);
  // Its transpose.
  void (*fill_lanes)(Phasors<T> e, const Places<T> &in, T *bundles);

  // Each target's pair in y = or += its weighted sum of a window of the pairs x.
  void (*gather)(const Window<T> &window, const T *x, T *y, bool add);
  // Its transpose, added to x.
  void (*scatter)(const Window<T> &window, const T *y, T *x);

  // out = or += e * in, or conj(e) * in, in the first n places of `batch` rows at each point. A
  // point has `width` phasors.
  void (*rotate)(Phasors<T> e, Index width, Index n, Index batch, Rows<const T> in, Rows<T> out,
                 bool conjugate, bool add);
  // out += e * in, or its adjoint, in each lane: e has `columns` vectors for each point, and each
  // of its points and columns has `batch` bundles.
  void (*multiply)(Phasors<T> e, Index columns, Index batch, const T *in, T *out, bool adjoint);

  // For planes of n values: sum[0..2) = the sum of (cosine + i sine) * (re + i im).
  void (*complex_dot)(Index n, const T *cosine, const T *sine, const T *re, const T *im, T *sum);
  // (re + i im) += conj(cosine + i sine) * (value[0] + i value[1]).
  void (*conjugate_axpy)(Index n, const T *cosine, const T *sine, const T *value, T *re, T *im);

  // (re + i im) *= n interleaved complex weights.
  void (*weigh)(Index n, const double *weights, T *re, T *im);

  void (*fill)(Index n, T value, T *x);
  T (*dot)(Index n, const T *a, const T *b);
  void (*scale)(Index n, T factor, T *x);
  void (*axpy)(Index n, T factor, const T *x, T *y);
  // y[rows][n] = or += weights[rows][count] * x[count][n].
  void (*combine)(Index rows, Index n, Index count, const T *weights, const T *x, T *y, bool add);
  // Each row r of x[rows][n] in turn is multiplied by weights[r][rank], and gains weights[r][k]
  // times row k for all k < min(r, rank).
  void (*substitute)(Index rows, Index n, Index rank, const T *weights, T *x);
  // out[j][i] = in[i][j].
  void (*transpose)(Index rows, Index columns, Strided<const T> in, Strided<T> out);
  // The largest magnitude, or infinity if a value is not finite.
  T (*max_abs)(Index n, const T *values);
};

struct StackTable;
struct SubbandTable;

struct InstructionSet {
  const char *name;
  Loops<float> f32;
  Loops<double> f64;
  const StackTable *stack;
  const SubbandTable *subbands;
};

extern const InstructionSet kBaseline;
extern const InstructionSet kAvx2;
extern const InstructionSet kAvx512;

}  // namespace mbfio::simd
