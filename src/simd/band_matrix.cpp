#include "simd/band_matrix.h"

#include <algorithm>
#include <limits>

#include "support/types.h"

namespace mbfio::simd {
namespace {

// The least range that holds `span` and a row's inputs.
Range widened(Range span, const std::vector<BandMatrix::Entry> &row) {
  for (const BandMatrix::Entry &entry : row) {
    span = {std::min<Index>(span.first, entry.input), std::max<Index>(span.last, entry.input + 1)};
  }
  return span;
}

}  // namespace

BandMatrix::BandMatrix(const Rows &rows) {
  std::vector<std::int32_t> members;
  for (std::int32_t row = 0; row < std::ssize(rows); ++row) {
    if (is_copy(rows[row])) {
      copies_.push_back({row, rows[row][0].input});
      continue;
    }
    members.push_back(row);
    if (members.size() == kBlockRows) {
      add_blocks(rows, members);
      members.clear();
    }
  }
  add_blocks(rows, members);
  blocks_.shrink_to_fit();
  copies_.shrink_to_fit();
  f64_.shrink_to_fit();
  f32_.assign(f64_.begin(), f64_.end());
}

// One block takes all the members, unless it would read mostly inputs that lie between theirs.
void BandMatrix::add_blocks(const Rows &rows, std::span<const std::int32_t> members) {
  constexpr Range kNothing{std::numeric_limits<std::int32_t>::max(), 0};
  while (!members.empty()) {
    Block block{};
    std::fill_n(block.rows, kBlockRows, -1);
    Range span = kNothing;
    Index count = 0;
    for (Index apart = 0; count < std::ssize(members); ++count) {
      const auto &row = rows[members[count]];
      apart += std::max<Index>(widened(kNothing, row).size(), 0);
      if (widened(span, row).size() > apart) break;
      span = widened(span, row);
      block.rows[count] = members[count];
    }
    if (span.size() < 0) span = {};
    block.first_input = static_cast<std::int32_t>(span.first);
    block.inputs = static_cast<std::int32_t>(span.size());
    blocks_.push_back(block);
    const Index start = std::ssize(f64_);
    f64_.resize(start + span.size() * kBlockRows);
    for (Index r = 0; r < count; ++r) {
      for (const Entry &entry : rows[members[r]]) {
        f64_[start + (entry.input - span.first) * kBlockRows + r] += entry.weight;
      }
    }
    members = members.subspan(count);
  }
}

BandMatrix::Rows BandMatrix::dense_rows(Index rows, Index columns, const double *values) {
  Rows result(rows);
  for (Index row = 0; row < rows; ++row) {
    for (std::int32_t input = 0; input < columns; ++input) {
      const double weight = values[row * columns + input];
      if (weight != 0) result[row].push_back({input, weight});
    }
  }
  return result;
}

BandMatrix::Rows BandMatrix::transposed(const Rows &rows, Index columns) {
  Rows result(columns);
  for (std::int32_t row = 0; row < std::ssize(rows); ++row) {
    for (const Entry &entry : rows[row]) result[entry.input].push_back({row, entry.weight});
  }
  return result;
}

double BandMatrix::bytes() const {
  return static_cast<double>(blocks_.size() * sizeof(Block) + copies_.size() * sizeof(Copy) +

                             f64_.size() * (sizeof(double) + sizeof(float)));
}

}  // namespace mbfio::simd
