#include "barrier.h"

#include <cstdio>
#include <new>

#include "support/error.h"

namespace mbfio::capi {

Failure::Failure(int code, const char *first, const char *second) noexcept : status(code) {
  std::snprintf(message.data(), message.size(), "%s%s", first, second);
}

Failure current_failure() noexcept {
  constexpr const char *kNoMemory =
      "an allocation failed; free some memory, or use fewer points, threads or vectors";
  try {
    throw;
  } catch (const Failure &failure) {
    return failure;
  } catch (const Error &error) {
    return {error.status(), error.what()};
  } catch (const std::bad_alloc &) {
    return {MBFIO_ERROR_MEMORY, kNoMemory};
  } catch (const std::length_error &) {
    return {MBFIO_ERROR_MEMORY, kNoMemory};
  } catch (const std::exception &error) {
    return {MBFIO_ERROR_INTERNAL, error.what()};
  } catch (...) {
    return {MBFIO_ERROR_INTERNAL,
            "a callback threw an exception; catch it there and return nonzero"};
  }
}

int record_failure(const char *function) noexcept {
  const Failure failure = current_failure();
  // The buffer is reached through the public function, the only way there from libmbfio_mpi.
  std::snprintf(const_cast<char *>(mbfio_last_error()), kMessageSize, "%.63s: %.950s", function,
                failure.message.data());
  return failure.status;
}

}  // namespace mbfio::capi
