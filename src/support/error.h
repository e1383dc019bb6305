#pragma once

#include <stdexcept>
#include <string>
#include <type_traits>

#include "mbfio.h"

namespace mbfio {

// The one exception that the library throws; the C barrier turns it into a status.
class Error : public std::runtime_error {
 public:
  Error(int status, const std::string &message) : std::runtime_error(message), status_(status) {}
  int status() const { return status_; }

 private:
  int status_;
};

// Numbers are formatted without the locale, which belongs to the host.
std::string number_text(double value, int digits = 6);
std::string bytes_text(double bytes);

template <class Part>
void append_text(std::string &out, const Part &part) {
  if constexpr (std::is_floating_point_v<Part>) {
    out += number_text(part);
  } else if constexpr (std::is_integral_v<Part>) {
    out += std::to_string(part);
  } else {
    out += part;
  }
}

template <class... Parts>
std::string text(const Parts &...parts) {
  std::string out;
  (append_text(out, parts), ...);
  return out;
}

template <class... Parts>
[[noreturn]] void fail(int status, const Parts &...parts) {
  throw Error(status, text(parts...));
}

}  // namespace mbfio
