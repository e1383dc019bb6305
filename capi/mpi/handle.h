#pragma once

#include "communicator.h"
#include "mbfio_mpi.h"
#include "plan/plan.h"

struct mbfio_mpi_plan {
  mbfio::capi::Duplicate comm;
  mbfio::Plan value;
};
