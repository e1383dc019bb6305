#include "barrier.h"

#include <array>
#include <cstdio>
#include <new>

#include "support/error.h"

#define MBFIO_QUOTE_VERSION(major, minor, patch) #major "." #minor "." #patch
#define MBFIO_VERSION_TEXT(major, minor, patch) MBFIO_QUOTE_VERSION(major, minor, patch)

namespace mbfio::capi {
namespace {

// Fixed, so that reporting a failed allocation allocates nothing.
thread_local std::array<char, 1024> last_error{};

int record(const char *function, int status, const char *message) {
  std::snprintf(last_error.data(), last_error.size(), "%s: %s", function, message);
  return status;
}

}  // namespace

int record_failure(const char *function) noexcept {
  constexpr const char *kNoMemory =
      "an allocation failed; free some memory, or use fewer points, threads or vectors";
  try {
    throw;
  } catch (const Error &error) {
    return record(function, error.status(), error.what());
  } catch (const std::bad_alloc &) {
    return record(function, MBFIO_ERROR_MEMORY, kNoMemory);
  } catch (const std::length_error &) {
    return record(function, MBFIO_ERROR_MEMORY, kNoMemory);
  } catch (const std::exception &error) {
    return record(function, MBFIO_ERROR_INTERNAL, error.what());
  } catch (...) {
    return record(function, MBFIO_ERROR_INTERNAL,
                  "a callback threw an exception; catch it there and return nonzero");
  }
}

}  // namespace mbfio::capi

const char *mbfio_version(void) {
  return MBFIO_VERSION_TEXT(MBFIO_VERSION_MAJOR, MBFIO_VERSION_MINOR, MBFIO_VERSION_PATCH);
}

const char *mbfio_status_name(int status) {
  constexpr std::array kNames{"MBFIO_OK",
                              "MBFIO_ERROR_ARGUMENT",
                              "MBFIO_ERROR_MEMORY",
                              "MBFIO_ERROR_CALLBACK",
                              "MBFIO_ERROR_NOT_FINITE",
                              "MBFIO_ERROR_ACCURACY",
                              "MBFIO_ERROR_CANCELLED",
                              "MBFIO_ERROR_UNSUPPORTED",
                              "MBFIO_ERROR_INTERNAL"};
  return status >= 0 && status < std::ssize(kNames) ? kNames[status] : "unknown status";
}

const char *mbfio_last_error(void) { return mbfio::capi::last_error.data(); }
