#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "mbfio.h"
#include "problem/subset.h"
#include "simd/dispatch.h"
#include "support/distributed/processes.h"
#include "support/error.h"
#include "support/work_meter.h"

namespace mbfio {

class DelayForm;
class Record;

// A double this large holds no fraction of a cycle.
inline constexpr double kLargestPhase = 0x1p51;

// Phases or amplitudes that the library works out itself, from a table or from another problem.
class Values {
 public:
  Values() = default;
  Values(const Values &) = delete;
  Values &operator=(const Values &) = delete;
  virtual ~Values() = default;

  virtual bool by_index() const = 0;
  // Fills a block as a callback does, with `width` doubles for each pair.
  virtual void fill(const Sites &x, const Sites &xi, int width, double *out) const = 0;
};

// A user's phase or amplitude, by coordinates or by indices.
struct Callback {
  mbfio_phase_fn by_coordinates = nullptr;
  mbfio_indexed_fn by_indices = nullptr;
  void *user = nullptr;
  bool real = false;  // an amplitude that writes one double for each pair
  std::shared_ptr<const Values> values{};

  bool given() const { return by_coordinates != nullptr || by_indices != nullptr || values; }
  bool by_index() const { return by_indices != nullptr || (values && values->by_index()); }
};

struct Kernel {
  Callback phase{};
  Callback amplitude{};
  bool thread_safe = false;
  double cost = 1;  // of a callback, relative to a compiled formula
  // Gets a block with a value that would be refused, and clears those that nothing will use.
  std::function<void(bool of_phase, const Sites &x, const Sites &xi, double *out)> excuse{};
};

// A callback gave NaN or Inf at a point that is not the user's, which another method may not need.
class NotFiniteBetweenPoints : public Error {
 public:
  explicit NotFiniteBetweenPoints(const std::string &message)
      : Error(MBFIO_ERROR_NOT_FINITE, message) {}
};

// The matrix a * exp(2 pi i Phi) of one plan: its points, and the only way to its callbacks.
// Copies are cheap.
class Problem {
 public:
  // `periodic` says that the points are those of a periodic plan, with ascending frequencies.
  Problem(const PointSet &targets, const PointSet &sources, const Kernel &kernel,
          const simd::InstructionSet &isa, bool periodic = false);

  // The delay and sum of traces that hold such a record. The phase is then the delay, the amplitude
  // the weight, and the sources are the traces, or else the stations of one of two legs.
  Problem with_record(std::shared_ptr<const Record> record, bool of_stations = false) const;
  Problem with_form(std::shared_ptr<const DelayForm> form) const;
  // The conjugate transpose, as a problem of its own.
  Problem swapped() const;
  Problem without_amplitude() const;
  // A block of the matrix. Each process owns the points that it owned before.
  Problem restricted(const Subset &targets, const Subset &sources) const;
  // The same matrix, with other coordinates for the points of one side. Callbacks still get the
  // user's, so such a side has no values between its points.
  Problem with_target_labels(PointSet points) const;
  Problem with_source_labels(PointSet points) const;
  // Fills a block of phases or amplitudes as phase() and amplitude() do.
  using Model = std::function<double(bool of_phase, const Sites &x, const Sites &xi, double *out)>;
  // A problem whose targets are these parameters, and whose values come from a model that has them
  // between the targets too. It can be neither swapped nor restricted.
  Problem with_target_model(PointSet parameters, Model model) const;
  // The same matrix, whose callbacks count as work on `meter`.
  Problem metered_by(std::shared_ptr<WorkMeter> meter) const;
  // The same matrix, for this process alone.
  Problem unshared() const;
  // The same matrix, for processes that each hold the values of some consecutive points.
  Problem shared_by(std::shared_ptr<const Processes> processes, Owners targets,
                    Owners sources) const;

  const PointSet &targets() const { return targets_.subset.points(); }
  const PointSet &sources() const { return sources_.subset.points(); }
  const PointSet &inputs(Direction d) const {
    return d == Direction::forward ? sources() : targets();
  }
  const PointSet &outputs(Direction d) const { return inputs(reversed(d)); }
  double pairs() const;

  const Processes &processes() const { return *processes_; }
  const Owners &input_owners(Direction d) const {
    return d == Direction::forward ? sources_.owners : targets_.owners;
  }
  Range own_inputs(Direction d) const { return input_owners(d).of(processes_->self()); }
  Range own_outputs(Direction d) const { return own_inputs(reversed(d)); }
  // No process holds more values than this of an input and an output together.
  double most_values() const {
    return static_cast<double>(targets_.owners.most() + sources_.owners.most());
  }

  bool has_amplitude() const { return kernel_.amplitude.given() && !amplitude_dropped_; }
  // Whether the user's callbacks take indices, as those of a table do.
  bool indexed() const;
  // Whether the kernel may be asked between the targets. A table, a mesh and labels have no values
  // there.
  bool has_values_between_targets() const;
  bool has_model() const { return model_ != nullptr; }
  bool thread_safe() const { return kernel_.thread_safe; }
  double callback_cost() const { return kernel_.cost; }
  bool periodic() const { return periodic_; }
  const Record *record() const { return record_.get(); }  // null but for a delay and sum
  const std::shared_ptr<const Record> &shared_record() const { return record_; }
  const DelayForm *form() const { return form_.get(); }  // likewise
  // Of the points, and of what the form holds.
  double bytes() const;

  const simd::InstructionSet &isa() const { return *isa_; }
  template <class T>
  const simd::Loops<T> &loops() const {
    return simd::loops<T>(*isa_);
  }

  // Each fills out[i * xi.count + j] for a block of any size, checks that it is finite, and
  // returns the largest magnitude of a real number in it. A phase under an amplitude of 0 is never
  // used, so there it may be anything, and becomes 0 if it is not finite or no tolerance allows it.
  double phase(const Sites &x, const Sites &xi, double *out) const;
  double amplitude(const Sites &x, const Sites &xi, Complex *out) const;

  // The user's own targets, and some sites of targets() as the callbacks get them.
  const PointSet &users_targets() const { return targets_.users; }
  Sites targets_for_user(const Sites &x) const { return targets_.for_user(x).value_or(x); }
  // "at x = ..., xi = ...", as the user knows a pair of sites.
  std::string place(const Sites &x, Index i, const Sites &xi, Index j) const;

 private:
  struct Function;

  struct Side {
    explicit Side(const PointSet &points) : users(points), subset(points) {}
    Side restricted(const Subset &part, int processes) const;
    // The same sites as the user knows them, or nothing if they are that already.
    std::optional<Sites> for_user(const Sites &sites) const;

    PointSet users;
    Subset subset;  // of the user's points
    bool relabelled = false;
    Owners owners{Indices{users.size()}};
  };

  double evaluate(const Function &f, const Sites &targets, const Sites &sources, double *out) const;
  double call_in_parts(const Function &f, const Sites &x, const Sites &xi, double *out) const;
  double call(const Function &f, const Sites &x, const Sites &xi, double *out) const;
  double call_unchecked(const Function &f, const Sites &x, const Sites &xi, double *out) const;
  double phase_limit() const;
  double clear_unused_phases(const Sites &x, const Sites &xi, double largest, double *out) const;
  [[noreturn]] void refuse_result(const Function &f, const Sites &x, const Sites &xi,
                                  const double *out) const;
  std::string users_place(const Sites &x, Index i, const Sites &xi, Index j) const;

  Side targets_;
  Side sources_;
  Kernel kernel_;
  const simd::InstructionSet *isa_;
  bool periodic_;
  bool swapped_ = false;
  bool amplitude_dropped_ = false;  // it still says which phases are never used
  std::shared_ptr<const Processes> processes_ = std::make_shared<const Processes>();
  std::shared_ptr<WorkMeter> meter_;
  std::shared_ptr<const Model> model_;
  std::shared_ptr<const Record> record_;
  std::shared_ptr<const DelayForm> form_;
  bool of_stations_ = false;
};

}  // namespace mbfio
