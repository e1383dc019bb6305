#include "plan/probe.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "methods/direct.h"
#include "problem/direct_sum.h"
#include "support/linalg.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

// With this many combinations, one source in a thousand shows under half of its true error.
constexpr Index kMostVectors = 8;
constexpr double kShareOfMemory = 0.2;                    // that the sums over every entry may keep
constexpr double kVectorCost = 8 * kVectorOperationCost;  // of one more vector, at one entry
constexpr Index kRowsAtOnce = 4096;
// The vectors that go through a method together hold at most this many values.
constexpr double kBatchValues = 1 << 16;

// Row i's weight in combination v. A formula, since all of them may not fit in memory.
Complex row_weight(Index v, Index i) { return Random(i * kMostVectors + v).phasor(); }

}  // namespace

double Prober::sum(std::span<const double> own) const {
  return problem_.processes().total(std::reduce(own.begin(), own.end()));
}

Draw Prober::draw(Direction direction, Index count, std::span<const double> importance) {
  const PointSet &points = problem_.inputs(direction);
  const auto n = static_cast<double>(points.size());
  const double total = sum(importance);
  if (!(total > 0 && std::isfinite(total)) || points.size() <= count) {
    Indices chosen = random_.distinct(count, points.size());
    std::vector<double> sizes(chosen.size(), std::sqrt(n / static_cast<double>(chosen.size())));
    return {direction, std::move(chosen), std::move(sizes)};
  }
  // The shared stream must stay in step, so each process draws its own points from another.
  const Processes &processes = problem_.processes();
  Random random(random_.next() + processes.self());
  Draw own{direction, {}, {}};
  double due = random.uniform();
  for (Index i = 0; i < std::ssize(importance); ++i) {
    team_.poll(i);
    const double chance =
        std::min(1.0, static_cast<double>(count) * (1 / n + importance[i] / total) / 2);
    if ((due -= chance) > 0) continue;
    due += 0.5 + random.uniform();
    own.points.push_back(problem_.own_inputs(direction).first + i);
    own.sizes.push_back(1 / std::sqrt(chance));
  }
  Draw all{direction, processes.joined(own.points), processes.joined(own.sizes)};
  return all.points.empty() ? draw(direction, count) : all;
}

std::vector<Complex> Prober::combinations(const Draw &inputs, Index count) {
  std::vector<Complex> values;
  for (Index v = 0; v < count; ++v) {
    for (const double size : inputs.sizes) values.push_back(size * random_.phasor());
  }
  return values;
}

Buffer<Complex> Prober::exact(Direction direction, std::span<const Index> inputs,
                              std::span<const Complex> values) {
  const Index count = std::ssize(values) / std::ssize(inputs);
  const Selection some(problem_.inputs(direction), inputs);
  const Selection all(problem_.outputs(direction), problem_.own_outputs(direction));
  const bool forward = direction == Direction::forward;
  Buffer<Complex> sums(count * all.size());
  direct_sum(problem_, forward ? all : some, forward ? some : all, direction, count, values.data(),
             sums.data(), team_, settings_.exact_error);
  team_.spend(static_cast<double>(some.size() * all.size()) *
              (kPhasorCost + static_cast<double>(count - 1) * kVectorCost));
  return sums;
}

std::vector<double> Prober::norms(const Draw &inputs) {
  const Buffer<Complex> sums = exact(inputs.direction, inputs.points, combinations(inputs, 1));
  std::vector<double> squares(sums.size());
  for (Index i = 0; i < sums.size(); ++i) {
    team_.poll(i);
    squares[i] = linalg::square(sums[i] / settings_.amplitude);
  }
  return squares;
}

// input(v, values) fills this process's part of combination v, which is 0 on entry.
template <class Input>
Probe Prober::compare(const Method &method, Direction direction, Index count, const Input &input,
                      const Buffer<Complex> &sums) {
  const Index n_in = problem_.own_inputs(direction).size();
  const Index n = problem_.own_outputs(direction).size();
  Probe result{direction, Buffer<double>(n), Buffer<double>(n)};
  clear_values(team_, result.errors.data(), n);
  clear_values(team_, result.norms.data(), n);
  const double scale = 1 / (settings_.amplitude * std::sqrt(count));
  const Cost cost = method.cost();
  const double room = (settings_.memory_limit - cost.plan_bytes) / (cost.work_bytes + 1);
  const auto batch = static_cast<Index>(std::clamp(
      std::min(kBatchValues / problem_.most_values(), room / 2), 1.0, static_cast<double>(count)));
  const auto run = [&]<class T>(T /*precision*/) {
    Buffer<std::complex<T>> in(batch * n_in);
    Buffer<std::complex<T>> out(batch * n);
    for (Index first = 0; first < count; first += batch) {
      const Index some = std::min(batch, count - first);
      clear_values(team_, in.data(), in.size());
      for (Index v = 0; v < some; ++v) input(first + v, in.data() + v * n_in);
      method.apply(direction, some, in.data(), out.data(), team_);
      team_.spend(cost.time * static_cast<double>(some + 1) / 2);
      for (Index v = 0; v < some; ++v) {
        const Complex *truth = sums.data() + (first + v) * n;
        for (Index i = 0; i < n; ++i) {
          team_.poll(i);
          const double error = linalg::square((Complex(out[v * n + i]) - truth[i]) * scale);
          result.errors[i] += std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
          result.norms[i] += linalg::square(truth[i] * scale);
        }
      }
    }
  };
  settings_.in_float ? run(float{}) : run(double{});
  result.error = sum(result.errors);
  result.norm = sum(result.norms);
  return result;
}

Probe Prober::probe(const Method &method, const Draw &inputs) {
  const Direction direction = inputs.direction;
  const Index k = std::ssize(inputs.points);
  // Few outputs average too little, so they get several combinations.
  const Index count =
      k == 1 ? 1 : std::clamp<Index>(1024 / problem_.outputs(direction).size(), 1, kMostVectors);
  const std::vector<Complex> values = combinations(inputs, count);
  const Range own = problem_.own_inputs(direction);
  const auto input = [&]<class Value>(Index v, Value *in) {
    for (Index i = 0; i < k; ++i) {
      if (own.holds(inputs.points[i])) in[inputs.points[i] - own.first] = Value(values[v * k + i]);
    }
  };
  return compare(method, direction, count, input, exact(direction, inputs.points, values));
}

Index Prober::every_entry_vectors() const {
  const double fitting =
      kShareOfMemory * settings_.memory_limit / (2 * most_sources() * sizeof(Complex));
  return static_cast<Index>(std::clamp<double>(fitting, 1, kMostVectors));
}

double Prober::every_entry_time(const Problem &problem) {
  return direct_time(problem, problem.pairs()) + problem.pairs() * (kMostVectors - 1) * kVectorCost;
}

Buffer<Complex> Prober::whole_sums() {
  const Index count = every_entry_vectors();
  const Index rows = problem_.targets().size();
  Buffer<Complex> sums;
  for (Index first = 0; first < rows; first += kRowsAtOnce) {
    Indices some(std::min(kRowsAtOnce, rows - first));
    std::iota(some.begin(), some.end(), first);
    std::vector<Complex> weights;
    for (Index v = 0; v < count; ++v) {
      for (const Index i : some) weights.push_back(row_weight(v, i));
    }
    Buffer<Complex> part = exact(Direction::adjoint, some, weights);
    for (Index i = 0; i < sums.size(); ++i) part[i] += sums[i];
    sums = std::move(part);
  }
  return sums;
}

Probe Prober::probe_every_entry(const Method &method) {
  if (!whole_sums_) whole_sums_ = whole_sums();
  const Range own = problem_.own_inputs(Direction::adjoint);
  const auto input = [&]<class Value>(Index v, Value *in) {
    for (Index i = 0; i < own.size(); ++i) {
      team_.poll(i);
      in[i] = Value(row_weight(v, own.first + i));
    }
  };
  return compare(method, Direction::adjoint, every_entry_vectors(), input, *whole_sums_);
}

}  // namespace mbfio
