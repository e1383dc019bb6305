#pragma once

// What a solver works on: the user's problem, or one that a reduction has made from it.

#include <any>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "lowrank/rank_estimate.h"
#include "methods/method.h"
#include "problem/kernel_scale.h"

namespace mbfio {

class Planner;

// The axis along which a kernel is frequency x delay.
struct FrequencyAxis {
  Direction direction;  // in which its points are the inputs
  int axis;
  bool declared;  // by the user, and not found on a sample
  // The frequencies at which a wrong delay or weight shows clearly, ascending. None means all.
  std::vector<double> strong;
  // The user's inputs are samples, each of which holds every frequency. The promise for one input
  // is then about a whole trace.
  bool blended = false;
};

// How much of a matrix must be compared with exact values. A block inherits the whole's.
struct Coverage {
  double share = 0;  // of the entries; with an axis, of the pairs of a target and a trace
  std::optional<FrequencyAxis> frequencies{};
  // A kernel that takes long to plan is a hard one. All its values are read if that takes no more
  // than this many times as long.
  double effort = 0;
  bool table = false;  // a kernel by index that is read in full, since any one cell may be bad

  double values(const Problem &problem) const;  // how many that makes
  bool every_entry() const { return share >= 1 && !frequencies; }
  // Whether every entry is seen, or follows from a declared form.
  bool complete() const { return share >= 1 && (!frequencies || frequencies->declared); }
};

// What forecasts have learnt about one problem, so that no solver works it out again.
struct Notes {
  template <class Find>
  const auto &remember(const std::string &what, const Find &find) {
    std::any &note = others[what];
    if (!note.has_value()) note = find();
    return std::any_cast<const decltype(find()) &>(note);
  }

  std::optional<KernelRanks> ranks{};  // none until a butterfly has been forecast
  std::map<std::string, std::any> others{};
};

// Copies are cheap, and share their notes.
struct Task {
  Problem problem;
  Request request;
  KernelScale scale;
  Coverage coverage;
  int method = MBFIO_METHOD_AUTO;  // the only fast one that may serve, or AUTO for any
  bool forced = false;             // the direct sum may not stand in for it
  int order = 0;                   // of the multiscale method; the tolerance is then not enforced
  bool in_float = false;           // the _f32 calls will compute in float
  // The most that the judge may take for a typical entry. A block's is set by the whole matrix.
  double most_typical = kUnlimited;
  int depth = 0;  // the blocks that it lies within
  Team *team = nullptr;
  const Planner *planner = nullptr;
  std::shared_ptr<Notes> notes = std::make_shared<Notes>();

  bool allows(int id) const { return method == MBFIO_METHOD_AUTO || method == id; }
  // The model's time for planning and the expected applies.
  double total(const Forecast &forecast) const {
    return forecast.planning + request.applies * forecast.apply;
  }
  double direct_total() const;
  // Raises the coverage's share to 1 if its effort allows that after so much `planning`, and says
  // whether it has.
  bool widen_coverage(double planning);
  // The same for another problem and request, with no notes.
  Task on(Problem other, Request other_request) const;
};

}  // namespace mbfio
