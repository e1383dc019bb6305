#include "cases/transducer.h"

#include <stdexcept>

#include "cases/callback.h"

namespace bench {
namespace {

struct Distance {
  static std::array<double, 3> target(Point x) { return {x[0], x[1], x[2]}; }

  static double phase(const std::array<double, 3> &x, Point patch) {
    const double a = x[0] - patch[0], b = x[1] - patch[1], c = x[2] - patch[2];
    return std::sqrt(a * a + b * b + c * c);
  }
};

[[gnu::flatten]] int spreading(void *user, Index nx, const double *__restrict x, Index nxi,
                               const double *__restrict xi, double *__restrict a) {
  const Transducer &transducer = *static_cast<const Transducer *>(user);
  for_pairs<Distance>(nx, x, nxi, xi,
                      [&transducer, a](Index pair, const auto &target, Point patch) {
                        a[2 * pair] = transducer.amplitude(Distance::phase(target, patch));
                        a[2 * pair + 1] = 0;
                      });
  return 0;
}

}  // namespace

Transducer::Transducer(Index size) : across(420 * size / kSize), along(size) {
  if (size < 8) throw std::invalid_argument("the size must be at least 8");
  const double scale = static_cast<double>(size) / kSize, radius = 42.7 * scale;
  first_y = -23.3 * scale;
  attenuation = 0.01 / scale;
  // Patches of equal area lie on a sunflower's spiral.
  const Index patches = std::lround(124000 * scale * scale);
  for (Index j = 0; j < patches; ++j) {
    const double number = static_cast<double>(j) + 0.5, turns = number * (2 - std::numbers::phi);
    const double cosine = 1 - (1 - std::numbers::sqrt3 / 2) * number / static_cast<double>(patches);
    const double from_axis = radius * std::sqrt(1 - cosine * cosine);
    x.push_back(from_axis * cos_cycles(turns));
    y.push_back(from_axis * sin_cycles(turns));
    z.push_back(radius * (1 - cosine));
  }
}

Case describe(const std::shared_ptr<Transducer> &transducer) {
  constexpr double kStep = Transducer::kStep;
  std::vector<double> bowl = transducer->x;
  bowl.insert(bowl.end(), transducer->y.begin(), transducer->y.end());
  bowl.insert(bowl.end(), transducer->z.begin(), transducer->z.end());
  return {.shape = {transducer->across, transducer->along},
          .targets = grid({1, transducer->across, transducer->along}, {0, transducer->first_y, 0},
                          {0, kStep, kStep}),
          .sources = scattered(3, bowl),
          .phase = phase_of<Distance>,
          .amplitude = spreading,
          .user = transducer};
}

}  // namespace bench
