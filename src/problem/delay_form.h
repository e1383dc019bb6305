#pragma once

// The delays and weights of a delay and sum as the user has declared them: one leg or two, each
// from functions or from tables, and the traces that each target sums. The stack reads this form.
// Every other method sees an ordinary problem, whose phase is the delay and whose amplitude is the
// weight.

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "problem/problem.h"
#include "problem/table.h"

namespace mbfio {

// A target sums the traces whose numbers are from its `first` up to, but not including, its `last`.
struct Support {
  std::vector<std::int32_t> first;
  std::vector<std::int32_t> last;

  bool holds(Index target, Index trace) const {
    return trace >= first[target] && trace < last[target];
  }
};

// A leg as a kernel's handle holds it. An array stands in place of the kernel's callback.
struct GivenLeg {
  Kernel kernel{};
  std::optional<Array> delays{};
  std::optional<Array> weights{};
  std::optional<PointSet> stations{};  // for one of two legs
};

class DelayForm {
 public:
  struct Leg {
    Problem problem;  // from its stations to the targets
    std::shared_ptr<const Table> delays{};
    std::shared_ptr<const Table> weights{};

    // Whether it needs no callback.
    bool is_tabulated() const { return delays && (weights || !problem.has_amplitude()); }
  };

  struct Given {
    PointSet targets;
    PointSet traces;  // with two legs, their coordinates are the numbers of their stations
    std::shared_ptr<const Record> record;
    std::vector<GivenLeg> legs;
    std::shared_ptr<const Support> support;
  };

  // The problem with this form. It copies the arrays, unless they pass the memory limit.
  static Problem declare(const Given &given, const simd::InstructionSet &isa, double memory_limit,
                         Team &team);

  DelayForm(const DelayForm &) = delete;
  DelayForm &operator=(const DelayForm &) = delete;

  const std::vector<Leg> &legs() const { return legs_; }
  // Of each trace, for one of two legs.
  const Indices &stations(int leg) const { return stations_[leg]; }
  const Support *support() const { return support_.get(); }
  // Null without tables.
  const std::shared_ptr<const TableTargets> &table_targets() const { return table_targets_; }
  double bytes() const { return bytes_; }

 private:
  class Whole;

  DelayForm(const Given &given, const simd::InstructionSet &isa, double memory_limit, Team &team);
  void list_stations(const Given &given);
  void excuse(int leg, bool of_delay, const Sites &x, const Sites &stations, double *out) const;
  void require_usable(const Leg &leg, Team &team) const;

  std::vector<Leg> legs_;
  std::array<Indices, 2> stations_;
  std::shared_ptr<const Support> support_;
  std::shared_ptr<const TableTargets> table_targets_;
  double bytes_ = 0;
};

}  // namespace mbfio
