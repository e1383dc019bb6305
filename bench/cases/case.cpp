#include "cases/case.h"

#include <stdexcept>

#include "cases/delays.h"
#include "cases/migration.h"
#include "cases/operators.h"
#include "cases/transducer.h"
#include "cases/workloads.h"
#include "harness/plan.h"

namespace bench {
namespace {

struct Entry {
  const char *name;
  Index size;
  Case (*make)(Index size, const std::string &data);
  const char *meaning;
};

template <Case (*Make)(Index)>
Case synthetic(Index size, const std::string & /*data*/) {
  return Make(size);
}

template <class Geometry>
Case described(Index size, const std::string & /*data*/) {
  return describe(std::make_shared<Geometry>(size));
}

template <DelayJob (*Make)(Index)>
Case tabulated(Index size, const std::string & /*data*/) {
  if (size < 8) throw std::invalid_argument("the size must be at least 8");
  return describe(std::make_shared<DelayJob>(Make(size)));
}

Case radar(Index size, const std::string &data) {
  return describe(std::make_shared<Radar>(size, data));
}

constexpr Entry kCases[] = {
    {"ellipse", 1024, synthetic<ellipse>, "the paper's Example 1 as printed"},
    {"ellipse-table", 1024, synthetic<ellipse_table>, "Example 1 with c1 and c2 unsquared"},
    {"hankel", 1024, synthetic<hankel>, "Example 2: ellipse with a Hankel amplitude"},
    {"hankel-table", 1024, synthetic<hankel_table>, "Example 2 with c1 and c2 unsquared"},
    {"sphere", 128, synthetic<sphere>, "Example 3 with c = (3 + s1 s2 s3)/4"},
    {"sphere-table", 128, synthetic<sphere_table>, "Example 3 with c = (2 + s1 s2 s3)/3"},
    {"wave", 512, synthetic<wave>, "one time step through sharp layers"},
    {"ellipse-grid", 1024, synthetic<ellipse_grid>, "ellipse from a grid of frequencies"},
    {"ellipse-scattered", 1024, synthetic<ellipse_scattered>, "the same at scattered targets"},
    {"ellipse-cloud", 1000, synthetic<ellipse_cloud>, "the same with both sides scattered"},
    {"linear", 1024, synthetic<linear>, "x.xi from a grid of frequencies to scattered targets"},
    {"radar", Radar::kSize, radar, "backprojection; simulated unless a file is given"},
    {"radon", Radon::kSize, described<Radon>, "the hyperbolic Radon transform of a gather"},
    {"kirchhoff", Kirchhoff::kSize, described<Kirchhoff>, "migration from traveltime tables"},
    {"azimuth", Azimuth::kSize, described<Azimuth>, "a 3D velocity scan"},
    {"time-migration", 400, tabulated<time_migration>, "from 0 s, with a cone under every trace"},
    {"depth-migration", 267, tabulated<depth_migration>, "with a tapered aperture"},
    {"eikonal", 267, tabulated<eikonal_migration>, "migration by first arrivals through lenses"},
    {"prestack", 134, tabulated<prestack_migration>, "migration of 34 shots, with tapers"},
    {"ultrasound", 251, tabulated<ultrasound>, "a plane-wave image with a fixed f-number"},
    {"velocity-scan", 1100, tabulated<velocity_scan>, "of a gather of 24 traces"},
    {"migration", 3200, synthetic<migration>, "time-migration with its phase by formula"},
    {"transducer", Transducer::kSize, described<Transducer>, "from a bowl to a plane that cuts it"},
};

}  // namespace

Points grid(const Shape &shape, const std::vector<double> &origin,
            const std::vector<double> &step) {
  mbfio_points *points = nullptr;
  check(mbfio_points_create_grid(static_cast<int>(shape.size()), shape.data(), origin.data(),
                                 step.data(), &points));
  return {points, mbfio_points_destroy};
}

Points axes(const Shape &shape, const std::vector<double> &coordinates) {
  mbfio_points *points = nullptr;
  check(mbfio_points_create_axes(static_cast<int>(shape.size()), shape.data(), coordinates.data(),
                                 &points));
  return {points, mbfio_points_destroy};
}

Points scattered(int dim, const std::vector<double> &coordinates) {
  mbfio_points *points = nullptr;
  check(mbfio_points_create_scattered(dim, std::ssize(coordinates) / dim, coordinates.data(),
                                      &points));
  return {points, mbfio_points_destroy};
}

Points product(const Points &first, const Points &second) {
  const mbfio_points *factors[] = {first.get(), second.get()};
  mbfio_points *points = nullptr;
  check(mbfio_points_create_product(2, factors, &points));
  return {points, mbfio_points_destroy};
}

Case make_case(const std::string &name, Index size, const std::string &data) {
  if (size < 0) throw std::invalid_argument("the size must be positive");
  for (const Entry &entry : kCases) {
    if (name == entry.name) return entry.make(size > 0 ? size : entry.size, data);
  }
  throw std::invalid_argument("no case is named '" + name + "'; choose from\n" + list_cases());
}

std::string list_cases() {
  std::string text;
  for (const Entry &entry : kCases) {
    std::string line = std::string("  ") + entry.name + " (" + std::to_string(entry.size) + ")";
    line.resize(28, ' ');
    text += line + entry.meaning + "\n";
  }
  return text;
}

}  // namespace bench
