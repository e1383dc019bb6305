#include "methods/adaptive/leaf_amplitude.h"

#include <algorithm>
#include <cmath>

#include "problem/sampling.h"

namespace mbfio::adaptive {
namespace {

constexpr Index kMostTerms = 64;
constexpr Index kSampledSources = 512;
constexpr Index kLargestGrid = 16384;
constexpr Index kBlock = 2048;

// The real and imaginary parts of the amplitude as columns, each relative to its source's own
// size, or to the typical size if that is larger.
std::vector<double> scaled_columns(const std::vector<Complex> &amplitude, Index rows,
                                   Index columns) {
  std::vector<double> norms(columns);
  for (Index i = 0; i < rows * columns; ++i) {
    norms[i % columns] += std::abs(amplitude[i]) / static_cast<double>(rows);
  }
  const double typical = std::max(norms[largest(norms, ceil_div(columns, 2)).back()], 1e-300);
  std::vector<double> parts;
  for (Index i = 0; i < rows * columns; ++i) {
    const Complex value = amplitude[i] / std::max(norms[i % columns], typical);
    parts.insert(parts.end(), {value.real(), value.imag()});
  }
  return parts;
}

}  // namespace

LeafAmplitude::LeafAmplitude(const Scaffold &scaffold, const NodeGrid &grid, const Request &request,
                             Random &random, Team &team)
    : scaffold_(scaffold),
      problem_(scaffold.problem),
      nodes_(scaffold.axes.sites(grid, {0, grid.size()})) {
  const Index n = grid.size();
  std::array<GridTransfer::Rows, kMaxDim> rows;
  if (n <= kLargestGrid) {
    Indices sources = sample_points(problem_.sources(), kSampledSources, random);
    unite(sources, request.hard_sources);
    const Index columns = std::ssize(sources);
    std::vector<Complex> amplitude(n * columns);
    problem_.amplitude(nodes_, problem_.sources().sites(sources), amplitude.data());
    cross_ =
        Cross::of(scaled_columns(amplitude, n, columns), 2 * columns,
                  scaffold.tuning.amplitude_error(), kMostTerms, problem_.loops<double>(), team);
    // A sample of zeros says nothing about the sources that it missed.
    if (cross_ && cross_->rank() == 0) cross_.reset();
  }
  if (cross_) {
    nodes_ = nodes_.pick(cross_->pivot_rows());
    rows[0].resize(n);
    for (Index i = 0; i < n; ++i) {
      for (std::int32_t t = 0; t < terms(); ++t) rows[0][i].push_back({t, cross_->left(t, i)});
    }
  }
  expansion_ = {1, {terms(), 1, 1}, rows};
}

Sites LeafAmplitude::sites(Indices places) const {
  if (!scaffold_.portion.whole()) {
    for (Index &place : places) place = scaffold_.portion.sources()[place];
  }
  return problem_.sources().sites(places);
}

void LeafAmplitude::tabulate(Team &team) {
  if (live()) return;
  const Index count = scaffold_.portion.source_count(scaffold_.tree);
  table_ = Buffer<Complex>(count * terms());
  const auto tabulate_block = [&](Index block, int /*worker*/) {
    const Index first = block * kBlock;
    const Index n = std::min(kBlock, count - first);
    Buffer<Complex> values(terms() * n);
    Indices places(n);
    std::iota(places.begin(), places.end(), first);
    problem_.amplitude(nodes_, sites(std::move(places)), values.data());
    cross_->extend_right(2 * n, reinterpret_cast<double *>(values.data()));
    for (Index j = 0; j < n; ++j) {
      for (Index t = 0; t < terms(); ++t) table_[(first + j) * terms() + t] = values[t * n + j];
    }
  };
  team.run(ceil_div(count, kBlock), tabulate_block, problem_.thread_safe());
}

void LeafAmplitude::coefficients(const Index *sources, Index n, Complex *out) const {
  // Any source will do for an absent one, whose input is 0 and whose output is dropped.
  const auto present = [](Index source) { return std::max<Index>(source, 0); };
  if (live()) {
    Indices listed(n);
    std::transform(sources, sources + n, listed.begin(), present);
    problem_.amplitude(nodes_, sites(std::move(listed)), out);
    return;
  }
  for (Index i = 0; i < n; ++i) {
    const Complex *row = &table_[present(sources[i]) * terms()];
    for (Index t = 0; t < terms(); ++t) out[t * n + i] = row[t];
  }
}

double LeafAmplitude::bytes() const {
  return live()
             ? 0
             : expansion_.bytes() +
                   static_cast<double>(scaffold_.portion.source_count(scaffold_.tree) * terms()) *
                       sizeof(Complex);
}

}  // namespace mbfio::adaptive
