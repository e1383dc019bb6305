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
constexpr Index kPadding = 8;

// Row i's weight in combination v. A formula, since all of them may not fit in memory.
Complex row_weight(Index v, Index i) { return Random(i * kMostVectors + v).phasor(); }

double unless_nan(double error) {
  return std::isnan(error) ? std::numeric_limits<double>::infinity() : error;
}

}  // namespace

Draw Prober::draw(Direction direction, Index count, const Probe *guide) {
  const PointSet &points = problem_.inputs(direction);
  const auto n = static_cast<double>(points.size());
  // Lines with errors find the others that share them, and an amplitude makes some lines large.
  const auto inverse = [](double sum) { return sum > 0 && std::isfinite(sum) ? 1 / sum : 0; };
  double by_error = guide != nullptr ? inverse(guide->error) : 0;
  double by_norm = guide != nullptr && problem_.has_amplitude() ? inverse(guide->norm) : 0;
  if (guide == nullptr || by_error + by_norm == 0 || points.size() <= count) {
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

// Callbacks and our loops are slow on what is left over from whole vectors, so the inputs are
// padded with some of weight 0.
Prober::Sums Prober::sampled_sums(Direction direction, const Indices &inputs,
                                  const std::vector<Complex> &values) {
  const Index k = std::ssize(inputs);
  const bool pad =
      direction == Direction::forward && k > kPadding / 2 && problem_.callback_cost() <= 2;
  const Index width = pad ? round_up(k, kPadding) : k;
  Indices listed = inputs;
  listed.resize(width, inputs.back());
  std::vector<Complex> padded(std::ssize(values) / k * width);
  for (Index i = 0; i < std::ssize(values); ++i) padded[i / k * width + i % k] = values[i];
  return [=, this](Range vectors, Range outputs, Complex *sums) {
    std::fill_n(sums, vectors.size() * outputs.size(), Complex{});
    add_exact(direction, {problem_.inputs(direction), listed},
              std::span(padded).subspan(vectors.first * width, vectors.size() * width), outputs,
              sums);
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

Probe Prober::norms(const Draw &inputs) {
  const Sums exact = sampled_sums(inputs.direction, inputs.points, combinations(inputs, 1));
  const Index n = problem_.own_outputs(inputs.direction).size();
  Probe result{inputs.direction, {}, Buffer<double>(n)};
  Buffer<Complex> sums(std::min(kSumsAtOnce, n));
  for (Index first = 0; first < n; first += kSumsAtOnce) {
    const Range outputs{first, std::min(first + kSumsAtOnce, n)};
    exact({0, 1}, outputs, sums.data());
    for (Index i = 0; i < outputs.size(); ++i) {
      result.norm += result.norms[first + i] = linalg::square(sums[i] / settings_.amplitude);
    }
  }
  result.norm = problem_.processes().total(result.norm);
  return result;
}

// Beyond one apply of `method`.
double Prober::spare_bytes(const Method &method) const {
  const Cost cost = method.cost();
  return settings_.memory_limit - cost.plan_bytes - cost.work_bytes -
         problem_.most_values() * sizeof(Complex) - bytes();
}

// input(v, values) fills this process's part of combination v, which is 0 on entry.
template <class Input>
Prober::Squares Prober::compare(const Method &method, Direction direction, Index count,
                                const Input &input, const Sums &exact, const Keeper &keeper) {
  const Index n_in = problem_.own_inputs(direction).size();
  const Index n = problem_.own_outputs(direction).size();
  const Cost cost = method.cost();
  const double room =
      1 + spare_bytes(method) / (cost.work_bytes + problem_.most_values() * sizeof(Complex));
  const auto batch = static_cast<Index>(std::clamp(
      std::min(kBatchValues / problem_.most_values(), room), 1.0, static_cast<double>(count)));
  const double scale = 1 / (settings_.amplitude * std::sqrt(count));
  Squares total;
  const auto run = [&]<class T>(Range vectors, T /*precision*/) {
    Buffer<std::complex<T>> out(vectors.size() * n);
    Buffer<std::complex<T>> in(vectors.size() * n_in);
    clear_values(team_, in.data(), in.size());
    for (Index v = 0; v < vectors.size(); ++v) input(vectors.first + v, in.data() + v * n_in);
    method.apply(direction, vectors.size(), in.data(), out.data(), team_);
    team_.spend(cost.time * (0.25 + 0.5 * static_cast<double>(vectors.size())));
    in = {};
    if (vectors.first == 0) keeper.allocate();
    const Index step = kSumsAtOnce / vectors.size();
    std::vector<Squares> blocks(ceil_div(n, step));
    const auto compare_block = [&](Range outputs) {
      Buffer<Complex> sums(vectors.size() * outputs.size());
      Buffer<Complex> misses(outputs.size());
      exact(vectors, outputs, sums.data());
      Squares &block = blocks[outputs.first / step];
      for (Index v = 0; v < vectors.size(); ++v) {
        Complex *truth = &sums[v * outputs.size()];
        for (Index i = 0; i < outputs.size(); ++i) {
          misses[i] = (Complex(out[v * n + outputs.first + i]) - truth[i]) * scale;
          truth[i] *= scale;
        }
        block.error += squares(outputs.size(), misses.data());
        block.norm += squares(outputs.size(), truth);
        keeper.keep(vectors.first + v, outputs, misses.data(), truth);
      }
    };
    // With few blocks, the exact sums share the threads instead.
    run_ranges(team_, n, step, compare_block,
               problem_.thread_safe() && std::ssize(blocks) >= 4 * team_.size());
    for (const Squares &block : blocks)
      total = {total.error + block.error, total.norm + block.norm};
  };
  for (Index first = 0; first < count; first += batch) {
    const Range vectors{first, std::min(first + batch, count)};
    settings_.in_float ? run(vectors, float{}) : run(vectors, double{});
  }
  return {problem_.processes().total(total.error), problem_.processes().total(total.norm)};
}

Prober::Squares Prober::compare_sample(const Method &method, Direction direction,
                                       const Indices &inputs, const std::vector<Complex> &values,
                                       const Keeper &keeper) {
  const Index k = std::ssize(inputs);
  const Range own = problem_.own_inputs(direction);
  const auto input = [&]<class Value>(Index v, Value *in) {
    for (Index i = 0; i < k; ++i) {
      if (own.holds(inputs[i])) in[inputs[i] - own.first] = Value(values[v * k + i]);
    }
  };
  return compare(method, direction, std::ssize(values) / k, input,
                 sampled_sums(direction, inputs, values), keeper);
}

double Prober::squares(Index n, const Complex *values) const {
  const auto *parts = reinterpret_cast<const double *>(values);
  return unless_nan(problem_.loops<double>().dot(2 * n, parts, parts));
}

// Makes a probe of what run(keeper) finds.
template <class Compare>
Probe Prober::collect(Direction direction, const Compare &run) {
  const Index n = problem_.own_outputs(direction).size();
  Probe result{direction};
  const auto allocate = [&] {
    result.errors = zeros(n);
    result.norms = zeros(problem_.has_amplitude() ? n : 0);
  };
  const auto keep = [&](Index /*v*/, Range outputs, const Complex *misses, const Complex *sums) {
    for (Index i = 0; i < outputs.size(); ++i) {
      result.errors[outputs.first + i] += unless_nan(linalg::square(misses[i]));
    }
    for (Index i = 0; problem_.has_amplitude() && i < outputs.size(); ++i) {
      result.norms[outputs.first + i] += linalg::square(sums[i]);
    }
  };
  const Squares total = run(Keeper{allocate, keep});
  result.error = total.error;
  result.norm = total.norm;
  return result;
}

// Few outputs average too little, so they get several combinations.
Index Prober::combinations_for(Direction direction, Index inputs) const {
  if (inputs == 1) return 1;
  return std::clamp<Index>(1024 / problem_.outputs(direction).size(), 1, kMostVectors);
}

Probe Prober::probe(const Method &method, const Draw &inputs) {
  const std::vector<Complex> values =
      combinations(inputs, combinations_for(inputs.direction, std::ssize(inputs.points)));
  return collect(inputs.direction, [&](const Keeper &keeper) {
    return compare_sample(method, inputs.direction, inputs.points, values, keeper);
  });
}

ColumnGroup Prober::probe_columns(const Method &method, std::span<const Index> columns) {
  const Index count = combinations_for(Direction::forward, std::ssize(columns));
  const Index n = problem_.own_outputs(Direction::forward).size();
  ColumnGroup group{
      {columns.begin(), columns.end()},
      combinations({Direction::forward, {}, std::vector(columns.size(), 1.0)}, count)};
  const auto keep = [&](Index v, Range outputs, const Complex *misses, const Complex * /*sums*/) {
    std::copy_n(misses, outputs.size(), &group.misses[v * n + outputs.first]);
  };
  const Squares total = compare_sample(method, Direction::forward, group.columns, group.weights,
                                       {[&] { group.misses.reserve(count * n); }, keep});
  group.error = total.error;
  group.norm = total.norm;
  return group;
}

double Prober::split_off(const Method &method, ColumnGroup &group, Index count) {
  const Index k = std::ssize(group.columns);
  const Index n = problem_.own_outputs(Direction::forward).size();
  const Indices part(group.columns.end() - count, group.columns.end());
  std::vector<Complex> kept;
  std::vector<Complex> taken;
  for (Index i = 0; i < std::ssize(group.weights); ++i) {
    (i % k < k - count ? kept : taken).push_back(group.weights[i]);
  }
  group.columns.resize(k - count);
  group.weights = std::move(kept);
  const auto subtract = [&](Index v, Range outputs, const Complex *misses,
                            const Complex * /*sums*/) {
    std::complex<float> *left = &group.misses[v * n + outputs.first];
    for (Index i = 0; i < outputs.size(); ++i) left[i] -= std::complex<float>(misses[i]);
  };
  const double error =
      compare_sample(method, Direction::forward, part, taken, {[] {}, subtract}).error;
  double rest = 0;
  for (const std::complex<float> left : group.misses) rest += linalg::square(left);
  group.error = problem_.processes().total(unless_nan(rest));
  return error;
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
  return collect(Direction::adjoint, [&](const Keeper &keeper) {
    return compare(method, Direction::adjoint, kMostVectors, input, exact, keeper);
  });
}

}  // namespace mbfio
