#include "gradient/pair_sums.h"

namespace mbfio::gradient {
namespace {

using simd::kTile;

// The real part of a reading times a derivative.
template <class T>
double product(const Readings<T> &readings, Index at, double slope) {
  return readings.re[at] * slope;
}
template <class T>
double product(const Readings<T> &readings, Index at, Complex slope) {
  return readings.re[at] * slope.real() -
         (readings.im != nullptr ? readings.im[at] * slope.imag() : 0);
}

// The sums over the stations for each target, or over the targets for each live station.
template <class T, class Value>
std::vector<double> sums_of(const Readings<T> &readings, const std::vector<Value> &slopes,
                            Side side) {
  const Index stations = std::ssize(readings.live);
  const Index targets = std::ssize(slopes) / stations;
  std::vector<double> sums(side == Side::targets ? targets : stations);
  for (Index i = 0; i < targets; ++i) {
    for (Index j = 0; j < stations; ++j) {
      sums[side == Side::targets ? i : j] +=
          product(readings, readings.row(readings.live[j]) + i, slopes[i * stations + j]);
    }
  }
  return sums;
}

}  // namespace

template <class T>
void add_to_points(const PairReader &reader, const Derivative &derivative, const Batch<T> &batch,
                   double *out, Team &team) {
  const Side side = derivative.side();
  const Index dim = derivative.dim();
  const TileOrder &order = reader.order();
  const double unit = reader.reads_slopes() ? derivative.problem().record()->slope_unit() : 1;
  // [piece][coordinate][place of a station in its group]
  std::vector<double> pieces(PairReader::kPieces * dim * simd::kMostStations);
  const auto add = [&](const Readings<T> &readings, const auto &blocks) {
    for (Index k = 0; k < dim; ++k) {
      const std::vector<double> sums = sums_of(readings, blocks[k], side);
      for (Index i = 0; i < std::ssize(sums); ++i) {
        double &to =
            side == Side::targets
                ? out[k * order.size() + order.at(readings.tiles.first * kTile + i)]
                : pieces[(readings.piece * dim + k) * simd::kMostStations + readings.live[i]];
        to += sums[i] * unit * batch.scale;
      }
    }
  };
  const auto take = [&](const Readings<T> &readings) {
    const LegDerivative &leg = *derivative.leg(readings.leg);
    const Problem &problem = leg.problem();
    Indices stations;
    for (const Index place : readings.live) stations.push_back(readings.stations[place]);
    const Pairs pairs = Pairs::of(problem, order.sites(problem.targets(), readings.tiles),
                                  problem.sources().sites(stations));
    reader.reads_slopes() ? add(readings, leg.of_phase(pairs, {0, dim}))
                          : add(readings, leg.of_amplitude(pairs, {0, dim}));
  };
  const auto finish = [&](int leg, const Indices &stations) {
    const Index count = derivative.leg(leg)->problem().sources().size();
    for (Index row = 0; side == Side::sources && row < PairReader::kPieces * dim; ++row) {
      for (Index i = 0; i < std::ssize(stations); ++i) {
        out[row % dim * count + stations[i]] +=
            std::exchange(pieces[row * simd::kMostStations + i], 0);
      }
    }
  };
  reader.read<T>(batch, {take, derivative.problem().thread_safe(), finish}, team);
}

TableGradient::TableGradient(const Table &table, const Index *extents)
    : parts(table.parts()), size(parts), stations{0}, targets{0} {
  const Indices &shape = table.shape();
  for (Index axis = std::ssize(shape) - 1; axis >= 0; --axis) {
    const Index extent = extents != nullptr ? extents[axis] : shape[axis];
    if (extent != shape[axis] && extent != 1) {
      fail(MBFIO_ERROR_ARGUMENT, "shape[", axis, "] is ", extent, "; use the table's own ",
           shape[axis], ", or 1 for the sum along that axis");
    }
    const bool of_stations = table.station_axes().holds(axis);
    shares_targets = shares_targets || (!of_stations && extent < shape[axis]);
    Indices &offsets = of_stations ? stations : targets;
    const Index inner = std::ssize(offsets);
    offsets.resize(inner * shape[axis]);
    for (Index i = inner; i < std::ssize(offsets); ++i)
      offsets[i] = offsets[i - inner] + (extent > 1 ? size : 0);
    size *= extent;
  }
}

template <class T>
void add_to_table(const PairReader &reader, const Record &record, const TableGradient &array,
                  const Batch<T> &batch, double *out, Team &team) {
  const TileOrder &order = reader.order();
  const double scale = (reader.reads_slopes() ? record.slope_unit() : 1) * batch.scale;
  const auto take = [&](const Readings<T> &readings) {
    const Index first = readings.tiles.first * kTile;
    Indices offsets(std::min(readings.tiles.size() * kTile, order.size() - first));
    for (Index i = 0; i < std::ssize(offsets); ++i) offsets[i] = array.targets[order.at(first + i)];
    for (const Index place : readings.live) {
      double *to = out + array.stations[readings.stations[place]];
      const Index row = readings.row(place);
      for (Index i = 0; i < std::ssize(offsets); ++i)
        to[offsets[i]] += scale * readings.re[row + i];
      for (Index i = 0; array.parts == 2 && i < std::ssize(offsets); ++i)
        to[offsets[i] + 1] -= scale * readings.im[row + i];
    }
  };
  reader.read<T>(batch, {take, !array.shares_targets}, team);
}

template void add_to_points(const PairReader &, const Derivative &, const Batch<float> &, double *,
                            Team &);
template void add_to_points(const PairReader &, const Derivative &, const Batch<double> &, double *,
                            Team &);
template void add_to_table(const PairReader &, const Record &, const TableGradient &,
                           const Batch<float> &, double *, Team &);
template void add_to_table(const PairReader &, const Record &, const TableGradient &,
                           const Batch<double> &, double *, Team &);

}  // namespace mbfio::gradient
