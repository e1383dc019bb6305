#include "gradient/trial.h"

#include "support/random.h"

namespace mbfio::gradient {
namespace {

constexpr Index kBlockSide = 128;

// What a phase, or a delay, reads from the values of one source.
Complex reading(const Record *record, Index source, const Complex *values, double phase) {
  if (record == nullptr) return times(phasor_of(phase), values[0]);
  Complex sum = 0;
  const Range reached = record->reached(source, phase);
  for (Index k = reached.first; k < reached.last; ++k) {
    sum += times(record->entry(source, k, phase), values[k]);
  }
  return sum;
}

}  // namespace

Trial::Trial(const Derivative &derivative, Through part, Range coordinates, const Indices &targets,
             const Indices &sources, Team &team) {
  const Problem &problem = derivative.problem();
  const Record *record = derivative.record(part).get();
  const Index length = record != nullptr ? record->values() : 1;
  Random random(26);
  const auto draw = [&] {
    const Complex phasor = random.phasor();
    return record != nullptr && record->is_real() ? phasor.real() : phasor;
  };
  inputs.resize(sources.size() * length);
  cotangents.resize(targets.size());
  std::ranges::generate(inputs, draw);
  std::ranges::generate(cotangents, draw);

  const bool of_targets = derivative.side() == Side::targets;
  const Index points = std::ssize(of_targets ? targets : sources);
  gradient.resize(coordinates.size() * points);
  std::vector<double> phases(kBlockSide * kBlockSide);
  std::vector<Complex> products(phases.size());
  std::vector<Complex> amplitudes(phases.size());
  const auto add_block = [&](Range rows, Range columns) {
    const Sites x = problem.targets().sites(std::span(targets).subspan(rows.first, rows.size()));
    const Sites xi =
        problem.sources().sites(std::span(sources).subspan(columns.first, columns.size()));
    problem.phase(x, xi, phases.data());
    for (Index i = rows.first, pair = 0; i < rows.last; ++i) {
      for (Index j = columns.first; j < columns.last; ++j, ++pair) {
        products[pair] = times(std::conj(cotangents[i]),
                               reading(record, sources[j], &inputs[j * length], phases[pair]));
      }
      team.advance();
    }
    for (Index k = 0; k < coordinates.size(); ++k) {
      derivative.amplitude(part, static_cast<int>(coordinates.first + k), x, xi, amplitudes.data());
      for (Index i = rows.first, pair = 0; i < rows.last; ++i) {
        for (Index j = columns.first; j < columns.last; ++j, ++pair) {
          gradient[k * points + (of_targets ? i : j)] +=
              times(amplitudes[pair], products[pair]).real();
        }
      }
    }
  };
  const Range rows{0, std::ssize(targets)};
  const Range columns{0, std::ssize(sources)};
  for (Index i = 0; i * kBlockSide < rows.size(); ++i) {
    for (Index j = 0; j * kBlockSide < columns.size(); ++j) {
      add_block(piece(rows, i, kBlockSide), piece(columns, j, kBlockSide));
    }
  }
}

}  // namespace mbfio::gradient
