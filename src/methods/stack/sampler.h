#pragma once

// From what a trace holds to its fine samples, and back by the conjugate transpose. Samples are
// transformed and filtered, and a spectrum is placed on a lattice, or spread onto one as in a
// nonuniform FFT. One more FFT then gives the fine samples. Each trace has transforms of its own,
// so that no other trace's rounding reaches it.

#include <optional>
#include <vector>

#include "methods/stack/design.h"
#include "support/line_fft.h"

namespace mbfio::stack {

// The tables, which belong to a plan.
class Sampler {
 public:
  // The samples of an uneven spectrum cover the times of the job's sample.
  Sampler(const Job &job, const Design &design, double tolerance);

  // For one frame.
  const simd::Placement &placement() const { return placement_; }

  // The transforms of one apply in one direction.
  template <class T>
  class Transform;

 private:
  // Adds factors times consecutive values, or the conjugates of descending ones, to consecutive
  // bins of the lattice.
  struct Link {
    Index from;
    Index to;
    Index count;
    bool mirrored;
    Index factors;
  };

  void link(Index from, Index to, bool mirrored, Complex factor);
  void link_real_bins(double tolerance);
  void link_complex_bins(double tolerance);
  void place_on_lattice(const Job &job);
  void spread_onto_lattice(const Job &job, double tolerance);

  std::shared_ptr<const Record> record_;
  Design design_;
  simd::Placement placement_{};
  Index first_sample_ = 0;  // the output of the FFT that a trace starts with
  std::vector<Link> links_;
  std::vector<Complex> factors_;
  std::vector<Complex> turns_;  // undo the carrier's phase at each start; empty if there is none
  // For frequencies off a lattice, in whole tiles.
  std::optional<Interpolation> spreading_;
  std::vector<double> coefficients_;
  std::vector<std::uint32_t> offsets_;
  std::vector<double> fractions_;
  std::vector<double> corrections_;  // of the samples
};

template <class T>
class Sampler::Transform {
 public:
  Transform(const Sampler &sampler, const simd::StackLoops<T> &loops, Direction direction,
            Team &team);

  // The samples have their zeros at both ends. `worker` names the thread's scratch space.
  void to_samples(Index trace, const T *values, T *samples, int worker);
  void to_values(Index trace, const T *samples, T *values, int worker);

 private:
  using Value = std::complex<T>;

  struct Scratch {
    Buffer<Value> given;
    Buffer<Value> spectrum;
    Buffer<Value> lattice;
    Buffer<Value> fine;
    typename LineFft<T>::Worker coarse_fft;
    typename LineFft<T>::Worker fine_fft;
  };

  Scratch &scratch(int worker);
  void follow_links(const Buffer<Value> &from, Buffer<Value> &to);
  void spread(Scratch &scratch, Direction direction);
  void copy_turned(Index trace, const T *from, T *to) const;
  template <class Body>
  void each_run(const Body &body) const;

  const Sampler &sampler_;
  const simd::StackLoops<T> &loops_;
  Direction direction_;
  Team &team_;
  Index channels_;
  Index coarse_length_;  // in complex values, as is the next
  Index fine_length_;
  std::vector<Link> links_;
  Buffer<Value> factors_;
  Buffer<T> coefficients_;
  Buffer<T> fractions_;
  Buffer<T> corrections_;
  std::optional<LineFft<T>> coarse_fft_;
  LineFft<T> fine_fft_;
  std::vector<Scratch> scratch_;
};

}  // namespace mbfio::stack
