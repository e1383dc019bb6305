#pragma once

// Cuts the frequencies of a trace into subbands of equal width, and turns each into samples at
// baseband. The subbands come in groups that fill a node, and an apply takes one group at a time.

#include <optional>
#include <vector>

#include "methods/stack/interpolation.h"
#include "methods/stack/structure.h"
#include "simd/subband_loops.h"
#include "support/fftw_plan.h"

namespace mbfio::factorised {

class Subbands {
 public:
  // The cheapest sampling for a trace that is read `readings` times, or nothing if the subbands
  // would be too long. The structure's frequencies lie on a lattice.
  static std::optional<Subbands> design(const stack::Structure &structure, int groups, double error,
                                        double readings);

  int groups() const { return groups_; }
  double width() const { return step_ * static_cast<double>(bins_); }
  // Subbands are numbered from the middle one, and this is the first of a group.
  int first(int group) const { return simd::kSubbands * group - simd::kSubbands * groups_ / 2; }
  double centre(int subband) const { return middle_ + subband * width(); }
  const stack::Interpolation &interpolation() const { return interpolation_; }

  // In the model's units, for one trace and group: its transforms, and one reading.
  double transform_time() const;
  double reading_time() const;
  double work_bytes() const;  // of a thread, in double
  double bytes() const;

  // Where the delays `per_rise` * rises lie among the samples.
  void locate(const simd::SubbandTable &loops, Index n, const double *rises, double per_rise,
              std::uint32_t *positions) const;
  int fraction_bits() const;

  // Lists where each frequency goes, with the structure's profile times `scale`.
  void place(const stack::Structure &structure, Complex scale);

  // One thread's transforms in one direction.
  template <class T>
  class Transform;

 private:
  // Consecutive frequencies that go to consecutive bins in the lines of their group.
  struct Run {
    Index frequency;
    Index bin;
    Index count;
  };

  Subbands(const stack::Structure &structure, int groups, Index length,
           stack::Interpolation interpolation);
  Index samples() const { return length_ + interpolation_.taps(); }

  int groups_;
  double step_;
  Index bins_;  // of a subband
  double middle_;
  Index length_;  // of a subband's period, in samples
  stack::Interpolation interpolation_;
  Index stride_ = 1;                    // between the sources of a trace
  std::vector<std::vector<Run>> runs_;  // by group
  std::vector<Complex> factors_;        // by frequency
};

template <class T>
class Subbands::Transform {
 public:
  Transform(const Subbands &subbands, const simd::InstructionSet &isa, Direction direction);

  // A node for each sample. The first few are repeated after the period.
  T *samples() { return samples_.data(); }
  void clear_samples() { std::ranges::fill(samples_, T{0}); }

  // From a trace's first source to the samples of one group. It makes none, and returns false, if
  // the whole trace is 0.
  bool to_samples(int group, const std::complex<T> *trace);
  // The conjugate transpose. The first group sets the sources, and the others add to them.
  void to_sources(int group, std::complex<T> *trace);

 private:
  void add_products(const Run &run, const std::complex<T> *from, std::complex<T> *to) const;

  const Subbands &subbands_;
  const simd::Loops<T> &loops_;
  const simd::StackLoops<T> &stack_loops_;
  Buffer<std::complex<T>> factors_;
  Buffer<std::complex<T>> line_;  // for a trace whose sources lie apart
  Buffer<std::complex<T>> spectra_;
  Buffer<std::complex<T>> lines_;
  Buffer<T> samples_;
  FftwPlan<T> fft_;
};

}  // namespace mbfio::factorised
