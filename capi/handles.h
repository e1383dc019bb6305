#pragma once

#include <variant>

#include "plan/delay_and_sum.h"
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
  const mbfio::Summary &summary() const {
    return std::visit([](const auto &plan) -> const mbfio::Summary & { return plan.summary(); },
                      value);
  }

  std::variant<mbfio::Plan, mbfio::DelayAndSum> value;
};
