#pragma once

#include <utility>

#include "communicator.h"
#include "mbfio_mpi.h"
#include "plan/plan.h"

struct mbfio_mpi_plan {
  mbfio_mpi_plan(mbfio::capi::Duplicate &&duplicate, mbfio::Plan &&plan)
      : comm(std::move(duplicate)), value(std::move(plan)) {}

  mbfio::capi::Duplicate comm;
  mbfio::Plan value;
};
