#pragma once

// What each pair of a target and a station adds to a delay and sum, times the target's conjugate
// cotangent. It takes the stack's way through the pairs, and keeps apart what the stack adds up.

#include <array>
#include <functional>
#include <memory>
#include <span>

#include "gradient/batch.h"
#include "methods/stack/pairs.h"
#include "methods/stack/sampler.h"
#include "plan/options.h"

namespace mbfio::gradient {

// Those of one leg, for a patch of targets and the stations that a group of traces has.
template <class T>
struct Readings {
  int leg;
  Index piece;  // under kPieces. One thread takes the patches of a piece, in order
  Range tiles;
  const Indices &stations;
  const Indices &live;  // the places of those stations that have read anything
  // [place of a station][place of a target in the tiles]. Only values have imaginary parts.
  const T *re;
  const T *im;

  // From one station to the next. A power of two would collide in the cache.
  static Index pitch(Index targets) { return targets | simd::kTile; }
  Index row(Index place) const { return place * pitch(tiles.size() * simd::kTile); }
};

class PairReader {
 public:
  // Fixed, so that sums over the pieces do not depend on the threads.
  static constexpr Index kPieces = 32;

  // Each gives null if no stack keeps the tolerance. This one reads the traces' slopes, in the
  // record's slope_unit(), for some of the legs.
  static std::unique_ptr<const PairReader> of_slopes(const Problem &problem,
                                                     std::array<bool, 2> legs,
                                                     const Options &options, Team &team);
  // This one reads their values, and leaves out the weight of one leg. `kernels` has each leg's.
  static std::unique_ptr<const PairReader> of_values(const Problem &problem,
                                                     std::span<const Kernel> kernels, int leg,
                                                     const Options &options, Team &team);

  template <class T>
  struct Sink {
    std::function<void(const Readings<T> &)> take;
    bool parallel = true;
    // After the last patch of a group.
    std::function<void(int leg, const Indices &stations)> finish{};
  };
  // The readings are summed over the batch, and lack its scale.
  template <class T>
  void read(const Batch<T> &batch, const Sink<T> &sink, Team &team) const;

  const TileOrder &order() const { return pairs_.patches.order(); }
  bool reads_slopes() const { return reads_slopes_; }
  bool single_enough() const;
  double evaluations() const { return pairs_.job.problem.pairs(); }  // that read() reports
  const Cost &cost() const { return pairs_.design.cost; }

 private:
  template <class T>
  class Pass;

  PairReader(const stack::Job &job, const stack::Design &design, double tolerance, bool slopes,
             std::array<bool, 2> legs, Team &team);
  static std::unique_ptr<const PairReader> create(stack::Job job, bool slopes,
                                                  std::array<bool, 2> legs, const Options &options,
                                                  Team &team);

  stack::Pairs pairs_;
  stack::Sampler sampler_;
  std::vector<double> coefficients_;
  bool reads_slopes_;
  std::array<bool, 2> legs_;
};

}  // namespace mbfio::gradient
