#include "methods/adaptive/cpu/packed_butterfly.h"

#include <utility>

#include "support/platform/machine.h"
#include "support/timers.h"

namespace mbfio::adaptive {

PackedButterfly::PackedButterfly(Problem problem, ButterflyData plain, double memory_limit)
    : problem(std::move(problem)),
      data(std::move(plain)),
      phasor_terms(simd::phasor_terms(data.phasor_error)),
      into_(data.height() + 1) {
  const TimedStep timed("pack the bands");
  // A packed weight is held in both precisions, and neighbouring rows pad each other's windows.
  constexpr double kPackedWeightBytes = 13;
  double packed = 0;
  for (const Stage &stage : data.stages) {
    for (const Band &band : stage.bands) {
      for (const BandRow &row : band) packed += kPackedWeightBytes * std::ssize(row.weights);
    }
  }
  require_memory(bytes() + packed, memory_limit, "the adaptive butterfly");
  if (data.amplitude) {
    f32_expansion_.assign(data.amplitude->expansion.begin(), data.amplitude->expansion.end());
  }
  for (int level = 1; level <= data.height(); ++level) {
    // Only a stage's first level finds anything to take, so the others get the identity.
    Stage &stage = data.stages[data.stage_of[level]];
    const MultiIndex coarse = data.grid(level - 1).shape();
    if (stage.windows) {
      into_[level] = {data.axes.dim(), coarse, *std::exchange(stage.windows, std::nullopt)};
    } else {
      // A callback is asked for many rows at once, which strips would break up.
      into_[level] = {data.axes.dim(), coarse, std::exchange(stage.bands, {}),
                      !data.phase_by_callback};
    }
  }
}

std::vector<Cost> PackedButterfly::level_costs(const std::vector<TermCounts> &terms) const {
  const CostModel model(phasor_terms, problem.callback_cost());
  std::vector<Cost> costs;
  for (int level = 0; level <= data.height(); ++level) {
    const auto pairs =
        static_cast<double>(data.forest.pairs(level, {0, data.forest.vertices(level)}));
    const auto nodes = static_cast<double>(data.grid(level).size());
    double operations = model.merge(nodes, phase_rank(terms, level));
    if (level == data.height()) operations += nodes * CostModel::kRootOperations;
    if (level > 0) {
      operations += CostModel::kPairValues * into_[level].operations();
    } else if (data.amplitude) {
      const AmplitudeBasis &basis = *data.amplitude;
      const auto count = static_cast<double>(basis.terms());
      const double sides = std::max(1.0, static_cast<double>(data.forest.source_count) / pairs);
      operations +=
          sides * (basis.by_callback ? model.called_amplitude(nodes)
                                     : CostModel::amplitude(basis.expansion.empty() ? 1 : nodes,
                                                            count, basis.parts));
    }
    costs.push_back({pairs * operations * kVectorOperationCost,
                     pairs * nodes * (data.has_centre(level) ? 2 : 1)});
  }
  return costs;
}

double PackedButterfly::bytes() const {
  std::size_t indices = data.stages.back().grid.scattered.size();
  for (const Indices &level : data.reference_sources) indices += level.size();
  for (const Stage &stage : std::span(data.stages).first(data.stages.size() - 1)) {
    for (const Indices &nodes : stage.grid.nodes) indices += nodes.size();
  }
  double total = data.forest.bytes() + axes_bytes(problem.targets()) +
                 static_cast<double>(indices * sizeof(Index) +
                                     f32_expansion_.size() * (sizeof(float) + sizeof(double)));
  for (const GridInterpolation &interpolation : into_) total += interpolation.bytes();
  return total;
}

}  // namespace mbfio::adaptive
