#include "support/fft.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <functional>
#include <numeric>

#include "support/buffer.h"
#include "support/fftw_plan.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

// The middle axis of an outer x n x inner array.
struct Axis {
  Index outer;
  Index n;
  Index inner;

  Index lines() const { return outer * inner; }
  Index size() const { return lines() * n; }
  Index start(Index line) const { return line / inner * n * inner + line % inner; }

  // Lines are transformed in strips that are whole cache lines wide and fit the second-level
  // cache. Padding keeps their lines in different cache sets.
  Index strip() const { return std::min(lines(), n > 2048 ? 8 : round_up(ceil_div(4096, n), 16)); }
  Index pitch() const { return n < 32 ? n : round_up(n, 16) + 4; }

  // The largest divisor up to the square root; 1 for a prime.
  Index divisor() const {
    auto d = static_cast<Index>(std::sqrt(static_cast<double>(n)));
    while (n % d != 0) --d;
    return d;
  }
  Axis first_factor() const { return {outer, divisor(), n / divisor() * inner}; }
  Axis second_factor() const { return {outer, n / divisor(), divisor() * inner}; }
  Axis convolution() const {
    return {1, static_cast<Index>(std::bit_ceil(static_cast<std::uint64_t>(2 * n - 1))), 1};
  }
};

// FFTW has straight-line code for the primes up to 13, and is several times slower without it.
bool has_small_factors(Index n) {
  for (const Index prime : {2, 3, 5, 7, 11, 13}) {
    while (n % prime == 0) n /= prime;
  }
  return n == 1;
}

// Planning a long line with large factors takes as long as transforming it, so a few such lines are
// broken down too.
bool goes_to_fftw(Axis axis) {
  if (axis.n > kLongestFftwLine) return false;
  return axis.n <= kLongestFftwLine / 4 || axis.lines() >= 8 || has_small_factors(axis.n) ||
         axis.divisor() < 16;
}

// The matrix must serve enough lines to pay for itself.
bool goes_to_matrix(Axis axis) {
  return axis.n <= DenseDft<double>::kLongest && axis.lines() >= 16 && !has_small_factors(axis.n);
}

// Those longer than 1, the fastest first.
std::vector<Axis> axes_of(std::span<const Index> shape) {
  const Index size = std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
  std::vector<Axis> axes;
  Index inner = 1;
  for (auto n = shape.rbegin(); n != shape.rend(); inner *= *n++) {
    if (*n > 1) axes.push_back({size / (*n * inner), *n, inner});
  }
  return axes;
}

// exp(sign 2 pi i p / n) for 0 <= p < n, as the product of entries from two short tables.
class Roots {
 public:
  Roots(Index n, int sign)
      : bits_(std::bit_width(static_cast<std::uint64_t>(n)) / 2),
        fine_(Index{1} << bits_),
        coarse_(ceil_div(n, fine_.size())) {
    const auto root = [=](Index p) {
      return std::polar(1.0, sign * kTwoPi * (static_cast<double>(p) / static_cast<double>(n)));
    };
    for (Index p = 0; p < fine_.size(); ++p) fine_[p] = root(p);
    for (Index p = 0; p < coarse_.size(); ++p) coarse_[p] = root(p << bits_);
  }

  template <class T>
  std::complex<T> at(Index p) const {
    return std::complex<T>(times(coarse_[p >> bits_], fine_[p & (fine_.size() - 1)]));
  }

 private:
  Index bits_;
  Buffer<Complex> fine_;
  Buffer<Complex> coarse_;
};

template <class T>
using PassPtr = std::unique_ptr<typename Fft<T>::Pass>;

template <class T>
PassPtr<T> make_pass(Axis axis, int sign, MatrixProduct<T> product, Team &team);

// A short axis: each strip of lines is copied out, transformed by a Plan and copied back.
template <class T, class Plan>
class Strips final : public Fft<T>::Pass {
 public:
  Strips(Axis axis, int sign, Team &team)
      : axis_(axis),
        team_(team),
        scratch_(team.size()),
        plan_(axis.n, axis.strip(), axis.pitch(), sign, scratch(0).in.data(),
              scratch(0).out.data()) {}
  Strips(Axis axis, int sign, MatrixProduct<T> product, Team &team)
      : axis_(axis),
        team_(team),
        scratch_(team.size()),
        plan_(axis.n, axis.strip(), axis.pitch(), sign, product) {}

  void apply(std::complex<T> *data) override {
    team_.run(ceil_div(axis_.lines(), axis_.strip()), [&](Index strip, int worker) {
      auto &[in, out, starts] = scratch(worker);
      const Index first = strip * axis_.strip();
      starts.resize(std::min(axis_.strip(), axis_.lines() - first));
      for (Index k = 0; k < std::ssize(starts); ++k) starts[k] = axis_.start(first + k);
      move<true>(data, starts, in.data());
      plan_.execute(in.data(), out.data());
      move<false>(data, starts, out.data());
    });
  }

 private:
  struct Scratch {
    Buffer<std::complex<T>> in;
    Buffer<std::complex<T>> out;
    std::vector<Index> starts;
  };

  Scratch &scratch(int worker) {
    Scratch &mine = scratch_[worker];
    if (mine.in.size() == 0) {
      // Zeros, because the plan transforms the spare lines of a short last strip too.
      const Index size = axis_.strip() * axis_.pitch();
      mine = {{size, {}}, Buffer<std::complex<T>>(size), {}};
    }
    return mine;
  }

  // Copies lines into the strip, or back, in the order of the array's memory.
  template <bool Gather>
  void move(std::complex<T> *data, const std::vector<Index> &starts, std::complex<T> *strip) const {
    const auto copy = [](std::complex<T> *there, std::complex<T> *here, Index count) {
      std::memcpy(Gather ? here : there, Gather ? there : here, count * sizeof *here);
    };
    const Index n = axis_.n;
    const Index inner = axis_.inner;
    const Index pitch = axis_.pitch();
    const Index lines = std::ssize(starts);
    const Index *start = starts.data();
    if (inner == 1) {
      for (Index k = 0; k < lines; ++k) copy(data + start[k], strip + k * pitch, n);
      return;
    }
    constexpr Index kAhead = 6;
    constexpr Index kPerCacheLine = 32 / sizeof(T);
    for (Index j = 0; j < n; ++j) {
      // The hardware does not prefetch across pages.
      const Index ahead = std::min(j + kAhead, n - 1) * inner;
      for (Index k = 0; k < lines; k += kPerCacheLine) __builtin_prefetch(data + start[k] + ahead);
      for (Index k = 0; k < lines; ++k) copy(data + start[k] + j * inner, strip + k * pitch + j, 1);
    }
  }

  Axis axis_;
  Team &team_;
  std::vector<Scratch> scratch_;
  Plan plan_;
};

// A long axis of length n1 * n2: one step of Cooley and Tukey.
template <class T>
class Factored final : public Fft<T>::Pass {
 public:
  Factored(Axis axis, int sign, MatrixProduct<T> product, Team &team)
      : axis_(axis),
        team_(team),
        first_(make_pass<T>(axis.first_factor(), sign, product, team)),
        second_(make_pass<T>(axis.second_factor(), sign, product, team)),
        roots_(axis.n, sign),
        transposed_(axis.size()) {}

  void apply(std::complex<T> *data) override {
    const Index n1 = axis_.divisor();
    const Index n2 = axis_.n / n1;
    const Index inner = axis_.inner;
    first_->apply(data);
    run_ranges(team_, axis_.outer * n2, ceil_div(4 * kGrain, n1 * inner), [&](Range rows) {
      for (Index row = rows.first; row < rows.last; ++row) {
        const Index j = row % n2;
        const std::complex<T> *from = data + ((row - j) * n1 + j) * inner;
        std::complex<T> *to = &transposed_[row * n1 * inner];
        for (Index k = 0; k < n1; ++k, from += n2 * inner, to += inner) {
          const std::complex<T> twiddle = roots_.at<T>(k * j);
          for (Index i = 0; i < inner; ++i) to[i] = times(from[i], twiddle);
        }
      }
    });
    second_->apply(transposed_.data());
    copy_values(team_, transposed_.data(), axis_.size(), data);
  }

 private:
  Axis axis_;
  Team &team_;
  PassPtr<T> first_;
  PassPtr<T> second_;
  Roots roots_;
  Buffer<std::complex<T>> transposed_;
};

// A long axis of prime length: Bluestein's convolution with a chirp, one line at a time.
template <class T>
class Chirped final : public Fft<T>::Pass {
 public:
  Chirped(Axis axis, int sign, Team &team)
      : axis_(axis),
        team_(team),
        padded_(make_pass<T>(axis.convolution(), sign, nullptr, team)),
        chirp_(axis.n),
        filter_(axis.convolution().n),
        line_(filter_.size()) {
    const Roots roots(2 * axis.n, sign);
    each(axis.n, [&](Index j) {
      chirp_[j] = roots.at<T>(static_cast<Index>(__extension__ __int128{j} * j % (2 * axis.n)));
    });
    const Index size = filter_.size();
    each(size, [&](Index j) {
      const Index lag = std::min(j, size - j);
      filter_[j] = lag < axis.n ? std::conj(chirp_[lag]) / static_cast<T>(size) : T{0};
    });
    padded_->apply(filter_.data());
  }

  void apply(std::complex<T> *data) override {
    for (Index line = 0; line < axis_.lines(); ++line) {
      std::complex<T> *values = data + axis_.start(line);
      each(line_.size(), [&](Index j) {
        line_[j] = j < axis_.n ? times(values[j * axis_.inner], chirp_[j]) : T{0};
      });
      padded_->apply(line_.data());
      // Conjugation on both sides turns the same transform into its inverse.
      each(line_.size(), [&](Index j) { line_[j] = std::conj(times(line_[j], filter_[j])); });
      padded_->apply(line_.data());
      each(axis_.n,
           [&](Index j) { values[j * axis_.inner] = times(std::conj(line_[j]), chirp_[j]); });
    }
  }

 private:
  template <class Body>
  void each(Index count, Body body) {
    run_ranges(team_, count, kGrain, [&](Range range) {
      for (Index j = range.first; j < range.last; ++j) body(j);
    });
  }

  Axis axis_;
  Team &team_;
  PassPtr<T> padded_;
  Buffer<std::complex<T>> chirp_;
  Buffer<std::complex<T>> filter_;
  Buffer<std::complex<T>> line_;
};

template <class T>
PassPtr<T> make_pass(Axis axis, int sign, MatrixProduct<T> product, Team &team) {
  if (product != nullptr && goes_to_matrix(axis)) {
    return std::make_unique<Strips<T, DenseDft<T>>>(axis, sign, product, team);
  }
  if (goes_to_fftw(axis)) return std::make_unique<Strips<T, FftwPlan<T>>>(axis, sign, team);
  if (axis.divisor() > 1) return std::make_unique<Factored<T>>(axis, sign, product, team);
  return std::make_unique<Chirped<T>>(axis, sign, team);
}

// Adds the cost of `repeats` passes along the axis, by the cases of make_pass.
void add_cost(Axis axis, double repeats, int threads, FftCost &cost) {
  const double values = repeats * static_cast<double>(axis.size());
  Index scratch = 0;
  if (goes_to_fftw(axis)) {
    const double per_level = has_small_factors(axis.n) ? 0.25 : 1.25;
    cost.nanoseconds += values * (0.8 + per_level * std::log2(static_cast<double>(axis.n)));
    if (goes_to_matrix(axis)) cost.bytes += DenseDft<double>::bytes(axis.n);
    scratch = 2 * axis.pitch() * std::min(axis.strip() * threads, axis.lines());
  } else if (axis.divisor() > 1) {
    add_cost(axis.first_factor(), repeats, threads, cost);
    add_cost(axis.second_factor(), repeats, threads, cost);
    cost.nanoseconds += values * 4;
    scratch = axis.size();
  } else {
    add_cost(axis.convolution(), 2 * repeats * static_cast<double>(axis.lines()), threads, cost);
    scratch = axis.n + 2 * axis.convolution().n;
  }
  cost.bytes += static_cast<double>(scratch) * sizeof(Complex);
}

}  // namespace

template <class T>
Fft<T>::Fft(std::span<const Index> shape, int sign, MatrixProduct<T> product, Team &team) {
  for (const Axis &axis : axes_of(shape))
    passes_.push_back(make_pass<T>(axis, sign, product, team));
}

template <class T>
Fft<T>::Fft(Index lines, Index n, int sign, Team &team) {
  passes_.push_back(make_pass<T>({lines, n, 1}, sign, nullptr, team));
}

template class Fft<float>;
template class Fft<double>;

FftCost fft_cost(std::span<const Index> shape, int threads) {
  FftCost cost;
  for (const Axis &axis : axes_of(shape)) add_cost(axis, 1, threads, cost);
  return cost;
}

FftCost fft_cost(Index lines, Index n, int threads) {
  FftCost cost;
  add_cost({lines, n, 1}, 1, threads, cost);
  return cost;
}

Index fast_length(Index n) {
  for (Index power = 1;; power *= 2) {
    for (const Index factor : {4, 5, 6, 7}) {
      if (factor * power >= n) return factor * power;
    }
  }
}

}  // namespace mbfio
