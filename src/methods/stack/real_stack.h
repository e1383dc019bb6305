#pragma once

// The stack of real traces: each is filtered and resampled by two FFTs, and read at the delays.

#include <optional>

#include "methods/stack/design.h"
#include "methods/stack/structure.h"
#include "problem/record.h"

namespace mbfio::stack {

// What a sample shows of a problem whose phase is the delay and whose sources are the traces.
struct DelaySurvey {
  DelaySurvey(const Problem &problem, const Record &record, double tolerance);

  DelayModel model;  // its delays are times of the record
  PairSample sample;
  double recorded_share;  // of the weights' squares, whose delay lies in the record
};

class RealStackBuilder {
 public:
  // The arguments must outlive it. The request's memory limit leaves out one apply's vectors.
  RealStackBuilder(const Problem &problem, const Record &record, const DelaySurvey &survey,
                   const Request &request);

  // Nothing if no stack reaches the tolerance.
  std::optional<Forecast> forecast() const;

  struct Result {
    MethodPtr method;
    double error;  // measured against exact sums
  };
  Result build(Team &team) const;

 private:
  const Problem &problem_;
  const Record &record_;
  const DelaySurvey &survey_;
  const Request &request_;
  Index period_ = 0;  // of a padded trace, in the record's samples
  std::optional<Design> design_;
};

}  // namespace mbfio::stack
