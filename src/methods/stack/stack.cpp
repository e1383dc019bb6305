#include "methods/stack/stack.h"

#include <cmath>
#include <utility>

#include "methods/stack/stacker.h"
#include "methods/stack/synthesis.h"
#include "methods/stack/trial.h"
#include "methods/stack/verify.h"
#include "methods/wrappers/swapped.h"
#include "problem/direct_sum.h"
#include "support/distributed/shuffle.h"
#include "support/error.h"
#include "support/linalg.h"
#include "support/random.h"
#include "support/ranges.h"

namespace mbfio::stack {
namespace {

// In the model's units: one frequency of a trace, on a lattice and off it, and a plan's tables.
constexpr double kPlaceCost = 6;
constexpr double kSpreadCost = 25;
constexpr double kFrequencyTableCost = 1000;
constexpr double kFixedPlanningCost = 1e6;

// One axis along which a kernel may be stacked.
struct Option {
  Problem problem;
  bool swapped;
  Structure structure;
  std::optional<double> carrier{};
  std::optional<Design> design{};
  Forecast forecast{};
};

Workload workload(const Problem &problem, const Structure &s, std::optional<double> carrier) {
  const TraceLayout &layout = s.model.layout;
  const auto frequencies = static_cast<double>(layout.frequencies);
  const double top = std::max(s.highest - carrier.value_or(0), carrier.value_or(0) - s.lowest);
  Workload work{layout.traces};
  work.padded = s.step == 0;
  work.cycles = top * (work.padded ? s.sample.latest - s.sample.earliest : 1 / s.step);
  work.phases = s.model.base_at ? 2 : 1;
  work.carrier = carrier.has_value();
  work.weight_parts = work.carrier || s.sample.complex_weights ? 2 : int{problem.has_amplitude()};
  work.busy_share = s.sample.busy_share;
  work.largest_weight = s.sample.largest_weight;
  work.trace_time = frequencies * (work.padded ? kSpreadCost : kPlaceCost);
  // Processes list the sources that they exchange, and an owner hears from all the others.
  const Processes &processes = problem.processes();
  work.trace_bytes = frequencies * (processes.alone() ? 16 : 48 + 24 * processes.size());
  work.plan_bytes = frequencies * 52 + (work.padded ? 32768 : 0);
  return work;
}

// Chooses the design, with or without a carrier.
void find_design(Option &option, const Request &request) {
  Structure &s = option.structure;
  // Equal delays still need a span of time to sample.
  s.sample.latest = std::max(
      s.sample.latest,
      s.sample.earliest + std::max(1 / (s.highest - s.lowest), 1e-9 * std::abs(s.sample.earliest)));
  const double half = (s.highest - s.lowest) / 2;
  std::vector<std::optional<double>> carriers{
      s.lowest + (s.step > 0 ? std::floor(half / s.step) * s.step : half)};
  if (!s.model.base_at && (s.step == 0 || s.lattice_holds_zero)) carriers.emplace_back();
  option.design.reset();
  for (const std::optional<double> &carrier : carriers) {
    const std::optional<Design> design =
        choose_design(option.problem, workload(option.problem, s, carrier), request);
    if (!design || (option.design && preference(option.problem, *option.design, request) <=
                                         preference(option.problem, *design, request))) {
      continue;
    }
    option.design = design;
    option.carrier = carrier;
  }
  if (!option.design) return;
  option.forecast = {kFixedPlanningCost + option.design->table_time +
                         kFrequencyTableCost * static_cast<double>(s.frequencies.size()) +
                         verification_time(option.problem, s, request),
                     option.design->cost.time,
                     option.design->cost.plan_bytes + option.design->cost.work_bytes};
}

// The cheapest first.
std::vector<Option> list_options(const Problem &problem, const Request &request, Team &team) {
  std::vector<Option> options;
  for (const bool swapped : {false, true}) {
    const Problem sides = swapped ? problem.swapped() : problem;
    for (int axis = 0; axis < sides.sources().dim(); ++axis) {
      team.advance();
      std::optional<Structure> structure = find_structure(sides, axis, request.tolerance);
      if (!structure) continue;
      Option option{sides, swapped, *std::move(structure)};
      find_design(option, request);
      if (option.design) options.push_back(std::move(option));
    }
  }
  std::stable_sort(options.begin(), options.end(), [&](const Option &a, const Option &b) {
    const auto total = [&](const Option &option) {
      return std::pair(preference(option.problem, *option.design, request).first,
                       option.forecast.planning + request.applies * option.forecast.apply);
    };
    return total(a) < total(b);
  });
  return options;
}

// Moves the spectra of some traces between a vector and a buffer that holds one after the other.
template <class T>
class Spectra {
 public:
  Spectra(const Problem &problem, const TraceLayout &layout, Index most_traces, Team &team)
      : problem_(problem),
        layout_(layout),
        team_(team),
        values_(most_traces * layout.frequencies) {}

  std::complex<T> *data() { return values_.data(); }

  void fetch(Range traces, const std::complex<T> *vector) {
    if (problem_.processes().alone()) {
      return each_source(traces, [&](Index source, Index at) { values_[at] = vector[source]; });
    }
    shuffle(traces).fetch(vector, ascending_.data());
    Index i = 0;
    each_source(traces, [&](Index /*source*/, Index at) { values_[at] = ascending_[i++]; });
  }

  void add_back(Range traces, std::complex<T> *vector) {
    if (problem_.processes().alone()) {
      return each_source(traces, [&](Index source, Index at) { vector[source] += values_[at]; });
    }
    const Shuffle exchange = shuffle(traces);
    Index i = 0;
    each_source(traces, [&](Index /*source*/, Index at) { ascending_[i++] = values_[at]; });
    exchange.add_back(ascending_.data(), vector);
  }

 private:
  // Calls body(source, its place in the buffer) by ascending source.
  template <class Body>
  void each_source(Range traces, const Body &body) const {
    for (Index first = traces.first; first < traces.last;) {
      const Index count = std::min(layout_.stride - first % layout_.stride, traces.last - first);
      const Index source = layout_.source(first, 0);
      const Index at = (first - traces.first) * layout_.frequencies;
      for (Index k = 0; k < layout_.frequencies; ++k) {
        team_.poll(k + 1);
        for (Index j = 0; j < count; ++j) {
          body(source + k * layout_.stride + j, at + j * layout_.frequencies + k);
        }
      }
      first += count;
    }
  }

  Shuffle shuffle(Range traces) {
    Indices wanted;
    wanted.reserve(traces.size() * layout_.frequencies);
    each_source(traces, [&](Index source, Index /*at*/) { wanted.push_back(source); });
    ascending_.reserve(std::ssize(wanted));
    return {problem_.processes(), problem_.input_owners(Direction::forward), wanted};
  }

  const Problem &problem_;
  const TraceLayout &layout_;
  Team &team_;
  Buffer<std::complex<T>> values_;
  Buffer<std::complex<T>> ascending_;
};

class Stack final : public MethodOf<Stack> {
 public:
  Stack(const Option &option, double tolerance, Team &team)
      : axis_(option.structure.axis),
        synthesis_(option.structure, *option.design, option.carrier, tolerance),
        stacker_(option.problem, option.structure.model, *option.design, synthesis_.axis(), team) {}

  // Each process sums for its own targets, while all the traces pass by.
  template <class T>
  void run(Direction direction, Index count, const std::complex<T> *in, std::complex<T> *out,
           Team &team) const {
    const Problem &problem = stacker_.problem();
    const TraceLayout &layout = stacker_.model().layout;
    const Index most = std::min(stacker_.design().round(), layout.traces);
    const Index own = problem.own_inputs(Direction::forward).size();
    Synthesis::Transform<T> transform(synthesis_, stacker_.design(), problem.loops<T>(), direction,
                                      most, team);
    Spectra<T> spectra(problem, layout, most, team);
    if (direction == Direction::forward) {
      const auto make = [&](Index vector, Range traces, T *samples) {
        spectra.fetch(traces, in + vector * own);
        transform.to_samples(traces.size(), spectra.data(),
                             reinterpret_cast<std::complex<T> *>(samples));
      };
      return stacker_.stack<T>(count, make, reinterpret_cast<T *>(out), team);
    }
    clear_values(team, out, count * own);
    const auto take = [&](Index vector, Range traces, const T *samples) {
      transform.to_spectra(traces.size(), reinterpret_cast<const std::complex<T> *>(samples),
                           spectra.data());
      spectra.add_back(traces, out + vector * own);
    };
    stacker_.spread<T>(count, reinterpret_cast<const T *>(in), take, team);
  }

  int id() const override { return MBFIO_METHOD_STACK; }
  Cost cost() const override { return stacker_.design().cost; }
  double own_evaluations() const override { return stacker_.own_evaluations(); }
  std::string describe() const override {
    return text(stacker_.describe(), ", ", synthesis_.axis().periodic ? "even" : "uneven",
                " frequencies along axis ", axis_,
                synthesis_.axis().carrier ? " on a carrier" : "");
  }

  // The relative error of some outputs against exact sums, for noise on a few traces. The error of
  // the interpolation is alike for all pairs, so few are enough.
  double measure_error(const Structure &structure, Random &random, Team &team) const {
    const Problem &problem = stacker_.problem();
    const Design &design = stacker_.design();
    const TraceLayout &layout = structure.model.layout;
    const Trial trial(problem, structure.sample, layout.traces, layout.frequencies, design, random);
    Indices sources;
    std::vector<Complex> noise;
    sources.reserve(trial.traces.size() * layout.frequencies);
    noise.reserve(sources.capacity());
    for (Index trace = trial.traces.first; trace < trial.traces.last; ++trace) {
      for (Index k = 0; k < layout.frequencies; ++k) {
        sources.push_back(layout.source(trace, k));
        noise.emplace_back(random.uniform() - 0.5, random.uniform() - 0.5);
      }
    }
    std::vector<Complex> exact(trial.targets.size());
    std::vector<Complex> fast(exact.size());
    direct_sum(problem, {problem.targets(), trial.targets}, {problem.sources(), sources},
               Direction::forward, 1, noise.data(), exact.data(), team);
    Buffer<Complex> samples(trial.traces.size() * design.pitch);
    Synthesis::Transform<double>(synthesis_, design, problem.loops<double>(), Direction::forward,
                                 trial.traces.size(), team)
        .to_samples(trial.traces.size(), noise.data(), samples.data());
    const Sites x = problem.targets().sites(trial.targets);
    stacker_.stack_at(x, trial.traces, reinterpret_cast<const double *>(samples.data()),
                      reinterpret_cast<double *>(fast.data()));

    // The outputs' expected size scatters less than their own.
    double power = 0;
    for (Index j = 0; j < std::ssize(noise); ++j) {
      power += linalg::square(times(noise[j], structure.profile[j % layout.frequencies]));
    }
    double miss = 0;
    for (std::size_t i = 0; i < exact.size(); ++i)
      miss = std::hypot(miss, std::abs(fast[i] - exact[i]));
    const double size = trial.weight_norm(problem, structure.model) *
                        std::sqrt(power / static_cast<double>(trial.traces.size()));
    return problem.processes().most(size > 0 ? miss / size : 0);
  }

 private:
  int axis_;
  Synthesis synthesis_;
  Stacker stacker_;
};

// Nothing if the kernel does not follow the option's model.
std::optional<Outcome> build(Option &option, Request request, Team &team) {
  if (option.swapped) std::swap(request.hard_targets, request.hard_sources);
  Structure &structure = option.structure;
  if (option.design->cost.time > request.time_limit) return Outcome{{}, "it would be too slow"};
  require_fit(option.problem, *option.design, request);
  read_profile(option.problem, structure);
  const Verification verification = verify(option.problem, structure, request, team);
  if (!verification.passed && verification.flawed_targets.empty()) return std::nullopt;
  if (structure.step == 0) {
    structure.sample.earliest = verification.earliest;
    structure.sample.latest = verification.latest;
    find_design(option, request);
    if (!option.design || option.design->cost.time > request.time_limit) {
      return Outcome{{}, "its delays span too many periods"};
    }
    require_fit(option.problem, *option.design, request);
  }
  const auto stack = std::make_shared<const Stack>(option, request.tolerance, team);
  Outcome outcome{option.swapped ? with_sides_swapped(stack) : stack};
  // The judge finds the extent of a few flaws, so that their lines can be summed directly.
  (option.swapped ? outcome.suspects.sources : outcome.suspects.targets) =
      verification.flawed_targets;
  if (!verification.passed) return outcome;
  Random random(request.attempt);
  outcome.measurement = {
      std::max(verification.misfit, stack->measure_error(structure, random, team)),
      verification.worst_entry,
      text("checked against exact sums, and the kernel's form on a sample of ",
           number_text(verification.entries, 2), " entries")};
  return outcome;
}

}  // namespace
}  // namespace mbfio::stack

namespace mbfio {

std::optional<Forecast> forecast_stack(const Problem &problem, const Request &request, Team &team) {
  const std::vector<stack::Option> options = stack::list_options(problem, request, team);
  return options.empty() ? std::nullopt : std::optional(options.front().forecast);
}

Outcome make_stack(const Problem &problem, const Request &request, Team &team) {
  std::vector<stack::Option> options = stack::list_options(problem, request, team);
  for (stack::Option &option : options) {
    if (std::optional<Outcome> outcome = build(option, request, team)) return *std::move(outcome);
    // The kernel may still be affine, and only have looked simpler in the sample.
    if (option.structure.model.base_at && option.structure.step == 0) continue;
    std::optional<stack::Structure> general =
        stack::find_structure(option.problem, option.structure.axis, request.tolerance, true);
    if (!general) continue;
    option.structure = *std::move(general);
    find_design(option, request);
    if (!option.design) continue;
    if (std::optional<Outcome> outcome = build(option, request, team)) return *std::move(outcome);
  }
  return {nullptr, options.empty()
                       ? "the phase is not affine along an axis, with an amplitude that is a "
                         "product with that axis"
                       : "the kernel is frequency x delay in most places, but not in all"};
}

}  // namespace mbfio
