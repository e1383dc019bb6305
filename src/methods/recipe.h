#pragma once

// A recipe says how a method would be built, and what that would cost. It is plain data.

#include <any>
#include <string>
#include <vector>

#include "methods/method.h"

namespace mbfio {

struct Solver;

struct Recipe {
  const Solver *solver;  // that proposed it, and builds it
  Forecast forecast;     // without the judge's check
  // Fitted to samples, so that it may fail, or cost far more than its forecast.
  bool fitted = true;
  // Its outcome will hold a measurement, so that the judge need not make one.
  bool measured = false;
  // It has shown the other recipes' forecasts to be too low, so it is tried before them. A refit
  // after a near miss still goes first if it is cheaper.
  bool corrects_forecasts = false;
  std::string choice{};         // tells it from the solver's other recipes
  std::vector<Recipe> parts{};  // for the problem that a reduction hands on
  std::any learnt{};            // what the forecast found out or set up, for the build to use

  // Such as "swap(coordinates[targets in their order](adaptive))".
  std::string describe() const;
  // Recipes are equal if they make the same choices.
  bool operator==(const Recipe &other) const {
    return solver == other.solver && choice == other.choice && parts == other.parts;
  }
};

using Recipes = std::vector<Recipe>;

}  // namespace mbfio
