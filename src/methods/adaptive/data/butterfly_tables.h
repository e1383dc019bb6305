#pragma once

// The large tables of a butterfly, for one process's part of it: the factors P(x) and Q of each
// merge's phase, and the amplitude's coefficients.

#include <vector>

#include "methods/adaptive/data/process_part.h"
#include "support/buffer.h"
#include "support/memory_budget.h"
#include "support/ranges.h"

namespace mbfio::adaptive {

// One factor of a phase or an amplitude, as blocks of [term][stride] values.
struct TermTable {
  // Zeros that follow each row of P, so that an executor may read whole vectors.
  static constexpr Index kPadding = 64;

  TermCounts terms;
  Index stride = 0;
  Buffer<double> f64;
  Buffer<float> f32;

  TermTable() = default;
  // All zeros.
  TermTable(TermCounts terms, Index blocks, Index stride, Team &team)
      : terms(terms),
        stride(stride),
        f64(blocks * stride * terms.f64),
        f32(blocks * stride * terms.f32) {
    clear_values(team, f64.data(), f64.size());
    clear_values(team, f32.data(), f32.size());
  }

  double bytes() const { return f64.bytes() + f32.bytes(); }
  const double *f64_block(Index block) const { return f64.data() + block * terms.f64 * stride; }
  const float *f32_block(Index block) const { return f32.data() + block * terms.f32 * stride; }
  double at(Index block, Index term, Index i) const {
    return term < terms.f64 ? f64_block(block)[term * stride + i]
                            : f32_block(block)[(term - terms.f64) * stride + i];
  }
  // Sets n consecutive values of a term.
  void set(Index block, Index term, Index first, Index n, const double *values) {
    if (term < terms.f64) {
      std::copy_n(values, n, &f64[(block * terms.f64 + term) * stride + first]);
    } else {
      std::copy_n(values, n, &f32[(block * terms.f32 + term - terms.f64) * stride + first]);
    }
  }
};

// A merge's half difference at a node is the sum over Q's terms of P(node) * Q(tree). Terms pair up
// within each precision: Q's k-th in float goes with P's k-th in float.
struct LevelPhases {
  TermTable q;  // a block for each merge of the part, with a value for each tree
  // P is the stage's, unless the level's merges form families that each have a block of their own.
  Indices family;
  TermTable family_p;

  bool has_families() const { return !family.empty(); }
};

// A source's coefficient for a term is its scale times the table's value. That leaves most
// amplitudes real, and any within the range of float.
struct AmplitudeTable {
  Buffer<Complex> scales;
  TermTable values;  // a block for each source, with one or two parts for each term

  int parts() const { return static_cast<int>(values.stride); }
  double bytes() const { return scales.bytes() + values.bytes(); }
};

struct ButterflyTables {
  // Both are empty if the phase is called back. The last of `levels` holds the roots' centres.
  std::vector<LevelPhases> levels;
  std::vector<TermTable> stage_p;  // one block, at the part's points of the stage's grid
  AmplitudeTable amplitude;        // for the part's sources

  double bytes() const {
    double total = amplitude.bytes();
    for (const TermTable &p : stage_p) total += p.bytes();
    for (const LevelPhases &level : levels) {
      total += level.q.bytes() + level.family_p.bytes() +
               static_cast<double>(level.family.size() * sizeof(Index));
    }
    return total;
  }
};

// The terms of each stage's P that levels with the given terms read.
inline std::vector<TermCounts> stage_terms(const ButterflyData &data,
                                           const std::vector<TermCounts> &levels) {
  std::vector<TermCounts> stages(data.stages.size());
  for (std::size_t level = 0; level < levels.size(); ++level) {
    TermCounts &most = stages[data.stage_of[level]];
    most = {std::max(most.f64, levels[level].f64), std::max(most.f32, levels[level].f32)};
  }
  return stages;
}

// What the stages' tables of P take, if the levels read the given terms of them.
inline double stage_p_bytes(const ButterflyData &data, const ProcessPart &part,
                            const std::vector<TermCounts> &levels) {
  double total = 0;
  int stage = 0;
  for (const TermCounts &terms : stage_terms(data, levels)) {
    total += terms.bytes(part.points(stage++).size());
  }
  return total;
}

// What the tables of Q take without families.
inline double q_bytes(const ButterflyData &data, const ProcessPart &part) {
  double total = 0;
  for (int level = 0; level < std::ssize(data.phase_terms); ++level) {
    total += data.phase_terms[level].bytes(part.merges(level) * data.forest.width);
  }
  return total;
}

inline double amplitude_bytes(const ButterflyData &data, const ProcessPart &part) {
  if (!data.amplitude || data.amplitude->by_callback) return 0;
  return data.amplitude->table_bytes(part.source_count());
}

// What all the tables take without families.
inline double table_bytes(const ButterflyData &data, const ProcessPart &part) {
  return stage_p_bytes(data, part, data.phase_terms) + q_bytes(data, part) +
         amplitude_bytes(data, part);
}

// The room for the tables, the same on all processes.
struct TableMemory {
  MemoryBudget plan;      // holds all that an apply needs besides them
  double idle_bytes = 0;  // of that, what is not yet allocated while they are made
};

}  // namespace mbfio::adaptive
