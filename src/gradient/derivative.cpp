#include "gradient/derivative.h"

#include <limits>

namespace mbfio::gradient {
namespace {

const char *name_of(Side side, int legs, int leg) {
  if (side == Side::targets) return "targets";
  if (legs == 1) return "sources";
  return leg == 0 ? "first leg's stations" : "second leg's stations";
}

void require_coordinates(const Kernel &kernel, bool tabulated, const char *name) {
  if (tabulated) {
    fail(MBFIO_ERROR_ARGUMENT, "a table of delays does not move with the ", name,
         "; ask for the gradient in the table's entries, or give the delay as a function");
  }
  if (!kernel.phase.by_index() && !kernel.amplitude.by_index()) return;
  fail(MBFIO_ERROR_ARGUMENT, "the ", kernel.phase.by_index() ? "phase" : "amplitude",
       " is a callback by index, so the ", name,
       " have no coordinates to move; let each point carry its data as coordinates, and give "
       "callbacks of those");
}

}  // namespace

class Derivative::Callbacks final : public Values {
 public:
  Callbacks(std::shared_ptr<const Derivative> derivative, Through part, int coordinate,
            double scale)
      : derivative_(std::move(derivative)), part_(part), coordinate_(coordinate), scale_(scale) {}

  bool by_index() const override { return derivative_->problem_.indexed(); }
  void fill(const Sites &x, const Sites &xi, int width, double *out) const override {
    if (width == 1) return void(derivative_->problem_.phase(x, xi, out));
    derivative_->amplitude(part_, coordinate_, x, xi, reinterpret_cast<Complex *>(out));
    for (Index i = 0; i < 2 * x.count * xi.count; ++i) out[i] /= scale_;
  }

 private:
  std::shared_ptr<const Derivative> derivative_;
  Through part_;
  int coordinate_;
  double scale_;
};

Derivative::Derivative(Problem problem, std::span<const Kernel> kernels, Side side, int leg,
                       double tolerance, Team &team)
    : problem_(std::move(problem)), side_(side) {
  const DelayForm *form = problem_.form();
  const Record *record = problem_.record();
  const int legs = static_cast<int>(kernels.size());
  const auto moves = [&](int k) { return side == Side::targets || k == leg; };
  for (int k = 0; k < legs; ++k) {
    if (!moves(k)) continue;
    require_coordinates(kernels[k], form != nullptr && form->legs()[k].delays,
                        name_of(side, legs, k));
  }
  for (int k = 0; k < legs; ++k) {
    if (!moves(k)) continue;
    const Problem &own = form != nullptr ? form->legs()[k].problem : problem_;
    dim_ = points_on(own, side).users_dim();
    legs_[k].emplace(
        LegDerivative::Given{
            own, kernels[k], side, form != nullptr && legs == 1 ? form->support() : nullptr,
            tolerance, record != nullptr ? record->top_frequency() : 1, name_of(side, legs, k)},
        team);
  }
  if (record != nullptr) slopes_ = Record::of_slopes(problem_.shared_record());
}

bool Derivative::has_two_legs() const {
  return problem_.form() != nullptr && problem_.form()->legs().size() == 2;
}

bool Derivative::moves_amplitude() const {
  return std::ranges::any_of(legs_, [](const auto &leg) { return leg && leg->moves_amplitude(); });
}

std::vector<Through> Derivative::parts() const {
  if (problem_.record() == nullptr) return {Through::both};
  if (moves_amplitude()) return {Through::phase, Through::amplitude};
  return {Through::phase};
}

// Sets each trace's place among them.
Sites Derivative::stations_of(int leg, const Sites &traces, Indices &columns) const {
  columns = all_indices(traces.count);
  if (!has_two_legs()) return traces;
  for (Index &column : columns) column = problem_.form()->stations(leg)[traces.indices[column]];
  Indices stations;
  unite(stations, columns);
  for (Index &column : columns)
    column = std::ranges::lower_bound(stations, column) - stations.begin();
  return problem_.form()->legs()[leg].problem.sources().sites(stations);
}

void Derivative::set_phase_factor(Through part, int coordinate, const Sites &x, const Sites &xi,
                                  Complex *out) const {
  std::fill_n(out, x.count * xi.count, 0);
  const Complex rate = part == Through::both ? Complex(0, kTwoPi) : problem_.record()->slope_unit();
  for (int k = 0; k < 2 && part != Through::amplitude; ++k) {
    if (!legs_[k]) continue;
    Indices columns;
    const Pairs pairs = Pairs::of(legs_[k]->problem(), x, stations_of(k, xi, columns));
    const auto slopes = legs_[k]->of_phase(pairs, {coordinate, coordinate + 1});
    for (Index i = 0; i < x.count; ++i) {
      const double *row = &slopes[0][i * pairs.sources.count];
      for (Index j = 0; j < xi.count; ++j) out[i * xi.count + j] += rate * row[columns[j]];
    }
  }
}

std::vector<Complex> Derivative::of_amplitude(int coordinate, const Sites &x,
                                              const Sites &xi) const {
  std::vector<Complex> sum(x.count * xi.count);
  const Support *support = problem_.form() != nullptr ? problem_.form()->support() : nullptr;
  for (int k = 0; k < 2; ++k) {
    if (!legs_[k] || !legs_[k]->moves_amplitude()) continue;
    Indices columns;
    const Pairs pairs = Pairs::of(legs_[k]->problem(), x, stations_of(k, xi, columns));
    const auto slopes = legs_[k]->of_amplitude(pairs, {coordinate, coordinate + 1});
    Indices partners;
    std::vector<Complex> weights;
    if (has_two_legs() && problem_.form()->legs()[1 - k].problem.has_amplitude()) {
      const Sites stations = stations_of(1 - k, xi, partners);
      weights.resize(x.count * stations.count);
      problem_.form()->legs()[1 - k].problem.amplitude(x, stations, weights.data());
    }
    for (Index i = 0; i < x.count; ++i) {
      const Complex *row = weights.data() + i * (std::ssize(weights) / x.count);
      for (Index j = 0; j < xi.count; ++j) {
        if (support != nullptr && !support->holds(x.indices[i], xi.indices[j])) continue;
        const Complex slope = slopes[0][i * pairs.sources.count + columns[j]];
        sum[i * xi.count + j] += weights.empty() ? slope : times(slope, row[partners[j]]);
      }
    }
  }
  // Rounding may leave a real weight with an imaginary part, which differences would magnify.
  if (problem_.record() != nullptr && problem_.record()->is_real()) {
    for (Complex &slope : sum) slope.imag(0);
  }
  return sum;
}

void Derivative::amplitude(Through part, int coordinate, const Sites &x, const Sites &xi,
                           Complex *out) const {
  const Index pairs = x.count * xi.count;
  set_phase_factor(part, coordinate, x, xi, out);
  if (part != Through::amplitude && problem_.has_amplitude()) {
    Buffer<Complex> amplitudes(pairs);
    problem_.amplitude(x, xi, amplitudes.data());
    for (Index i = 0; i < pairs; ++i) out[i] = times(out[i], amplitudes[i]);
  }
  if (part == Through::phase || !moves_amplitude()) return;
  const std::vector<Complex> slopes = of_amplitude(coordinate, x, xi);
  for (Index i = 0; i < pairs; ++i) out[i] += slopes[i];
}

void Derivative::factor(Through part, int coordinate, const Sites &x, const Sites &xi,
                        Complex *out) const {
  set_phase_factor(part, coordinate, x, xi, out);
  if (part == Through::phase || !moves_amplitude()) return;
  const std::vector<Complex> slopes = of_amplitude(coordinate, x, xi);
  Buffer<Complex> amplitudes(x.count * xi.count);
  problem_.amplitude(x, xi, amplitudes.data());
  for (Index i = 0; i < amplitudes.size(); ++i) {
    if (slopes[i] == 0.0) continue;
    if (amplitudes[i] == 0.0) throw NoFactor();
    out[i] +=
        amplitudes[i].imag() == 0 ? slopes[i] / amplitudes[i].real() : slopes[i] / amplitudes[i];
  }
}

Problem Derivative::as_problem(const std::shared_ptr<const Derivative> &derivative, Through part,
                               int coordinate, double scale, Team &team) {
  // The differences, with their tests, take about this many times the callbacks of an entry.
  constexpr double kCalls = 5;
  const Problem &problem = derivative->problem_;
  const Callback both{.values =
                          std::make_shared<const Callbacks>(derivative, part, coordinate, scale)};
  const Kernel kernel{both, both, problem.thread_safe(), kCalls * problem.callback_cost()};
  if (problem.record() == nullptr) {
    return {problem.targets(), problem.sources(), kernel, problem.isa(), problem.periodic()};
  }
  return DelayForm::declare(
      {problem.targets(), problem.sources(), derivative->record(part), {{kernel}}, nullptr},
      problem.isa(), std::numeric_limits<double>::max(), team);
}

}  // namespace mbfio::gradient
