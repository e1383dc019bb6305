#include "methods/stack/delays.h"

namespace mbfio::stack {

Sites DelayBlock::sources_at(Index frequency) const {
  Indices flat = traces_;
  for (Index &trace : flat) trace = model_.layout.source(trace, frequency);
  return problem_.sources().sites(flat);
}

const Sites &DelayBlock::list_sources(std::span<const Index> traces) {
  if (std::ranges::equal(traces, traces_)) return rise_sources_;
  traces_.assign(traces.begin(), traces.end());
  rise_sources_ = sources_at(model_.rise_at);
  if (model_.base_at) base_sources_ = sources_at(*model_.base_at);
  if (problem_.has_amplitude()) weight_sources_ = sources_at(model_.weight_at);
  return rise_sources_;
}

double DelayBlock::read_weights(const Sites &targets, std::span<const Index> traces) {
  if (!problem_.has_amplitude()) return 1;
  list_sources(traces);
  return problem_.amplitude(targets, weight_sources_,
                            weights_.reserve(targets.count * std::ssize(traces)));
}

void DelayBlock::read_phases(const Sites &targets, std::span<const Index> traces) {
  const Index n = targets.count * std::ssize(traces);
  problem_.phase(targets, list_sources(traces), rises_.reserve(n));
  if (!model_.base_at) return;
  problem_.phase(targets, base_sources_, bases_.reserve(n));
  problem_.loops<double>().axpy(n, -1, bases_.data(), rises_.data());
}

}  // namespace mbfio::stack
