#pragma once

// Makes a method of a fitted butterfly: packs it, shares it among threads and processes, and runs
// its applies on the CPU.

#include <functional>

#include "methods/adaptive/data/butterfly_tables.h"
#include "methods/method.h"

namespace mbfio::adaptive {

// Gives the tables of a part, or refuses if they do not fit.
using TableSource = std::function<ButterflyTables(
    const ButterflyData &data, const ProcessPart &part, const TableMemory &memory)>;

// Uses as many of the request's threads as pay and as fit its memory limit. The forest's width must
// be at least the lanes of the problem's instruction set in float. It is collective.
Outcome make_cpu_executor(const Problem &problem, ButterflyData data, const TableSource &tables,
                          const Request &request);

}  // namespace mbfio::adaptive
