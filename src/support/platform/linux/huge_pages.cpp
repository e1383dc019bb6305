#include "support/platform/huge_pages.h"

#include <sys/mman.h>

#include <memory>

namespace mbfio {

void prefer_huge_pages([[maybe_unused]] void *data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21U;
  if (std::align(kHugePage, kHugePage, data, bytes) != nullptr) {
    madvise(data, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
}

}  // namespace mbfio
