#include "plan/wording.h"

#include <array>
#include <string_view>
#include <utility>

#include "problem/record.h"

namespace mbfio {
namespace {

// In order, so that a phrase goes before the word in it.
constexpr std::array<std::pair<std::string_view, std::string_view>, 6> kDelayWords{{
    {"an amplitude", "a weight"},
    {"amplitude", "weight"},
    {"phase", "delay"},
    {"source", "trace"},
    {"xi = ", "s = "},
    {"nxi", "ns"},
}};

bool starts_word(const std::string &message, std::size_t at) {
  const char before = at == 0 ? ' ' : message[at - 1];
  return before != '_' && (before < 'a' || before > 'z');
}

}  // namespace

std::string in_words_of_delays(std::string message) {
  for (const auto &[ours, theirs] : kDelayWords) {
    for (std::size_t at = 0; (at = message.find(ours, at)) != std::string::npos; ++at) {
      if (starts_word(message, at)) message.replace(at, ours.size(), theirs);
    }
  }
  return message;
}

std::string in_callers_words(const Problem &problem, const std::string &message) {
  return problem.record() != nullptr ? in_words_of_delays(message) : message;
}

std::string input_place(const Problem &problem, Layout layout, Direction direction, Index count,
                        Index flat) {
  // A process holds a flat part of each vector.
  if (!problem.processes().alone()) return text("[", flat, "]");
  const PointSet &points = problem.inputs(direction);
  const bool has_samples = problem.record() != nullptr && direction == Direction::forward;
  const Index samples = has_samples ? problem.record()->values() : 1;
  std::string place = points.place(flat / samples % points.size());
  const auto add = [&](Index index, bool in_front) {
    place = in_front ? text(index, ", ", place) : text(place, ", ", index);
  };
  if (has_samples) add(flat % samples, layout == Layout::fortran);
  if (count > 1) add(flat / samples / points.size(), layout == Layout::c);
  return text("[", place, "]");
}

}  // namespace mbfio
