#include "methods/stack/groups.h"

namespace mbfio::stack {

Groups::Groups(const Job &job, Index most) : traces_(job.traces()), most_(most) {
  if (job.legs.size() == 1) return;
  Indices traces = all_indices(traces_);
  split(job, traces);
}

// Halves the traces between two stations of the leg on which they are spread wider.
void Groups::split(const Job &job, std::span<Index> traces) {
  if (std::ssize(traces) <= most_) return add(job, traces);
  const DelayForm &form = *job.problem.form();
  const auto spread = [&](int leg) {
    const Indices &of = form.stations(leg);
    const auto [least, most] =
        std::ranges::minmax(traces, {}, [&](Index trace) { return of[trace]; });
    return of[most] - of[least];
  };
  const Indices &of = form.stations(spread(0) >= spread(1) ? 0 : 1);
  const auto middle = traces.begin() + std::ssize(traces) / 2;
  std::ranges::nth_element(traces, middle, {},
                           [&](Index trace) { return std::pair(of[trace], trace); });
  const Index station = of[*middle];
  const auto before =
      std::partition(traces.begin(), middle, [&](Index trace) { return of[trace] < station; });
  const auto after =
      std::partition(middle, traces.end(), [&](Index trace) { return of[trace] == station; });
  auto cut = middle - before <= after - middle ? before : after;
  if (cut == traces.begin() || cut == traces.end()) cut = middle;
  split(job, {traces.begin(), cut});
  split(job, {cut, traces.end()});
}

void Groups::add(const Job &job, std::span<const Index> traces) {
  const DelayForm &form = *job.problem.form();
  PairedGroup &group = paired_.emplace_back();
  unite(group.traces, traces);
  group.numbers = {group.traces.front(), group.traces.back() + 1};
  for (int leg = 0; leg < 2; ++leg) {
    for (const Index trace : traces) group.stations[leg].push_back(form.stations(leg)[trace]);
    unite(group.stations[leg]);
    group.stations[leg].shrink_to_fit();
  }
  const auto row = [&](int leg, Index trace) {
    const Indices &stations = group.stations[leg];
    return static_cast<std::uint16_t>(
        std::ranges::lower_bound(stations, form.stations(leg)[trace]) - stations.begin() +
        leg * std::ssize(group.stations[0]));
  };
  group.pairings.reserve(traces.size());
  for (const Index trace : group.traces) {
    group.pairings.push_back(
        {row(0, trace), row(1, trace), static_cast<std::int32_t>(trace), job.record->start(trace)});
  }
}

Range Groups::stations_for(int leg, Range traces) const {
  if (paired_.empty()) return traces;
  Range stations;
  for (const PairedGroup &group : paired_) {
    if (overlap(group.numbers, traces).size() == 0) continue;
    stations = hull(stations, {group.stations[leg].front(), group.stations[leg].back() + 1});
  }
  return stations;
}

}  // namespace mbfio::stack
