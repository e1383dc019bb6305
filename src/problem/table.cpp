#include "problem/table.h"

#include <atomic>
#include <cstring>

#include "support/error.h"
#include "support/ranges.h"

namespace mbfio {
namespace {

using simd::kTile;

// A copy takes this many tiles through all the rows. Their cache lines then serve the next rows
// too, if the stations are the array's fast axis.
constexpr Index kTilesAtOnce = 256;
constexpr Index kMostLines = Index{1} << 32;  // that a simd::Slice can count

std::string shape_text(const Indices &shape) {
  std::string out;
  for (const Index size : shape) out += text(out.empty() ? "" : ", ", size);
  return "(" + out + ")";
}

// Of the station or the target with some number, whose axes those are.
Index offset(const Array &array, Range axes, Index number) {
  Index bytes = 0;
  for (Index k = axes.last - 1; k >= axes.first; number /= array.shape[k--]) {
    bytes += number % array.shape[k] * array.strides[k];
  }
  return bytes;
}

// The numbers that some axes count, less those that only repeat another by a stride of 0.
Indices distinct(const Array &array, Range axes) {
  Indices numbers{0};
  for (Index k = axes.first; k < axes.last; ++k) {
    Indices longer;
    for (const Index number : numbers) {
      for (Index i = 0; i < (array.strides[k] == 0 ? 1 : array.shape[k]); ++i) {
        longer.push_back(number * array.shape[k] + i);
      }
    }
    numbers = std::move(longer);
  }
  return numbers;
}

}  // namespace

void Array::set_strides(const Index *given) {
  strides.resize(shape.size());
  Index dense = value_bytes();
  for (Index k = std::ssize(shape) - 1; k >= 0; dense *= shape[k--]) {
    strides[k] = shape[k] == 1 ? 0 : (given != nullptr ? given[k] : dense);
  }
}

Table::Table(Array array, const std::string &name, Index stations,
             std::shared_ptr<const TableTargets> targets)
    : array_(std::move(array)), targets_(std::move(targets)) {
  const Indices &shape = array_.shape;
  Index listed = 1;
  while (listed < stations && station_axes_ < std::ssize(shape)) listed *= shape[station_axes_++];
  if (listed != stations || std::reduce(shape.begin() + station_axes_, shape.end(), Index{1},
                                        std::multiplies()) != targets_->order.size()) {
    fail(MBFIO_ERROR_ARGUMENT, "the table of ", name, " has the shape ", shape_text(shape),
         "; give leading axes for ", stations, " traces or stations, and then axes for ",
         targets_->order.size(), " targets");
  }
  Array numbers = array_;
  for (Index k = station_axes_ - 1, rows = 1; k >= 0; --k) {
    numbers.strides[k] = array_.strides[k] == 0 ? 0 : std::exchange(rows, rows * shape[k]);
  }
  rows_.resize(stations);
  for (Index station = 0; station < stations; ++station) {
    rows_[station] = offset(numbers, station_axes(), station);
  }
  row_stations_ = distinct(array_, station_axes());
  if (std::ssize(row_stations_) * slice_bytes() / simd::kLineBytes >= kMostLines) {
    fail(MBFIO_ERROR_ARGUMENT, "the table of ", name, " has ", row_stations_.size(),
         " traces or stations, which is too many; share them among several plans");
  }
  if (std::any_of(array_.strides.begin() + station_axes_, array_.strides.end(),
                  [](Index stride) { return stride != 0; })) {
    tile_bytes_ = std::ssize(row_stations_) * slice_bytes();
  }
}

double Table::bytes() const {
  return static_cast<double>(stored_tiles()) *
             static_cast<double>(std::ssize(row_stations_) * slice_bytes()) +
         static_cast<double>((rows_.size() + row_stations_.size()) * sizeof(Index));
}

template <class T>
bool Table::read_tiles(Range tiles, Team &team) {
  Indices offsets(tiles.size() * kTile);
  for (Index i = 0; i < std::ssize(offsets); ++i) {
    offsets[i] = offset(array_, target_axes(), targets_->order.at(tiles.first * kTile + i));
  }
  int strange = 0;
  for (Index row = 0; row < std::ssize(row_stations_); ++row) {
    for (int part = 0; part < parts(); ++part) {
      // The user's values need not be aligned.
      const char *from =
          array_.values + offset(array_, station_axes(), row_stations_[row]) + part * sizeof(T);
      for (Index i = 0; i < tiles.size(); ++i) {
        std::array<T, kTile> slice;
        for (int lane = 0; lane < kTile; ++lane)
          std::memcpy(&slice[lane], from + offsets[i * kTile + lane], sizeof(T));
        for (const T value : slice) strange |= std::abs(value) < T{kLargestPhase} ? 0 : 1;
        std::memcpy(
            &lines_[(tiles.first + i) * tile_bytes_ + row * slice_bytes() + part * sizeof slice],
            slice.data(), sizeof slice);
      }
    }
    team.advance();
  }
  return strange == 0;
}

void Table::read(Team &team) {
  lines_ = Buffer<char>(stored_tiles() * std::ssize(row_stations_) * slice_bytes());
  std::atomic<bool> ordinary = true;
  run_ranges(team, stored_tiles(), kTilesAtOnce, [&](Range tiles) {
    if (!(is_double() ? read_tiles<double>(tiles, team) : read_tiles<float>(tiles, team)))
      ordinary = false;
  });
  ordinary_ = ordinary;
  array_.values = nullptr;
}

void Table::write(char *values, const Index *strides) const {
  Array array = array_;
  array.set_strides(strides);
  const Index bytes = array.value_bytes() / parts();
  Indices from;
  Indices to;
  for (const Index target : distinct(array, target_axes())) {
    const Index place = targets_->places[target];
    from.push_back(place / kTile * tile_bytes_ + place % kTile * bytes);
    to.push_back(offset(array, target_axes(), target));
  }
  for (const Index station : distinct(array, station_axes())) {
    for (int part = 0; part < parts(); ++part) {
      const char *row = &lines_[rows_[station] * slice_bytes() + Index{part} * kTile * bytes];
      char *out = values + offset(array, station_axes(), station) + part * bytes;
      for (Index i = 0; i < std::ssize(from); ++i) std::memcpy(out + to[i], row + from[i], bytes);
    }
  }
}

Complex Table::at(Index place, Index station) const {
  const char *slice = tile(place / kTile) + rows_[station] * slice_bytes();
  const auto part = [&](Index i) -> double {
    return is_double() ? reinterpret_cast<const double *>(slice)[i]
                       : reinterpret_cast<const float *>(slice)[i];
  };
  return {part(place % kTile), parts() > 1 ? part(kTile + place % kTile) : 0};
}

void Table::fill(const Sites &x, const Sites &xi, int width, double *out) const {
  for (const Index target : x.indices) {
    const Index place = targets_->places[target];
    for (const Index station : xi.indices) {
      const Complex value = at(place, station);
      *out++ = value.real();
      if (width > 1) *out++ = value.imag();
    }
  }
}

}  // namespace mbfio
