#pragma once

#include <cstddef>

namespace mbfio {

// Spares a large array most of its page faults and TLB misses, where the system offers it.
void prefer_huge_pages(void *data, std::size_t bytes);

}  // namespace mbfio
