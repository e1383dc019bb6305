#pragma once

#include <optional>

#include "support/buffer.h"
#include "support/fft.h"
#include "support/fftw_plan.h"
#include "support/ranges.h"

namespace mbfio {

// The DFT of one line at a time, from one Buffer to another, for the tasks of a team. A short line
// stays in the first-level cache, and FFTW takes it as it is. Like Fft, it belongs to one C call.
template <class T>
class LineFft {
 public:
  using Line = Buffer<std::complex<T>>;
  // A thread's own part, which long lines need.
  using Worker = std::optional<Fft<T>>;

  LineFft(Index n, int sign, Team &team) : n_(n), sign_(sign), team_(team) {
    if (n > kLongestFftwLine) return;
    Line in(n);
    Line out(n);
    whole_.emplace(n, 1, n, sign, in.data(), out.data());
  }

  // It leaves `in` as it is.
  void apply(Line &in, Line &out, Worker &worker) const {
    if (whole_) return whole_->execute(in.data(), out.data());
    if (!worker) worker.emplace(1, n_, sign_, team_);
    copy_values(team_, in.data(), n_, out.data());
    worker->apply(out.data());
  }

 private:
  Index n_;
  int sign_;
  Team &team_;
  std::optional<FftwPlan<T>> whole_;
};

}  // namespace mbfio
