#pragma once

// Delay-and-sum plans, and the plain scalar sum that the manual's formulas give for them. Arrays
// are real numbers throughout: a complex value is two of them.

#include <optional>

#include "accuracy/expect.h"

namespace test {

using Reals = std::vector<double>;

constexpr int kCallback = -1;  // in place of a table's type

// The operator's sources are the traces, its phase the delay and its amplitude the weight. With a
// second one, each is a leg, and their sources are the stations.
struct Job {
  Operator op;
  Index samples = 60;
  double t0 = 0.1;
  double dt = 0.02;
  double low = 0;
  double high = 0;
  std::optional<double> carrier{};
  Reals frequencies{};
  Reals starts{};  // in place of t0
  std::optional<Operator> second{};
  std::vector<std::pair<Index, Index>> pairs{};  // none for every pair
  Indices first_trace{};                         // each target's support
  Indices last_trace{};
  int delay_table = kCallback;
  int weight_table = kCallback;

  Index parts() const { return carrier || !frequencies.empty() ? 2 : 1; }
  Index length() const { return frequencies.empty() ? samples : std::ssize(frequencies); }
  Index traces() const {
    if (!pairs.empty()) return std::ssize(pairs);
    return op.sources.size() * (second ? second->sources.size() : 1);
  }
  Index inputs(int direction) const {
    return parts() * (direction == MBFIO_FORWARD ? traces() * length() : op.targets.size());
  }
  Index outputs(int direction) const { return inputs(1 - direction); }

  std::pair<Index, Index> stations(Index trace) const {
    if (!pairs.empty()) return pairs[trace];
    if (!second) return {trace, 0};
    if (op.layout == MBFIO_LAYOUT_FORTRAN)
      return {trace % op.sources.size(), trace / op.sources.size()};
    return {trace / second->sources.size(), trace % second->sources.size()};
  }

  // The filter for the band from a to b, whose edges are `width` wide.
  Complex pass(double a, double b, double width, double t) const {
    if (std::abs(t) < 1e-9 * dt) return (b - a) * dt;
    if (std::abs(width * t) > 100) return 0;
    return dt * (phasor(b * t) - phasor(a * t)) / Complex(0, kTau * t) *
           std::exp(-std::pow(kTau / 20 * width * t, 2));
  }

  // What a delay reads from a trace whose value k is 1.
  Complex read(Index trace, Index k, double delay) const {
    const double start = starts.empty() ? t0 : starts[trace];
    if (!frequencies.empty()) return phasor(frequencies[k] * (delay - start));
    const double t = delay - start - static_cast<double>(k) * dt;
    if (carrier) {
      const double a = low < high ? low - *carrier : -0.4 / dt;
      const double b = low < high ? high - *carrier : 0.4 / dt;
      const double width = std::min((b - a) / 4, std::max(1 / dt - (b - a), 0.01 / dt));
      return pass(a - width / 2, b + width / 2, width, t) * phasor(*carrier * delay);
    }
    const double top = high > 0 ? high : 0.4 / dt;
    const double zone = std::floor((low + top) * dt);
    const double gap =
        std::min((zone + 1) / dt - 2 * top, zone > 0 ? 2 * low - zone / dt : INFINITY);
    const double width = std::min((top - low) / 4, std::max(gap, 0.01 / dt));
    return 2 * pass(std::max(0.0, low - width / 2), top + width / 2, width, t).real();
  }

  // A table in float rounds its values.
  static double stored(double value, int type) {
    return type == MBFIO_TYPE_FLOAT || type == MBFIO_TYPE_COMPLEX_FLOAT ? static_cast<float>(value)
                                                                        : value;
  }
  double delay(const Operator &leg, Index target, Index station) const {
    return stored(
        leg.kernel.phase.at(op.targets.at(target, op.layout), leg.sources.at(station, op.layout)),
        delay_table);
  }
  Complex weight(const Operator &leg, Index target, Index station) const {
    if (!leg.kernel.amplitude.given()) return 1;
    const Complex w = leg.kernel.amplitude.at(op.targets.at(target, op.layout),
                                              leg.sources.at(station, op.layout));
    return {stored(w.real(), weight_table), stored(w.imag(), weight_table)};
  }

  // Calls add(k, entry of the matrix) for the values k of a trace from `first` to `last`.
  template <class Add>
  void each_entry(Index target, Index trace, Index first, Index last, const Add &add) const {
    if (!first_trace.empty() && (trace < first_trace[target] || trace >= last_trace[target]))
      return;
    const auto [a, b] = stations(trace);
    const Complex w = weight(op, target, a) * (second ? weight(*second, target, b) : 1);
    if (w == 0.0) return;
    const double time = delay(op, target, a) + (second ? delay(*second, target, b) : 0);
    for (Index k = first; k < last; ++k) add(k, w * read(trace, k, time));
  }

  double exact(const Reals &in, int direction, Index output) const {
    const auto value = [&](Index i) {
      return parts() == 1 ? in[i] : Complex(in[2 * i], in[2 * i + 1]);
    };
    const Index at = output / parts();
    Complex sum = 0;
    for (Index trace = 0; direction == MBFIO_FORWARD && trace < traces(); ++trace) {
      each_entry(at, trace, 0, length(),
                 [&](Index k, Complex entry) { sum += entry * value(trace * length() + k); });
    }
    for (Index target = 0; direction == MBFIO_ADJOINT && target < op.targets.size(); ++target) {
      each_entry(target, at / length(), at % length(), at % length() + 1,
                 [&](Index /*k*/, Complex entry) { sum += std::conj(entry) * value(target); });
    }
    return output % parts() == 0 ? sum.real() : sum.imag();
  }
};

class SumPlan {
 public:
  explicit SumPlan(const Job &job, const Options &options = {}) : job_(job) {
    std::vector<std::vector<char>> tables;
    Handle<mbfio_kernel> kernel = make_leg(job.op, tables);
    Handle<mbfio_points> traces = make_handle(job.op.sources);
    if (job.second) {
      kernel = create<mbfio_kernel>(mbfio_kernel_create_legs, traces.get(), kernel.get(),
                                    make_handle(job.second->sources).get(),
                                    make_leg(*job.second, tables).get());
      traces = listed_pairs();
    }
    if (!job.first_trace.empty()) {
      check(mbfio_kernel_set_support(kernel.get(), std::ssize(job.first_trace),
                                     job.first_trace.data(), job.last_trace.data()));
    }
    const Handle<mbfio_points> targets = make_handle(job.op.targets);
    const Handle<mbfio_options> settings = make_handle(options, job.op.layout);
    plan_ = job.parts() == 1 && job.starts.empty()
                ? create<mbfio_plan>(mbfio_plan_create_delay_and_sum, targets.get(), traces.get(),
                                     job.samples, job.t0, job.dt, job.low, job.high, kernel.get(),
                                     settings.get())
                : create<mbfio_plan>(mbfio_plan_create_from_record, targets.get(), traces.get(),
                                     make_record().get(), kernel.get(), settings.get());
    // The plan has its own copy of the tables.
    for (std::vector<char> &table : tables) std::ranges::fill(table, 0x7f);
  }

  const mbfio_plan *get() const { return plan_.get(); }
  double info(int what) const {
    double value = 0;
    check(mbfio_plan_get_info(get(), what, &value));
    return value;
  }

  template <class T = double>
  Reals apply(const Reals &input, int direction = MBFIO_FORWARD) const {
    const Index count = std::ssize(input) / job_.inputs(direction);
    const std::vector<T> in(input.begin(), input.end());
    std::vector<T> out(count * job_.outputs(direction), NAN);
    const bool forward = direction == MBFIO_FORWARD;
    if constexpr (std::is_same_v<T, float>) {
      check((forward ? mbfio_apply_f32 : mbfio_apply_adjoint_f32)(get(), count, in.data(),
                                                                  out.data()));
    } else {
      check((forward ? mbfio_apply : mbfio_apply_adjoint)(get(), count, in.data(), out.data()));
    }
    return {out.begin(), out.end()};
  }

 private:
  Handle<mbfio_record> make_record() const {
    const Job &job = job_;
    auto record = job.frequencies.empty()
                      ? create<mbfio_record>(mbfio_record_create_samples, job.samples, 0.0, job.dt)
                      : create<mbfio_record>(mbfio_record_create_spectrum, job.length(),
                                             job.frequencies.data());
    if (job.carrier) check(mbfio_record_set_carrier(record.get(), *job.carrier));
    if (job.low != 0 || job.high != 0)
      check(mbfio_record_set_band(record.get(), job.low, job.high));
    const Reals starts = job.starts.empty() ? Reals{job.t0} : job.starts;
    check(mbfio_record_set_starts(record.get(), std::ssize(starts), starts.data()));
    return record;
  }

  Handle<mbfio_points> listed_pairs() const {
    if (job_.pairs.empty()) return nullptr;
    Reals numbers(2 * job_.pairs.size());
    for (Index s = 0; s < job_.traces(); ++s) {
      numbers[s] = static_cast<double>(job_.pairs[s].first);
      numbers[job_.traces() + s] = static_cast<double>(job_.pairs[s].second);
    }
    return create<mbfio_points>(mbfio_points_create_scattered, 2, job_.traces(), numbers.data());
  }

  // A leg's values as [target][station], so that the strides are not the default ones.
  template <class Value>
  std::vector<char> tabulate(const Operator &leg, int type, const Value &value) const {
    std::vector<char> bytes;
    const auto append = [&](auto part) {
      const auto copy = std::bit_cast<std::array<char, sizeof part>>(part);
      bytes.insert(bytes.end(), copy.begin(), copy.end());
    };
    const bool single = type == MBFIO_TYPE_FLOAT || type == MBFIO_TYPE_COMPLEX_FLOAT;
    for (Index i = 0; i < job_.op.targets.size() * leg.sources.size(); ++i) {
      const Complex z = value(leg, i / leg.sources.size(), i % leg.sources.size());
      for (int part = 0; part < (type >= MBFIO_TYPE_COMPLEX_DOUBLE ? 2 : 1); ++part) {
        const double number = part == 0 ? z.real() : z.imag();
        single ? append(static_cast<float>(number)) : append(number);
      }
    }
    return bytes;
  }

  Handle<mbfio_kernel> make_leg(Operator leg, std::vector<std::vector<char>> &tables) {
    leg.targets = job_.op.targets;
    leg.layout = job_.op.layout;
    Callbacks *callbacks = callbacks_.emplace_back(std::make_unique<Callbacks>(leg)).get();
    Handle<mbfio_kernel> kernel = callbacks->make_handle();
    const Shape shape{leg.sources.size(), leg.targets.size()};
    const auto strides = [&] {
      const Index bytes = std::ssize(tables.back()) / shape[0] / shape[1];
      return Shape{bytes, bytes * shape[0]};
    };
    if (job_.delay_table != kCallback) {
      tables.push_back(tabulate(leg, job_.delay_table, std::bind_front(&Job::delay, &job_)));
      kernel = create<mbfio_kernel>(mbfio_kernel_create_table, tables.back().data(),
                                    job_.delay_table, 2, shape.data(), strides().data());
      if (leg.kernel.amplitude.given())
        check(mbfio_kernel_set_amplitude(kernel.get(), Callbacks::amplitude<double>, callbacks));
    }
    if (job_.weight_table != kCallback && leg.kernel.amplitude.given()) {
      tables.push_back(tabulate(leg, job_.weight_table, std::bind_front(&Job::weight, &job_)));
      check(mbfio_kernel_set_weight_table(kernel.get(), tables.back().data(), job_.weight_table, 2,
                                          shape.data(), strides().data()));
    }
    return kernel;
  }

  Job job_;
  std::vector<std::unique_ptr<Callbacks>> callbacks_;
  Handle<mbfio_plan> plan_;
};

inline Reals real_noise(Index n, std::uint64_t seed = 1) {
  Reals values;
  for (const Complex value : white_noise(n, seed)) values.push_back(value.real());
  return values;
}

inline double product(const Reals &a, const Reals &b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

inline double difference(const Reals &got, const Reals &exact) {
  return relative_error(Vector(got.begin(), got.end()), Vector(exact.begin(), exact.end()));
}

// Both directions against exact sums, and against each other.
template <class T = double>
void expect_sums(const Job &job, const SumPlan &plan, double tolerance) {
  SCOPED_TRACE(mbfio_plan_describe(plan.get()));
  Reals in[2];
  Reals out[2];
  for (const int direction : {MBFIO_FORWARD, MBFIO_ADJOINT}) {
    in[direction] = real_noise(job.inputs(direction), 3 + direction);
    out[direction] = plan.apply<T>(in[direction], direction);
    Reals got;
    Reals exact;
    for (const Index i : some_indices(100, job.outputs(direction))) {
      got.push_back(out[direction][i]);
      exact.push_back(job.exact(in[direction], direction, i));
    }
    EXPECT_LE(difference(got, exact), tolerance) << "direction " << direction;
  }
  EXPECT_NEAR(
      product(out[0], in[1]), product(in[0], out[1]),
      (sizeof(T) == 4 ? 1e-6 : 1e-13) * std::sqrt(product(out[0], out[0]) * product(in[1], in[1])));
}

// Some of its delays lie before the record, and some after it.
inline Job migration() {
  return {{unit_grid({14, 13}), grid({7}, {0}, {0.15}), {[](const Point &x, const Point &s) {
             return 1.3 * std::hypot(x[1], x[0] - s[0]);
           }}}};
}

inline Job weighted(Job job) {
  job.op.kernel.amplitude = [](const Point &x, const Point &s) {
    return Complex(std::max(0.0, 1 - 2 * std::abs(x[0] - s[0])) * (x[1] - 0.3));
  };
  return job;
}

inline Options with_method(int method, double tolerance, Index applies = 1000) {
  return {.tolerance = tolerance, .method = method, .applies = applies};
}

inline void expect_refusal(const Job &job, int status, const char *words,
                           const Options &options = {}) {
  EXPECT_EQ(status_of([&] { const SumPlan plan(job, options); }), status) << words;
  EXPECT_NE(std::string(mbfio_last_error()).find(words), std::string::npos) << mbfio_last_error();
}

}  // namespace test
