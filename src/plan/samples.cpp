#include "plan/samples.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "methods/direct.h"
#include "plan/line_errors.h"

namespace mbfio {
namespace {

// The reading's applies take about this share of the time of its exact sums.
constexpr double kAppliesShare = 0.25;
constexpr Index kMostApplies = 32;
constexpr double kShortestSum = 16;  // in inputs; shorter ones would cost more than they show
// With this many sums, one line in a thousand shows under half of its true error.
constexpr Index kSumsOfFullReading = 8;
constexpr Index kSumsOfSample = 4;
// A wrong delay is a whole number of periods at some frequencies, but hardly ever at two drawn
// ones.
constexpr Index kFrequenciesOfTrace = 2;
constexpr double kMeshEntriesOfPoint = 8;  // a third of what the random lines have
// A trace that breaks the promise passes at so many in a few of a million tries.
constexpr Index kFrequenciesInMesh = 16;
constexpr Index kLevelRows = 64;

Index mesh_side(Index points) {
  return std::llround(std::sqrt(kMeshEntriesOfPoint * static_cast<double>(points)));
}

Index hashed(Index key, Index below) { return Random(key).below(below); }

// `taken` of some lines, one from each run of as many. Consecutive ones go to different groups, in
// an order that changes from round to round, so that no diagonal is left out.
Indices dealt(Index lines, Index taken, Index groups, Index group) {
  Indices chosen;
  for (Index first = 0; first < taken; first += groups) {
    const Index turn = first + (group + hashed(first, groups)) % groups;
    if (turn >= taken) continue;
    const auto start = [&](Index t) { return t * (lines / taken) + t * (lines % taken) / taken; };
    chosen.push_back(start(turn) + hashed(~turn, start(turn + 1) - start(turn)));
  }
  return chosen;
}

// The points of some traces, each at a few of the strong frequencies.
Indices at_frequencies(const PointSet &points, const FrequencyAxis &axis, const Indices &traces) {
  const Index extent = points.extent(axis.axis);
  const Index stride = points.stride(axis.axis);
  Indices strong = all_indices(extent);
  std::erase_if(strong, [&](Index k) {
    return !std::ranges::binary_search(axis.strong, points.axis_coordinate(axis.axis, k));
  });
  if (strong.empty()) strong = all_indices(extent);
  const Index each = std::min<Index>(kFrequenciesOfTrace, std::ssize(strong));
  Indices chosen;
  for (const Index trace : traces) {
    for (Index part = 0; part < each; ++part) {
      const Range some = share(std::ssize(strong), part, each);
      const Index k = strong[some.first + hashed(trace * each + part, some.size())];
      chosen.push_back((trace / stride * extent + k) * stride + trace % stride);
    }
  }
  std::ranges::sort(chosen);
  return chosen;
}

// Few outputs average too little, so they get several combinations.
Sample one_group(const Task &task, Direction direction, Draw draw, Random &random) {
  const Index combinations = std::clamp<Index>(1024 / task.problem.outputs(direction).size(), 1,
                                               draw.points.size() > 1 ? kSumsOfFullReading : 1);
  return {.direction = direction,
          .inputs = [draw = std::move(draw)](Index /*group*/) { return draw; },
          .combinations = combinations,
          .seed = random.next()};
}

}  // namespace

double reading_entries(const Task &task) {
  return task.coverage.values(task.problem) * (task.coverage.frequencies ? kFrequenciesOfTrace : 1);
}

// The promise is about columns, so they are the outputs, unless the traces must be the inputs.
Sample reading(const Task &task, double apply, double spare_bytes) {
  const Coverage &coverage = task.coverage;
  const std::optional<FrequencyAxis> &axis = coverage.frequencies;
  Sample sample{.direction = axis ? axis->direction : Direction::adjoint, .inputs = {}};
  const PointSet &points = task.problem.inputs(sample.direction);
  const Index lines = points.size() / (axis ? points.extent(axis->axis) : 1);
  // A table's sums must be so short that one bad cell makes a flaw.
  const double longest =
      std::max(kShortestSum, std::pow(kBadCell / (kFlawError * task.request.tolerance), 2));
  const Index fewest =
      coverage.table ? std::llround(std::ceil(static_cast<double>(lines) / longest)) : 1;
  const double cheap = kAppliesShare * direct_time(task.problem, reading_entries(task)) / apply;
  const Index applies =
      std::max(fewest, static_cast<Index>(std::clamp<double>(cheap, 1, kMostApplies)));
  if (coverage.every_entry()) {
    // Errors in a few lines of one group can cancel in one combination.
    const auto outputs = static_cast<double>(task.problem.input_owners(Direction::forward).most());
    const bool roomy = kSumsOfFullReading * outputs * sizeof(Complex) <= spare_bytes;
    sample.combinations = roomy && fewest < kSumsOfFullReading ? kSumsOfFullReading / 2 : 1;
    sample.groups = std::max(fewest, std::max(applies, kSumsOfFullReading) / sample.combinations);
  } else {
    sample.stride = std::max<Index>(
        1, static_cast<Index>(std::min<double>(
               std::floor(static_cast<double>(std::min(applies, lines)) / kSumsOfSample),
               1 / coverage.share)));
    sample.groups = std::min(applies, lines) / sample.stride * sample.stride;
  }
  if (coverage.table) sample.bad_cell = kBadCell / std::sqrt(ceil_div(lines, sample.groups));
  // The errors at a trace's frequencies can all but cancel in one combination.
  if (axis && sample.bad_cell < 2 * kFlawError * task.request.tolerance) sample.combinations = 2;
  const double wanted = coverage.share * static_cast<double>(lines * sample.stride);
  const Index taken = std::clamp<Index>(std::llround(std::ceil(wanted)), 1, lines);
  sample.inputs = [=, &task, groups = sample.groups, stride = sample.stride](Index group) {
    const Indices chosen = dealt(lines, taken, groups, group);
    Draw draw{axis ? at_frequencies(task.problem.inputs(axis->direction), *axis, chosen) : chosen};
    const double each =
        static_cast<double>(draw.points.size()) / std::max<double>(std::ssize(chosen), 1);
    draw.sizes.assign(draw.points.size(), std::sqrt(static_cast<double>(points.size() * stride) /
                                                    (static_cast<double>(taken) * each)));
    return draw;
  };
  return sample;
}

Mesh even_mesh(const Problem &problem) {
  const Index side = mesh_side(problem.targets().size() + problem.sources().size());
  return {side, ceil_div(problem.sources().size(), side)};
}

std::optional<Mesh> mesh_of_traces(const Task &task, Index lines) {
  const std::optional<FrequencyAxis> &axis = task.coverage.frequencies;
  if (!axis || !axis->blended) return std::nullopt;
  const PointSet &sources = task.problem.sources();
  const Index stride = sources.extent(axis->axis) / kFrequenciesInMesh;
  const Index rows =
      mesh_side(task.problem.targets().size() + sources.size() / sources.extent(axis->axis));
  if (2 * lines * stride < rows) return std::nullopt;
  return Mesh{std::max(rows, lines * stride), stride};
}

Sample crossings(const Task &task, Mesh mesh, Random &random) {
  const auto [side, stride] = mesh;
  const Index height = task.problem.targets().size();
  Draw draw;
  for (Index run = 0, runs = std::min(side, height); run < runs; ++run) {
    const Range rows = share(height, run, runs);
    draw.points.push_back(rows.first + random.below(rows.size()));
  }
  draw.sizes.assign(draw.points.size(), std::sqrt(static_cast<double>(height * stride) /
                                                  static_cast<double>(draw.points.size())));
  Sample sample = one_group(task, Direction::adjoint, std::move(draw), random);
  sample.stride = stride;
  return sample;
}

Sample random_lines(const Task &task, Direction direction, Index count, const Probe *guide,
                    Random &random) {
  const Problem &problem = task.problem;
  const auto n = static_cast<double>(problem.inputs(direction).size());
  const auto inverse = [](double sum) { return sum > 0 && std::isfinite(sum) ? 1 / sum : 0; };
  double by_error = guide != nullptr ? inverse(guide->error) : 0;
  double by_norm = guide != nullptr && problem.has_amplitude() ? inverse(guide->norm) : 0;
  Draw draw;
  if (guide != nullptr && by_error + by_norm > 0 && n > static_cast<double>(count)) {
    const double half = static_cast<double>(count) / 2;
    const double guided = by_error > 0 && by_norm > 0 ? half / 2 : half;
    by_error *= guided;
    by_norm *= guided;
    // The shared stream must stay in step, so each process draws its own points from another.
    Random own(random.next() + problem.processes().self());
    double due = own.uniform();
    for (Index i = 0; i < guide->errors.size(); ++i) {
      task.team->poll(i);
      const double chance =
          std::min(1.0, half / n + (by_error > 0 ? by_error * guide->errors[i] : 0) +
                            (by_norm > 0 ? by_norm * guide->norms[i] : 0));
      if ((due -= chance) > 0) continue;
      due += 0.5 + own.uniform();
      draw.points.push_back(problem.own_inputs(direction).first + i);
      draw.sizes.push_back(1 / std::sqrt(chance));
    }
    draw = {problem.processes().joined(draw.points), problem.processes().joined(draw.sizes)};
  }
  if (draw.points.empty()) {
    draw.points = random.distinct(count, problem.inputs(direction).size());
    draw.sizes.assign(draw.points.size(), std::sqrt(n / static_cast<double>(draw.points.size())));
  }
  return one_group(task, direction, std::move(draw), random);
}

Sample chosen_lines(const Task &task, Direction direction, Indices lines, Random &random) {
  std::vector<double> sizes(lines.size(), 1);
  return one_group(task, direction, {std::move(lines), std::move(sizes)}, random);
}

Sample levelled_columns(const Task &task, Indices columns, double typical, Random &random) {
  const Problem &problem = task.problem;
  const Index n = std::ssize(columns);
  std::vector<double> sizes(n, 1);
  if (problem.has_amplitude()) {
    const Sites x = problem.targets().sites(random.distinct(kLevelRows, problem.targets().size()));
    std::vector<Complex> values(x.count * n);
    problem.amplitude(x, problem.sources().sites(columns), values.data());
    std::vector<double> column(x.count);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < x.count; ++i) column[i] = std::abs(values[i * n + j]);
      // A peak among the rows would overstate the norm, and the lower quartile hardly ever does.
      const auto own = column.begin() + x.count / 4;
      std::ranges::nth_element(column, own);
      if (*own > typical) sizes[j] = typical / *own;
    }
  }
  return one_group(task, Direction::forward, {std::move(columns), std::move(sizes)}, random);
}

}  // namespace mbfio
