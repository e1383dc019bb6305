#pragma once

// A plan's own copy of a user's array of delays or weights. It keeps the array's type, and lays the
// values out as the stack reads them: a slice for each tile of targets and each station.

#include <memory>
#include <span>
#include <vector>

#include "problem/problem.h"
#include "problem/tile_order.h"
#include "support/buffer.h"
#include "support/team.h"

namespace mbfio {

// A user's array. Its axes are the stations' and then the targets', with the last fastest in the
// numbers of both.
struct Array {
  const char *values = nullptr;
  int type = MBFIO_TYPE_DOUBLE;
  Indices shape{};
  Indices strides{};  // in bytes

  bool operator==(const Array &) const = default;
  bool is_double() const { return type == MBFIO_TYPE_DOUBLE || type == MBFIO_TYPE_COMPLEX_DOUBLE; }
  int parts() const { return type == MBFIO_TYPE_DOUBLE || type == MBFIO_TYPE_FLOAT ? 1 : 2; }
  Index value_bytes() const { return (is_double() ? 8 : 4) * parts(); }
  // Sets the strides, or those of an array without gaps for null.
  void set_strides(const Index *given);
};

// The targets of a plan's tables.
struct TableTargets {
  explicit TableTargets(const PointSet &points)
      : order(points, {0, points.size()}), places(order.places()) {}

  TileOrder order;
  Indices places;
};

class Table final : public Values {
 public:
  // Only measures the array, and fails if its shape does not fit. `name` is the argument's.
  Table(Array array, const std::string &name, Index stations,
        std::shared_ptr<const TableTargets> targets);
  double bytes() const;
  // Copies the array, which is not needed afterwards.
  void read(Team &team);
  // Writes the values to an array of the same shape and type.
  void write(char *values, const Index *strides) const;

  bool by_index() const override { return true; }
  void fill(const Sites &x, const Sites &xi, int width, double *out) const override;
  Complex at(Index place, Index station) const;

  const Indices &shape() const { return array_.shape; }
  Range station_axes() const { return {0, station_axes_}; }
  bool is_double() const { return array_.is_double(); }
  int parts() const { return array_.parts(); }
  const char *tile(Index tile) const { return lines_.data() + tile * tile_bytes_; }
  Index tile_bytes() const { return tile_bytes_; }
  // Where a station's slice starts in a tile, in lines.
  Index line_of(Index station) const { return rows_[station] * slice_bytes() / simd::kLineBytes; }
  // Whether every value is finite, and small enough to hold a fraction.
  bool is_ordinary() const { return ordinary_; }

 private:
  Index slice_bytes() const { return simd::kTile * array_.value_bytes(); }
  Index stored_tiles() const { return tile_bytes_ > 0 ? targets_->order.tiles() : 1; }
  Range target_axes() const { return {station_axes_, std::ssize(array_.shape)}; }
  template <class T>
  bool read_tiles(Range tiles, Team &team);

  Array array_;
  std::shared_ptr<const TableTargets> targets_;
  Index station_axes_ = 0;
  // Stations that differ only along axes with a stride of 0 share a row.
  Indices rows_;
  Indices row_stations_;
  Index tile_bytes_ = 0;  // 0 if all the targets share their values
  Buffer<char> lines_;
  bool ordinary_ = true;
};

}  // namespace mbfio
