#include <limits>

#include "arguments.h"
#include "barrier.h"
#include "handles.h"

using namespace mbfio;
using namespace mbfio::capi;

namespace {

constexpr int kMostThreads = 4096;

Options &value_of(mbfio_options *options) { return required(options, "options")->value; }

}  // namespace

int mbfio_options_create(mbfio_options **options) {
  return guarded(__func__, [&] {
    mbfio_options *&result = cleared(options, "options");
    result = new mbfio_options;
  });
}

int mbfio_options_set_tolerance(mbfio_options *options, double tolerance) {
  return guarded(__func__, [&] {
    // The slack admits bounds that were rounded to float on their way here.
    if (!(tolerance >= 0.999999e-12 && tolerance <= 1.000001e-1)) {
      fail(MBFIO_ERROR_ARGUMENT, "tolerance is ", tolerance, "; use a value from 1e-12 to 1e-1");
    }
    value_of(options).tolerance = tolerance;
  });
}

int mbfio_options_set_method(mbfio_options *options, int method) {
  return guarded(__func__, [&] {
    require_between("method", method, MBFIO_METHOD_AUTO, MBFIO_METHOD_FACTORISED,
                    "one of the MBFIO_METHOD_* constants");
    value_of(options).method = method;
    if (method != MBFIO_METHOD_MULTISCALE) value_of(options).order = 0;
  });
}

int mbfio_options_set_order(mbfio_options *options, int order) {
  return guarded(__func__, [&] {
    require_between("order", order, 3, 24);
    value_of(options).order = order;
    value_of(options).method = MBFIO_METHOD_MULTISCALE;
  });
}

int mbfio_options_set_threads(mbfio_options *options, int threads) {
  return guarded(__func__, [&] {
    require_between("threads", threads, 0, kMostThreads, "1 to 4096, or 0 for all allowed CPUs");
    value_of(options).threads = threads;
  });
}

int mbfio_options_set_spawn(mbfio_options *options, mbfio_spawn_fn spawn, void *user) {
  return guarded(__func__, [&] { value_of(options).spawn = {spawn, user}; });
}

int mbfio_options_set_layout(mbfio_options *options, int layout) {
  return guarded(__func__, [&] { value_of(options).layout = checked_layout(layout); });
}

int mbfio_options_set_memory_limit(mbfio_options *options, int64_t bytes) {
  return guarded(__func__, [&] {
    require_between("bytes", bytes, 0, std::numeric_limits<Index>::max(),
                    "a positive limit, or 0 for the machine's memory");
    value_of(options).memory_limit = static_cast<double>(bytes);
  });
}

int mbfio_options_set_progress(mbfio_options *options, mbfio_progress_fn progress, void *user) {
  return guarded(__func__, [&] { value_of(options).progress = {progress, user}; });
}

int mbfio_options_set_expected_applies(mbfio_options *options, int64_t applies) {
  return guarded(__func__, [&] {
    require_between("applies", applies, 1, std::numeric_limits<Index>::max(), "1 or more");
    value_of(options).applies = static_cast<double>(applies);
  });
}

int mbfio_options_set_check(mbfio_options *options, int check) {
  return guarded(__func__, [&] {
    require_between("check", check, MBFIO_CHECK_AUTO, MBFIO_CHECK_SAMPLE,
                    "MBFIO_CHECK_AUTO, MBFIO_CHECK_FULL or MBFIO_CHECK_SAMPLE");
    value_of(options).check = check;
  });
}

void mbfio_options_destroy(mbfio_options *options) { delete options; }
