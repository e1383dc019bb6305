#include "simd/band_matrix.h"

#include <algorithm>
#include <array>
#include <map>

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
  f32_.assign(f64_.begin(), f64_.end());
}

void BandMatrix::add_block(const Rows &rows, const std::vector<std::int32_t> &members) {
  Block block{};
  std::fill_n(block.rows, kBlockRows, -1);
  std::fill_n(block.seeds, kBlockRows, -1);
  std::map<std::int32_t, std::array<double, kBlockRows>> columns;
  for (std::size_t r = 0; r < members.size(); ++r) {
    block.rows[r] = members[r];
    for (const Entry &entry : rows[members[r]]) {
      if (entry.weight == 1 && block.seeds[r] < 0) {
        block.seeds[r] = entry.input;
      } else {
        columns[entry.input][r] += entry.weight;
      }
    }
  }
  block.inputs = static_cast<std::int32_t>(columns.size());
  blocks_.push_back(block);
  for (const auto &[input, weights] : columns) {
    inputs_.push_back(input);
    f64_.insert(f64_.end(), weights.begin(), weights.end());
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
                             inputs_.size() * sizeof(std::int32_t) +
                             f64_.size() * (sizeof(double) + sizeof(float)));
}

}  // namespace mbfio::simd
