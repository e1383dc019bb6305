#pragma once

// Solvers that make other problems from a problem, and build its method from theirs.

#include "methods/solver.h"

namespace mbfio {

// These three offer what `inner` offers for the problem as it is, and then for their own forms of
// it.
struct Reduction : Solver {
  Reduction(const char *name, const Solver &inner) : Solver(name), inner(inner) {}

  const Solver &inner;

 protected:
  ~Reduction() = default;
};

// The conjugate transpose, for a kernel that is smooth along its sources.
struct Swap final : Reduction {
  explicit Swap(const Solver &inner) : Reduction("swap", inner) {}
  Answer propose(const Task &task, Standing standing) const override;
  Outcome build(const Recipe &recipe, const Task &task) const override;
};

// The phase alone, applied once for each term of the amplitude.
struct SeparateAmplitude final : Reduction {
  explicit SeparateAmplitude(const Solver &inner) : Reduction("amplitude", inner) {}
  Answer propose(const Task &task, Standing standing) const override;
  Outcome build(const Recipe &recipe, const Task &task) const override;
};

// The same matrix with other coordinates for its points.
struct OtherCoordinates final : Reduction {
  explicit OtherCoordinates(const Solver &inner) : Reduction("coordinates", inner) {}
  Answer propose(const Task &task, Standing standing) const override;
  Outcome build(const Recipe &recipe, const Task &task) const override;
};

// These two hand their problems to searches of their own, which also check them.

// Blocks of the matrix, so that a hard region or a stray point spoils only its own.
struct CutIntoBlocks final : Solver {
  CutIntoBlocks() : Solver("blocks") {}
  Answer propose(const Task &task, Standing standing) const override;
  Outcome build(const Recipe &recipe, const Task &task) const override;
};

// A delay and sum as an ordinary problem, whose sources are the frequencies of the traces.
struct ToSpectra final : Solver {
  ToSpectra() : Solver("spectra") {}
  Answer propose(const Task &task, Standing standing) const override;
  Outcome build(const Recipe &recipe, const Task &task) const override;
};

}  // namespace mbfio
