#include "methods/adaptive/fit/occupancy.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"

namespace mbfio::adaptive {
namespace {

constexpr int kBits = 31;  // of a coordinate, and so the greatest depth
using Bits = std::array<std::uint32_t, kMaxDim>;

// Cells whose densities lie in one octave.
struct Octave {
  Index density;  // the binary logarithm of the samples that would fill the whole box
  double volume;
  double samples;
};

void add_cell(std::vector<Octave> &octaves, Index samples, int depth) {
  const Index density = depth + static_cast<Index>(std::bit_width(std::size_t(samples)));
  auto same = std::ranges::find(octaves, density, &Octave::density);
  if (same == octaves.end()) same = octaves.insert(same, {density, 0, 0});
  same->volume += std::ldexp(1.0, -depth);
  same->samples += static_cast<double>(samples);
}

// The sample on one lattice. A cell with few samples shows no structure, and is not split further.
struct Partition {
  std::vector<Octave> unresolved;
  std::vector<Bits> points;  // of the other cells, one after another
  Indices ends;

  Partition split(int k, Index bit, int depth) const {
    Partition halves{unresolved, std::vector<Bits>(points.size() + 1), {}};
    Index first = 0;
    Index kept = 0;
    for (const Index last : ends) {
      for (const std::uint32_t half : {0U, 1U}) {
        Index next = kept;
        for (Index i = first; i < last; ++i) {
          halves.points[next] = points[i];
          next += (points[i][k] >> bit & 1U) ^ half;
        }
        if (next - kept >= kResolvedSample) {
          halves.ends.push_back(kept = next);
        } else if (next > kept) {
          add_cell(halves.unresolved, next - kept, depth);
        }
      }
      first = last;
    }
    halves.points.resize(kept);
    halves.points.shrink_to_fit();
    return halves;
  }

  std::vector<Cells> cells(int depth, double sources_per_sample) const {
    std::vector<Octave> octaves = unresolved;
    Index first = 0;
    for (const Index last : ends) add_cell(octaves, last - std::exchange(first, last), depth);
    std::vector<Cells> all;
    for (const Octave &octave : octaves) {
      const double count = std::ldexp(octave.volume, depth);
      all.push_back({count, octave.samples * sources_per_sample / count});
    }
    return all;
  }
};

}  // namespace

Occupancy::Occupancy(const Chart &chart, Index sources) {
  const Sites &sample = chart.sample();
  const auto n = static_cast<double>(sources);
  const int deepest = std::min(kBits, std::ilogb(kMostCellsPerSource * n));
  for (int k = 0; k < sample.dim; ++k) {
    depths_[k] = chart.thickness(k) >= Chart::kNegligible ? deepest + 1 : 1;
  }
  // A root has two children, even if all sources lie in one place.
  depths_[0] = std::max<Index>(depths_[0], 2);
  cells_.resize(depths_[0] * depths_[1] * depths_[2]);

  Partition whole{{}, std::vector<Bits>(sample.count), {sample.count}};
  for (int k = 0; k < sample.dim; ++k) {
    for (Index i = 0; i < sample.count; ++i) {
      whole.points[i][k] = static_cast<std::uint32_t>(sample.at(k, i) * ((1U << kBits) - 1));
    }
  }
  // Each lattice comes from the one that is coarser along its deepest axis, so that the sample
  // resolves cells of a compact shape.
  const auto visit = [&](const auto &self, const Partition &partition,
                         const MultiIndex &at) -> void {
    const auto depth = static_cast<int>(at[0] + at[1] + at[2]);
    const std::vector<Cells> &own = cells_[id_of(at)] =
        partition.cells(depth, n / static_cast<double>(sample.count));
    double crowded = 0;  // sources that finer cells might still set apart
    for (const auto &[count, each] : own) crowded += each > 1 ? count * each : 0;
    if (depth == deepest || (depth > 0 && crowded < n / 4)) return;
    for (int k = 0; k < kMaxDim; ++k) {
      MultiIndex finer = at;
      if (++finer[k] == depths_[k] || std::ranges::max_element(finer) != finer.begin() + k)
        continue;
      self(self, partition.split(k, kBits - finer[k], depth + 1), finer);
    }
  };
  visit(visit, whole, {});
}

}  // namespace mbfio::adaptive
