#pragma once

#include "arguments.h"
#include "gradient/gradients.h"
#include "plan/plan.h"
#include "problem/delay_form.h"
#include "problem/record.h"

struct mbfio_points {
  mbfio::PointSet value;
};

struct mbfio_kernel {
  mbfio::GivenLeg value{};
  std::vector<mbfio::GivenLeg> legs{};  // two in place of the value, or none
  std::shared_ptr<const mbfio::Support> support{};
};

struct mbfio_record {
  mbfio::Record::Given value;
};

struct mbfio_options {
  mbfio::Options value;
};

struct mbfio_plan {
  mbfio::Plan value;
  mbfio::Gradients gradients;
};

namespace mbfio::capi {

inline Options value_or_default(const mbfio_options *options) {
  return options != nullptr ? options->value : Options{};
}

// For a call that sets a part of a kernel.
inline GivenLeg &one_leg(mbfio_kernel *kernel) {
  if (required(kernel, "kernel")->legs.empty()) return kernel->value;
  fail(MBFIO_ERROR_ARGUMENT,
       "kernel has two legs; set this on each leg's own kernel, before mbfio_kernel_create_legs");
}

inline Gradients gradients_for(const mbfio_kernel &kernel) {
  if (kernel.legs.empty()) return Gradients({kernel.value.kernel});
  return Gradients({kernel.legs[0].kernel, kernel.legs[1].kernel});
}

// For a plan that is no delay and sum.
inline const Kernel &callbacks_of(const mbfio_kernel *kernel) {
  const GivenLeg &leg = required(kernel, "kernel")->value;
  if (kernel->legs.empty() && !kernel->support && !leg.delays && !leg.weights) return leg.kernel;
  fail(MBFIO_ERROR_ARGUMENT, "kernel has ",
       !kernel->legs.empty() ? "two legs" : (kernel->support ? "a support" : "a table"),
       ", which only a delay and sum takes; use mbfio_plan_create_from_record, or callbacks alone");
}

}  // namespace mbfio::capi
