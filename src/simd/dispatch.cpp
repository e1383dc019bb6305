#include "simd/dispatch.h"

#include <array>
#include <cstdlib>
#include <string>

#include "support/error.h"

namespace mbfio::simd {

std::vector<const InstructionSet *> supported_instruction_sets() {
  std::vector<const InstructionSet *> sets{&kBaseline};
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
  sets.push_back(&kAvx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq")) {
    sets.push_back(&kAvx512);
  }
#endif
  return sets;
}

const InstructionSet &choose_instruction_set() {
  const std::vector<const InstructionSet *> sets = supported_instruction_sets();
  const char *wanted = std::getenv("MBFIO_ISA");
  if (wanted == nullptr || *wanted == '\0') return *sets.back();
  std::string names;
  for (const InstructionSet *set : sets) {
    if (std::string(wanted) == set->name) return *set;
    names += text(names.empty() ? "" : ", ", set->name);
  }
  fail(MBFIO_ERROR_UNSUPPORTED, "MBFIO_ISA is \"", wanted,
       "\", which this CPU does not run; unset it, or choose one of ", names);
}

void fence() {
#if defined(__x86_64__)
  __builtin_ia32_sfence();
#endif
}

int phasor_terms(double error) {
  // The first Chebyshev coefficient that each polynomial leaves out, with a margin.
  constexpr std::array kErrors{1.6e-3, 4.6e-5, 9e-7, 1.2e-8, 1.3e-10, 1e-12, 9e-15};
  static_assert(kFewestTerms + kErrors.size() == kMostTerms);
  int terms = kFewestTerms;
  while (terms < kMostTerms && kErrors[terms - kFewestTerms] > error) ++terms;
  return terms;
}

}  // namespace mbfio::simd
