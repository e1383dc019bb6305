#include "gradient/direct_gradient.h"

#include "support/ranges.h"

namespace mbfio::gradient {
namespace {

// A block's arrays stay in the cache, and it is long enough for a callback in NumPy.
constexpr Index kBlockPairs = 8192;
constexpr Index kMostMoving = 64;

// For each pair, exp(2 pi i phase) times the batch's sum of conj(cotangent) * input.
template <class T>
std::vector<Complex> products_of(const Problem &problem, const Sites &x, const Sites &xi,
                                 const Batch<T> &batch) {
  const Index size = x.count * xi.count;
  Buffer<double> phases(size);
  Buffer<double> phasors(2 * size);
  problem.phase(x, xi, phases.data());
  problem.loops<double>().phasors(simd::phasor_terms(0), size, phases.data(), phasors.data(),
                                  &phasors[size]);
  std::vector<Complex> products(size);
  for (Index v = 0; v < batch.count; ++v) {
    const T *inputs = batch.inputs + 2 * (v * problem.sources().size() + xi.indices[0]);
    const T *cotangents = batch.cotangents + 2 * (v * problem.targets().size() + x.indices[0]);
    for (Index i = 0; i < x.count; ++i) {
      const Complex conjugate(cotangents[2 * i], -cotangents[2 * i + 1]);
      for (Index j = 0; j < xi.count; ++j)
        products[i * xi.count + j] += times(conjugate, Complex(inputs[2 * j], inputs[2 * j + 1]));
    }
  }
  for (Index pair = 0; pair < size; ++pair)
    products[pair] = times(products[pair], Complex(phasors[pair], phasors[size + pair]));
  return products;
}

// The points of each side are consecutive.
template <class T>
void add_block(const Derivative &derivative, const Sites &x, const Sites &xi, const Batch<T> &batch,
               double *out) {
  const Problem &problem = derivative.problem();
  const LegDerivative &leg = *derivative.leg(0);
  const Side side = derivative.side();
  const Pairs pairs = Pairs::of(problem, x, xi);
  std::vector<Complex> products = products_of(problem, x, xi, batch);
  const auto add = [&](const auto &blocks, const auto &term) {
    for (Index k = 0; k < derivative.dim(); ++k) {
      double *own = out + k * points_on(problem, side).size() + pairs.on(side).indices[0];
      for (Index i = 0, pair = 0; i < x.count; ++i) {
        double row = 0;
        for (Index j = 0; j < xi.count; ++j, ++pair) {
          (side == Side::targets ? row : own[j]) +=
              batch.scale * term(products[pair], blocks[k][pair]);
        }
        if (side == Side::targets) own[i] += row;
      }
    }
  };
  if (leg.moves_amplitude()) {
    add(leg.of_amplitude(pairs, {0, derivative.dim()}),
        [](Complex product, Complex slope) { return times(product, slope).real(); });
    Buffer<Complex> amplitudes(pairs.size());
    problem.amplitude(x, xi, amplitudes.data());
    for (Index pair = 0; pair < pairs.size(); ++pair)
      products[pair] = times(products[pair], amplitudes[pair]);
  }
  add(leg.of_phase(pairs, {0, derivative.dim()}),
      [](Complex product, double slope) { return -kTwoPi * product.imag() * slope; });
}

}  // namespace

template <class T>
void add_directly(const Derivative &derivative, const Batch<T> &batch, double *out, Team &team) {
  const Problem &problem = derivative.problem();
  const bool of_targets = derivative.side() == Side::targets;
  const PointSet &moving = of_targets ? problem.targets() : problem.sources();
  const PointSet &fixed = of_targets ? problem.sources() : problem.targets();
  const Index each = std::max(kMostMoving, kBlockPairs / fixed.size());
  const Index partners = ceil_div(kBlockPairs, std::min(each, moving.size()));
  const auto add_points = [&](Range points) {
    const Sites own = moving.sites(points);
    for (Index block = 0; block * partners < fixed.size(); ++block) {
      const Sites others = fixed.sites(piece({0, fixed.size()}, block, partners));
      add_block(derivative, of_targets ? own : others, of_targets ? others : own, batch, out);
      team.advance(static_cast<double>(own.count * others.count * batch.count));
    }
  };
  run_ranges(team, moving.size(), each, add_points, problem.thread_safe());
}

template void add_directly(const Derivative &, const Batch<float> &, double *, Team &);
template void add_directly(const Derivative &, const Batch<double> &, double *, Team &);

}  // namespace mbfio::gradient
