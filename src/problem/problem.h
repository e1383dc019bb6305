#pragma once

#include "mbfio.h"
#include "problem/points.h"
#include "simd/dispatch.h"
#include "support/distributed/processes.h"

namespace mbfio {

// A user's phase or amplitude, by coordinates or by indices.
struct Callback {
  mbfio_phase_fn by_coordinates = nullptr;
  mbfio_indexed_fn by_indices = nullptr;
  void *user = nullptr;

  bool given() const { return by_coordinates != nullptr || by_indices != nullptr; }
};

struct Kernel {
  Callback phase;
  Callback amplitude;
  bool thread_safe = false;
  double cost = 1;  // of a callback, relative to a compiled formula
};

// The matrix a * exp(2 pi i Phi) of one plan: its points, and the only way to its callbacks.
// Copies are cheap.
class Problem {
 public:
  // `periodic` says that the points are those of a periodic plan, with ascending frequencies.
  Problem(PointSet targets, PointSet sources, const Kernel &kernel, const simd::InstructionSet &isa,
          bool periodic = false);

  // The conjugate transpose, as a problem of its own.
  Problem swapped() const;
  Problem without_amplitude() const;
  // The same matrix, for processes that each hold the values of some consecutive points.
  Problem shared_by(std::shared_ptr<const Processes> processes, Owners targets,
                    Owners sources) const;

  const PointSet &targets() const { return targets_; }
  const PointSet &sources() const { return sources_; }
  const PointSet &inputs(Direction d) const {
    return d == Direction::forward ? sources_ : targets_;
  }
  const PointSet &outputs(Direction d) const { return inputs(reversed(d)); }
  double pairs() const;

  const Processes &processes() const { return *processes_; }
  const Owners &input_owners(Direction d) const {
    return d == Direction::forward ? source_owners_ : target_owners_;
  }
  Range own_inputs(Direction d) const { return input_owners(d).of(processes_->self()); }
  Range own_outputs(Direction d) const { return own_inputs(reversed(d)); }
  // No process holds more values than this of an input and an output together.
  double most_values() const {
    return static_cast<double>(target_owners_.most() + source_owners_.most());
  }

  bool has_amplitude() const { return kernel_.amplitude.given(); }
  // A table can only be read at the user's own points.
  bool indexed() const;
  bool thread_safe() const { return kernel_.thread_safe; }
  double callback_cost() const { return kernel_.cost; }
  bool periodic() const { return periodic_; }

  const simd::InstructionSet &isa() const { return *isa_; }
  template <class T>
  const simd::Loops<T> &loops() const {
    return simd::loops<T>(*isa_);
  }

  // Each fills out[i * xi.count + j] for a block of any size, checks that it is finite, and
  // returns the largest magnitude of a real number in it.
  double phase(const Sites &x, const Sites &xi, double *out) const;
  double amplitude(const Sites &x, const Sites &xi, Complex *out) const;

 private:
  struct Function;
  double evaluate(const Function &f, const Sites &x, const Sites &xi, double *out) const;
  double call_in_parts(const Function &f, const Sites &x, const Sites &xi, double *out) const;
  double call(const Function &f, const Sites &x, const Sites &xi, double *out) const;

  PointSet targets_;
  PointSet sources_;
  Kernel kernel_;
  const simd::InstructionSet *isa_;
  bool periodic_;
  bool swapped_ = false;
  std::shared_ptr<const Processes> processes_ = std::make_shared<const Processes>();
  Owners target_owners_{Indices{targets_.size()}};
  Owners source_owners_{Indices{sources_.size()}};
};

}  // namespace mbfio
