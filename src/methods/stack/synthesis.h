#pragma once

// From the spectrum of a trace to its samples, and back by the conjugate transpose. Frequencies on
// a lattice take one FFT. Others are first spread onto a lattice, as in a nonuniform FFT.

#include <optional>
#include <vector>

#include "methods/stack/lookups.h"
#include "methods/stack/structure.h"
#include "support/fft.h"

namespace mbfio::stack {

// The tables, which belong to a plan.
class Synthesis {
 public:
  // The traces must cover the delays of the structure's sample, unless they are periodic.
  Synthesis(const Structure &structure, const Design &design, std::optional<double> carrier,
            double tolerance);

  const TimeAxis &axis() const { return axis_; }

  // The transforms of one apply in one direction.
  template <class T>
  class Transform;

 private:
  void place_on_lattice(const Structure &structure, const Design &design);
  void spread_onto_lattice(const Structure &structure, const Design &design, double tolerance);

  TimeAxis axis_;
  Index first_sample_ = 0;                // the output of the FFT that a trace starts with
  std::vector<std::uint32_t> positions_;  // of the frequencies on the lattice
  std::vector<double> re_;                // the conjugates of their factors
  std::vector<double> im_;
  // For frequencies off a lattice.
  std::optional<Interpolation> spreading_;
  std::vector<double> coefficients_;
  std::vector<double> residuals_;
  std::vector<double> corrections_;  // of the samples
};

template <class T>
class Synthesis::Transform {
 public:
  Transform(const Synthesis &tables, const Design &design, const simd::Loops<T> &loops,
            Direction direction, Index most_traces, Team &team);

  // A spectrum's values follow each other, and traces lie a pitch apart.
  void to_samples(Index traces, const std::complex<T> *spectra, std::complex<T> *samples);
  void to_spectra(Index traces, const std::complex<T> *samples, std::complex<T> *spectra);

 private:
  template <class Body>
  void each_trace(Index traces, const Body &body);
  template <class Body>
  void each_run(const Body &body) const;
  simd::Lookups<T> lookups(Range frequencies) const;

  const Synthesis &tables_;
  const Design &design_;
  const simd::Loops<T> &loops_;
  Team &team_;
  Index frequencies_;
  Index strip_;
  Buffer<T> re_;
  Buffer<T> im_;
  Buffer<T> coefficients_;
  Buffer<T> residuals_;
  Buffer<T> corrections_;
  Buffer<std::complex<T>> lattice_;
  Fft<T> fft_;
};

}  // namespace mbfio::stack
