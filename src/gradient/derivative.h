#pragma once

// The derivative of a problem's matrix in the coordinates of some points. It is a matrix with the
// same phase and another amplitude, or for a delay and sum two such matrices.

#include <array>
#include <exception>
#include <memory>
#include <optional>
#include <vector>

#include "gradient/leg_derivative.h"
#include "problem/record.h"

namespace mbfio::gradient {

// What a part of the derivative takes in. A change of the delay reads the traces' slopes, and a
// change of the weight reads their values, so a delay and sum has the first two as parts.
enum class Through { phase, amplitude, both };

// The derivative is not 0 at a pair whose amplitude is, so it is no multiple of the entry.
struct NoFactor : std::exception {};

class Derivative {
 public:
  // `kernels` has the callbacks of each leg, or of the problem. `leg` says whose stations move, if
  // the side is the sources of two legs. Fails if what moves has no coordinates.
  Derivative(Problem problem, std::span<const Kernel> kernels, Side side, int leg, double tolerance,
             Team &team);

  const Problem &problem() const { return problem_; }
  Side side() const { return side_; }
  int dim() const { return dim_; }
  // Null for a leg that stays as it is.
  const LegDerivative *leg(int k) const { return legs_[k] ? &*legs_[k] : nullptr; }
  std::vector<Through> parts() const;
  // What the traces hold for a part; null without a record.
  const std::shared_ptr<const Record> &record(Through part) const {
    return part == Through::phase ? slopes_ : problem_.shared_record();
  }

  // A part's amplitude for one coordinate, at sites of the problem. Between two legs, a trace moves
  // with its station.
  void amplitude(Through part, int coordinate, const Sites &x, const Sites &xi, Complex *out) const;
  // The same over the problem's own amplitude. It throws NoFactor.
  void factor(Through part, int coordinate, const Sites &x, const Sites &xi, Complex *out) const;
  // The problem with that amplitude, divided by `scale`.
  static Problem as_problem(const std::shared_ptr<const Derivative> &derivative, Through part,
                            int coordinate, double scale, Team &team);

 private:
  class Callbacks;

  bool has_two_legs() const;
  bool moves_amplitude() const;
  Sites stations_of(int leg, const Sites &traces, Indices &columns) const;
  void set_phase_factor(Through part, int coordinate, const Sites &x, const Sites &xi,
                        Complex *out) const;
  std::vector<Complex> of_amplitude(int coordinate, const Sites &x, const Sites &xi) const;

  Problem problem_;
  Side side_;
  int dim_ = 0;
  std::array<std::optional<LegDerivative>, 2> legs_;
  std::shared_ptr<const Record> slopes_;
};

}  // namespace mbfio::gradient
