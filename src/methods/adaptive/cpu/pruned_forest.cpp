#include "methods/adaptive/cpu/pruned_forest.h"

#include <algorithm>
#include <map>

namespace mbfio::adaptive {
namespace {

// Each input has a block of Q on every level, which must stay small beside the whole tables. Many
// inputs would reach all the trees anyway.
constexpr Index kSourcesPerInput = 512;
constexpr Index kMostInputs = 256;

// Where a source lies in a forest.
struct Seat {
  Index leaf;
  Index slot;
  Index side;
  Index tree;
  Index swaps = 0;  // bit l says that its box of level l has changed places with its sibling
};

// The seats of the marked sources, by ascending slot.
std::vector<Seat> find_seats(const SourceForest &forest, const std::vector<bool> &marked,
                             Team &team) {
  std::vector<Seat> seats;
  for (Index at = 0; at < std::ssize(forest.sources); ++at) {
    team.poll(at);
    if (forest.sources[at] == SourceForest::kNone || !marked[forest.sources[at]]) continue;
    const Index row = at / forest.width;
    seats.push_back({forest.leaf_of(row / 2), row / 2, row % 2, at % forest.width});
  }
  return seats;
}

// Puts the fuller of two siblings first, so that the paths of different trees share their vertices.
void align_paths(std::vector<Seat> &seats, int height) {
  for (int level = 0; level < height; ++level) {
    std::map<std::pair<Index, Index>, Index> lead;  // of the second child, by parent and tree
    const auto lead_at = [&](const Seat &seat) -> Index & {
      return lead[{seat.leaf >> (level + 1), seat.tree}];
    };
    for (const Seat &seat : seats) lead_at(seat) += (seat.leaf >> level & 1) != 0 ? 1 : -1;
    for (Seat &seat : seats) seat.swaps |= lead_at(seat) > 0 ? Index{1} << level : 0;
  }
  for (Seat &seat : seats) seat.leaf ^= seat.swaps;
}

// Fills `pruned` and gives the new seats. A source keeps its boxes, and gets a slot to itself in
// its tree.
std::vector<Seat> reseat(const SourceForest &whole, std::vector<Seat> seats, SourceForest &pruned) {
  const Index width = whole.width;
  pruned = {
      whole.height, width, whole.groups, whole.source_count, Indices(whole.first_slot.size()), {}};
  std::map<Index, Index> new_trees;
  std::map<std::pair<Index, Index>, Index> taken;  // slots, by leaf and tree
  Indices sources;
  align_paths(seats, whole.height);
  for (Seat &seat : seats) {
    sources.push_back(whole.slot_sources(seat.slot)[seat.side * width + seat.tree]);
    const Index group = seat.leaf >> whole.height;
    const Index tree =
        new_trees.try_emplace(group * width + seat.tree, std::ssize(new_trees)).first->second;
    seat.leaf += (tree / width - group) * (Index{1} << whole.height);
    seat.tree = tree % width;
    seat.slot = taken[{seat.leaf, seat.tree}]++;
    Index &slots = pruned.first_slot[seat.leaf + 1];
    slots = std::max(slots, seat.slot + 1);
  }
  std::partial_sum(pruned.first_slot.begin(), pruned.first_slot.end(), pruned.first_slot.begin());
  pruned.sources.assign(pruned.merges(0) * 2 * width, SourceForest::kNone);
  for (std::size_t i = 0; i < seats.size(); ++i) {
    seats[i].slot += pruned.first_slot[seats[i].leaf];
    pruned.sources[(2 * seats[i].slot + seats[i].side) * width + seats[i].tree] = sources[i];
  }
  return seats;
}

}  // namespace

template <class T>
std::optional<PrunedForest> PrunedForest::of(const ButterflyData &data,
                                             const ButterflyTables &tables,
                                             std::span<const std::complex<T>> inputs, Team &team) {
  const SourceForest &whole = data.forest;
  if (data.phase_by_callback || std::ranges::any_of(tables.levels, &LevelPhases::has_families)) {
    return std::nullopt;
  }
  const Index most = std::min(kMostInputs, whole.source_count / kSourcesPerInput);
  Indices nonzero;
  for (Index i = 0; i < std::ssize(inputs); ++i) {
    if (inputs[i] == T{0}) continue;
    if (std::ssize(nonzero) > most) return std::nullopt;
    nonzero.push_back(i % whole.source_count);
  }
  std::vector<bool> marked(whole.source_count);
  for (const Index source : nonzero) marked[source] = true;
  const std::vector<Seat> before = find_seats(whole, marked, team);
  PrunedForest pruned;
  const std::vector<Seat> after = reseat(whole, before, pruned.forest);
  for (int level = 0; level < std::ssize(tables.levels); ++level) {
    const auto merge_above = [&](const Seat &seat) {
      return level == 0 ? seat.slot : seat.leaf >> std::min(level, whole.height);
    };
    Indices &merges = pruned.merges.emplace_back(after.size());
    std::ranges::transform(after, merges.begin(), merge_above);
    unite(merges);
    const TermTable &from = tables.levels[level].q;
    TermTable &to = pruned.levels.emplace_back().q;
    to = {from.terms, std::ssize(merges), whole.width, team};
    for (std::size_t i = 0; i < after.size(); ++i) {
      // Siblings that change places negate their half difference.
      const double sign = (2 * after[i].swaps >> level & 1) != 0 ? -1 : 1;
      for (Index t = 0; t < from.terms.total(); ++t) {
        const double value = sign * from.at(merge_above(before[i]), t, before[i].tree);
        to.set(pruned.local_index(level, merge_above(after[i])), t, after[i].tree, 1, &value);
      }
    }
  }
  return pruned;
}

template std::optional<PrunedForest> PrunedForest::of(const ButterflyData &,
                                                      const ButterflyTables &,
                                                      std::span<const std::complex<float>>, Team &);
template std::optional<PrunedForest> PrunedForest::of(const ButterflyData &,
                                                      const ButterflyTables &,
                                                      std::span<const Complex>, Team &);

}  // namespace mbfio::adaptive
