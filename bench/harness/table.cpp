#include "harness/table.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>

namespace bench {
namespace {

int fault_count = 0;

void print(const Cells &cells) {
  for (const std::string &cell : cells) std::printf("| %s ", cell.c_str());
  std::printf("|\n");
  std::fflush(stdout);
}

std::string formatted(const char *format, int precision, double value) {
  char text[400];
  std::snprintf(text, sizeof text, format, precision, value);
  return text;
}

}  // namespace

Table::Table(std::string title, const Cells &columns) : title_(std::move(title)) {
  std::printf("\n### %s\n\n", title_.c_str());
  print(columns);
  print(Cells(columns.size(), "---"));
}

void Table::row(const std::string &label, const std::function<Cells()> &measure) const {
  static const auto start = std::chrono::steady_clock::now();
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  std::fprintf(stderr, "[%4.0f s] %s: %s\n", elapsed.count(), title_.c_str(), label.c_str());
  Cells cells;
  try {
    cells = measure();
  } catch (const std::exception &error) {
    ++fault_count;
    cells = {std::string("**failed**: ") + error.what()};
  }
  cells.insert(cells.begin(), label);
  print(cells);
}

int Table::faults() { return fault_count; }

std::string figure(double value) {
  if (value == 0 || !std::isfinite(value)) return formatted("%.*f", 0, value);
  const int digits = static_cast<int>(std::floor(std::log10(std::abs(value)))) + 1;
  return formatted("%.*f", std::max(0, 3 - digits), value);
}

std::string scientific(double value, int decimals) {
  std::string text = formatted("%.*e", decimals, value);
  if (const auto at = text.find("e-0"); at != std::string::npos) text.erase(at + 2, 1);
  return text;
}

std::string kept(double error, double bound) {
  if (error <= bound) return scientific(error);
  ++fault_count;
  return scientific(error) + ", **over " + scientific(bound, 0) + "**";
}

}  // namespace bench
