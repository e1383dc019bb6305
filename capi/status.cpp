#include <array>

#include "barrier.h"

const char *mbfio_version(void) { return MBFIO_VERSION_TEXT; }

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

const char *mbfio_last_error(void) {
  thread_local std::array<char, mbfio::capi::kMessageSize> message{};
  return message.data();
}
