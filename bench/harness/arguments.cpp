#include "harness/arguments.h"

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <stdexcept>

namespace bench {
namespace {

template <class T>
T parse(const std::string &name, const std::string &word, T otherwise) {
  if (word.empty()) return otherwise;
  T value{};
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error != std::errc{} || end != word.data() + word.size()) {
    throw std::invalid_argument(name + " needs a number, not '" + word + "'");
  }
  return value;
}

}  // namespace

bool Arguments::flag(const std::string &name) { return std::erase(words_, name) > 0; }

std::string Arguments::text(const std::string &name, const std::string &otherwise) {
  const auto at = std::find(words_.begin(), words_.end(), name);
  if (at == words_.end()) return otherwise;
  if (at + 1 == words_.end()) throw std::invalid_argument(name + " needs a value");
  std::string value = at[1];
  words_.erase(at, at + 2);
  return value;
}

double Arguments::number(const std::string &name, double otherwise) {
  return parse(name, text(name), otherwise);
}

int Arguments::integer(const std::string &name, int otherwise) {
  return parse(name, text(name), otherwise);
}

const std::vector<std::string> &Arguments::rest() const {
  for (const std::string &word : words_) {
    if (word.starts_with("-")) throw std::invalid_argument("unknown option " + word);
  }
  return words_;
}

int run_program(int count, char **words, int (*program)(Arguments &)) {
  try {
    Arguments arguments(count, words);
    return program(arguments);
  } catch (const std::exception &error) {
    std::fprintf(stderr, "%s: %s\n", words[0], error.what());
    return 1;
  }
}

}  // namespace bench
