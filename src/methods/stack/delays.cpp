#include "methods/stack/delays.h"

#include <cmath>

namespace mbfio::stack {

Sites DelayBlock::sources(std::span<const Index> traces, Index frequency) const {
  Indices flat(traces.size());
  for (std::size_t j = 0; j < flat.size(); ++j)
    flat[j] = model_.layout.source(traces[j], frequency);
  return problem_.sources().sites(flat);
}

double DelayBlock::read_weights(const Sites &targets, std::span<const Index> traces) {
  if (!problem_.has_amplitude()) return 1;
  return problem_.amplitude(targets, sources(traces, model_.weight_at),
                            weights_.reserve(targets.count * std::ssize(traces)));
}

void DelayBlock::read_phases(const Sites &targets, std::span<const Index> traces) {
  const Index n = targets.count * std::ssize(traces);
  problem_.phase(targets, sources(traces, model_.rise_at), rises_.reserve(n));
  if (!model_.base_at) return;
  problem_.phase(targets, sources(traces, *model_.base_at), bases_.reserve(n));
  problem_.loops<double>().axpy(n, -1, bases_.data(), rises_.data());
}

double negligible_weight(double largest, double pairs, double tolerance) {
  return 0.01 * tolerance * largest / std::sqrt(pairs);
}

}  // namespace mbfio::stack
