#pragma once

#include <cstdlib>

namespace test {

// On Windows an empty value removes the variable.
inline void set_variable(const char *name, const char *value) {
#ifdef _WIN32
  _putenv_s(name, value);
#else
  setenv(name, value, 1);
#endif
}

}  // namespace test
