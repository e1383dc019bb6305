#pragma once

// Operators given by a formula on n points per axis; docs/benchmarks.md defines them.

#include "cases/case.h"

namespace bench {

Case ellipse(Index n);
Case ellipse_table(Index n);
Case hankel(Index n);
Case hankel_table(Index n);
Case sphere(Index n);
Case sphere_table(Index n);
Case wave(Index n);

// These take the spectrum as their input. A scattered side has n^2 uniformly random points.
Case ellipse_grid(Index n);
Case ellipse_scattered(Index n);
Case ellipse_cloud(Index n);
Case linear(Index n);

// `count` points in the square [low, high)^2, a component at a time.
std::vector<double> random_square(Index count, double low, double high, unsigned seed);

}  // namespace bench
