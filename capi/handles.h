#pragma once

#include "plan/plan.h"

struct mbfio_points {
  mbfio::PointSet value;
};

struct mbfio_kernel {
  mbfio::Kernel value;
};

struct mbfio_options {
  mbfio::Options value;
};

struct mbfio_plan {
  mbfio::Plan value;
};
