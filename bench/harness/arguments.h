#pragma once

#include <string>
#include <vector>

namespace bench {

// A command line, from which options are taken one by one.
class Arguments {
 public:
  Arguments(int count, char **words) : words_(words + 1, words + count) {}

  bool flag(const std::string &name);
  std::string text(const std::string &name, const std::string &otherwise = "");
  double number(const std::string &name, double otherwise);
  int integer(const std::string &name, int otherwise);
  // The words that are left. An option among them is an error.
  const std::vector<std::string> &rest() const;

 private:
  std::vector<std::string> words_;
};

// The body of a main(): returns its status, or prints its exception and returns 1.
int run_program(int count, char **words, int (*program)(Arguments &));

}  // namespace bench
