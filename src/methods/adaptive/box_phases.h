#pragma once

#include <memory>
#include <vector>

#include "lowrank/phase_factors.h"
#include "methods/adaptive/portion.h"
#include "methods/adaptive/source_tree.h"
#include "methods/adaptive/target_axes.h"
#include "methods/adaptive/tuning.h"
#include "support/buffer.h"

namespace mbfio::adaptive {

// One merge of a pair into its parent: a slot on level 0, a node above. A vector holds `trees` of a
// group's lanes, which start at `lane`: half of them in double, and fewer for a batch.
struct Merge {
  int level;
  int stage;
  Index item;
  Index place;  // of the item, in this process's portion
  Index lane;
  Index trees;
  Index ahead;  // points from one chunk to the next, or 0 if that needs no prefetching
};

// With psi the reference phase of a box, a parent is
//   exp(2 pi i centre) * (exp(2 pi i spread) * first + exp(-2 pi i spread) * second),
// where spread = (psi_first - psi_second) / 2 and centre = (psi_first + psi_second) / 2 -
// psi_parent.
template <class T>
struct MergePhasors {
  Buffer<T> spread_cosine, spread_sine, centre_cosine, centre_sine;
  Buffer<double> f64;  // scratch
  Buffer<T> f32;       // scratch
  Buffer<T> few;       // scratch
};

// The reference phases of all boxes. Above the roots the reference is 0.
class BoxPhases {
 public:
  BoxPhases() = default;
  BoxPhases(const BoxPhases &) = delete;
  BoxPhases &operator=(const BoxPhases &) = delete;
  virtual ~BoxPhases() = default;

  // out[i][j] = Phi(x_i, source j) - psi(x_i) of that source's box on `level`. Each source must
  // share that box with an anchor.
  virtual void offsets(int level, const Sites &x, std::span<const Index> sources,
                       double *out) const = 0;

  // Prepares for fill(), given each stage's grid; the grids must outlive this object. It may lower
  // rank(), and raise bytes() by up to `spare_bytes`.
  virtual void tabulate(const std::vector<const NodeGrid *> &grids, double spare_bytes,
                        Team &team) = 0;

  // Phasors for at most chunk() points of the stage's grid; the centre only if off_centre().
  virtual void fill(const Merge &merge, Range points, MergePhasors<float> &out) const = 0;
  virtual void fill(const Merge &merge, Range points, MergePhasors<double> &out) const = 0;
  virtual Index chunk() const = 0;  // no less than GridTransfer::kLongestRun
  virtual bool off_centre(int level) const = 0;

  // Terms of the phase on a level, or 0 if fill() calls the user.
  virtual Index rank(int level) const = 0;
  virtual double bytes(const std::vector<const NodeGrid *> &grids) const = 0;
};

// What both kinds of phases are built on; it must outlive them.
struct Scaffold {
  Problem problem;
  TargetAxes axes;
  SourceTree tree;
  std::vector<int> stage_tops;
  Tuning tuning;
  Portion portion{};  // whole, until the butterfly is fitted

  int stage_of(int level) const {
    return static_cast<int>(std::lower_bound(stage_tops.begin(), stage_tops.end(), level) -
                            stage_tops.begin());
  }
  Index merges(int level) const { return level == 0 ? tree.slot_count() : tree.nodes(level); }
};

// psi is the mean of the children's, so every centre below the roots is 0 and one exponential
// serves two boxes. An apply reads tables and never calls the user.
std::unique_ptr<BoxPhases> factored_phases(const Scaffold &scaffold, PhaseFactors factors,
                                           const Indices &anchors, Team &team);

// psi is the phase of the source nearest to the box's centre, asked for during each apply.
std::unique_ptr<BoxPhases> live_phases(const Scaffold &scaffold, Team &team);

}  // namespace mbfio::adaptive
