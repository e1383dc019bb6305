#include "methods/adaptive/fit/training.h"

#include <algorithm>
#include <cmath>

#include "methods/adaptive/fit/heuristics.h"
#include "methods/adaptive/fit/steepness.h"
#include "problem/sampling.h"
#include "support/timers.h"

namespace mbfio::adaptive {
namespace {

constexpr double kOutlyingBytesPerSource = 56;
constexpr double kLopsidedBytesPerIndex = 32;

// Whether some gap is wide enough to leave boxes lopsided.
bool uneven(const PointSet &points) {
  if (points.kind() != PointSet::Kind::axes) return !points.is_tensor();
  for (int k = 0; k < points.dim(); ++k) {
    const Indices order = points.sorted_axis(k);
    const double mean = (points.upper(k) - points.lower(k)) / static_cast<double>(order.size());
    for (std::size_t i = 1; i < order.size(); ++i) {
      if (points.axis_coordinate(k, order[i]) - points.axis_coordinate(k, order[i - 1]) >
          kUnevenGap * mean)
        return true;
    }
  }
  return false;
}

// By level, the indices along a tensor axis that lie farthest below and above their boxes' centres.
// Where the points do not fill the cells evenly, a few rows of boxes are lopsided.
std::vector<std::array<Index, 2>> lopsided_indices(const PointSet &points, int k,
                                                   const SourceLattice &forest) {
  struct Part {
    double centre;
    std::array<Index, 2> ends;
  };
  std::vector<Part> parts;
  parts.reserve(points.extent(k));
  for (const Index i : points.sorted_axis(k))
    parts.push_back({points.axis_coordinate(k, i), {i, i}});
  std::vector<std::array<Index, 2>> found(forest.height);
  for (int level = 0; level < forest.height; ++level) {
    const auto box = [&](const Part &part) {
      const auto own = forest.box_of(part.ends[0] * points.stride(k), level);
      return std::pair(own.vertex, own.tree);
    };
    std::array<double, 2> reach{-1, -1};
    std::size_t count = 0;
    for (std::size_t first = 0, last = 0; first < parts.size(); first = last) {
      double sum = 0;
      for (; last < parts.size() && box(parts[last]) == box(parts[first]); ++last)
        sum += parts[last].centre;
      const Part whole{sum / static_cast<double>(last - first),
                       {parts[first].ends[0], parts[last - 1].ends[1]}};
      parts[count++] = whole;
      for (const int end : {0, 1}) {
        const double distance = std::abs(points.axis_coordinate(k, whole.ends[end]) - whole.centre);
        if (distance <= reach[end]) continue;
        reach[end] = distance;
        found[level][end] = whole.ends[end];
      }
    }
    parts.resize(count);
  }
  return found;
}

// Some sources in the emptiest row of boxes along each axis, where that is not like the others.
// Their offsets are rare, and a fit to the few usual ones serves them badly.
Indices sources_in_thin_rows(const PointSet &points, const SourceLattice &forest, Random &random) {
  constexpr Index kEach = 8;
  Indices sources;
  for (int k = 0; k < points.dim(); ++k) {
    Range thinnest{0, points.extent(k)};
    Index most = 1;
    // Leaves that are one source thick are all alike, and the thin row lies further up.
    for (int level = 0; most == 1 && level < forest.height; ++level) {
      const auto box = [&](Index i) {
        const auto own = forest.box_of(i * points.stride(k), level);
        return std::pair(own.vertex, own.tree);
      };
      thinnest = {0, points.extent(k)};
      for (Range row; row.last < points.extent(k); row.first = row.last) {
        while (row.last < points.extent(k) && box(row.last) == box(row.first)) ++row.last;
        if (row.size() < thinnest.size()) thinnest = row;
        most = std::max(most, row.size());
      }
    }
    for (Index i = 0; thinnest.size() < most && i < kEach; ++i) {
      const Index source = random.below(points.size());
      const Index along = thinnest.first + i % std::max<Index>(thinnest.size(), 1);
      sources.push_back(source + (along - points.axis_index(k, source)) * points.stride(k));
    }
  }
  return sources;
}

// By level, corners of boxes on a tensor grid that are lopsided along one axis, or along all.
std::vector<Indices> lopsided_sources(const PointSet &points, const SourceLattice &forest,
                                      Random &random) {
  constexpr unsigned kEach = 16;  // for each axis and level
  std::array<std::vector<std::array<Index, 2>>, kMaxDim> indices;
  for (int k = 0; k < points.dim(); ++k) indices[k] = lopsided_indices(points, k, forest);
  std::vector<Indices> sources(forest.height);
  for (int level = 0; level < forest.height; ++level) {
    const auto moved = [&](Index source, int k, unsigned corner) {
      return source + (indices[k][level][corner >> k & 1U] - points.axis_index(k, source)) *
                          points.stride(k);
    };
    for (unsigned corner = 0; corner < kEach; ++corner) {
      const Index source =
          forest.corner_source(level, forest.box_of(random.below(points.size()), level), corner);
      Index along_all = source;
      for (int k = 0; k < points.dim(); ++k) {
        sources[level].push_back(moved(source, k, corner));
        along_all = moved(along_all, k, corner);
      }
      sources[level].push_back(along_all);
    }
    unite(sources[level]);
  }
  return sources;
}

// The most cycles by which any of n phases changes.
double largest_turn(const double *before, const double *after, Index n) {
  double most = 0;
  for (Index j = 0; j < n; ++j) {
    const double turn = std::abs(after[j] - before[j]);
    if (turn <= most) continue;
    // A phase given modulo 1 jumps by whole cycles, which change nothing.
    most = std::max(most, turn < 0.5 ? turn : std::abs(turn - std::round(turn)));
  }
  return most;
}

}  // namespace

TrainingPoints::TrainingPoints(const FitContext &context, const Request &request,
                               const MemoryBudget &memory, Random &random, Team &team)
    : effort(Index{1} << std::min(request.attempt * (context.axes.dim() == 1 ? 2 : 1),
                                  kMostDoublings[context.axes.dim() - 1])),
      central(nearest_to_origin(context.problem.sources())),
      special(landmarks(context.problem.sources())) {
  const PointSet &sources = context.problem.sources();
  const TargetAxes &axes = context.axes;
  for (Index i = 0; i < kTypicalSources; ++i) typical.push_back(random.below(sources.size()));
  varied = sample_points(sources, kVariedSources * effort, random);
  // Without room for the search, the check finds the outlying sources and a retry takes them in.
  const double search_bytes = kOutlyingBytesPerSource * static_cast<double>(sources.size());
  if (!uneven(sources)) {
    unite(special, sources_in_thin_rows(sources, context.forest, random));
    const Index longest = std::max({sources.extent(0), sources.extent(1), sources.extent(2)});
    if (kLopsidedBytesPerIndex * static_cast<double>(longest) <= memory.spare_for_samples()) {
      outlying = lopsided_sources(sources, context.forest, random);
    }
  } else if (search_bytes <= memory.spare_for_samples()) {
    outlying = context.forest.outlying_sources(kOutlyingSources * effort, team);
  }
  unite(special, request.hard_sources);
  unite(varied, request.hard_sources);

  lines = spread_lines(axes, (kEvenLinesPerAxis * (axes.dim() - 1) + 8) * (1 + request.attempt),
                       random);
  Indices targets = sample_points(axes.points(), kCrowdedLines, random);
  const Index hard = std::min<Index>(kMostHardLines, std::ssize(request.hard_targets));
  unite(targets, std::span(request.hard_targets).first(hard));
  for (const Index target : targets) lines.push_back(axes.nearest(target));
}

void TrainingPoints::add_pivots(const RealFactors &factors, const TargetAxes &axes) {
  for (Index t = 0; t < factors.rank(); ++t) {
    const MultiIndex target = axes.nearest(factors.pivot_targets(), t);
    const bool late = t >= factors.rank() - kMostPivotLines;
    if (late) lines.push_back(target);
    // Weights can be bent to one kernel with a feature, and still miss it in the kernels nearby.
    const Indices &strongest = factors.strongest_sources(t);
    const auto sources = std::span(strongest).first(late ? strongest.size() : 1);
    for (const Index source : sources) pivots.emplace_back(target, source);
    unite(varied, sources);
  }
}

Indices TrainingPoints::anchors() const {
  Indices all = typical;
  all.push_back(central);
  unite(all, varied);
  unite(all, special);
  for (const Indices &some : outlying) unite(all, some);
  return all;
}

// Deals at least `count` kernels out, equally many to each line, with `weight` for all together.
template <class Draw>
void Training::add_kernels(Index count, double weight, const Draw &draw) {
  const Index total = round_up(count, std::ssize(lines_));
  for (Index i = 0; i < total; ++i) {
    Line &line = lines_[i % std::ssize(lines_)];
    line.sources.push_back(draw(i));
    line.weights.push_back(weight / std::sqrt(total));
  }
  kernels_ += total;
}

Training::Training(const FitContext &context, const ReferencePhases &phases,
                   const TrainingPoints &points, int level, int axis, const Indices &positions,
                   Random &random, Team &team)
    : context_(context), phases_(phases), level_(level), axis_(axis) {
  const TimedStep timed("choose training kernels");
  for (MultiIndex through : points.lines) {
    through[axis] = 0;
    const auto same = [&](const Line &line) { return line.through == through; };
    if (std::none_of(lines_.begin(), lines_.end(), same)) lines_.push_back({through, {}, {}});
  }
  const SourceLattice &forest = context.forest;
  const auto corner_of = [&](Index source) {
    return forest.corner_source(level, forest.box_of(source, level),
                                static_cast<unsigned>(random.below(8)));
  };
  Indices corners;
  for (Index i = 0; i < std::max<Index>(kVariedSources, std::ssize(points.varied)); ++i) {
    corners.push_back(corner_of(points.varied[i % std::ssize(points.varied)]));
  }
  // The tip of a cone lies inside a box, and turns faster than any corner of it.
  corners.insert(corners.end(), points.special.begin(), points.special.end());
  if (!points.outlying.empty()) {
    corners.insert(corners.end(), points.outlying[level].begin(), points.outlying[level].end());
  }
  const Indices stations = stations_among(positions, points.effort);
  // Each unknown of a window needs several kernels to pin it down.
  const Index enough = 3 * grid_window(context.budget.digits());
  // Sources at the same offset in their boxes often repeat a kernel, so the typical are doubled.
  add_kernels(2 * enough, 1, [&](Index i) { return points.typical[i % kTypicalSources]; });
  double typical = 0;
  for (std::size_t l = 0; context.problem.has_amplitude() && l < lines_.size(); ++l) {
    for (const double norm : amplitude_norms(lines_[l], stations)) {
      typical = std::hypot(typical, norm / std::sqrt(kernels_));
    }
  }
  add_kernels(enough, kCornerWeight,
              [&](Index) { return corners[random.below(std::ssize(corners))]; });
  const Index specials = std::ssize(points.special);
  add_kernels(2 * specials, kSpecialWeight, [&](Index i) {
    return i / specials % 2 == 0 ? points.special[i % specials]
                                 : corner_of(points.special[i % specials]);
  });
  add_kernels(1, kCentralWeight, [&](Index) { return points.central; });
  add_steepest(corners, stations, team);
  add_pivots(points);
  if (context.problem.has_amplitude()) scale_by_amplitude(stations, typical);
  choose_sums(points.effort, random);
}

// A fit with w unknowns on s random sums looks better than it is by s / (s - w), so the weights
// make up for that.
void Training::choose_sums(Index effort, Random &random) {
  const Index window = grid_window(context_.budget.digits());
  sums_ = std::min(kernels_, kSumsPerUnknown * window * effort);
  const double flattery =
      sums_ < kernels_ ? 1 / (1 - static_cast<double>(window) / static_cast<double>(2 * sums_)) : 1;
  for (Line &line : lines_) {
    for (double &weight : line.weights) {
      weight *= flattery;
      line.shifts.push_back(random.uniform());
    }
  }
}

// Each goes to the line that passes nearest to its target.
void Training::add_pivots(const TrainingPoints &points) {
  for (const auto &[at, source] : points.pivots) {
    const auto distance = [this, &target = at](const Line &line) {
      Index sum = 0;
      for (int k = 0; k < kMaxDim; ++k)
        sum += k == axis_ ? 0 : std::abs(line.through[k] - target[k]);
      return sum;
    };
    Line &line = *std::ranges::min_element(lines_, {}, distance);
    line.sources.push_back(source);
    line.weights.push_back(lines_.size() > 1 ? kSteepWeight : 4 * kSteepWeight);
    ++kernels_;
  }
}

// The model's time for a block of offsets and what is done with them, besides the callbacks.
double Training::offsets_time(Index targets, Index sources) const {
  const auto rank = static_cast<double>(phases_.rank(context_.forest.height).value_or(0));
  return static_cast<double>(targets) *
         (rank * (1 + 0.04 * rank) + static_cast<double>(sources) * (3 + 0.06 * rank));
}

// The targets whose offsets at some sources, or whose factors, fill a block.
Index Training::block_rows(Index sources) const {
  const Index rank = phases_.rank(context_.forest.height).value_or(2 * sources);
  return std::max<Index>(2, MemoryBudget::kBlockValues / std::max(sources, rank));
}

// Errors rise steeply past the fastest kernel that a fit has seen, so every station gets its own
// hardest ones from all lines and corners: those with the most slope, and with the most bend.
void Training::add_steepest(const Indices &corners, const Indices &stations, Team &team) {
  const Index n = std::ssize(corners);
  const Index lines = std::ssize(lines_);
  const Index length = std::ssize(stations);
  std::vector<MultiIndex> through;
  for (const Line &line : lines_) through.push_back(line.through);
  const ReferencePhases::Columns columns = phases_.columns(level_, corners);
  const Index step = std::clamp<Index>(block_rows(n) / length, 1, lines);
  Buffer<double> values(step * length * n);
  Steepness steepness(stations, n);
  for (Index first = 0; first < lines; first += step) {
    team.advance();
    const Index count = std::min(step, lines - first);
    phases_.offsets(context_.axes.lines(axis_, stations, std::span(through).subspan(first, count)),
                    columns, values.data());
    for (Index l = 0; l < count; ++l) steepness.add(first + l, &values[l * length * n]);
  }
  team.spend(offsets_time(length * lines, n));
  const Indices chosen = steepness.hardest();
  for (const Index pair : chosen) {
    lines_[pair / n].sources.push_back(corners[pair % n]);
    lines_[pair / n].weights.push_back(lines > 1 ? kSteepWeight : 4 * kSteepWeight);
  }
  kernels_ += std::ssize(chosen);
}

std::vector<double> Training::amplitude_norms(const Line &line, const Indices &stations) const {
  const Sites x = context_.axes.lines(axis_, stations, std::span(&line.through, 1));
  const Index n = std::ssize(line.sources);
  std::vector<Complex> amplitude(x.count * n);
  context_.problem.amplitude(x, context_.problem.sources().sites(line.sources), amplitude.data());
  std::vector<double> norms(n);
  for (Index i = 0; i < x.count * n; ++i) {
    norms[i % n] += std::abs(amplitude[i]) / static_cast<double>(x.count);
  }
  return norms;
}

// An error counts relative to its own kernel, or to a typical one if that is larger.
void Training::scale_by_amplitude(const Indices &stations, double typical) {
  for (Line &line : lines_) {
    const std::vector<double> norms = amplitude_norms(line, stations);
    for (std::size_t j = 0; j < norms.size(); ++j) {
      const double scale = std::max(norms[j], typical);
      line.weights[j] /= scale > 1e-300 ? scale : 1;
    }
  }
}

// Adds the line's kernels to consecutive sums, in a cycle.
void Training::sample_line(const Line &line, std::span<const Index> positions, Index first_sum,
                           Samples &samples, Team &team) const {
  const Problem &problem = context_.problem;
  const Index n = std::ssize(line.sources);
  const Index step = std::min(samples.points, std::max<Index>(2, block_rows(n) / 2));
  const ReferencePhases::Columns columns = phases_.columns(level_, line.sources);
  const Sites xi = problem.sources().sites(line.sources);
  // Each block's phases follow the last row of the block before.
  Buffer<double> rows((step + 1) * n);
  double *phase = &rows[n];
  Buffer<double> cosine(step * n);
  Buffer<double> sine(step * n);
  Buffer<Complex> amplitude(problem.has_amplitude() ? step * n : 0);
  for (Index first = 0; first < samples.points; first += step) {
    team.advance();
    const Index count = std::min(step, samples.points - first);
    const Sites x =
        context_.axes.lines(axis_, positions.subspan(first, count), std::span(&line.through, 1));
    phases_.offsets(x, columns, phase);
    for (Index at = 0; at < count * n; at += n) {
      for (Index j = 0; j < n; ++j) phase[at + j] += line.shifts[j];
    }
    if (first == 0) std::copy_n(phase, n, rows.data());
    problem.loops<double>().phasors(simd::kMostTerms, count * n, phase, cosine.data(), sine.data());
    if (problem.has_amplitude()) {
      problem.amplitude(x, xi, amplitude.data());
      problem.loops<double>().weigh(count * n, reinterpret_cast<double *>(amplitude.data()),
                                    cosine.data(), sine.data());
    }
    for (Index i = 0; i < count; ++i) {
      double *re = &samples.values[(first + i) * samples.width];
      double *im = re + sums_;
      for (Index j = 0, sum = first_sum; j < n; ++j, sum = sum + 1 == sums_ ? 0 : sum + 1) {
        re[sum] += line.weights[j] * cosine[i * n + j];
        im[sum] += line.weights[j] * sine[i * n + j];
      }
      double &most = samples.turns[first + i];
      most = std::max(most, largest_turn(&rows[i * n], &phase[i * n], n));
    }
    std::copy_n(&phase[(count - 1) * n], n, rows.data());
  }
  team.spend(offsets_time(samples.points, 3 * n));
}

Samples Training::evaluate(std::span<const Index> positions, Team &team) const {
  const TimedStep timed("sample training kernels");
  const Index count = std::ssize(positions);
  Samples samples{count, sample_width(), std::vector<double>(count * sample_width()),
                  std::vector<double>(count)};
  Index sum = 0;
  for (const Line &line : lines_) {
    sample_line(line, positions, sum, samples, team);
    sum = (sum + std::ssize(line.sources)) % sums_;
  }
  return samples;
}

}  // namespace mbfio::adaptive
