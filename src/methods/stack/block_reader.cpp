#include "methods/stack/block_reader.h"

#include <cmath>
#include <limits>

#include "problem/trace_sum.h"

namespace mbfio::stack {
namespace {

using simd::kTile;

// The share of the tolerance for the delays that a table holds in float, at the worst one.
constexpr double kFloatDelayShare = 0.1;

simd::Packing packing_for(const Job &job, const Leg &leg, double tolerance) {
  const Record &record = *job.record;
  const double phase_rounding = kTwoPi * record.top_frequency() * 0x1p-24;
  simd::Packing packing{
      .origin = 0,
      .starts = nullptr,
      .start = 0,
      .earliest = -std::numeric_limits<double>::infinity(),
      .latest = std::numeric_limits<double>::infinity(),
      .negligible = nullptr,
      .float_spread = std::min(kFloatDelayShare * tolerance / phase_rounding, 1e30),
      .float_weights = tolerance >= kFinestFloatTables,
      .imaginary = leg.model.imaginary};
  // Float has too few digits left for differences of so fine a unit.
  if (packing.float_spread < 1e-25) packing.float_spread = 0;
  if (job.legs.size() == 2) return packing;
  packing.starts = record.starts().size() > 1 ? record.starts().data() : nullptr;
  packing.start = record.start(0);
  std::tie(packing.earliest, packing.latest) = record.span(tolerance);
  return packing;
}

}  // namespace

BlockReader::BlockReader(const Job &job, int leg, const Design &design, const Patches &patches,
                         double tolerance)
    : job_(job),
      leg_(job.legs[leg]),
      patches_(patches),
      packing_(packing_for(job, leg_, tolerance)),
      // Where a table may hold a patch or not, the result must be the same.
      packs_(leg_.problem.has_amplitude() || leg_.model.base_at || design.table_budget > 0),
      phasor_terms_(simd::phasor_terms(kPhasorShare * tolerance)),
      given_(leg_.problem, leg_.model) {}

Block BlockReader::read(Index patch, std::span<const Index> stations, Index origin) {
  const Range tiles = patches_.tiles(patch);
  if (std::exchange(patch_, patch) != patch)
    targets_ = patches_.order().sites(leg_.problem.targets(), tiles);
  if (!packs_) return as_read(stations, origin);
  const double largest = given_.read_weights(targets_, stations);
  negligible_.clear();
  for (const Index station : stations) negligible_.push_back(leg_.negligible_at(station));
  // A complex weight's size is the sum of its parts.
  if (2 * largest <= std::ranges::min(negligible_)) return {};
  given_.read_phases(targets_, stations);
  Block block = packed(tiles, stations, origin);
  if (block.weight_parts > job_.record->parts()) {
    require_real_weights(targets_, given_.list_sources(stations), given_.weights(), largest);
    block.weight_parts = 1;
  }
  return block;
}

Block BlockReader::as_read(std::span<const Index> stations, Index origin) {
  const Index n = std::ssize(stations);
  given_.read_phases(targets_, stations);
  const Index skipped = stations[0] - origin;
  double *staged = tile_.reserve((skipped + n) * kTile) + skipped * kTile;
  // This list serves every block.
  if (list_.size() == 0) {
    list_.reserve(simd::kMostStations);
    for (Index station = 0; station < list_.size(); ++station) {
      list_[station] = {0,
                        0,
                        static_cast<std::uint32_t>(2 * station),
                        0,
                        static_cast<std::uint8_t>(station),
                        true,
                        false,
                        0};
    }
  }
  const auto *lines = reinterpret_cast<const char *>(tile_.data());
  return {.list = &list_[skipped],
          .slices = n,
          .delays = lines,
          .weights = lines,
          .rows = given_.rises(),
          .staged = staged};
}

Block BlockReader::packed(Range tiles, std::span<const Index> stations, Index origin) {
  const simd::StackTable &loops = *leg_.problem.isa().stack;
  const Index n = std::ssize(stations);
  const Complex *weights =
      complete_weights(targets_.count * n) ? weights_.data() : given_.weights();
  double *delays = tile_.reserve(3 * n * kTile);
  double *parts = weights != nullptr ? delays + n * kTile : nullptr;
  starts_.reserve(tiles.size() + 1);
  list_.reserve(tiles.size() * n);
  lines_.reserve(tiles.size() * n * (parts != nullptr ? simd::kMostSliceLines : 2) *
                 simd::kLineBytes);
  packing_.origin = origin;
  packing_.negligible = negligible_.data();
  packed_ = {};
  for (Index i = 0; i < tiles.size(); ++i) {
    starts_[i] = packed_.slices;
    loops.transpose_tile(n, given_.rises() + i * kTile * n, delays);
    if (parts != nullptr) {
      loops.transpose_tile(2 * n, reinterpret_cast<const double *>(weights + i * kTile * n), parts);
    }
    const simd::TileSupport support =
        job_.legs.size() == 1 ? patches_.support(tiles.first + i, {stations[0], stations[0] + n})
                              : simd::TileSupport{};
    loops.pack(packing_, stations[0], n, delays, parts, support, list_.data(), lines_.data(),
               packed_);
  }
  starts_[tiles.size()] = packed_.slices;
  return {starts_.data(),
          list_.data(),
          packed_.slices,
          lines_.data(),
          lines_.data(),
          0,
          0,
          packed_.complex_weights ? 2 : int{parts != nullptr}};
}

// A kernel whose form was found may have a turn and a base phase, which belong to the weights.
// Returns whether it has.
bool BlockReader::complete_weights(Index pairs) {
  const DelayModel &model = leg_.model;
  if (!model.base_at && model.turn == 1.0) return false;
  Complex *weights = weights_.reserve(pairs);
  const Complex *given = given_.weights();
  for (Index i = 0; i < pairs; ++i)
    weights[i] = given != nullptr ? times(given[i], model.turn) : model.turn;
  if (!model.base_at) return true;
  double *cosine = phasors_.reserve(2 * pairs);
  double *sine = cosine + pairs;
  leg_.problem.loops<double>().phasors(phasor_terms_, pairs, given_.bases(), cosine, sine);
  for (Index i = 0; i < pairs; ++i) weights[i] = times(weights[i], {cosine[i], sine[i]});
  return true;
}

}  // namespace mbfio::stack
