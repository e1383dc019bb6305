#include "gradient/terms.h"

#include <mutex>

#include "gradient/trial.h"
#include "plan/planner.h"
#include "plan/scaling.h"
#include "problem/sampling.h"
#include "support/ranges.h"

namespace mbfio::gradient {
namespace {

// In tolerances, of which a coordinate's gradient may take five.
constexpr double kSeparationError = 1.5;
constexpr double kOwnPlanError = 2;
constexpr double kCheckedError = 3;
constexpr double kBoundedError = 4;
constexpr double kLoosestTolerance = 0.1;
// A method's errors are spread evenly over its entries, so a factor far above the typical one would
// magnify some of them, in places that a sample may miss.
constexpr double kLargestFactor = 16;
constexpr Index kScaleSample = 64;
// Of each side in the check. An exact value of a trace is a long sum itself, so those are fewer.
constexpr Index kCheckedPoints = 192;
constexpr Index kCheckedMoving = 48;
constexpr Index kCheckedFixed = 12;

// The root mean square of a block function on a random sample.
template <class Fill>
double typical_size(const Problem &problem, const Fill &fill) {
  Random random(27);
  const Sites x = problem.targets().sites(random.distinct(kScaleSample, problem.targets().size()));
  const Sites xi = problem.sources().sites(random.distinct(kScaleSample, problem.sources().size()));
  std::vector<Complex> values(x.count * xi.count);
  fill(x, xi, values.data());
  double top = 0;
  for (const Complex value : values) top = std::max(top, size_of(value));
  if (top == 0 || !std::isfinite(top)) return 0;
  double squares = 0;
  for (const Complex value : values) squares += linalg::square(value / top);
  return top * std::sqrt(squares / static_cast<double>(values.size()));
}

// Whether no delay of a sample lies beyond the ends of its trace.
bool reads_within_record(const Problem &problem) {
  const Record *record = problem.record();
  if (record == nullptr || !record->is_sampled()) return true;
  Random random(29);
  const Sites x = problem.targets().sites(sample_points(problem.targets(), kScaleSample, random));
  const Sites s = problem.sources().sites(sample_points(problem.sources(), kScaleSample, random));
  std::vector<double> delays(x.count * s.count);
  problem.phase(x, s, delays.data());
  for (Index pair = 0; pair < std::ssize(delays); ++pair) {
    const double sample = (delays[pair] - record->start(s.indices[pair % s.count])) / record->dt();
    if (sample < 0 || sample > static_cast<double>(record->values())) return false;
  }
  return true;
}

// A slope weighs each frequency by itself. This is the largest over their root mean square.
double frequency_peak(const Record &record) {
  if (record.is_sampled()) {
    const double low = record.carrier() + record.filter().lowest(kDroppedResponse) / record.dt();
    const double high = record.carrier() + record.filter().highest(kDroppedResponse) / record.dt();
    return std::max(-low, high) / std::sqrt((low * low + low * high + high * high) / 3);
  }
  double squares = 0;
  for (const double frequency : record.frequencies()) squares += frequency * frequency;
  return squares > 0
             ? record.top_frequency() / std::sqrt(squares / static_cast<double>(record.values()))
             : 1;
}

// How the vectors of one side lie in memory.
struct Shape {
  Index points;
  Index length;  // values of one point
  Index parts;

  Index size() const { return points * length * parts; }
};

Shape shape_of(const Problem &problem, Side side) {
  const Record *record = problem.record();
  return {points_on(problem, side).size(),
          record != nullptr && side == Side::sources ? record->values() : 1,
          record != nullptr ? record->parts() : 2};
}

Side other(Side side) { return side == Side::targets ? Side::sources : Side::targets; }

// out = in times each point's factor, whose imaginary part is multiplied by `sign`.
template <class T>
void scale_points(const Shape &shape, const Complex *factors, double sign, const T *in, T *out,
                  Team &team) {
  run_ranges(team, shape.points, ceil_div(kGrain, shape.length), [&](Range points) {
    const Index size = shape.length * shape.parts;
    for (Index p = points.first; p < points.last; ++p) {
      const auto re = static_cast<T>(factors[p].real());
      const auto im = static_cast<T>(sign * factors[p].imag());
      for (Index i = p * size; shape.parts == 1 && i < (p + 1) * size; ++i) out[i] = re * in[i];
      for (Index i = p * size; shape.parts == 2 && i < (p + 1) * size; i += 2) {
        out[i] = re * in[i] - im * in[i + 1];
        out[i + 1] = re * in[i + 1] + im * in[i];
      }
    }
  });
}

// The sum of conj(a) * b over the values of one point.
template <class T>
Complex inner_product(const Shape &shape, Index point, const T *a, const T *b) {
  const Index size = shape.length * shape.parts;
  Complex sum = 0;
  for (Index i = point * size; i < (point + 1) * size; i += shape.parts) {
    sum += shape.parts == 1 ? double{a[i]} * b[i]
                            : times(Complex(a[i], -a[i + 1]), Complex(b[i], b[i + 1]));
  }
  return sum;
}

// A vector that is 0 except at the listed points.
template <class T>
Buffer<T> spread_out(const Shape &shape, const Indices &listed,
                     const std::vector<Complex> &values) {
  Buffer<T> vector(shape.size(), 0);
  for (Index i = 0; i < std::ssize(values); ++i) {
    T *to = &vector[(listed[i / shape.length] * shape.length + i % shape.length) * shape.parts];
    to[0] = static_cast<T>(values[i].real());
    if (shape.parts == 2) to[1] = static_cast<T>(values[i].imag());
  }
  return vector;
}

}  // namespace

const PointSet &Terms::fixed() const {
  return points_on(derivative_->problem(), other(derivative_->side()));
}

std::optional<Terms> Terms::separated(const std::shared_ptr<const Derivative> &derivative,
                                      Through part, Range coordinates, MethodPtr method,
                                      double error, Index most, const Options &options,
                                      Team &team) {
  // In double the check would take twice as long, and show the same.
  constexpr double kFinestCheckInFloat = 1e-4;
  Terms terms(derivative, part, coordinates);
  terms.method_ = std::move(method);
  try {
    if (!terms.separate(most, options, team)) return std::nullopt;
  } catch (const NoFactor &) {
    return std::nullopt;
  } catch (const linalg::Breakdown &) {
    return std::nullopt;
  }
  if (terms.error_bound(error) <= kBoundedError * options.tolerance) return terms;
  const bool in_float =
      options.tolerance >= kFinestCheckInFloat && !derivative->problem().has_amplitude();
  if (in_float ? terms.passes_check<float>(options, team)
               : terms.passes_check<double>(options, team)) {
    return terms;
  }
  return std::nullopt;
}

void Terms::fill_factors(const Sites &fixed, const Sites &columns, Complex *out) const {
  const Index points = moving().size();
  const bool of_targets = derivative_->side() == Side::targets;
  for (Index k = 0; k < coordinates_.size(); ++k) {
    Indices places;
    Indices some;
    for (Index j = 0; j < columns.count; ++j) {
      if (!Range{k * points, (k + 1) * points}.holds(columns.indices[j])) continue;
      places.push_back(j);
      some.push_back(columns.indices[j] - k * points);
    }
    if (some.empty()) continue;
    const Sites sites = moving().sites(some);
    Buffer<Complex> block(fixed.count * sites.count);
    derivative_->factor(part_, static_cast<int>(coordinates_.first + k), of_targets ? sites : fixed,
                        of_targets ? fixed : sites, block.data());
    const double largest = kLargestFactor * scales_[k];
    const double inverse = scales_[k] > 0 ? 1 / scales_[k] : 0;
    for (Index i = 0; i < fixed.count; ++i) {
      for (Index j = 0; j < sites.count; ++j) {
        const Complex factor = block[of_targets ? j * fixed.count + i : i * sites.count + j];
        if (!(size_of(factor) <= largest)) throw NoFactor();
        out[i * columns.count + places[j]] = factor * inverse;
      }
    }
  }
}

bool Terms::separate(Index most, const Options &options, Team &team) {
  const Problem &problem = derivative_->problem();
  const Index points = moving().size();
  Indices hard_columns;
  for (Index k = 0; k < coordinates_.size(); ++k) {
    scales_.push_back(typical_size(problem, [&](const Sites &x, const Sites &xi, Complex *out) {
      derivative_->factor(part_, static_cast<int>(coordinates_.first + k), x, xi, out);
    }));
    for (const Index point : landmarks(moving())) hard_columns.push_back(k * points + point);
  }
  unite(hard_columns);
  const Index columns = coordinates_.size() * points;
  const double origin = 0;
  const double step = 1;
  const Problem sides(fixed(), PointSet::grid({&columns, 1}, &origin, &step),
                      {.thread_safe = problem.thread_safe()}, problem.isa());
  // One coordinate may get all the error.
  const SeparationGoal goal{.tolerance = kSeparationError * options.tolerance /
                                         std::sqrt(static_cast<double>(coordinates_.size())),
                            .max_rank = most,
                            .memory_limit = options.memory_limit,
                            .hard_sources = hard_columns};
  std::mutex mutex;
  const auto fill = [&](const Sites &rows, const Sites &some, Complex *out) {
    fill_factors(rows, some, out);
    double square = 0;
    for (Index i = 0; i < rows.count * some.count; ++i)
      square = std::max(square, linalg::square(out[i]));
    const std::lock_guard lock(mutex);
    largest_ = std::max(largest_, std::sqrt(square));
  };
  separation_ = Separation::find(sides, fill, goal, team);
  return separation_.has_value();
}

// Where all the entries have one size, a factor magnifies the method's errors by its largest value
// at most. Both that method and the separation have been measured, so no sample could show more.
double Terms::error_bound(double error) const {
  const Problem &problem = derivative_->problem();
  if (problem.has_amplitude() || !reads_within_record(problem)) return kUnlimited;
  const double by_frequency = problem.record() != nullptr ? frequency_peak(*problem.record()) : 1;
  return error * largest_ * by_frequency +
         separation_->error() * std::sqrt(static_cast<double>(coordinates_.size()));
}

template <class T>
bool Terms::passes_check(const Options &options, Team &team) const {
  const Problem &problem = derivative_->problem();
  const bool of_targets = derivative_->side() == Side::targets;
  const Index points = moving().size();
  Random random(28);
  const auto listed = [&](const PointSet &side, Index for_traces) {
    if (problem.record() != nullptr) return random.distinct(for_traces, side.size());
    return options.check == MBFIO_CHECK_FULL ? all_indices(side.size())
                                             : random.distinct(kCheckedPoints, side.size());
  };
  const Indices own = listed(moving(), kCheckedMoving);
  const Indices others = listed(fixed(), kCheckedFixed);
  const Indices &targets = of_targets ? own : others;
  const Indices &sources = of_targets ? others : own;
  const Trial trial(*derivative_, part_, coordinates_, targets, sources, team);

  const Buffer<T> inputs = spread_out<T>(shape_of(problem, Side::sources), sources, trial.inputs);
  const Buffer<T> cotangents =
      spread_out<T>(shape_of(problem, Side::targets), targets, trial.cotangents);
  std::vector<double> found(coordinates_.last * points);
  add<T>({1, inputs.data(), cotangents.data()}, options.memory_limit, found.data(), team);
  for (Index k = 0; k < coordinates_.size(); ++k) {
    double miss = 0;
    double norm = 0;
    for (Index i = 0; i < std::ssize(own); ++i) {
      const double exact = trial.gradient[k * std::ssize(own) + i];
      miss = std::hypot(miss, found[(coordinates_.first + k) * points + own[i]] - exact);
      norm = std::hypot(norm, exact);
    }
    // A sample of zeros shows nothing, unless the derivative is 0 throughout.
    if (scales_[k] > 0 && !(norm > 0 && miss <= kCheckedError * options.tolerance * norm))
      return false;
  }
  return true;
}

Terms Terms::planned(const std::shared_ptr<const Derivative> &derivative, Through part,
                     int coordinate, const Options &options) {
  Terms terms(derivative, part, {coordinate, coordinate + 1});
  const double size =
      typical_size(derivative->problem(), [&](const Sites &x, const Sites &xi, Complex *out) {
        derivative->amplitude(part, coordinate, x, xi, out);
      });
  terms.scales_ = {size > 0 ? size : 1};
  Options own = options;
  own.tolerance = std::min(kOwnPlanError * options.tolerance, kLoosestTolerance);
  own.order = 0;
  // A method that serves the problem need not serve its derivative.
  own.method = MBFIO_METHOD_AUTO;
  Team team(options.threads, options.progress, options.spawn);
  const Choice choice = choose_method(
      Derivative::as_problem(derivative, part, coordinate, terms.scales_[0], team), own, team);
  terms.method_ = choice.method;
  terms.single_enough_ = choice.single_enough;
  return terms;
}

double Terms::bytes() const {
  return separation_ ? separation_->bytes() : method_->cost().plan_bytes;
}

void Terms::load_term(Index term, Buffer<Complex> &of_fixed, Buffer<Complex> &of_moving,
                      Team &team) const {
  const Buffer<Complex> ones(std::max(of_fixed.size(), of_moving.size()), 1);
  if (of_fixed.size() > 0) {
    clear_values(team, of_fixed.data(), of_fixed.size());
    separation_->collect(Direction::forward, term, ones.data(), of_fixed.data(), team);
  }
  if (of_moving.size() > 0) {
    separation_->scale_input(Direction::forward, term, ones.data(), of_moving.data(), team);
  }
}

template <class T>
void Terms::add(const Batch<T> &batch, double spare_memory, double *out, Team &team) const {
  const Problem &problem = derivative_->problem();
  const bool of_targets = derivative_->side() == Side::targets;
  const Shape own = shape_of(problem, derivative_->side());
  const Shape others = shape_of(problem, other(derivative_->side()));
  const T *inputs = part_ == Through::phase ? batch.for_slopes : batch.inputs;
  const T *sent = of_targets ? inputs : batch.cotangents;
  const T *kept = of_targets ? batch.cotangents : inputs;

  const Range all{0, rank() * batch.count};
  const Index most =
      std::min(all.size(), batch_size(method_->id(), std::max(spare_memory, 0.0),
                                      method_->cost().work_bytes + vector_bytes(problem)));
  Buffer<T> scaled(separation_ ? most * others.size() : 0);
  Buffer<T> results(most * own.size());
  Buffer<Complex> of_fixed(separation_ ? others.points : 0);
  Buffer<Complex> of_moving(separation_ ? coordinates_.size() * own.points : 0);
  Buffer<Complex> none;
  for (Index round = 0; round * most < all.size(); ++round) {
    const Range some = piece(all, round, most);
    const auto starts_term = [&](Index i) {
      return separation_ && (i == some.first || i % batch.count == 0);
    };
    for (Index i = some.first; separation_ && i < some.last; ++i) {
      if (starts_term(i)) load_term(i / batch.count, of_fixed, none, team);
      scale_points(others, of_fixed.data(), of_targets ? 1 : -1,
                   sent + i % batch.count * others.size(),
                   &scaled[(i - some.first) * others.size()], team);
    }
    method_->apply(of_targets ? Direction::forward : Direction::adjoint, some.size(),
                   separation_ ? scaled.data() : sent + some.first * others.size(), results.data(),
                   team);
    for (Index i = some.first; i < some.last; ++i) {
      if (starts_term(i)) load_term(i / batch.count, none, of_moving, team);
      const T *result = &results[(i - some.first) * own.size()];
      const T *partner = kept + i % batch.count * own.size();
      run_ranges(team, own.points, ceil_div(kGrain, own.length), [&](Range points) {
        for (Index p = points.first; p < points.last; ++p) {
          const Complex product = of_targets ? inner_product(own, p, partner, result)
                                             : inner_product(own, p, result, partner);
          for (Index k = 0; k < coordinates_.size(); ++k) {
            const Complex term =
                separation_ ? times(of_moving[k * own.points + p], product) : product;
            out[(coordinates_.first + k) * own.points + p] +=
                term.real() * scales_[k] * batch.scale;
          }
        }
      });
    }
  }
}

template void Terms::add(const Batch<float> &, double, double *, Team &) const;
template void Terms::add(const Batch<double> &, double, double *, Team &) const;

}  // namespace mbfio::gradient
