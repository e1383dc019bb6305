#pragma once

// Runs a method in other coordinates than the user's. The callbacks still get the user's points.

#include <functional>
#include <optional>
#include <string>

#include "methods/method.h"

namespace mbfio {

// A side without labels keeps the user's coordinates.
struct Labels {
  std::optional<PointSet> targets{};
  std::optional<PointSet> sources{};
  // Whether the targets' labels are the parameters of a model, which gives values between them.
  bool modelled = false;
  std::string description{};  // a clause

  double bytes() const;
};

// What the inner method would be given, from samples alone. Nothing if a model does not fit.
struct Preview {
  Problem problem;
  Forecast own;  // what the labels add to the inner method's times
};
std::optional<Preview> preview_labels(const Problem &problem, const Labels &labels,
                                      const Request &request, Team &team);

// A model is tested at every point first, and refused if it misses any.
Outcome with_labels(const Problem &problem, const Labels &labels, const Request &request,
                    const std::function<Outcome(const Problem &, const Request &)> &make_inner,
                    Team &team);

}  // namespace mbfio
