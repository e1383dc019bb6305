#pragma once

#include <functional>
#include <string>
#include <vector>

namespace bench {

using Cells = std::vector<std::string>;

// A Markdown table on standard output. Progress goes to standard error.
class Table {
 public:
  Table(std::string title, const Cells &columns);

  // A row whose other cells `measure` gives. If it throws, the row says why.
  void row(const std::string &label, const std::function<Cells()> &measure) const;

  // The rows of all tables that threw, or that kept() found wrong.
  static int faults();

 private:
  std::string title_;
};

// Three significant digits, without an exponent.
std::string figure(double value);
// As in 1.2e-4.
std::string scientific(double value, int decimals = 1);
// An error, marked and counted as a fault if it is over its bound.
std::string kept(double error, double bound);

}  // namespace bench
