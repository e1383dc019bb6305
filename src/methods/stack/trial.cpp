#include "methods/stack/trial.h"

#include <cmath>

namespace mbfio::stack {

Trial::Trial(const Problem &problem, const PairSample &sample, Index all_traces, Index terms,
             const Design &design, Random &random) {
  constexpr Index kTerms = Index{1} << 16;
  const Index count = std::min<Index>(design.group, 4);
  traces.first = std::min(sample.heaviest_trace, all_traces - count);
  traces.last = traces.first + count;
  targets = random.distinct(std::clamp<Index>(kTerms / (count * terms), 12, 64),
                            problem.targets().size());
  unite(targets, Indices{sample.heaviest_target});
}

double Trial::weight_norm(const Problem &problem, const DelayModel &model) const {
  const Index pairs = std::ssize(targets) * traces.size();
  if (!problem.has_amplitude()) return std::sqrt(static_cast<double>(pairs));
  DelayBlock block(problem, model);
  block.read_weights(problem.targets().sites(targets), indices_in(traces));
  double norm = 0;
  for (Index i = 0; i < pairs; ++i) norm = std::hypot(norm, std::abs(block.weights()[i]));
  return norm;
}

}  // namespace mbfio::stack
