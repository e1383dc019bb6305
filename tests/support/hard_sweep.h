#pragma once

// The hard sweep: each seed gives one operator with local trouble in its kernel or its points.

#include "support/bad_cells.h"
#include "support/check_limits.h"
#include "support/every_entry.h"
#include "support/hard_kernels.h"
#include "support/sweep.h"

namespace test {

class HardCase {
 public:
  // `points` is about the number on each side.
  explicit HardCase(Index seed, double points = 2400) {
    Rng rng(seed + 1'000'000);
    const int dim = std::array{1, 2, 2, 2, 2, 2, 2, 3}[rng.below(8)];
    for (Index &kind : sets_) kind = rng.chance(0.4) ? rng.below(2) : rng.below(kHardSets.size());
    op.targets = hard_points(sets_[0], dim, points * rng.uniform(0.8, 1.25), rng);
    op.sources = hard_points(sets_[1], dim, points * rng.uniform(0.8, 1.25), rng);
    phase_ = rng.below(kHardPhases.size());
    amplitude_ = rng.chance(0.2) ? 0 : rng.below(kHardAmplitudes.size());
    // Most data oversample their kernel.
    const double cycles = std::pow(points, 1.0 / dim) * log_uniform(rng, 0.04, 0.4);
    op.kernel.phase = hard_phase(phase_, cycles, rng);
    op.kernel.amplitude = hard_amplitude(amplitude_, rng);
    op.layout = rng.chance(0.3) ? MBFIO_LAYOUT_FORTRAN : MBFIO_LAYOUT_C;
    op.indexed = rng.chance(0.15);
    op.strict = true;
    tolerance = std::pow(10.0, -rng.uniform(2, rng.chance(0.2) ? 8 : 5));
    single = rng.chance(0.5);
    offset_ = rng.chance(0.15);
    // From a stream of their own, so that the other seeds keep their operators.
    Rng forms(seed + 3'000'000);
    for (int side = 0; side < 2; ++side) {
      if (!forms.chance(0.3)) continue;
      Points &own = side == 0 ? op.targets : op.sources;
      forms_[side] = 1 + forms.below(kHardForms.size() - 1);
      own = in_hard_form(forms_[side], own, op.layout, forms);
    }
    if (op.indexed && seed % 3 != 0) spoil_cells(Rng(seed + 2'000'000));
    if (!offset_) return;
    // Map coordinates or dates, whose rounding moves the points by up to a 1e-9 of their range.
    const Units far{{60, 60, 60}, {log_uniform(rng, 1e5, 1e9), 0, 0}};
    op = in_units(op, far, far);
  }

  // The forced method: the stack wherever the kernel has its form, and else the butterfly.
  int forced_method() const {
    return has_delays() && amplitude_ < 4 ? MBFIO_METHOD_STACK : MBFIO_METHOD_ADAPTIVE;
  }

  // With a `check_scale` under 1, the matrix is checked like a larger one. A table whose cells are
  // single entries is still read in full, as it would be unless it looked like frequency x delay.
  Options options(int method, Index applies, double check_scale) const {
    return with_scaled_check({.tolerance = tolerance, .method = method, .applies = applies},
                             bad_cells_ > 0 && !has_delays() ? 1 : check_scale);
  }

  Errors measure(const EveryEntry &exact, const Plan &plan) const {
    return single ? exact.measure<float>(plan, tolerance) : exact.measure<double>(plan, tolerance);
  }

  std::string describe() const {
    std::ostringstream out;
    out << kHardPhases[phase_] << " phase; amplitude " << kHardAmplitudes[amplitude_]
        << "; targets " << side(0, op.targets) << "; sources " << side(1, op.sources)
        << (op.indexed ? "; indexed" : "") << (bad_cells_ > 0 ? " with bad cells" : "")
        << (offset_ ? "; far from 0" : "") << "; " << tolerance
        << (single ? " in float" : " in double");
    return out.str();
  }

  Operator op;
  double tolerance;
  bool single;  // the _f32 calls

 private:
  std::string side(int which, const Points &points) const {
    const std::string name = points.form.shape.empty() ? kHardSets[sets_[which]] : "";
    return name + kHardForms[forms_[which]] + ' ' + std::to_string(points.dim()) + 'D';
  }

  bool has_delays() const {
    const bool frequency_axis =
        forms_[1] == 0 ? sets_[1] < 2 && op.sources.dim() > 1 : op.sources.form.product;
    return (phase_ == 2 || phase_ == 4) && frequency_axis;
  }

  void spoil_cells(Rng rng) {
    bad_cells_ = 1 + rng.below(4);
    for (Index cell = 0; cell < bad_cells_; ++cell) {
      const Point target = op.targets.at(rng.below(op.targets.size()));
      const Point source = op.sources.at(rng.below(op.sources.size()));
      const bool phase = rng.chance(0.6);
      spoil(op.kernel, {target, source, has_delays() ? 1 : kNoAxis}, phase,
            rng.chance(0.5) ? 0 : 30);
    }
  }

  Index phase_;
  Index amplitude_;
  std::array<Index, 2> sets_{};
  std::array<Index, 2> forms_{};
  bool offset_;
  Index bad_cells_ = 0;
};

}  // namespace test
