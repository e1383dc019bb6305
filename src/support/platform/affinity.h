// The CPUs that a call's threads may run on.
//
// They are the calling thread's, with one exception. Under OMP_PROC_BIND and its kin, an OpenMP
// runtime pins that thread to one of its places. Outside a parallel region the other places are
// idle, and the job was given them too, so the call may use them all.

#pragma once

#include <span>
#include <thread>
#include <vector>

namespace mbfio {

// The CPUs' numbers, ascending; there is at least one.
std::vector<int> allowed_cpus();

// Lets threads that the caller has just started, and that inherited its pin, use allowed_cpus().
void unpin(std::span<std::thread> workers);

}  // namespace mbfio
