#include "plan/probe.h"

#include <algorithm>
#include <cmath>

#include "methods/direct.h"
#include "problem/direct_sum.h"
#include "support/linalg.h"
#include "support/random.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

constexpr double kCombinationCost = 8 * kVectorOperationCost;  // of one more, at one entry
// The vectors that go through a method together hold at most this many values.
constexpr double kBatchValues = 1 << 16;
// Exact sums are compared a block at a time, while they are in cache.
constexpr Index kSumsAtOnce = 1 << 13;
// Callbacks and our loops are slow on what is left over from whole vectors of this length.
constexpr Index kPadding = 8;

bool probes_in_float(const Task &task) { return task.in_float && task.order == 0; }

// One group of a sample, on this process.
class Group {
 public:
  Group(const Task &task, const Sample &sample, Index group)
      : task_(task),
        sample_(sample),
        own_(task.problem.own_outputs(sample.direction)),
        first_(((group - own_.first) % sample.stride + sample.stride) % sample.stride),
        kept_at_(group * sample.combinations * ceil_div(own_.size(), sample.stride)) {
    Draw draw = sample.inputs(group);
    const Index drawn = std::ssize(draw.points);
    if (drawn > kPadding / 2 && sample.direction == Direction::forward &&
        task.problem.callback_cost() <= 2) {
      draw.points.resize(round_up(drawn, kPadding), draw.points.back());
      draw.sizes.resize(draw.points.size(), 0);
    }
    inputs_ = std::move(draw.points);
    Random random(Random(sample.seed).next() + group);
    values_.reserve(sample.combinations * inputs_.size());
    for (Index c = 0; c < sample.combinations; ++c) {
      for (const double size : draw.sizes) values_.push_back(size * random.phasor());
    }
  }

  // The outputs at which it is compared, and the place of each among this process's.
  Index outputs() const {
    if (!sample_.meets_all_outputs()) return own_.size() / sample_.stride;
    return ceil_div(std::max<Index>(own_.size() - first_, 0), sample_.stride);
  }
  Index place(Index output) const {
    return output * sample_.stride + (sample_.meets_all_outputs()
                                          ? first_
                                          : Random(sample_.seed + output).below(sample_.stride));
  }
  // Where the sums at a block of outputs are kept.
  Index kept_at(Range block) const { return kept_at_ + block.first * sample_.combinations; }

  // Adds this process's part of one combination to a vector.
  template <class Value>
  void add_to(Index combination, Value *vector) const {
    const Range own = task_.problem.own_inputs(sample_.direction);
    for (Index i = 0, n = std::ssize(inputs_); i < n; ++i) {
      if (own.holds(inputs_[i]))
        vector[inputs_[i] - own.first] += Value(values_[combination * n + i]);
    }
  }

  // Calls body(block) for blocks of its outputs. With few, the exact sums share the threads
  // instead.
  template <class Body>
  void each_block(const Body &body) const {
    run_ranges(*task_.team, outputs(), kSumsAtOnce, body,
               task_.problem.thread_safe() && outputs() >= 4 * kSumsAtOnce * task_.team->size());
  }

  // Fills sums[combination][output].
  void exact_sums(Range block, Complex *sums) const {
    // Where float serves the method, its rounding is within a hundredth of the tolerance.
    probes_in_float(task_) ? sum<float>(block, sums) : sum<double>(block, sums);
    const auto entries = static_cast<double>(std::ssize(inputs_) * block.size());
    task_.team->spend(
        entries * (kPhasorCost + static_cast<double>(sample_.combinations - 1) * kCombinationCost));
  }

 private:
  template <class T>
  void sum(Range block, Complex *sums) const {
    const Problem &problem = task_.problem;
    const PointSet &side = problem.outputs(sample_.direction);
    Indices listed(sample_.stride > 1 ? block.size() : 0);
    for (Index i = 0; i < std::ssize(listed); ++i) listed[i] = own_.first + place(block.first + i);
    const Selection outputs =
        listed.empty() ? Selection(side, {own_.first + block.first, own_.first + block.last})
                       : Selection(side, listed);
    const Selection inputs(problem.inputs(sample_.direction), inputs_);
    const bool forward = sample_.direction == Direction::forward;
    const std::vector<std::complex<T>> in(values_.begin(), values_.end());
    Buffer<std::complex<T>> out(sample_.combinations * block.size());
    // With an order, the error is whatever that gives, so it is measured to the last digit.
    direct_sum(problem, forward ? outputs : inputs, forward ? inputs : outputs, sample_.direction,
               sample_.combinations, in.data(), out.data(), *task_.team,
               task_.order == 0 ? task_.request.tolerance / 100 : 0);
    std::ranges::copy(out, sums);
  }

  const Task &task_;
  const Sample &sample_;
  Range own_;
  Index first_;
  Index kept_at_;
  Indices inputs_;
  std::vector<Complex> values_;  // [combination][input]
};

// The method's results for all combinations of a group, one after the other.
template <class T>
Buffer<std::complex<T>> apply(const Task &task, const Method &method, const Sample &sample,
                              const Group &group, double spare_bytes) {
  const Problem &problem = task.problem;
  const Index n_in = problem.own_inputs(sample.direction).size();
  const Index n_out = problem.own_outputs(sample.direction).size();
  const Cost cost = method.cost();
  const double room = 1 + spare_bytes / (cost.work_bytes + problem.most_values() * sizeof(Complex));
  const auto batch =
      static_cast<Index>(std::max(1.0, std::min(kBatchValues / problem.most_values(), room)));
  Buffer<std::complex<T>> out(sample.combinations * n_out);
  for (Index first = 0; first < sample.combinations; first += batch) {
    const Index count = std::min(batch, sample.combinations - first);
    Buffer<std::complex<T>> in(count * n_in);
    clear_values(*task.team, in.data(), in.size());
    for (Index c = 0; c < count; ++c) group.add_to(first + c, in.data() + c * n_in);
    method.apply(sample.direction, count, in.data(), out.data() + first * n_out, *task.team);
    task.team->spend(cost.time * (0.25 + 0.5 * static_cast<double>(count)));
  }
  return out;
}

template <class T>
Probe probe_in(const Task &task, const Method *method, const Sample &sample, double spare_bytes) {
  const Index n = task.problem.own_outputs(sample.direction).size();
  const auto zeros = [&]<class Value>(Value /*type*/, bool wanted) {
    Buffer<Value> values(wanted ? n : 0);
    clear_values(*task.team, values.data(), values.size());
    return values;
  };
  const double scale = 1 / (task.scale.amplitude * std::sqrt(sample.combinations));
  const auto groups_met = static_cast<double>(sample.groups) / static_cast<double>(sample.stride);
  Probe result{sample.direction};
  for (Index g = 0; g < sample.groups; ++g) {
    const Group group(task, sample, g);
    Buffer<std::complex<T>> out;
    if (method != nullptr) out = apply<T>(task, *method, sample, group, spare_bytes);
    // These can take the room that the first apply's input and workspace have left.
    if (g == 0)
      result = {sample.direction, zeros(0.0, true), zeros(0.0F, groups_met > 1),
                zeros(0.0, task.problem.has_amplitude())};
    std::vector<double> norms(ceil_div(group.outputs(), kSumsAtOnce));
    group.each_block([&](Range block) {
      Buffer<Complex> fresh(sample.exact_sums.size() > 0 ? 0 : sample.combinations * block.size());
      if (fresh.size() > 0) group.exact_sums(block, fresh.data());
      const Complex *sums =
          fresh.size() > 0 ? fresh.data() : &sample.exact_sums[group.kept_at(block)];
      double block_norm = 0;
      for (Index i = 0; i < block.size(); ++i) {
        const Index place = group.place(block.first + i);
        double error = 0;
        double norm = 0;
        for (Index c = 0; c < sample.combinations; ++c) {
          const Complex sum = sums[c * block.size() + i];
          norm += linalg::square(sum * scale);
          if (method != nullptr)
            error += linalg::square((Complex(out[c * n + place]) - sum) * scale);
        }
        if (std::isnan(error)) error = kUnlimited;
        result.errors[place] += error;
        if (groups_met > 1)
          result.peaks[place] =
              std::max(result.peaks[place], static_cast<float>(groups_met * error));
        if (result.norms.size() > 0) result.norms[place] += norm;
        block_norm += norm;
      }
      norms[block.first / kSumsAtOnce] = block_norm;
    });
    result.norm += std::reduce(norms.begin(), norms.end());
  }
  result.error =
      task.problem.processes().total(std::reduce(result.errors.begin(), result.errors.end()));
  result.norm = task.problem.processes().total(result.norm);
  result.weight = std::max(1.0, 1 / groups_met);
  result.bad_cell = sample.bad_cell;
  return result;
}

}  // namespace

Probe probe(const Task &task, const Method *method, const Sample &sample, double spare_bytes) {
  return probes_in_float(task) ? probe_in<float>(task, method, sample, spare_bytes)
                               : probe_in<double>(task, method, sample, spare_bytes);
}

double exact_sums_bytes(const Problem &problem, const Sample &sample) {
  const Index outputs =
      ceil_div(problem.input_owners(reversed(sample.direction)).most(), sample.stride);
  return static_cast<double>(sample.groups * sample.combinations * outputs) * sizeof(Complex);
}

void keep_exact_sums(const Task &task, Sample &sample) {
  Buffer<Complex> sums(std::llround(exact_sums_bytes(task.problem, sample) / sizeof(Complex)));
  for (Index g = 0; g < sample.groups; ++g) {
    const Group group(task, sample, g);
    group.each_block([&](Range block) { group.exact_sums(block, &sums[group.kept_at(block)]); });
  }
  sample.exact_sums = std::move(sums);
}

double exact_sums_time(const Problem &problem, double entries, Index combinations) {
  return direct_time(problem, entries) +
         entries * static_cast<double>(combinations - 1) * kCombinationCost;
}

}  // namespace mbfio
