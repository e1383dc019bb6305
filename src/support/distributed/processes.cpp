#include "support/distributed/processes.h"

#include <cstring>

#include "support/error.h"

namespace mbfio {

void Processes::exchange(const Messages &sends, const Messages &receives) const {
  auto receive = receives.begin();
  for (const Message &send : sends) {
    if (send.bytes == 0) continue;
    while (receive->bytes == 0) ++receive;
    std::memcpy(receive++->data, send.data, send.bytes);
  }
}

void Processes::gather(const void *own, Index bytes, void *all) const {
  if (bytes > 0) std::memcpy(all, own, bytes);
}

void Processes::require_same(std::string_view bytes, const char *what, const char *remedy) const {
  if (alone()) return;
  std::uint64_t hash = 0xcbf29ce484222325U;  // FNV-1a
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3U;
  const std::vector<std::uint64_t> all = each(hash);
  for (int other = 1; other < size(); ++other) {
    if (all[other] == all[0]) continue;
    fail(MBFIO_ERROR_ARGUMENT, "ranks 0 and ", other, " differ in ", what, "; ", remedy);
  }
}

void Processes::require_same_plan(std::string_view bytes) const {
  require_same(bytes, "the plan that they reached",
               "give all ranks the same kernel, and the same OpenBLAS kernels and thread count");
}

Owners::Owners(const Indices &counts) : most_(std::ranges::max(counts)) {
  Indices starts(counts.size() + 1);
  std::partial_sum(counts.begin(), counts.end(), starts.begin() + 1);
  starts_ = std::make_shared<const Indices>(std::move(starts));
}

}  // namespace mbfio
