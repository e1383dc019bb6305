#include "problem/delay_form.h"

#include <cmath>
#include <limits>
#include <map>

#include "problem/record.h"
#include "problem/user_points.h"
#include "support/platform/machine.h"

namespace mbfio {
namespace {

// Stations that a table's rare values are checked at in one block.
constexpr Index kCheckedStations = 1024;

// Two delays that each lie far beyond any record do so together too.
double delay_sum(double first, double second) {
  constexpr double kMost = std::numeric_limits<double>::max();
  return std::clamp(first + second, -kMost, kMost);
}

void require_one_each(const char *name, std::size_t count, const char *of, Index wanted) {
  if (static_cast<Index>(count) == wanted) return;
  fail(MBFIO_ERROR_ARGUMENT, name, " has ", count, " values for ", wanted, " ", of,
       "; give one for each");
}

void require_fitting(const DelayForm::Given &given) {
  if (const auto starts = given.record->starts(); starts.size() > 1) {
    require_one_each("t0", starts.size(), "traces", given.traces.size());
  }
  for (const GivenLeg &leg : given.legs) {
    if (given.record->is_real() && leg.weights && leg.weights->parts() > 1) {
      fail(MBFIO_ERROR_ARGUMENT,
           "the table of weights is complex, and the traces are real; use real "
           "weights, or complex traces with a carrier, which may be 0");
    }
  }
  if (!given.support) return;
  require_one_each("the support", given.support->first.size(), "targets", given.targets.size());
  const std::vector<std::int32_t> &last = given.support->last;
  const auto latest = std::ranges::max_element(last);
  if (*latest > given.traces.size() || given.traces.size() > INT32_MAX) {
    fail(MBFIO_ERROR_ARGUMENT, "the support's last is ", *latest, " for target ",
         latest - last.begin(), ", and there are ", given.traces.size(),
         " traces; use at most that number, which must be under 2^31");
  }
}

}  // namespace

// The delay or the weight of each pair of a target and a trace.
class DelayForm::Whole final : public Values {
 public:
  explicit Whole(std::shared_ptr<const DelayForm> form) : form_(std::move(form)) {}

  bool by_index() const override {
    return form_->support_ ||
           std::ranges::any_of(form_->legs_, [](const Leg &leg) { return leg.problem.indexed(); });
  }

  void fill(const Sites &x, const Sites &traces, int width, double *out) const override {
    if (width == 1) return combine(x, traces, out, 0.0, delay_sum);
    auto *weights = reinterpret_cast<Complex *>(out);
    combine(x, traces, weights, Complex(1), times<double>);
    for (Index i = 0; form_->support_ && i < x.count; ++i) {
      for (Index j = 0; j < traces.count; ++j) {
        if (!form_->support_->holds(x.indices[i], traces.indices[j]))
          weights[i * traces.count + j] = 0;
      }
    }
  }

 private:
  template <class Value, class Join>
  void combine(const Sites &x, const Sites &traces, Value *out, Value neutral,
               const Join &join) const {
    constexpr bool kDelays = std::is_same_v<Value, double>;
    std::fill_n(out, x.count * traces.count, neutral);
    for (int k = 0; k < std::ssize(form_->legs_); ++k) {
      const Problem &leg = form_->legs_[k].problem;
      if (!kDelays && !leg.has_amplitude()) continue;
      // Each station is read once, however many of the traces have it.
      Indices columns = all_indices(traces.count);
      const Sites stations =
          form_->legs_.size() == 1 ? traces : distinct_stations(k, traces, columns);
      Buffer<Value> values(x.count * stations.count);
      if constexpr (kDelays) {
        leg.phase(x, stations, values.data());
      } else {
        leg.amplitude(x, stations, values.data());
      }
      for (Index i = 0; i < x.count; ++i) {
        Value *row = out + i * traces.count;
        for (Index j = 0; j < traces.count; ++j)
          row[j] = join(row[j], values[i * stations.count + columns[j]]);
      }
    }
  }

  // Sets each trace's place among them.
  Sites distinct_stations(int leg, const Sites &traces, Indices &places) const {
    const PointSet &all = form_->legs_[leg].problem.sources();
    for (Index j = 0; j < traces.count; ++j) places[j] = form_->stations_[leg][traces.indices[j]];
    Indices stations;
    unite(stations, places);
    for (Index &place : places)
      place = std::ranges::lower_bound(stations, place) - stations.begin();
    return all.sites(stations);
  }

  std::shared_ptr<const DelayForm> form_;
};

Problem DelayForm::declare(const Given &given, const simd::InstructionSet &isa, double memory_limit,
                           Team &team) {
  require_fitting(given);
  const Problem bare = Problem(given.targets, given.traces, {}, isa).with_record(given.record);
  require_memory(vector_bytes(bare), memory_limit,
                 text("one apply (delay and sum, targets ", given.targets.describe(), ", traces ",
                      given.traces.describe(), ")"));
  const std::shared_ptr<const DelayForm> form(new DelayForm(given, isa, memory_limit, team));
  if (given.legs.size() == 1 && !given.support) return form->legs_[0].problem.with_form(form);
  Kernel kernel{.thread_safe = true, .cost = 0};
  kernel.phase.values = std::make_shared<const Whole>(form);
  for (const Leg &leg : form->legs_) {
    if (given.support || leg.problem.has_amplitude()) kernel.amplitude = kernel.phase;
    kernel.thread_safe &= leg.problem.thread_safe();
    kernel.cost = std::max(kernel.cost, leg.problem.callback_cost());
  }
  return Problem(given.targets, given.traces, kernel, isa)
      .with_record(given.record)
      .with_form(form);
}

DelayForm::DelayForm(const Given &given, const simd::InstructionSet &isa, double memory_limit,
                     Team &team)
    : support_(given.support) {
  const bool two = given.legs.size() == 2;
  if (two) list_stations(given);
  // Both legs may have the same array.
  std::vector<std::pair<Array, std::shared_ptr<Table>>> tables;
  const auto table_of = [&](const std::optional<Array> &array, const char *name, Index stations) {
    if (!array) return std::shared_ptr<Table>();
    if (!table_targets_) table_targets_ = std::make_shared<const TableTargets>(given.targets);
    auto table = std::make_shared<Table>(*array, name, stations, table_targets_);
    for (const auto &[earlier, copy] : tables) {
      if (earlier == *array) return copy;
    }
    bytes_ += table->bytes();
    return tables.emplace_back(*array, table).second;
  };
  for (const GivenLeg &leg : given.legs) {
    const PointSet &stations = two ? *leg.stations : given.traces;
    const std::shared_ptr<const Table> delays = table_of(leg.delays, "delays", stations.size());
    const std::shared_ptr<const Table> weights = table_of(leg.weights, "weights", stations.size());
    Kernel kernel = leg.kernel;
    if (delays) kernel.phase = {.values = delays};
    if (weights) kernel.amplitude = {.values = weights};
    kernel.thread_safe |= delays && (weights || !kernel.amplitude.given());
    if (two || support_) {
      kernel.excuse = std::bind_front(&DelayForm::excuse, this, static_cast<int>(legs_.size()));
    }
    legs_.push_back({Problem(given.targets, stations, kernel, isa).with_record(given.record, two),
                     delays, weights});
    bytes_ += two ? stations.bytes() + static_cast<double>(given.traces.size()) * sizeof(Index) : 0;
  }
  const int target_bytes = (table_targets_ ? 16 : 0) + (support_ ? 8 : 0);
  bytes_ += given.record->bytes() + static_cast<double>(given.targets.size()) * target_bytes;
  if (tables.empty()) return;
  require_memory(bytes_, memory_limit, "the plan's copy of the tables");
  for (const auto &[array, table] : tables) table->read(team);
  for (const Leg &leg : legs_) require_usable(leg, team);
}

void DelayForm::list_stations(const Given &given) {
  const PointSet &traces = given.traces;
  if (traces.users_dim() != 2) {
    fail(MBFIO_ERROR_ARGUMENT, "the traces have ", traces.users_dim(),
         " coordinates; with two legs give two, which are the numbers of a trace's stations");
  }
  Sites numbers = traces.sites(Range{0, traces.size()});
  if (traces.users() != nullptr) numbers = traces.users()->sites(traces, numbers);
  for (int leg = 0; leg < 2; ++leg) {
    const Index count = given.legs[leg].stations->size();
    for (Index trace = 0; trace < traces.size(); ++trace) {
      const double number = numbers.at(leg, trace);
      if (!(number >= 0 && number < static_cast<double>(count) && number == std::floor(number))) {
        fail(MBFIO_ERROR_ARGUMENT, "trace ", trace, " has the station ", number, " on the ",
             leg == 0 ? "first" : "second", " leg; use a whole number from 0 to ", count - 1);
      }
      stations_[leg].push_back(static_cast<Index>(number));
    }
  }
}

// Replaces by 0 each value of a leg that is not finite, unless a trace uses it.
void DelayForm::excuse(int leg, bool of_delay, const Sites &x, const Sites &stations,
                       double *out) const {
  if (stations.indices.empty() || (support_ && x.indices.empty())) return;
  const bool two = legs_.size() == 2;
  std::map<Index, Indices> traces_of;
  for (const Index station : stations.indices)
    traces_of[station] = two ? Indices{} : Indices{station};
  for (Index trace = 0; trace < std::ssize(stations_[leg]); ++trace) {
    const auto found = traces_of.find(stations_[leg][trace]);
    if (found != traces_of.end()) found->second.push_back(trace);
  }
  // A delay is not used where the other leg has no weight.
  const Problem *other = two && of_delay ? &legs_[1 - leg].problem : nullptr;
  const Index partners = other != nullptr && other->has_amplitude() ? other->sources().size() : 0;
  Buffer<Complex> weights(x.count * partners);
  if (partners > 0) other->amplitude(x, other->sources().sites(Range{0, partners}), weights.data());
  const int width = of_delay ? 1 : 2;
  for (Index j = 0; j < stations.count; ++j) {
    const Indices &traces = traces_of[stations.indices[j]];
    for (Index i = 0; i < x.count; ++i) {
      double *value = out + (i * stations.count + j) * width;
      if (std::abs(value[0]) < kLargestPhase && std::isfinite(value[width - 1])) continue;
      const auto uses = [&](Index trace) {
        return (!support_ || support_->holds(x.indices[i], trace)) &&
               (partners == 0 || weights[i * partners + stations_[1 - leg][trace]] != 0.0);
      };
      if (std::ranges::none_of(traces, uses)) std::fill_n(value, width, 0);
    }
  }
}

// The stack reads tables as they are. So wherever one has a strange value with a weight, the leg's
// problem reads it first, and refuses it as it would a callback's.
void DelayForm::require_usable(const Leg &leg, Team &team) const {
  const bool delays = leg.is_tabulated() && !leg.delays->is_ordinary();
  const bool weights = leg.weights && !leg.weights->is_ordinary();
  if (!delays && !weights) return;
  const TileOrder &order = table_targets_->order;
  const auto is_strange = [&](Index tile, Index station) {
    for (Index place = tile * simd::kTile; place < (tile + 1) * simd::kTile; ++place) {
      const Complex weight = leg.weights ? leg.weights->at(place, station) : 1;
      if (!std::isfinite(weight.real()) || !std::isfinite(weight.imag())) return true;
      if (delays && weight != 0.0 &&
          !(std::abs(leg.delays->at(place, station).real()) < kLargestPhase))
        return true;
    }
    return false;
  };
  const Range all{0, leg.problem.sources().size()};
  team.run(
      order.tiles(),
      [&](Index tile, int /*worker*/) {
        for (Index block = 0; block * kCheckedStations < all.size(); ++block) {
          Indices stations;
          const Range some = piece(all, block, kCheckedStations);
          for (Index station = some.first; station < some.last; ++station) {
            if (is_strange(tile, station)) stations.push_back(station);
          }
          if (stations.empty()) continue;
          const Sites x = order.sites(leg.problem.targets(), {tile, tile + 1});
          const Sites s = leg.problem.sources().sites(stations);
          Buffer<Complex> values(x.count * s.count);
          if (weights) leg.problem.amplitude(x, s, values.data());
          if (delays) leg.problem.phase(x, s, reinterpret_cast<double *>(values.data()));
        }
      },
      leg.problem.thread_safe());
}

}  // namespace mbfio
