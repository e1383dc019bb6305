#include "methods/stack/pairs.h"

#include <bit>

namespace mbfio::stack {
namespace {

using simd::kMostSlices;
using simd::kTile;

// The loop of phasors is quickest for a multiple of this.
constexpr Index kPhasorRun = 64;

const simd::Slice *first_from(const simd::Slices &slices, Index station) {
  return std::ranges::lower_bound(slices.list, slices.list + slices.count, station, {},
                                  &simd::Slice::station);
}

// Leaves out the slices that cannot have one of some stations, by their number alone.
simd::Slices narrowed(simd::Slices slices, Range stations, Index block_stations) {
  const Index first = std::max<Index>(0, stations.first - (block_stations - slices.count));
  slices.list += first;
  slices.count = std::min(slices.count, stations.last) - first;
  return slices;
}

void list_lines(const simd::Slices &slices, std::vector<const char *> &lines) {
  const auto add = [&](const char *first, Index at, Index count) {
    for (Index i = 0; i < count; ++i) lines.push_back(first + (at + i) * simd::kLineBytes);
  };
  for (const simd::Slice &slice : std::span(slices.list, slices.count)) {
    add(slices.delays, slice.delays_at, slice.double_delays ? 2 : 1);
    add(slices.weights, slice.weights_at,
        Index{slice.weight_parts} * (slice.double_weights ? 2 : 1));
  }
}

}  // namespace

std::span<const Block> LegCursor::open(Index patch, Index group) {
  const bool alone = pairs_.job.legs.size() == 1;
  const KeptBlocks::Row *row = pairs_.kept.row(leg_, patch);
  if (row != nullptr && alone) {
    const Index at = group - row->first;
    return at >= 0 && at < std::ssize(row->blocks) ? row->blocks.subspan(at, 1)
                                                   : std::span<const Block>();
  }
  if (group != group_) list_stations(group);
  blocks_.clear();
  if (pairs_.job.legs[leg_].is_tabulated()) {
    open_tables(patch);
  } else if (row != nullptr) {
    pick_kept(*row, pairs_.patches.tiles(patch).size());
  } else {
    const Index origin = stations_.front();
    const Range some = alone ? overlap(pairs_.groups.numbers(group), pairs_.patches.reach(patch))
                             : Range{origin, origin + std::ssize(stations_)};
    blocks_.push_back(reader().read(
        patch, std::span(stations_).subspan(some.first - origin, some.size()), origin));
  }
  return blocks_;
}

void LegCursor::list_stations(Index group) {
  group_ = group;
  stations_ = pairs_.job.legs.size() == 1 ? indices_in(pairs_.groups.numbers(group))
                                          : pairs_.groups.paired(group).stations[leg_];
  const Leg &leg = pairs_.job.legs[leg_];
  if (!leg.is_tabulated()) return;
  list_.assign(stations_.size(), {});
  for (Index i = 0; i < std::ssize(list_); ++i) {
    simd::Slice &slice = list_[i];
    slice.station = static_cast<std::uint8_t>(i);
    slice.delays_at = leg.delays->line_of(stations_[i]);
    slice.double_delays = leg.delays->is_double();
    if (!leg.weights) continue;
    slice.weights_at = leg.weights->line_of(stations_[i]);
    slice.double_weights = leg.weights->is_double();
    slice.negligible = static_cast<float>(std::min(leg.negligible_at(stations_[i]), 1e30));
    slice.weight_parts = leg.weights->parts();
  }
}

void LegCursor::open_tables(Index patch) {
  const Leg &leg = pairs_.job.legs[leg_];
  const Table &weights = leg.weights ? *leg.weights : *leg.delays;
  const Index first = pairs_.patches.tiles(patch).first;
  blocks_.push_back({nullptr, list_.data(), std::ssize(list_), leg.delays->tile(first),
                     weights.tile(first), leg.delays->tile_bytes(), weights.tile_bytes(),
                     leg.weights ? weights.parts() : 0});
}

// Lists the group's slices anew, for each kept block that has some of its stations.
void LegCursor::pick_kept(const KeptBlocks::Row &row, Index tiles) {
  const Index size = pairs_.kept.block_stations();
  list_.resize(tiles * stations_.size());
  starts_.resize((tiles + 1) * stations_.size());
  std::uint32_t listed = 0;
  for (Index first = 0, last = 0; first < std::ssize(stations_); first = last) {
    const Index number = stations_[first] / size;
    while (last < std::ssize(stations_) && stations_[last] < (number + 1) * size) ++last;
    if (number < row.first || number >= row.first + std::ssize(row.blocks)) continue;
    const Block &kept = row.blocks[number - row.first];
    if (kept.slices == 0) continue;
    const Index stations = std::min(size, pairs_.job.legs[leg_].stations() - number * size);
    const Range within{stations_[first] - number * size, stations_[last - 1] + 1 - number * size};
    for (Index tile = 0; tile < tiles; ++tile) {
      const simd::Slices near = narrowed(kept.of(tile), within, stations);
      for (Index i = 0; i < near.count; i += simd::kLineBytes / sizeof(simd::Slice))
        __builtin_prefetch(near.list + i);
    }
    std::uint32_t *starts = &starts_[blocks_.size() * (tiles + 1)];
    for (Index tile = 0; tile < tiles; ++tile) {
      starts[tile] = listed;
      const simd::Slices all = narrowed(kept.of(tile), within, stations);
      const simd::Slice *slice = all.list;
      const simd::Slice *end = all.list + all.count;
      for (Index place = first; place < last && slice != end; ++place) {
        const Index station = stations_[place] - number * size;
        while (slice != end && slice->station < station) ++slice;
        if (slice == end || slice->station > station) continue;
        list_[listed] = *slice++;
        list_[listed++].station = static_cast<std::uint8_t>(place);
      }
    }
    starts[tiles] = listed;
    Block &picked = blocks_.emplace_back(kept);
    picked.starts = starts;
    picked.list = list_.data();
    picked.slices = listed - starts[0];
  }
}

BlockReader &LegCursor::reader() {
  if (!reader_) reader_.emplace(pairs_.job, leg_, pairs_.design, pairs_.patches, pairs_.tolerance);
  return *reader_;
}

template <class T>
Locator<T>::Locator(const Pairs &pairs, const simd::Placement &placement)
    : pairs_(pairs),
      loops_(simd::stack_loops<T>(pairs.job.problem.isa())),
      placement_(placement),
      phasor_terms_(simd::phasor_terms(kPhasorShare * pairs.tolerance)),
      offsets_(Index{kMostSlices} * kTile) {
  const std::vector<Leg> &legs = pairs.job.legs;
  Index rows = 0;
  cursors_.reserve(legs.size());
  for (int leg = 0; leg < std::ssize(legs); ++leg) {
    cursors_.emplace_back(pairs, leg);
    if (legs.size() == 2) rows += std::min(legs[leg].stations(), pairs.design.group);
  }
  // The carrier is added to rows that are not live too, so those must hold numbers.
  const Index entries = offsets_.size();
  const Index row_entries = round_up(rows * kTile, kPhasorRun);
  reals_ = Buffer<T>(3 * entries + 2 * row_entries, 0);
  delays_ = Buffer<double>(row_entries);
  live_ = Buffer<std::uint8_t>(rows);
  T *reals = reals_.data();
  lookups_ = {0, offsets_.data(), reals, {reals + entries, reals + 2 * entries, 0}};
  rows_ = {
      delays_.data(), {reals + 3 * entries, reals + 3 * entries + row_entries, 0}, live_.data()};
  if (placement.carrier == 0) return;
  cycles_ = Buffer<double>(std::max(entries, row_entries), 0);
  phasors_ = Buffer<T>(2 * cycles_.size());
}

template <class T>
void Locator<T>::set_frames(Index frames) {
  placement_.sample_bits =
      std::countr_zero(static_cast<std::uint64_t>(frames * pairs_.job.record->parts()));
}

template <class T>
bool Locator<T>::open(Index patch, Index group) {
  tiles_ = {};
  traces_ = pairs_.groups.numbers(group);
  if (overlap(traces_, pairs_.patches.reach(patch)).size() == 0) return false;
  int parts = placement_.carrier != 0 ? 2 : 0;
  for (Index leg = std::ssize(cursors_) - 1; leg >= 0; --leg) {
    blocks_[leg] = cursors_[leg].open(patch, group);
    Index slices = 0;
    for (const Block &block : blocks_[leg]) {
      slices += block.slices;
      parts = std::max(parts, block.weight_parts);
    }
    if (slices == 0) return false;
  }
  lookups_.weights.parts = rows_.weights.parts = parts;
  tiles_ = pairs_.patches.tiles(patch);
  paired_ = cursors_.size() == 2 ? &pairs_.groups.paired(group) : nullptr;
  return true;
}

template <class T>
void Locator<T>::start(Index tile) {
  left_ = {};
  const Range reached = overlap(traces_, pairs_.patches.tile_reach(tile));
  if (reached.size() == 0) return;
  support_ = pairs_.patches.support(tile, traces_);
  if (paired_ == nullptr) {
    slices_ = slices_of(blocks_[0][0], tile);
    left_ = {0, slices_.count};
    if (reached.size() == traces_.size()) return;
    left_ = {first_from(slices_, reached.first - traces_.first) - slices_.list,
             first_from(slices_, reached.last - traces_.first) - slices_.list};
    return;
  }
  const Index rows = std::ssize(paired_->stations[0]) + std::ssize(paired_->stations[1]);
  std::fill_n(live_.data(), rows, 0);
  ahead_.clear();
  if (!place(1, tile) || !place(0, tile)) return;
  add_carrier(rows, rows_.weights);
  left_ = {0, std::ssize(paired_->pairings)};
}

template <class T>
simd::Slices Locator<T>::slices_of(const Block &block, Index tile) const {
  const Index place = tile - tiles_.first;
  if (block.rows != nullptr) {
    pairs_.job.problem.isa().stack->transpose_tile(
        block.slices, block.rows + place * kTile * block.slices, block.staged);
  }
  return block.of(place);
}

// Returns whether the leg has a slice.
template <class T>
bool Locator<T>::place(int leg, Index tile) {
  const Index row = leg * std::ssize(paired_->stations[0]);
  const Index entry = row * kTile;
  const simd::Weights<T> &weights = rows_.weights;
  const simd::LegRows<T> rows{rows_.delays + entry,
                              {weights.re + entry, weights.im + entry, weights.parts},
                              rows_.live + row};
  Index count = 0;
  for (const Block &block : blocks_[leg]) {
    const simd::Slices slices = slices_of(block, tile);
    loops_.place(placement_, slices, rows, placement_.carrier != 0 ? &cycles_[entry] : nullptr);
    count += slices.count;
    if (tile + 1 < tiles_.last) list_lines(block.of(tile + 1 - tiles_.first), ahead_);
  }
  return count > 0;
}

template <class T>
void Locator<T>::add_carrier(Index slices, const simd::Weights<T> &weights) {
  if (placement_.carrier == 0) return;
  const Index n = round_up(slices * kTile, kPhasorRun);
  pairs_.job.problem.loops<T>().phasors(phasor_terms_, n, cycles_.data(), phasors_.data(),
                                        &phasors_[n]);
  loops_.turn(slices * kTile, phasors_.data(), &phasors_[n], weights.re, weights.im);
}

// A leg's slices lie in short runs, which the hardware does not see coming. It fetches only a few
// lines at a time without stalling.
template <class T>
void Locator<T>::prefetch(Index lines) {
  for (; lines > 0; --lines) {
    __builtin_prefetch(ahead_.back(), 0, 2);
    ahead_.pop_back();
  }
}

template <class T>
const simd::Lookups<T> *Locator<T>::next() {
  while (left_.size() > 0) {
    // Runs of equal lengths keep an adjoint's neighbouring stores far apart.
    const Index count = left_.size() < Index{2} * kMostSlices && left_.size() > kMostSlices
                            ? left_.size() / 2
                            : std::min<Index>(left_.size(), kMostSlices);
    const Index first = std::exchange(left_.first, left_.first + count);
    if (paired_ != nullptr) {
      prefetch(ceil_div(std::ssize(ahead_), 1 + ceil_div(left_.size(), kMostSlices)));
      loops_.pair_up(placement_, rows_, paired_->pairings.data(), first, first + count, support_,
                     lookups_);
    } else {
      const std::span<const double> starts = pairs_.job.record->starts();
      const Index step = starts.size() > 1 ? 1 : 0;
      const simd::TraceRun traces{
          static_cast<std::int32_t>(support_.first != nullptr ? traces_.first : 0),
          &starts[step * traces_.first], step};
      loops_.locate(placement_, {slices_.list + first, count, slices_.delays, slices_.weights},
                    traces, support_, lookups_, placement_.carrier != 0 ? cycles_.data() : nullptr);
      add_carrier(lookups_.count, lookups_.weights);
    }
    if (lookups_.count > 0) return &lookups_;
  }
  return nullptr;
}

template class Locator<float>;
template class Locator<double>;

}  // namespace mbfio::stack
