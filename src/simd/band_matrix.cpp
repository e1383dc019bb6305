#include "simd/band_matrix.h"

#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "support/types.h"

namespace mbfio::simd {

BandMatrix::BandMatrix(const Rows &rows) {
  std::vector<std::int32_t> members;
  for (std::int32_t row = 0; row < std::ssize(rows); ++row) {
    if (is_copy(rows[row])) {
      copies_.push_back({row, rows[row][0].input});
      continue;
    }
    members.push_back(row);
    if (members.size() == kBlockRows) {
      add_block(rows, members);
      members.clear();
    }
  }
  if (!members.empty()) add_block(rows, members);
  blocks_.shrink_to_fit();
  inputs_.shrink_to_fit();
  copies_.shrink_to_fit();
  f64_.shrink_to_fit();
  f32_.assign(f64_.begin(), f64_.end());
}

void BandMatrix::add_block(const Rows &rows, const std::vector<std::int32_t> &members) {
  Block block{};
  std::fill_n(block.rows, kBlockRows, -1);
  std::fill_n(block.seeds, kBlockRows, -1);
  Range span{std::numeric_limits<Index>::max(), 0};
  for (const std::int32_t member : members) {
    for (const Entry &entry : rows[member]) {
      span = {std::min<Index>(span.first, entry.input),
              std::max<Index>(span.last, entry.input + 1)};
    }
  }
  std::vector<std::optional<std::array<double, kBlockRows>>> columns(
      std::max<Index>(span.size(), 0));
  for (std::size_t r = 0; r < members.size(); ++r) {
    block.rows[r] = members[r];
    for (const Entry &entry : rows[members[r]]) {
      if (entry.weight == 1 && block.seeds[r] < 0) {
        block.seeds[r] = entry.input;
        continue;
      }
      auto &column = columns[entry.input - span.first];
      if (!column) column.emplace();
      (*column)[r] += entry.weight;
    }
  }
  for (Index input = span.first; input < span.last; ++input) {
    const auto &column = columns[input - span.first];
    if (!column) continue;
    ++block.inputs;
    inputs_.push_back(static_cast<std::int32_t>(input));
    f64_.insert(f64_.end(), column->begin(), column->end());
  }
  blocks_.push_back(block);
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
                             inputs_.size() * sizeof(std::int32_t) +
                             f64_.size() * (sizeof(double) + sizeof(float)));
}

}  // namespace mbfio::simd
