#include "tables/race.h"

#include <algorithm>

#include "baselines/backprojection.h"
#include "baselines/stack.h"
#include "harness/spectra.h"

namespace bench {
namespace {

// The exact result at random outputs.
class Judge {
 public:
  Judge(const Plan &plan, int direction, const Values<float> &input, Index samples) {
    std::mt19937_64 engine(1);
    std::uniform_int_distribution<Index> uniform(0, plan.outputs(direction) - 1);
    for (Index k = 0; k < samples; ++k) indices_.push_back(uniform(engine));
    if (samples > 0) exact_ = plan.exact(direction, {input.begin(), input.end()}, indices_);
  }

  // Real values are compared with the real part.
  template <class Value>
  double error(const std::vector<Value> &values, double scale = 1) const {
    double difference = 0, norm = 0;
    for (std::size_t k = 0; k < indices_.size(); ++k) {
      const std::complex<double> value = std::complex<float>(values[indices_[k]]);
      const std::complex<double> exact =
          std::is_same_v<Value, float> ? exact_[k].real() : exact_[k];
      difference += std::norm(scale * value - exact);
      norm += std::norm(exact);
    }
    return std::sqrt(difference / norm);
  }

 private:
  Shape indices_;
  Values<double> exact_;
};

Index brightest(const Values<float> &image) {
  const auto dimmer = [](auto a, auto b) { return std::norm(a) < std::norm(b); };
  return std::max_element(image.begin(), image.end(), dimmer) - image.begin();
}

Race race_radar(const Plan &plan, const Radar &radar, double budget, Index samples) {
  Backprojection backprojection(radar);
  Values<float> ours, theirs;
  const Judge judge(plan, MBFIO_FORWARD, radar.echo, samples);
  return {best_time([&] { plan.apply(MBFIO_FORWARD, radar.echo, ours); }, budget),
          best_time([&] { backprojection.apply(theirs); }, budget),
          static_cast<double>(radar.x.size() * ours.size()),
          judge.error(ours),
          judge.error(theirs),
          brightest(ours),
          brightest(theirs)};
}

template <class Geometry>
Reals gather(const Geometry &geometry, Spectra &spectra) {
  Reals traces = spikes(geometry);
  spectra.apply_wavelet(traces);
  return traces;
}

template <class Geometry>
Race race_stack(const Plan &plan, const Geometry &geometry, double budget, Index samples) {
  Spectra spectra(geometry.record, std::is_same_v<Geometry, Azimuth>);
  Upsampler upsampler(geometry.record);
  const Reals traces = gather(geometry, spectra);
  Values<float> bins, image;
  Reals ours(plan.outputs(MBFIO_FORWARD)), theirs;
  const auto transform = [&] {
    spectra.forward(traces, bins);
    plan.apply(MBFIO_FORWARD, bins, image);
    std::transform(image.begin(), image.end(), ours.begin(), [](auto z) { return z.real(); });
  };
  Race result{best_time(transform, budget),
              best_time([&] { stack(geometry, upsampler, traces, theirs); }, budget),
              static_cast<double>(geometry.record.traces * std::ssize(ours))};
  const Judge judge(plan, MBFIO_FORWARD, bins, samples);
  result.our_error = judge.error(ours);
  result.baseline_error = judge.error(theirs);
  return result;
}

// Both results are judged by their spectra.
Race race_spread(const Plan &plan, const Radon &radon, double budget, Index samples) {
  Spectra spectra(radon.record, false);
  Upsampler upsampler(radon.record);
  Reals panel, ours, theirs;
  stack(radon, upsampler, gather(radon, spectra), panel);
  Values<float> image, bins;
  const auto transform = [&] {
    image.assign(panel.begin(), panel.end());
    plan.apply(MBFIO_ADJOINT, image, bins);
    spectra.backward(bins, ours);
  };
  Race result{best_time(transform, budget),
              best_time([&] { spread(radon, upsampler, panel, theirs); }, budget),
              static_cast<double>(radon.record.traces * std::ssize(panel))};
  const Judge judge(plan, MBFIO_ADJOINT, image, samples);
  const auto error = [&](const Reals &traces) {
    spectra.forward(traces, bins);
    return judge.error(bins, static_cast<double>(radon.record.samples) / 2);
  };
  result.our_error = error(ours);
  result.baseline_error = error(theirs);
  return result;
}

template <class Geometry>
const Geometry &geometry_of(const Subject &subject) {
  return *static_cast<const Geometry *>(subject.problem().user.get());
}

Race race_subject(const Subject &subject, const Spec &spec, int direction, double budget,
                  Index samples) {
  const Plan &plan = subject.plan();
  if (spec.name == "radar") return race_radar(plan, geometry_of<Radar>(subject), budget, samples);
  if (spec.name == "radon") {
    const auto run = direction == MBFIO_FORWARD ? race_stack<Radon> : race_spread;
    return run(plan, geometry_of<Radon>(subject), budget, samples);
  }
  if (spec.name == "kirchhoff") {
    return race_stack(plan, geometry_of<Kirchhoff>(subject), budget, samples);
  }
  if (spec.name == "azimuth")
    return race_stack(plan, geometry_of<Azimuth>(subject), budget, samples);
  return race_stack(plan, DelayTables(geometry_of<DelayJob>(subject)), budget, samples);
}

}  // namespace

Race race(Session &session, const Spec &spec, int direction, Index samples) {
  return race_subject(session.subject(spec), spec, direction, session.budget(), samples);
}

Race race_to_first_result(Session &session, const Spec &spec, int direction, Index samples) {
  const Subject once = session.subject(spec).for_one_apply();
  Race result = race_subject(once, spec, direction, 0, samples);
  result.ours += once.plan().planning_seconds();
  return result;
}

}  // namespace bench
