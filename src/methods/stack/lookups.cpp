#include "methods/stack/lookups.h"

#include <cmath>
#include <limits>

#include "problem/record.h"

namespace mbfio::stack {
namespace {

template <class T>
int weight_parts(const simd::Lookups<T> &block) {
  return block.im != nullptr ? 2 : (block.re != nullptr ? 1 : 0);
}

}  // namespace

template <class T>
LookupTable<T>::LookupTable(Index rows, Index entries, bool residuals, int weight_parts)
    : parts_(weight_parts),
      runs_(rows),
      positions_(entries),
      residuals_(residuals ? entries : 0),
      re_(weight_parts > 0 ? entries : 0),
      im_(weight_parts > 1 ? entries : 0) {}

template <class T>
template <class From>
void LookupTable<T>::store(const simd::Lookups<From> &block) {
  parts_ = weight_parts(block);
  Index used = 0;
  for (Index row = 0; row < block.rows; ++row) {
    const simd::Run run = block.runs[row];
    runs_[row] = {static_cast<std::uint16_t>(used), run.count};
    const auto copy = [&](const auto *from, auto &to) {
      if (from != nullptr) std::copy_n(from + run.first, run.count, &to[used]);
    };
    copy(block.positions, positions_);
    copy(block.residuals, residuals_);
    copy(block.re, re_);
    copy(block.im, im_);
    used += run.count;
  }
}

template <class T>
simd::Lookups<T> LookupTable<T>::at(Index rows, Index columns) const {
  return {runs_.size() > 0 ? rows : 0,
          columns,
          runs_.data(),
          positions_.data(),
          residuals_.size() > 0 ? residuals_.data() : nullptr,
          parts_ > 0 ? re_.data() : nullptr,
          parts_ > 1 ? im_.data() : nullptr};
}

template <class T>
double LookupTable<T>::bytes() const {
  return runs_.bytes() + positions_.bytes() + residuals_.bytes() + re_.bytes() + im_.bytes();
}

template <class T>
LookupTable<T> &LookupReader<T>::scratch() {
  if (scratch_.runs_.size() == 0) {
    scratch_ = {design_.rows, design_.rows * design_.group, design_.interpolation.degree() > 0,
                design_.weight_parts > 0 ? 2 : 0};
  }
  return scratch_;
}

template <class T>
simd::Lookups<T> LookupReader<T>::read(const Sites &targets, Range traces) {
  LookupTable<T> &table = scratch();
  const Index rows = targets.count;
  const Indices listed = indices_in(traces);
  const double largest = delays_.read_weights(targets, listed);
  const Range busy = largest > 0 ? busy_columns(rows, traces.size()) : Range{};
  const Index columns = busy.size();
  if (columns == 0) return {};
  delays_.read_phases(targets, listed, busy);
  const auto bins = static_cast<double>(design_.interpolation.bins());
  const auto last = static_cast<double>(axis_.last);
  const simd::Placement placement{
      model_.delay_per_rise * (axis_.periodic ? axis_.rate / last : axis_.rate * bins),
      -axis_.origin * axis_.rate * bins, last * bins, axis_.periodic,
      static_cast<std::int32_t>(design_.pitch * design_.interpolation.bins())};
  problem_.loops<T>().locate(placement, rows, columns, delays_.rises(), table.positions_.data(),
                             table.residuals_.size() > 0 ? table.residuals_.data() : nullptr);
  if (const auto skipped = static_cast<std::uint32_t>(busy.first * placement.column_step);
      skipped > 0) {
    std::uint32_t *positions = table.positions_.data();
    for (Index i = 0; i < rows * columns; ++i) positions[i] += skipped;
  }
  table.parts_ = find_weights(rows, traces.size(), busy, largest);
  if (table.parts_ > design_.interpolation.channels()) {
    require_real_weights(targets, delays_.list_sources(listed), delays_.weights(), largest);
    table.parts_ = 1;
  }
  simd::Lookups<T> block = table.at(rows, columns);
  block.runs = nullptr;
  return block;
}

template <class T>
LookupTable<T> LookupReader<T>::tabulate(const Sites &targets, Range traces) {
  const simd::Lookups<T> block = read(targets, traces);
  const Index entries = find_runs(block);
  if (entries == 0) return {};
  LookupTable<T> table(block.rows, entries, block.residuals != nullptr, weight_parts(block));
  table.store(scratch_.at(block.rows, block.columns));
  return table;
}

// The columns of a block from the first to the last that has a weight.
template <class T>
Range LookupReader<T>::busy_columns(Index rows, Index columns) const {
  if (!problem_.has_amplitude()) return {0, columns};
  constexpr Index kStep = 8;
  const auto is_idle = [&](Index row, Index first, Index last) {
    const auto *parts = reinterpret_cast<const double *>(delays_.weights() + row * columns);
    return problem_.loops<double>().max_abs(2 * (last - first), parts + 2 * first) == 0;
  };
  Range busy{columns, 0};
  // A row only has to look at the columns outside those of the rows before it.
  for (Index row = 0; row < rows; ++row) {
    if (busy.first > 0 && !is_idle(row, 0, busy.first)) {
      Index first = 0;
      while (first + kStep < busy.first && is_idle(row, first, first + kStep)) first += kStep;
      busy.first = first;
    }
    if (busy.last < columns && !is_idle(row, busy.last, columns)) {
      Index last = columns;
      while (last - kStep > busy.last && is_idle(row, last - kStep, last)) last -= kStep;
      busy.last = last;
    }
  }
  return busy;
}

// For the busy ones of a block's columns. Returns how many parts the weights have.
template <class T>
int LookupReader<T>::find_weights(Index rows, Index columns, Range busy, double largest) {
  const simd::Loops<T> &loops = problem_.loops<T>();
  const Index n = rows * busy.size();
  // Denormal weights would slow every product down.
  const T negligible = std::numeric_limits<T>::min();
  T *re = scratch_.re_.data();
  T *im = scratch_.im_.data();
  const auto each_row = [&](const auto &body) {
    const auto *weights = reinterpret_cast<const double *>(delays_.weights() + busy.first);
    if (busy.size() == columns) return body(n, weights, 0);
    for (Index row = 0; row < rows; ++row)
      body(busy.size(), weights + 2 * row * columns, row * busy.size());
  };
  if (axis_.carrier) {
    const double scale = (*axis_.carrier - model_.base_frequency) * model_.delay_per_rise;
    const double turn = std::arg(model_.turn) / kTwoPi;
    double *cycles = delays_.rises();
    for (Index i = 0; i < n; ++i) cycles[i] = delays_.base(i) + (cycles[i] * scale + turn);
    loops.phasors(simd::phasor_terms(axis_.carrier_error), n, cycles, re, im);
    if (!problem_.has_amplitude()) return 2;
    each_row([&](Index count, const double *weights, Index at) {
      loops.weigh(count, weights, negligible, re + at, im + at);
    });
    return 2;
  }
  if (!problem_.has_amplitude()) return 0;
  const T turn[] = {static_cast<T>(model_.turn.real()), static_cast<T>(model_.turn.imag())};
  each_row([&](Index count, const double *weights, Index at) {
    loops.deinterleave(count, weights, turn, negligible, re + at, im + at);
  });
  return loops.max_abs(n, im) > model_.imaginary * largest ? 2 : 1;
}

// Leaves out the pairs at both ends of each row that have no weight or miss the record, four at a
// time as the loops take them. Returns how many are left.
template <class T>
Index LookupReader<T>::find_runs(const simd::Lookups<T> &block) {
  const T *im = block.im != nullptr ? block.im : block.re;
  const Index bins = design_.interpolation.bins();
  const auto is_idle = [&](Index i) {
    if (block.re != nullptr && block.re[i] == 0 && im[i] == 0) return true;
    if (design_.interpolation.channels() > 1) return false;
    const Index place = block.positions[i] % static_cast<std::uint32_t>(design_.pitch * bins);
    return place == 0 || place == axis_.last * bins;
  };
  Index entries = 0;
  for (Index row = 0; row < block.rows; ++row) {
    const Index start = row * block.columns;
    Index first = 0;
    Index last = block.columns;
    while (first < last && is_idle(start + first)) ++first;
    while (first < last && is_idle(start + last - 1)) --last;
    const Index count = std::min(round_up(last - first, 4), block.columns);
    scratch_.runs_[row] = {
        static_cast<std::uint16_t>(start + std::min(first, block.columns - count)),
        static_cast<std::uint16_t>(count)};
    entries += count;
  }
  return entries;
}

template class LookupTable<float>;
template class LookupTable<double>;
template void LookupTable<float>::store(const simd::Lookups<double> &);
template void LookupTable<double>::store(const simd::Lookups<float> &);
template class LookupReader<float>;
template class LookupReader<double>;

}  // namespace mbfio::stack
