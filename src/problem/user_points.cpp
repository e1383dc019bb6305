#include "problem/user_points.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "support/error.h"
#include "support/random.h"

namespace mbfio {
namespace {

constexpr Index kComparedPoints = 64;
// Two coordinates whose correlation is this close to 1 say the same.
constexpr double kSameCorrelation = 1e-12;
// Steps are irregular if they typically change by this share from one to the next.
constexpr double kIrregularChange = 0.2;

MultiIndex strides_of(const Indices &shape, Layout layout) {
  MultiIndex stride{};
  Index size = 1;
  for (std::size_t turn = 0; turn < shape.size(); ++turn) {
    const std::size_t axis = layout == Layout::fortran ? turn : shape.size() - 1 - turn;
    stride[axis] = shape[axis] > 1 ? size : 0;
    size *= shape[axis];
  }
  return stride;
}

Index size_of(const Indices &shape) {
  return std::reduce(shape.begin(), shape.end(), Index{1}, std::multiplies());
}

// Whether an array is the same all along the axis that has this extent and stride.
bool repeats_along(std::span<const double> values, Index extent, Index stride) {
  for (const double *at = values.data(); at != values.data() + values.size();
       at += extent * stride) {
    if (!std::equal(at + stride, at + extent * stride, at)) return false;
  }
  return true;
}

// An axis that rises or falls in irregular steps is smoother in this coordinate than in its index.
bool is_irregular_scale(const std::vector<double> &values) {
  Index irregular = 0;
  for (std::size_t i = 2; i < values.size(); ++i) {
    const double ratio = (values[i] - values[i - 1]) / (values[i - 1] - values[i - 2]);
    if (!(ratio > 0)) return false;
    irregular += std::abs(ratio - 1) > kIrregularChange ? 1 : 0;
  }
  return irregular > 0;
}

// Leaves the values with the mean 0 and the norm 1, or all 0.
void standardise(std::span<double> values) {
  const auto [low, high] = std::ranges::minmax(values);
  for (double &value : values) value = high > low ? (value - low) / (high - low) : 0;
  const double mean = std::reduce(values.begin(), values.end()) / std::ssize(values);
  for (double &value : values) value -= mean;
  const double squares = std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
  for (double &value : values) value = squares > 0 ? value / std::sqrt(squares) : 0;
}

}  // namespace

void UserPoints::add(const double *values, Layout layout) {
  const MultiIndex stride = strides_of(shape_, layout);
  const std::span all(values, size_of(shape_));
  Indices kept = shape_;
  for (std::size_t axis = 0; axis < kept.size(); ++axis) {
    if (kept[axis] > 1 && repeats_along(all, kept[axis], stride[axis])) kept[axis] = 1;
  }
  std::vector<double> table;
  Coordinate coordinate{nullptr, strides_of(kept, layout)};
  if (kept == shape_) {
    table.assign(all.begin(), all.end());
  } else {
    table.resize(size_of(kept));
    for (Index i = 0; i < std::ssize(table); ++i) {
      Index at = 0;
      for (std::size_t axis = 0; axis < kept.size(); ++axis) {
        if (kept[axis] > 1) at += i / coordinate.stride[axis] % kept[axis] * stride[axis];
      }
      table[i] = all[at];
    }
  }
  const auto same = std::ranges::find_if(coordinates_, [&](const Coordinate &other) {
    return other.stride == coordinate.stride && *other.values == table;
  });
  coordinate.values = same != coordinates_.end()
                          ? same->values
                          : std::make_shared<const std::vector<double>>(std::move(table));
  coordinates_.push_back(std::move(coordinate));
}

void UserPoints::add_factor(const PointSet &factor, int first_axis) {
  UserPoints own(Kind::list, Indices{factor.size()});
  for (int k = 0; factor.users() == nullptr && k < factor.dim(); ++k) {
    std::vector<double> values(factor.extent(k));
    for (Index i = 0; i < factor.extent(k); ++i) values[i] = factor.axis_coordinate(k, i);
    if (factor.is_tensor()) {
      UserPoints axis(Kind::list, Indices{factor.extent(k)});
      axis.add(values.data(), Layout::c);
      Coordinate &along = own.coordinates_.emplace_back(axis.coordinates_[0]);
      std::swap(along.stride[0], along.stride[k]);
    } else {
      own.add(values.data(), Layout::c);
    }
  }
  for (Coordinate coordinate : (factor.users() != nullptr ? *factor.users() : own).coordinates_) {
    MultiIndex &stride = coordinate.stride;
    std::rotate(stride.begin(), stride.end() - first_axis, stride.end());
    coordinate.organising = -1;
    coordinates_.push_back(std::move(coordinate));
  }
}

void UserPoints::find_leading() {
  Random random(41);
  std::vector<MultiIndex> sample(kComparedPoints);
  for (MultiIndex &at : sample) {
    for (std::size_t axis = 0; axis < shape_.size(); ++axis) at[axis] = random.below(shape_[axis]);
  }
  std::vector<std::vector<double>> chosen;
  for (int k = 0; k < dim() && std::ssize(leading_) < kMaxDim; ++k) {
    const Coordinate &coordinate = coordinates_[k];
    std::vector<double> values;
    values.reserve(sample.size());
    for (const MultiIndex &at : sample) {
      values.push_back((*coordinate.values)[std::inner_product(
          at.begin(), at.end(), coordinate.stride.begin(), Index{0})]);
    }
    standardise(values);
    const auto repeated = [&](const std::vector<double> &other) {
      return std::abs(std::inner_product(values.begin(), values.end(), other.begin(), 0.0)) >
             1 - kSameCorrelation;
    };
    const auto copied = [&](int m) {
      return coordinates_[m].values == coordinate.values &&
             coordinates_[m].stride == coordinate.stride;
    };
    if (coordinate.constant() || std::ranges::any_of(leading_, copied) ||
        std::ranges::any_of(chosen, repeated)) {
      continue;
    }
    leading_.push_back(k);
    chosen.push_back(std::move(values));
  }
}

// A coordinate labels its axis if nothing else varies along it, as for frequencies, or if it
// spaces the axis irregularly. Otherwise the index does.
std::vector<double> UserPoints::axis_labels(int axis) {
  const Coordinate *label = nullptr;
  const auto varies = [&](const Coordinate &c) { return c.stride[axis] != 0; };
  for (const Coordinate &c : coordinates_) {
    if (label != nullptr || !varies(c) || std::ssize(*c.values) != shape_[axis]) continue;
    const auto says_more = [&](const Coordinate &d) { return varies(d) && d.values != c.values; };
    if (std::ranges::none_of(coordinates_, says_more) || is_irregular_scale(*c.values)) label = &c;
  }
  if (label == nullptr) {
    std::vector<double> indices(shape_[axis]);
    std::iota(indices.begin(), indices.end(), 0.0);
    return indices;
  }
  for (Coordinate &c : coordinates_) {
    if (c.values == label->values && varies(c)) c.organising = axis;
  }
  return *label->values;
}

PointSet UserPoints::on_axes() && {
  find_leading();
  std::vector<double> labels;
  for (int axis = 0; axis < std::ssize(shape_); ++axis) {
    const std::vector<double> along = axis_labels(axis);
    labels.insert(labels.end(), along.begin(), along.end());
  }
  const PointSet organiser = PointSet::axes(shape_, labels.data());
  return std::move(*this).carried_by(organiser);
}

PointSet UserPoints::carried_by(const PointSet &organiser) && {
  follows_organiser_ = std::ranges::all_of(
      coordinates_, [](const Coordinate &c) { return c.constant() || c.organising >= 0; });
  return organiser.carrying(std::make_shared<const UserPoints>(std::move(*this)));
}

PointSet UserPoints::list(int dim, Index count, const double *coordinates) {
  bool plain = dim <= kMaxDim;
  for (int k = 0; plain && k < dim; ++k) {
    const std::span own(coordinates + k * count, count);
    for (int m = 0; m < k; ++m) {
      plain = plain && (!std::equal(own.begin(), own.end(), coordinates + m * count) ||
                        repeats_along(own, count, 1));
    }
  }
  if (plain) return PointSet::scattered(dim, count, coordinates);

  UserPoints points(Kind::list, std::span(&count, 1));
  for (int k = 0; k < dim; ++k) points.add(coordinates + k * count, Layout::c);
  points.find_leading();
  std::vector<double> leading;
  for (int m = 0; m < std::ssize(points.leading_); ++m) {
    const auto values = points.coordinates_[points.leading_[m]].values;
    leading.insert(leading.end(), values->begin(), values->end());
    for (Coordinate &c : points.coordinates_) {
      if (c.values == values) c.organising = m;
    }
  }
  if (leading.empty()) leading.resize(count);
  const auto organising = static_cast<int>(std::ssize(leading) / count);
  return std::move(points).carried_by(PointSet::scattered(organising, count, leading.data()));
}

PointSet UserPoints::mesh(std::span<const Index> shape, Layout layout, int dim,
                          const double *coordinates) {
  if (shape.size() == 1) return list(dim, shape[0], coordinates);
  UserPoints points(Kind::mesh, shape);
  const Index count = size_of(points.shape_);
  for (int k = 0; k < dim; ++k) points.add(coordinates + k * count, layout);
  return std::move(points).on_axes();
}

PointSet UserPoints::product(std::span<const PointSet> factors) {
  UserPoints points(Kind::product, {});
  std::vector<double> plain_axes;
  bool plain = true;
  for (const PointSet &factor : factors) {
    points.add_factor(factor, static_cast<int>(points.shape_.size()));
    plain = plain && factor.users() == nullptr && factor.axes() == factor.dim();
    for (int k = 0; k < factor.axes(); ++k) {
      points.shape_.push_back(factor.extent(k));
      for (Index i = 0; plain && i < factor.extent(k); ++i) {
        plain_axes.push_back(factor.axis_coordinate(k, i));
      }
    }
  }
  return plain ? PointSet::axes(points.shape_, plain_axes.data()) : std::move(points).on_axes();
}

Sites UserPoints::sites(const PointSet &organiser, const Sites &some) const {
  if (!follows_organiser_) return sites(organiser, some.indices);
  // A problem that is made from another hands on sites that are the user's already.
  if (some.dim > organiser.dim()) return some;
  Sites result(dim(), some.count);
  result.indices = some.indices;
  for (int k = 0; k < dim(); ++k) {
    const Coordinate &c = coordinates_[k];
    double *out = result.coordinates.data() + k * some.count;
    if (c.constant()) {
      std::fill_n(out, some.count, c.values->front());
    } else {
      std::copy_n(some.coordinates.data() + c.organising * some.count, some.count, out);
    }
  }
  return result;
}

// Consecutive points along the fastest axis share the divisions that find their place.
Sites UserPoints::sites(const PointSet &organiser, Indices flat) const {
  Sites result(dim(), std::ssize(flat));
  const int axes = static_cast<int>(shape_.size());
  const bool fortran = organiser.stride(0) < organiser.stride(axes - 1);
  const int fastest = fortran ? 0 : axes - 1;
  for (Index i = 0, run = 0; i < result.count; i += run) {
    MultiIndex at{};
    Index rest = flat[i];
    for (int turn = 0; turn + 1 < axes; ++turn) {
      const int axis = fortran ? axes - 1 - turn : turn;
      at[axis] = rest / organiser.stride(axis);
      rest -= at[axis] * organiser.stride(axis);
    }
    at[fastest] = rest;
    const Index longest = std::min(shape_[fastest] - rest, result.count - i);
    for (run = 1; run < longest && flat[i + run] == flat[i] + run;) ++run;
    double *out = result.coordinates.data() + i;
    for (const Coordinate &c : coordinates_) {
      const double *from =
          c.values->data() + at[0] * c.stride[0] + at[1] * c.stride[1] + at[2] * c.stride[2];
      const Index step = c.stride[fastest];
      if (run == 1) {
        *out = *from;
      } else if (step == 0) {
        std::fill_n(out, run, *from);
      } else {
        for (Index m = 0; m < run; ++m) out[m] = from[m * step];
      }
      out += result.count;
    }
  }
  result.indices = std::move(flat);
  return result;
}

bool UserPoints::couples_axes() const {
  return std::ranges::any_of(coordinates_, [](const Coordinate &c) {
    return std::ranges::count(c.stride, 0) < kMaxDim - 1;
  });
}

std::string UserPoints::describe() const {
  if (kind_ == Kind::list) return text(shape_[0], " scattered points with ", dim(), " coordinates");
  std::string shape = text(shape_[0]);
  for (std::size_t axis = 1; axis < shape_.size(); ++axis) shape += text(" x ", shape_[axis]);
  return text(shape, kind_ == Kind::mesh ? " mesh" : " product", " with ", dim(),
              dim() == 1 ? " coordinate" : " coordinates");
}

bool UserPoints::has_whole_numbers() const {
  return std::ranges::any_of(coordinates_, [](const Coordinate &c) {
    return !c.constant() &&
           std::ranges::all_of(*c.values, [](double v) { return v == std::rint(v); });
  });
}

double UserPoints::bytes() const {
  std::size_t values = 0;
  for (const Coordinate &c : coordinates_) {
    const bool first = &*std::ranges::find(coordinates_, c.values, &Coordinate::values) == &c;
    if (first) values += c.values->size();
  }
  return static_cast<double>(values * sizeof(double));
}

void UserPoints::append_contents(std::string &bytes) const {
  for (const Coordinate &c : coordinates_) {
    bytes.append(reinterpret_cast<const char *>(c.stride.data()), sizeof c.stride);
    bytes.append(reinterpret_cast<const char *>(c.values->data()),
                 c.values->size() * sizeof(double));
  }
}

}  // namespace mbfio
