#include "record.h"

#include <cmath>

#include "arguments.h"
#include "barrier.h"
#include "handles.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

// Their products with any frequency or time that is allowed stay finite.
constexpr double kLargestNumber = 1e100;

std::vector<double> checked_list(const char *name, const char *remedy, Index count,
                                 const double *values) {
  require_between("count", count, 1, kMostPoints);
  required(values, name);
  for (Index i = 0; i < count; ++i) {
    if (std::abs(values[i]) <= kLargestNumber) continue;
    fail(MBFIO_ERROR_ARGUMENT, name, count > 1 ? text("[", i, "]") : "", " is ", values[i],
         "; use a finite ", remedy, ", up to 1e100");
  }
  return {values, values + count};
}

Record::Given &samples_of(mbfio_record *record, const char *setting) {
  Record::Given &given = required(record, "record")->value;
  if (given.samples > 0) return given;
  fail(MBFIO_ERROR_ARGUMENT, "the record is a spectrum, which has no ", setting,
       "; its frequencies say all, so leave that out");
}

}  // namespace

Record::Given mbfio::capi::checked_samples(Index samples, double t0, double dt) {
  require_between("samples", samples, 1, kMostPoints);
  if (!(dt >= 1 / kLargestNumber && dt <= kLargestNumber)) {
    fail(MBFIO_ERROR_ARGUMENT, "dt is ", dt, "; use a positive interval, from 1e-100 to 1e100");
  }
  return {samples, dt, checked_list("t0", "time", 1, &t0)};
}

int mbfio_record_create_samples(int64_t samples, double t0, double dt, mbfio_record **record) {
  return guarded(__func__, [&] {
    mbfio_record *&result = cleared(record, "record");
    result = new mbfio_record{checked_samples(samples, t0, dt)};
  });
}

int mbfio_record_create_spectrum(int64_t count, const double *frequencies, mbfio_record **record) {
  return guarded(__func__, [&] {
    mbfio_record *&result = cleared(record, "record");
    result = new mbfio_record{
        {.frequencies = checked_list("frequencies", "frequency", count, frequencies)}};
  });
}

int mbfio_record_set_carrier(mbfio_record *record, double carrier) {
  return guarded(__func__, [&] {
    samples_of(record, "carrier").carrier = checked_list("carrier", "frequency", 1, &carrier)[0];
  });
}

int mbfio_record_set_band(mbfio_record *record, double low, double high) {
  return guarded(__func__, [&] { samples_of(record, "band").band = {low, high}; });
}

int mbfio_record_set_starts(mbfio_record *record, int64_t count, const double *t0) {
  return guarded(__func__, [&] {
    required(record, "record")->value.starts = checked_list("t0", "time", count, t0);
  });
}

void mbfio_record_destroy(mbfio_record *record) { delete record; }
