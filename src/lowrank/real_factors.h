#pragma once

// Factors a phase or an amplitude into a few products of a real function of x and a function of xi,
// and tests the factors on many small blocks that touch every point.

#include <optional>
#include <vector>

#include "lowrank/skeleton.h"
#include "problem/problem.h"
#include "support/random.h"

namespace mbfio {

// f(x, xi) as the sum over t of left[t](x) * right[t](xi), with |left| about 1 at most. An
// amplitude's right factors are complex.
class RealFactors {
 public:
  enum class Of { phase, amplitude };

  struct Goal {
    Of function;
    // In cycles for a phase. For an amplitude, relative to each source's size or the typical one.
    double error;
    Index most_terms;
    double sample_bytes = 1e300;  // the most that a sample may take
    // For a phase: a few sources unlike all others may be left wrong, to be summed directly.
    // With a term of its own, each would roughen the reference phase of its boxes.
    bool may_omit_sources = false;
  };

  // Fits the samples, then tests every target and every source, and adds the misses to the samples.
  // Gives nothing if the rank is high, or too high for a sample that fits.
  static std::optional<RealFactors> fit(const Problem &problem, const Goal &goal, Sites targets,
                                        Sites sources, Random &random, Team &team);

  Index rank() const { return skeleton_.rank(); }
  const Indices &omitted_sources() const { return omitted_; }  // ascending
  int parts() const { return parts_; }  // of an amplitude's sample, as NormalColumns::parts
  std::vector<double> left_sizes() const { return skeleton_.left_sizes(); }
  // Each local feature of the function has a pivot near the pair that shows it most.
  const Sites &pivot_targets() const { return pivot_targets_; }
  const Sites &pivot_sources() const { return pivot_sources_; }
  // The few sources of the sample in which a term is largest, from its pivot down. A term that
  // may be rounding has its pivot alone.
  const Indices &strongest_sources(Index term) const { return strongest_sources_[term]; }
  // The source in which each of some terms is largest, from a pass over all sources.
  Indices peak_sources(const Indices &terms, Team &team) const;

  // out[t * count + i] for each term and point; for an amplitude, right() gives (re, im) pairs.
  void left(const Sites &x, double *out) const;
  void right(const Sites &xi, double *out) const;
  // The model's time for one point's factors, besides the callbacks.
  double extension_time() const;

 private:
  // Pairs at which the factors are wrong.
  struct Misses {
    Indices targets;
    Indices sources;
  };

  RealFactors(Problem problem, Of function, Skeleton<double> skeleton, const Sites &targets,
              const Sites &sources);
  Index width() const { return function_ == Of::phase ? 1 : 2; }  // real numbers in a value
  double evaluate(const Sites &x, const Sites &xi, double *out) const;
  void transposed_values(const Sites &x, const Sites &more, double *out) const;
  std::vector<double> column_sizes(const double *right, Index count) const;
  void test_targets(Range turns, double limit, Random &random, Team &team, Misses &misses) const;
  void test_sources(Range turns, double limit, Random &random, Team &team, Misses &misses) const;
  std::optional<Index> lone_term(Index columns, double limit, Random &random) const;
  Misses test(double limit, Random &random, Team &team) const;

  Problem problem_;
  Of function_;
  Skeleton<double> skeleton_;
  Sites pivot_targets_;
  Sites pivot_sources_;
  std::vector<Indices> strongest_sources_;
  // The skeleton of an amplitude is that of columns that were multiplied by these.
  std::vector<double> pivot_scales_;
  Indices omitted_;
  double typical_ = 1;
  int parts_ = 1;
  Index most_partners_ = 0;  // whose factors fit the memory for samples
};

}  // namespace mbfio
