#pragma once

#include <mbfio.h>

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace bench {

using Index = std::int64_t;
using Shape = std::vector<Index>;

using Points = std::shared_ptr<mbfio_points>;
Points grid(const Shape &shape, const std::vector<double> &origin, const std::vector<double> &step);
Points axes(const Shape &shape, const std::vector<double> &coordinates);
Points scattered(int dim, const std::vector<double> &coordinates);
Points product(const Points &first, const Points &second);

// An operator, ready to plan. It is periodic on `shape` if it has no points.
struct Case {
  Shape shape;  // the grid whose FFT is the unit of time
  Points targets{};
  Points sources{};
  mbfio_phase_fn phase = nullptr;
  mbfio_indexed_fn indexed_phase = nullptr;
  mbfio_amplitude_fn amplitude = nullptr;
  mbfio_indexed_fn indexed_amplitude = nullptr;
  std::shared_ptr<void> user{};  // of the callbacks; a workload keeps its geometry here
};

// The case of that name with `size` points along its main axis, or at its usual size for 0.
// `data` is a file for the cases that can read one.
Case make_case(const std::string &name, Index size = 0, const std::string &data = "");

// One line for each case: its name, usual size and meaning.
std::string list_cases();

}  // namespace bench
