#pragma once

// The methods have one vocabulary, of phases, amplitudes and sources. A plan's messages and its
// description use the words and the array shapes of its caller.

#include <string>

#include "problem/problem.h"

namespace mbfio {

// A delay and sum speaks of delays, weights and traces.
std::string in_callers_words(const Problem &problem, const std::string &message);
std::string in_words_of_delays(std::string message);

// Runs one call of a plan, and rewords its failure.
template <class Call>
auto with_callers_words(const Problem &problem, const Call &call) {
  try {
    return call();
  } catch (const Error &error) {
    throw Error(error.status(), in_callers_words(problem, error.what()));
  }
}

// "[3, 4]" for a flat index into `count` inputs of one direction, as the caller's array has them.
std::string input_place(const Problem &problem, Layout layout, Direction direction, Index count,
                        Index flat);

}  // namespace mbfio
