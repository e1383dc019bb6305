/* mbfio over MPI: one operator, applied by the ranks of a communicator.
 * SPDX-License-Identifier: MIT
 *
 * Points, kernels, options and statuses are those of mbfio.h.  Create, apply and destroy are
 * collective.  If one rank fails, all return its status, and mbfio_last_error() gives its message
 * on each.  MPI is called from the calling thread only, and is never initialised or finalised.
 */
#ifndef MBFIO_MPI_H
#define MBFIO_MPI_H

#include <mpi.h>

#include "mbfio.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mbfio_mpi_plan mbfio_mpi_plan;

/* Every rank passes the same points, kernel and options (which may be NULL), and its callbacks
 * answer for any point.  It owns the next local_targets targets and local_sources sources after
 * those of the lower ranks, by flat index; either count may be 0.  The plan duplicates comm. */
MBFIO_API int mbfio_mpi_plan_create(MPI_Comm comm, const mbfio_points *targets,
                                    int64_t local_targets, const mbfio_points *sources,
                                    int64_t local_sources, const mbfio_kernel *kernel,
                                    const mbfio_options *options, mbfio_mpi_plan **plan);
/* The same, for a Fortran communicator handle. */
MBFIO_API int mbfio_mpi_plan_create_fortran(MPI_Fint comm, const mbfio_points *targets,
                                            int64_t local_targets, const mbfio_points *sources,
                                            int64_t local_sources, const mbfio_kernel *kernel,
                                            const mbfio_options *options, mbfio_mpi_plan **plan);
/* Call it before MPI_Finalize.  NULL does nothing. */
MBFIO_API void mbfio_mpi_plan_destroy(mbfio_mpi_plan *plan);

/* These two are not collective.  Sizes and evaluations are this rank's, and the bytes are a bound
 * for every rank. */
MBFIO_API int mbfio_mpi_plan_get_info(const mbfio_mpi_plan *plan, int what, double *value);
MBFIO_API const char *mbfio_mpi_plan_describe(const mbfio_mpi_plan *plan);

/* Each of the count vectors holds this rank's own values; an array of no values may be NULL.
 * All ranks call the same function with the same count, one call on a plan at a time. */
MBFIO_API int mbfio_mpi_apply(const mbfio_mpi_plan *plan, int64_t count, const double *input,
                              double *output);
MBFIO_API int mbfio_mpi_apply_adjoint(const mbfio_mpi_plan *plan, int64_t count,
                                      const double *input, double *output);
MBFIO_API int mbfio_mpi_apply_f32(const mbfio_mpi_plan *plan, int64_t count, const float *input,
                                  float *output);
MBFIO_API int mbfio_mpi_apply_adjoint_f32(const mbfio_mpi_plan *plan, int64_t count,
                                          const float *input, float *output);

#ifdef __cplusplus
}
#endif

#endif
