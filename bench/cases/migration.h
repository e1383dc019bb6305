#pragma once

// Time migration from 0 s at any size, with the phase by formula: delays.h's job without its table.

#include "cases/case.h"

namespace bench {

// From `size` traces and their frequencies to `size` x `size` image points.
Case migration(Index size);

}  // namespace bench
