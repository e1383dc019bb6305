#include "support/error.h"

#include <array>
#include <charconv>

namespace mbfio {

std::string number_text(double value, int digits) {
  std::array<char, 40> out{};
  const auto result =
      std::to_chars(out.data(), out.data() + out.size(), value, std::chars_format::general, digits);
  return {out.data(), result.ptr};
}

std::string bytes_text(double bytes) {
  constexpr std::array kUnits{" B", " kB", " MB", " GB", " TB", " PB", " EB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return number_text(bytes, 3) + kUnits[unit];
}

}  // namespace mbfio
