#pragma once

// Separates exp(2 pi i R) where the phase is R = alpha(x) + beta(xi) + p(x) q(xi), as that of a
// wave in an isotropic medium is. Its terms are then functions of p and of q alone. So a small
// matrix on even steps of those two is separated, and each point reads its factors from short
// tables.

#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "lowrank/separation.h"

namespace mbfio {

// Fills out[i * xi.count + j] with a phase in cycles.
using PhaseFunction = std::function<void(const Sites &x, const Sites &xi, double *out)>;

// What a sample shows of such a phase.
struct PhaseProduct {
  // Nothing if the phase differs from that form by more than `error` cycles, or has no product.
  static std::optional<PhaseProduct> find(const Problem &problem, const PhaseFunction &phase,
                                          double error);

  // The targets and the sources along which the phase is read: a base, and then a pivot.
  std::array<Sites, 2> anchors;
  double cycles;  // the range of p times that of q
};

class ProductTerms {
 public:
  // Nothing if the terms are too many, or if the tables would be about as long as the sides.
  static std::optional<ProductTerms> find(const Problem &problem, const PhaseFunction &phase,
                                          const PhaseProduct &product, const SeparationGoal &goal,
                                          Team &team);
  struct Estimate {
    Index rank;
    double time;
    double bytes;
  };
  static std::optional<Estimate> estimate(const Problem &problem, const PhaseProduct &product,
                                          const SeparationGoal &goal, Team &team);

  Index rank() const { return std::ssize(sides_[0].tables); }
  double bytes() const;

  // These two are as in a Separation.
  template <class T>
  void scale_input(Direction direction, Index term, const std::complex<T> *in, std::complex<T> *out,
                   Team &team) const;
  template <class T>
  void collect(Direction direction, Index term, const std::complex<T> *in, std::complex<T> *out,
               Team &team) const;
  // The phasors of alpha and beta, which all the terms share: out = in times those of one side.
  template <class T>
  void turn(Direction direction, bool inputs, const std::complex<T> *in, std::complex<T> *out,
            Team &team) const;

 private:
  // Where a point lies between two steps of the tables.
  struct Place {
    std::int32_t step;
    float fraction;
  };
  struct Side {
    Buffer<Place> places;
    Buffer<Complex> phasors;
    std::vector<std::vector<Complex>> tables;  // by term
  };

  template <bool Add, class T>
  void multiply(int side, Direction direction, Index term, const std::complex<T> *in,
                std::complex<T> *out, Team &team) const;

  std::array<Side, 2> sides_;  // the targets, and the sources
};

}  // namespace mbfio
