#include "plan/probe.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "methods/direct.h"
#include "support/linalg.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

// With this many combinations, one source in a thousand shows under half of its true error.
constexpr Index kMostVectors = 8;
constexpr double kShareOfMemory = 0.3;                    // that the sums over every entry may keep
constexpr double kVectorCost = 8 * kVectorOperationCost;  // of one more vector, at one entry
constexpr Index kRowsAtOnce = 2048;
// The vectors that go through a method together hold at most this many values.
constexpr double kBatchValues = 1 << 16;
// Exact sums are compared a block at a time, while they are in cache.
constexpr Index kSumsAtOnce = 1 << 14;

// Row i's weight in combination v. A formula, since all of them may not fit in memory.
Complex row_weight(Index v, Index i) { return Random(i * kMostVectors + v).phasor(); }

}  // namespace

Draw Prober::draw(Direction direction, Index count, const Probe *guide) {
  const PointSet &points = problem_.inputs(direction);
  const auto n = static_cast<double>(points.size());
  // Lines with errors find the others that share them, and an amplitude makes some lines large.
  const auto inverse = [](double sum) { return sum > 0 && std::isfinite(sum) ? 1 / sum : 0; };
  double by_error = guide != nullptr ? inverse(guide->error) : 0;
  double by_norm = guide != nullptr && problem_.has_amplitude() ? inverse(guide->norm) : 0;
  if (by_error + by_norm == 0 || points.size() <= count) {
    Indices chosen = random_.distinct(count, points.size());
    std::vector<double> sizes(chosen.size(), std::sqrt(n / static_cast<double>(chosen.size())));
    return {direction, std::move(chosen), std::move(sizes)};
  }
  // The shared stream must stay in step, so each process draws its own points from another.
  const Processes &processes = problem_.processes();
  Random random(random_.next() + processes.self());
  Draw own{direction, {}, {}};
  const double half = static_cast<double>(count) / 2;
  const double guided = by_error > 0 && by_norm > 0 ? half / 2 : half;
  by_error *= guided;
  by_norm *= guided;
  const double even = half / n;
  double due = random.uniform();
  for (Index i = 0, size = problem_.own_inputs(direction).size(); i < size; ++i) {
    team_.poll(i);
    const double chance = std::min(1.0, even + (by_error > 0 ? by_error * guide->errors[i] : 0) +
                                            (by_norm > 0 ? by_norm * guide->norms[i] : 0));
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

// `outputs` are counted among this process's.
void Prober::add_exact(Direction direction, const Selection &inputs,
                       std::span<const Complex> values, Range outputs, Complex *sums) {
  const Index count = std::ssize(values) / inputs.size();
  const Index first = problem_.own_outputs(direction).first;
  const Selection some(problem_.outputs(direction), {first + outputs.first, first + outputs.last});
  const bool forward = direction == Direction::forward;
  const auto add = [&]<class T>(T /*precision*/) {
    const std::vector<std::complex<T>> in(values.begin(), values.end());
    Buffer<std::complex<T>> out(count * some.size());
    direct_sum(problem_, forward ? some : inputs, forward ? inputs : some, direction, count,
               in.data(), out.data(), team_, settings_.exact_error);
    for (Index i = 0; i < out.size(); ++i) sums[i] += Complex(out[i]);
  };
  // Where float serves the method, its rounding is within a hundredth of the tolerance.
  settings_.in_float ? add(float{}) : add(double{});
  team_.spend(static_cast<double>(inputs.size() * some.size()) *
              (kPhasorCost + static_cast<double>(count - 1) * kVectorCost));
}

// Its arguments must outlive the result.
Prober::Sums Prober::sampled_sums(const Draw &inputs, const std::vector<Complex> &values) {
  return [this, &inputs, &values](Range vectors, Range outputs, Complex *sums) {
    const Index k = std::ssize(inputs.points);
    std::fill_n(sums, vectors.size() * outputs.size(), Complex{});
    add_exact(inputs.direction, {problem_.inputs(inputs.direction), inputs.points},
              std::span(values).subspan(vectors.first * k, vectors.size() * k), outputs, sums);
  };
}

void Prober::sum_all_rows(Range vectors, Range outputs, Complex *sums) {
  const Index rows = problem_.targets().size();
  std::fill_n(sums, vectors.size() * outputs.size(), Complex{});
  for (Index first = 0; first < rows; first += kRowsAtOnce) {
    const Range some{first, std::min(first + kRowsAtOnce, rows)};
    std::vector<Complex> weights;
    weights.reserve(vectors.size() * some.size());
    for (Index v = vectors.first; v < vectors.last; ++v) {
      for (Index i = some.first; i < some.last; ++i) weights.push_back(row_weight(v, i));
    }
    add_exact(Direction::adjoint, {problem_.targets(), some}, weights, outputs, sums);
  }
}

Buffer<double> Prober::zeros(Index count) {
  Buffer<double> values(count);
  clear_values(team_, values.data(), count);
  return values;
}

void Prober::add_up(Probe &probe) const {
  probe.error = problem_.processes().total(probe.error);
  probe.norm = problem_.processes().total(probe.norm);
}

Probe Prober::norms(const Draw &inputs) {
  const std::vector<Complex> values = combinations(inputs, 1);
  Probe result{inputs.direction};
  add_errors<double>(nullptr, {0, 1}, 1 / settings_.amplitude, sampled_sums(inputs, values),
                     result);
  add_up(result);
  return result;
}

// Without `results` it adds the norms alone.
template <class T>
void Prober::add_errors(const std::complex<T> *results, Range vectors, double scale,
                        const Sums &exact, Probe &probe) {
  const Index n = problem_.own_outputs(probe.direction).size();
  if (vectors.first == 0) {
    probe.errors = zeros(results != nullptr ? n : 0);
    probe.norms = zeros(problem_.has_amplitude() ? n : 0);
  }
  const Index step = kSumsAtOnce / vectors.size();
  Buffer<Complex> sums(vectors.size() * std::min(step, n));
  for (Index first = 0; first < n; first += step) {
    const Range outputs{first, std::min(first + step, n)};
    team_.advance();
    exact(vectors, outputs, sums.data());
    const Complex *truth = sums.data();
    double error = 0;
    double norm = 0;
    for (Index v = 0; v < vectors.size(); ++v) {
      for (Index i = outputs.first; i < outputs.last; ++i, ++truth) {
        const double size = linalg::square(*truth * scale);
        norm += size;
        if (probe.norms.size() > 0) probe.norms[i] += size;
        if (results == nullptr) continue;
        double miss = linalg::square((Complex(results[v * n + i]) - *truth) * scale);
        if (std::isnan(miss)) miss = std::numeric_limits<double>::infinity();
        probe.errors[i] += miss;
        error += miss;
      }
    }
    probe.error += error;
    probe.norm += norm;
  }
}

// Beyond one apply of `method`.
double Prober::spare_bytes(const Method &method) const {
  const Cost cost = method.cost();
  return settings_.memory_limit - cost.plan_bytes - cost.work_bytes -
         problem_.most_values() * sizeof(Complex) - bytes();
}

// input(v, values) fills this process's part of combination v, which is 0 on entry. The errors
// take the room that the first apply's input and workspace have left.
template <class T, class Input>
Probe Prober::compare(const Method &method, Direction direction, Index count, const Input &input,
                      const Sums &exact) {
  const Index n_in = problem_.own_inputs(direction).size();
  const Index n = problem_.own_outputs(direction).size();
  const Cost cost = method.cost();
  const double room =
      1 + spare_bytes(method) / (cost.work_bytes + problem_.most_values() * sizeof(Complex));
  const auto batch = static_cast<Index>(std::clamp(
      std::min(kBatchValues / problem_.most_values(), room), 1.0, static_cast<double>(count)));
  Probe result{direction};
  Buffer<std::complex<T>> out(batch * n);
  for (Index first = 0; first < count; first += batch) {
    const Index some = std::min(batch, count - first);
    Buffer<std::complex<T>> in(some * n_in);
    clear_values(team_, in.data(), in.size());
    for (Index v = 0; v < some; ++v) input(first + v, in.data() + v * n_in);
    method.apply(direction, some, in.data(), out.data(), team_);
    team_.spend(cost.time * static_cast<double>(some + 1) / 2);
    in = {};
    add_errors(out.data(), {first, first + some}, 1 / (settings_.amplitude * std::sqrt(count)),
               exact, result);
  }
  add_up(result);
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
  const Sums exact = sampled_sums(inputs, values);
  return settings_.in_float ? compare<float>(method, direction, count, input, exact)
                            : compare<double>(method, direction, count, input, exact);
}

double Prober::whole_sums_bytes() const { return most_sources() * kMostVectors * sizeof(Complex); }

double Prober::every_entry_time(const Problem &problem) {
  return direct_time(problem, problem.pairs()) + problem.pairs() * (kMostVectors - 1) * kVectorCost;
}

void Prober::keep_whole_sums() {
  const Index n = problem_.own_outputs(Direction::adjoint).size();
  constexpr Index kStep = kSumsAtOnce / kMostVectors;
  Buffer<Complex> all(kMostVectors * n);
  Buffer<Complex> sums(kMostVectors * std::min(kStep, n));
  for (Index first = 0; first < n; first += kStep) {
    const Index count = std::min(kStep, n - first);
    sum_all_rows({0, kMostVectors}, {first, first + count}, sums.data());
    for (Index v = 0; v < kMostVectors; ++v) {
      std::copy_n(&sums[v * count], count, &all[v * n + first]);
    }
  }
  whole_sums_ = std::move(all);
  keeps_sums_ = true;
}

Probe Prober::probe_every_entry(const Method &method) {
  if (!keeps_sums_ && whole_sums_bytes() <=
                          std::min(kShareOfMemory * settings_.memory_limit, spare_bytes(method))) {
    keep_whole_sums();
  }
  const Index n = problem_.own_outputs(Direction::adjoint).size();
  const Sums exact = [&](Range vectors, Range outputs, Complex *sums) {
    if (!keeps_sums_) return sum_all_rows(vectors, outputs, sums);
    for (Index v = vectors.first; v < vectors.last; ++v) {
      sums = std::copy_n(&whole_sums_[v * n + outputs.first], outputs.size(), sums);
    }
  };
  const Range own = problem_.own_inputs(Direction::adjoint);
  const auto input = [&]<class Value>(Index v, Value *in) {
    for (Index i = 0; i < own.size(); ++i) {
      team_.poll(i);
      in[i] = Value(row_weight(v, own.first + i));
    }
  };
  return settings_.in_float
             ? compare<float>(method, Direction::adjoint, kMostVectors, input, exact)
             : compare<double>(method, Direction::adjoint, kMostVectors, input, exact);
}

}  // namespace mbfio
