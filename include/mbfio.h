/* mbfio: fast Fourier integral operators.  SPDX-License-Identifier: MIT
 *
 * A plan applies
 *
 *     u[i] = sum_j a(x_i, xi_j) * exp(2 pi i Phi(x_i, xi_j)) * g[j]
 *
 * from sources xi_j to targets x_i.  The phase is in cycles and nothing is normalised.
 * Complex values are (re, im) pairs.  Component k of point i is at x[k*n + i].
 * Every function that returns int returns a status; mbfio_last_error() explains a failure.
 */
#ifndef MBFIO_H
#define MBFIO_H

#include <stdint.h>

#define MBFIO_VERSION_MAJOR 1
#define MBFIO_VERSION_MINOR 2
#define MBFIO_VERSION_PATCH 0

#if defined(__GNUC__)
#define MBFIO_API __attribute__((visibility("default")))
#else
#define MBFIO_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mbfio_points mbfio_points;
typedef struct mbfio_kernel mbfio_kernel;
typedef struct mbfio_record mbfio_record;
typedef struct mbfio_options mbfio_options;
typedef struct mbfio_plan mbfio_plan;

enum {
  MBFIO_OK = 0,
  MBFIO_ERROR_ARGUMENT = 1,
  MBFIO_ERROR_MEMORY = 2,
  MBFIO_ERROR_CALLBACK = 3,    /* a callback reported failure, or changed after planning */
  MBFIO_ERROR_NOT_FINITE = 4,  /* data, points or a callback's result hold NaN or Inf */
  MBFIO_ERROR_ACCURACY = 5,    /* no method reaches the tolerance */
  MBFIO_ERROR_CANCELLED = 6,   /* the progress callback asked to stop */
  MBFIO_ERROR_UNSUPPORTED = 7, /* the forced method does not serve this problem */
  MBFIO_ERROR_INTERNAL = 8
};

enum {
  MBFIO_METHOD_AUTO = 0,        /* the cheapest method that keeps the tolerance */
  MBFIO_METHOD_DIRECT = 1,      /* every pair, exactly */
  MBFIO_METHOD_MULTISCALE = 2,  /* the butterfly of Li, Yang and Ying; uniform grids only */
  MBFIO_METHOD_ADAPTIVE = 3,    /* a butterfly whose nodes and weights are fitted to the kernel */
  MBFIO_METHOD_LOWRANK_FFT = 4, /* a few FFTs; periodic plans with a phase close to x.xi */
  MBFIO_METHOD_STACK = 5,       /* frequency x delay, summed in the time domain */
  MBFIO_METHOD_BLOCKS = 6,      /* parts of the matrix, each by its own method */
  MBFIO_METHOD_FACTORISED = 7   /* frequency x delay, summed over ever larger subapertures */
};

/* How much of the matrix planning compares with exact sums. */
enum {
  MBFIO_CHECK_AUTO = 0,  /* every value of a kernel by index, and a sample of a formula */
  MBFIO_CHECK_FULL = 1,  /* every entry, at the price of a direct sum */
  MBFIO_CHECK_SAMPLE = 2 /* a sample, also of a kernel by index */
};

/* The order of a grid's values and flat indices: last axis fastest, or first axis fastest. */
enum { MBFIO_LAYOUT_C = 0, MBFIO_LAYOUT_FORTRAN = 1 };

enum { MBFIO_FORWARD = 0, MBFIO_ADJOINT = 1 };

/* Of a table's values. */
enum {
  MBFIO_TYPE_DOUBLE = 0,
  MBFIO_TYPE_FLOAT = 1,
  MBFIO_TYPE_COMPLEX_DOUBLE = 2,
  MBFIO_TYPE_COMPLEX_FLOAT = 3
};

/* A plan's tables.  With two legs, the first two are the first leg's. */
enum {
  MBFIO_TABLE_DELAYS = 0,
  MBFIO_TABLE_WEIGHTS = 1,
  MBFIO_TABLE_SECOND_DELAYS = 2,
  MBFIO_TABLE_SECOND_WEIGHTS = 3
};

/* What a gradient is taken in: points, or the entries of a table. */
enum {
  MBFIO_WRT_TARGETS = 0,
  MBFIO_WRT_SOURCES = 1, /* or the traces of one leg */
  MBFIO_WRT_FIRST_STATIONS = 2,
  MBFIO_WRT_SECOND_STATIONS = 3,
  MBFIO_WRT_DELAYS = 4, /* with two legs, this and the next are the first leg's */
  MBFIO_WRT_WEIGHTS = 5,
  MBFIO_WRT_SECOND_DELAYS = 6,
  MBFIO_WRT_SECOND_WEIGHTS = 7
};

enum {
  MBFIO_INFO_INPUT_SIZE = 0,     /* complex values in one forward input */
  MBFIO_INFO_OUTPUT_SIZE = 1,    /* complex values in one forward output */
  MBFIO_INFO_METHOD = 2,         /* the MBFIO_METHOD_* that was chosen */
  MBFIO_INFO_ERROR = 3,          /* the relative error that planning measured */
  MBFIO_INFO_EVALUATIONS = 4,    /* complex exponentials in one apply */
  MBFIO_INFO_BYTES = 5,          /* the plan and one double-precision apply's workspace */
  MBFIO_INFO_THREADS = 6,        /* the most threads that one apply uses */
  MBFIO_INFO_FALLBACK = 7,       /* 1 if the direct sum stands in because no fast method fits */
  MBFIO_INFO_FULLY_CHECKED = 8,  /* 1 if every entry was checked or follows from a declared form */
  MBFIO_INFO_CALLS_KERNEL = 9,   /* 1 if an apply calls the phase or the amplitude */
  MBFIO_INFO_DIRECT_SHARE = 10,  /* the fraction of the pairs that an apply sums directly */
  MBFIO_INFO_IS_REAL = 11,       /* 1 if the plan's arrays, and its sizes, are real */
  MBFIO_INFO_OUTSIDE_RECORD = 12 /* 1 if every delay lies outside the record */
};

enum {
  MBFIO_MAX_COORDINATES = 16,  /* of one point */
  MBFIO_FINGERPRINT_SIZE = 512 /* doubles */
};

/* Callbacks fill the block of all nx * nxi pairs, at most 2^20 of them, and return 0.
 * Pair (i, j) goes to phi[i*nxi + j], or to a[2*(i*nxi + j)] and the value after it. */
typedef int (*mbfio_phase_fn)(void *user, int64_t nx, const double *x, int64_t nxi,
                              const double *xi, double *phi);
typedef int (*mbfio_amplitude_fn)(void *user, int64_t nx, const double *x, int64_t nxi,
                                  const double *xi, double *a);
/* The same for tables, with flat indices from 0 where the others have coordinates. */
typedef int (*mbfio_indexed_fn)(void *user, int64_t nx, const int64_t *targets, int64_t nxi,
                                const int64_t *sources, double *values);
/* Runs on the calling thread about ten times a second.  A nonzero result cancels the call. */
typedef int (*mbfio_progress_fn)(void *user, double fraction);
/* Has another thread call work(argument) without waiting for any other work, and returns 0.  A
 * nonzero result says that there is no such thread, and the call goes on with those that it has. */
typedef void (*mbfio_work_fn)(void *argument);
typedef int (*mbfio_spawn_fn)(void *user, mbfio_work_fn work, void *argument);

MBFIO_API const char *mbfio_version(void);
MBFIO_API const char *mbfio_status_name(int status);
/* The message of this thread's latest failure, or "".  Valid until its next failure. */
MBFIO_API const char *mbfio_last_error(void);

/* Point sets have 1, 2 or 3 axes.  A failed create sets its handle to NULL, and every destroy
 * accepts NULL. */

/* Coordinate i of axis k is fma(i, step[k], origin[k]). */
MBFIO_API int mbfio_points_create_grid(int dim, const int64_t *shape, const double *origin,
                                       const double *step, mbfio_points **points);
/* A tensor grid; coordinates lists each axis in turn, in any order and with any spacing. */
MBFIO_API int mbfio_points_create_axes(int dim, const int64_t *shape, const double *coordinates,
                                       mbfio_points **points);
/* A list of points with dim coordinates each, up to MBFIO_MAX_COORDINATES.  Component k of point i
 * is coordinates[k*count + i]. */
MBFIO_API int mbfio_points_create_scattered(int dim, int64_t count, const double *coordinates,
                                            mbfio_points **points);
/* An array of such points, in which neighbours are close: terrain, a sector scan, a mirror.  Each
 * component is an array of this shape in this MBFIO_LAYOUT_*, and they follow each other.  With two
 * or three axes, callbacks get these points only. */
MBFIO_API int mbfio_points_create_mesh(int axes, const int64_t *shape, int layout, int dim,
                                       const double *coordinates, mbfio_points **points);
/* Every combination of a point from each factor, with their axes and their coordinates in turn.  A
 * list has one axis.  Callbacks get these points only. */
MBFIO_API int mbfio_points_create_product(int count, const mbfio_points *const *factors,
                                          mbfio_points **points);
MBFIO_API void mbfio_points_destroy(mbfio_points *points);

/* Callbacks and their user data must outlive every plan made from the kernel, and must keep
 * giving the same values; a plan compares a few before it uses them.  A NULL amplitude means a = 1.
 * Where the amplitude is 0 the phase is never used, and may be NaN or Inf. */
MBFIO_API int mbfio_kernel_create(mbfio_phase_fn phase, void *user, mbfio_kernel **kernel);
MBFIO_API int mbfio_kernel_set_amplitude(mbfio_kernel *kernel, mbfio_amplitude_fn amplitude,
                                         void *user);
MBFIO_API int mbfio_kernel_create_indexed(mbfio_indexed_fn phase, void *user,
                                          mbfio_kernel **kernel);
MBFIO_API int mbfio_kernel_set_indexed_amplitude(mbfio_kernel *kernel, mbfio_indexed_fn amplitude,
                                                 void *user);
/* An amplitude or a weight that writes one real number for each pair, as a phase does. */
MBFIO_API int mbfio_kernel_set_real_amplitude(mbfio_kernel *kernel, mbfio_phase_fn amplitude,
                                              void *user);
MBFIO_API int mbfio_kernel_set_indexed_real_amplitude(mbfio_kernel *kernel,
                                                      mbfio_indexed_fn amplitude, void *user);
/* 0, the default, keeps callbacks on the calling thread; 1 lets several threads run them. */
MBFIO_API int mbfio_kernel_set_thread_safe(mbfio_kernel *kernel, int thread_safe);
/* What a callback costs for one pair, relative to a compiled formula; the default is 1.  It only
 * steers the planner. */
MBFIO_API int mbfio_kernel_set_cost(mbfio_kernel *kernel, double cost);
MBFIO_API void mbfio_kernel_destroy(mbfio_kernel *kernel);

/* The next four calls serve a delay and sum alone.
 *
 * A table is an array of some MBFIO_TYPE_* in place of a callback.  Its leading axes count the
 * traces or stations and the others the targets, each with the last axis fastest, so the shape
 * {traces, targets} always serves.  Strides are in bytes and may be 0 or negative; NULL means no
 * gaps.  Planning copies the array, which may change or go afterwards. */
MBFIO_API int mbfio_kernel_create_table(const void *delays, int type, int axes,
                                        const int64_t *shape, const int64_t *strides,
                                        mbfio_kernel **kernel);
MBFIO_API int mbfio_kernel_set_weight_table(mbfio_kernel *kernel, const void *weights, int type,
                                            int axes, const int64_t *shape, const int64_t *strides);
/* The sum of two legs' delays, and the product of their weights.  Each leg's kernel is between the
 * targets and its stations, and is copied.  A plan's traces then have two coordinates, which are
 * the flat indices of their stations. */
MBFIO_API int mbfio_kernel_create_legs(const mbfio_points *first_stations,
                                       const mbfio_kernel *first,
                                       const mbfio_points *second_stations,
                                       const mbfio_kernel *second, mbfio_kernel **kernel);
/* Target i sums only the traces whose flat index s has first[i] <= s < last[i].  The other pairs
 * cost nothing, and their delays and weights may be anything. */
MBFIO_API int mbfio_kernel_set_support(mbfio_kernel *kernel, int64_t targets, const int64_t *first,
                                       const int64_t *last);

/* A record says what each trace of a delay and sum holds, and so what d_s(T) is.
 *
 * Real samples at t0 + k*dt, read through a filter that passes their band unchanged. */
MBFIO_API int mbfio_record_create_samples(int64_t samples, double t0, double dt,
                                          mbfio_record **record);
/* Complex values d[f] at any frequencies: d_s(T) = sum_f d[f] exp(2 pi i f (T - t0)), t0 = 0. */
MBFIO_API int mbfio_record_create_spectrum(int64_t count, const double *frequencies,
                                           mbfio_record **record);
/* Makes the samples complex and of baseband: d_s(T) = b_s(T) exp(2 pi i carrier T). */
MBFIO_API int mbfio_record_set_carrier(mbfio_record *record, double carrier);
/* In absolute frequencies.  For real samples it lies in any one Nyquist zone, and is from 0 to
 * 0.4/dt by default.  For complex ones the default is 0.4/dt on each side of the carrier. */
MBFIO_API int mbfio_record_set_band(mbfio_record *record, double low, double high);
/* A t0 for each trace, or with a count of 1 for all. */
MBFIO_API int mbfio_record_set_starts(mbfio_record *record, int64_t count, const double *t0);
MBFIO_API void mbfio_record_destroy(mbfio_record *record);

MBFIO_API int mbfio_options_create(mbfio_options **options);
/* The bound on the relative Frobenius error, from 1e-1 to 1e-12; the default is 1e-4. */
MBFIO_API int mbfio_options_set_tolerance(mbfio_options *options, double tolerance);
MBFIO_API int mbfio_options_set_method(mbfio_options *options, int method);
/* Chebyshev points per axis, 3 to 24.  It selects the multiscale method, whose error is then
 * measured but not held to the tolerance. */
MBFIO_API int mbfio_options_set_order(mbfio_options *options, int order);
/* 0, the default, takes every CPU that the process may use. */
MBFIO_API int mbfio_options_set_threads(mbfio_options *options, int threads);
/* Borrows the host's threads for each call.  NULL, the default, lets mbfio start its own. */
MBFIO_API int mbfio_options_set_spawn(mbfio_options *options, mbfio_spawn_fn spawn, void *user);
MBFIO_API int mbfio_options_set_layout(mbfio_options *options, int layout);
/* 0, the default, takes the memory of the machine or of the cgroup, whichever is less. */
MBFIO_API int mbfio_options_set_memory_limit(mbfio_options *options, int64_t bytes);
MBFIO_API int mbfio_options_set_progress(mbfio_options *options, mbfio_progress_fn progress,
                                         void *user);
/* Vectors that the plan will be applied to, from 1; the default is 20.  It steers the choice of
 * method and the effort spent on it, and limits nothing. */
MBFIO_API int mbfio_options_set_expected_applies(mbfio_options *options, int64_t applies);
MBFIO_API int mbfio_options_set_check(mbfio_options *options, int check);
MBFIO_API void mbfio_options_destroy(mbfio_options *options);

/* A plan keeps copies of its points, kernel and options; options may be NULL.  It never changes,
 * so any number of threads may apply it at once. */
MBFIO_API int mbfio_plan_create(const mbfio_points *targets, const mbfio_points *sources,
                                const mbfio_kernel *kernel, const mbfio_options *options,
                                mbfio_plan **plan);
/* Targets x = n/shape and integer frequencies -floor(shape/2) <= xi < ceil(shape/2).  The input
 * is a function f on the targets, and g = DFT(f)/M, so Phi = x.xi is the identity. */
MBFIO_API int mbfio_plan_create_periodic(int dim, const int64_t *shape, const mbfio_kernel *kernel,
                                         const mbfio_options *options, mbfio_plan **plan);
/* u(x) = sum_s w(x,s) d_s(T(x,s)) for real traces d_s, which are sampled at t0 + k*dt and read
 * through a filter that passes the frequencies from low to high unchanged; if both are 0, up to 0.8
 * of Nyquist.  The kernel's phase is the delay T, and its amplitude the real weight w.  The plan's
 * arrays are real in every call, and time is the input's fastest axis in either layout. */
MBFIO_API int mbfio_plan_create_delay_and_sum(const mbfio_points *targets,
                                              const mbfio_points *traces, int64_t samples,
                                              double t0, double dt, double low, double high,
                                              const mbfio_kernel *kernel,
                                              const mbfio_options *options, mbfio_plan **plan);
/* The same sum for any record.  Its arrays and weights are complex unless the record is real.  With
 * two legs, NULL traces stand for every pair of stations, as a grid (first, second) would. */
MBFIO_API int mbfio_plan_create_from_record(const mbfio_points *targets, const mbfio_points *traces,
                                            const mbfio_record *record, const mbfio_kernel *kernel,
                                            const mbfio_options *options, mbfio_plan **plan);
/* Writes the plan's copy of an MBFIO_TABLE_* to an array of the type and shape that it was given
 * in.
 */
MBFIO_API int mbfio_plan_get_table(const mbfio_plan *plan, int table, void *values,
                                   const int64_t *strides);
MBFIO_API int mbfio_plan_get_info(const mbfio_plan *plan, int what, double *value);
/* Text for people: the method, the reason, the error, the cost and the memory.  The plan owns it.
 */
MBFIO_API const char *mbfio_plan_describe(const mbfio_plan *plan);
/* The values of the kernel that the plan compares, as MBFIO_FINGERPRINT_SIZE doubles.  A program
 * that stores a plan's arguments and plans again, maybe on another machine, can then check that its
 * callbacks still give the same. */
MBFIO_API int mbfio_plan_get_fingerprint(const mbfio_plan *plan, double *fingerprint);
MBFIO_API int mbfio_plan_check_fingerprint(const mbfio_plan *plan, const double *fingerprint);
MBFIO_API void mbfio_plan_destroy(mbfio_plan *plan);

/* Each applies the operator, or its conjugate transpose, to count consecutive vectors.  output
 * may be input itself when the sizes agree, and may not overlap it otherwise.  The _f32 forms
 * keep the larger of the tolerance and 1e-6. */
MBFIO_API int mbfio_apply(const mbfio_plan *plan, int64_t count, const double *input,
                          double *output);
MBFIO_API int mbfio_apply_adjoint(const mbfio_plan *plan, int64_t count, const double *input,
                                  double *output);
MBFIO_API int mbfio_apply_f32(const mbfio_plan *plan, int64_t count, const float *input,
                              float *output);
MBFIO_API int mbfio_apply_adjoint_f32(const mbfio_plan *plan, int64_t count, const float *input,
                                      float *output);

/* The exact result for one vector at the n outputs that indices names. */
MBFIO_API int mbfio_apply_direct(const mbfio_plan *plan, int direction, const double *input,
                                 int64_t n, const int64_t *indices, double *output);
/* The relative l2 error of output against the exact result at `samples` random outputs. */
MBFIO_API int mbfio_estimate_error(const mbfio_plan *plan, int direction, const double *input,
                                   const double *output, int64_t samples, uint64_t seed,
                                   double *error);

/* The gradient of Re sum conj(cotangent) * A(input), over count pairs of vectors, in an
 * MBFIO_WRT_*.  For n points, that in coordinate k of point i goes to gradient[k*n + i], and shape
 * is NULL.  For a table it is an array without gaps, complex if the table is.  Its shape is the
 * table's for NULL, and a 1 in place of one of those sizes sums along that axis.
 *
 * These calls alone move the points that callbacks get.  The first for each wrt prepares and checks
 * what the later ones use.  Any number of threads may call them at once. */
MBFIO_API int mbfio_gradient(const mbfio_plan *plan, int wrt, int64_t count, const double *input,
                             const double *cotangent, const int64_t *shape, double *gradient);
MBFIO_API int mbfio_gradient_f32(const mbfio_plan *plan, int wrt, int64_t count, const float *input,
                                 const float *cotangent, const int64_t *shape, double *gradient);

#ifdef __cplusplus
}
#endif

#endif
