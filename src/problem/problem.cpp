#include "problem/problem.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "problem/delay_form.h"
#include "problem/record.h"
#include "problem/user_points.h"
#include "support/buffer.h"
#include "support/error.h"

namespace mbfio {

struct Problem::Function {
  const Callback &callback;
  const char *name;
  Index width;  // doubles per pair
};

namespace {

constexpr Index kMostPairs = Index{1} << 20;
// A NaN that no arithmetic makes, so that a result left unwritten can be told apart.
constexpr std::uint64_t kUnwritten = 0x7ff8'6d62'6669'6f00;

std::string site_text(const char *symbol, const char *name, const PointSet &points,
                      const Sites &sites, Index i) {
  std::string out = text(symbol, " = (");
  for (int k = 0; k < sites.dim; ++k) out += text(k > 0 ? ", " : "", sites.at(k, i));
  if (sites.indices.empty()) return out + ")";
  return text(out, ") (", name, " [", points.place(sites.indices[i]), "])");
}

// The conjugate negates the last part of a value: the phase itself, or the imaginary part. Four
// rows at a time use each cache line of the block while it is at hand.
template <int Width>
void conjugate_transpose(const double *block, Index rows, Index columns, double *out) {
  const auto copy = [=](Index i, Index j) {
    const double *value = block + (j * rows + i) * Width;
    double *to = out + (i * columns + j) * Width;
    const double last = -value[Width - 1];
    if constexpr (Width == 2) to[0] = value[0];
    to[Width - 1] = last;
  };
  Index i = 0;
  for (; i + 4 <= rows; i += 4) {
    for (Index j = 0; j < columns; ++j) {
      for (Index k = 0; k < 4; ++k) copy(i + k, j);
    }
  }
  for (; i < rows; ++i) {
    for (Index j = 0; j < columns; ++j) copy(i, j);
  }
}

}  // namespace

Problem::Problem(const PointSet &targets, const PointSet &sources, const Kernel &kernel,
                 const simd::InstructionSet &isa, bool periodic)
    : targets_(targets), sources_(sources), kernel_(kernel), isa_(&isa), periodic_(periodic) {}

Problem Problem::with_record(std::shared_ptr<const Record> record, bool of_stations) const {
  Problem other = *this;
  other.record_ = std::move(record);
  other.of_stations_ = of_stations;
  return other;
}

Problem Problem::with_form(std::shared_ptr<const DelayForm> form) const {
  Problem other = *this;
  other.form_ = std::move(form);
  return other;
}

Problem Problem::swapped() const {
  Problem other = *this;
  std::swap(other.targets_, other.sources_);
  other.swapped_ = !swapped_;
  other.periodic_ = false;
  return other;
}

Problem Problem::without_amplitude() const {
  Problem other = *this;
  other.amplitude_dropped_ = true;
  return other;
}

Problem::Side Problem::Side::restricted(const Subset &part, int processes) const {
  Side side = *this;
  side.subset = part.within(subset);
  Indices counts(processes);
  for (int p = 0; p < processes; ++p) {
    counts[p] = part.count_under(owners.of(p).last) - part.count_under(owners.of(p).first);
  }
  side.owners = Owners(counts);
  return side;
}

std::optional<Sites> Problem::Side::for_user(const Sites &sites) const {
  const UserPoints *carried = users.users();
  if (!relabelled && (subset.whole() || sites.indices.empty())) {
    return carried != nullptr ? std::optional(carried->sites(users, sites)) : std::nullopt;
  }
  Indices indices = sites.indices;
  for (Index &i : indices) i = subset.index(i);
  if (carried != nullptr) return carried->sites(users, std::move(indices));
  if (relabelled) return users.sites(indices);
  Sites known = sites;
  known.indices = std::move(indices);
  return known;
}

Problem Problem::restricted(const Subset &targets, const Subset &sources) const {
  Problem other = *this;
  other.targets_ = targets_.restricted(targets, processes().size());
  other.sources_ = sources_.restricted(sources, processes().size());
  other.periodic_ = periodic_ && targets.whole() && sources.whole();
  return other;
}

Problem Problem::with_target_labels(PointSet points) const {
  return swapped().with_source_labels(std::move(points)).swapped();
}

Problem Problem::with_source_labels(PointSet points) const {
  Problem other = *this;
  other.sources_.subset = sources_.subset.relabelled(std::move(points));
  other.sources_.relabelled = true;
  other.periodic_ = false;
  return other;
}

Problem Problem::with_target_model(PointSet parameters, Model model) const {
  Problem other = with_target_labels(std::move(parameters));
  other.model_ = std::make_shared<const Model>(std::move(model));
  return other;
}

Problem Problem::metered_by(std::shared_ptr<WorkMeter> meter) const {
  Problem other = *this;
  other.meter_ = std::move(meter);
  return other;
}

Problem Problem::unshared() const {
  return shared_by(std::make_shared<const Processes>(), Owners({targets().size()}),
                   Owners({sources().size()}));
}

Problem Problem::shared_by(std::shared_ptr<const Processes> processes, Owners targets,
                           Owners sources) const {
  Problem other = *this;
  other.processes_ = std::move(processes);
  other.targets_.owners = std::move(targets);
  other.sources_.owners = std::move(sources);
  return other;
}

double Problem::pairs() const {
  return static_cast<double>(targets().size()) * static_cast<double>(sources().size());
}

double Problem::bytes() const {
  return targets().bytes() + sources().bytes() + (form_ ? form_->bytes() : 0);
}

bool Problem::indexed() const {
  return !model_ && (kernel_.phase.by_index() || (has_amplitude() && kernel_.amplitude.by_index()));
}

bool Problem::has_values_between_targets() const {
  const UserPoints *carried = targets_.users.users();
  return model_ || (!indexed() && !targets_.relabelled &&
                    (carried == nullptr || carried->has_values_between()));
}

std::string Problem::place(const Sites &x, Index i, const Sites &xi, Index j) const {
  const Sites target = targets_for_user(x.slice({i, i + 1}));
  const Sites own = xi.slice({j, j + 1});
  const Sites source = sources_.for_user(own).value_or(own);
  return swapped_ ? users_place(source, 0, target, 0) : users_place(target, 0, source, 0);
}

std::string Problem::users_place(const Sites &x, Index i, const Sites &xi, Index j) const {
  return text("at ", site_text("x", "target", (swapped_ ? sources_ : targets_).users, x, i), ", ",
              site_text("xi", of_stations_ ? "station" : "source",
                        (swapped_ ? targets_ : sources_).users, xi, j));
}

// A delay of any size only reads the zeros beyond its samples.
double Problem::phase_limit() const {
  return record_ && record_->is_sampled() ? std::numeric_limits<double>::infinity() : kLargestPhase;
}

double Problem::phase(const Sites &x, const Sites &xi, double *out) const {
  const double top = evaluate({kernel_.phase, "phase", 1}, x, xi, out);
  if (top >= phase_limit() && record_) {
    fail(MBFIO_ERROR_ACCURACY, "the delay reaches ", top,
         ", and a spectrum has no end beyond which that would read 0; give such pairs a weight of "
         "0");
  }
  if (top >= phase_limit()) {
    fail(MBFIO_ERROR_ACCURACY, "the phase reaches ", top, " cycles, so its rounding floor is ",
         kTwoPi * top * 0x1p-52, " and no tolerance can be met; subtract its constant part");
  }
  return top;
}

double Problem::amplitude(const Sites &x, const Sites &xi, Complex *out) const {
  return evaluate({kernel_.amplitude, "amplitude", 2}, x, xi, reinterpret_cast<double *>(out));
}

double Problem::evaluate(const Function &f, const Sites &targets, const Sites &sources,
                         double *out) const {
  if (targets.count == 0 || sources.count == 0) return 0;
  const auto values = static_cast<double>(targets.count * sources.count * f.width);
  if (model_) {
    // The model counts its own callbacks, and each of its values is a short sum.
    if (meter_) meter_->add(values);
    return (*model_)(f.width == 1, targets, sources, out);
  }
  if (meter_) meter_->add_callbacks(values);
  const std::optional<Sites> users_x = targets_.for_user(targets);
  const std::optional<Sites> users_xi = sources_.for_user(sources);
  const Sites &x = users_x ? *users_x : targets;
  const Sites &xi = users_xi ? *users_xi : sources;
  if (!swapped_) return call_in_parts(f, x, xi, out);
  Buffer<double> block(x.count * xi.count * f.width);
  const double top = call_in_parts(f, xi, x, block.data());
  (f.width == 1 ? conjugate_transpose<1> : conjugate_transpose<2>)(block.data(), x.count, xi.count,
                                                                   out);
  return top;
}

double Problem::call_in_parts(const Function &f, const Sites &x, const Sites &xi,
                              double *out) const {
  if (x.count * xi.count <= kMostPairs) return call(f, x, xi, out);
  const Index rows = std::max<Index>(1, kMostPairs / xi.count);
  double top = 0;
  for (Index i = 0; i < x.count; i += rows) {
    const Sites some = x.slice({i, std::min(i + rows, x.count)});
    for (Index j = 0; j < xi.count; j += kMostPairs) {
      top = std::max(top, call(f, some, xi.slice({j, std::min(j + kMostPairs, xi.count)}),
                               out + (i * xi.count + j) * f.width));
    }
  }
  return top;
}

double Problem::call(const Function &f, const Sites &x, const Sites &xi, double *out) const {
  double top = call_unchecked(f, x, xi, out);
  const double largest = phase_limit();
  if (!(top < largest) && f.width == 1 && kernel_.amplitude.given()) {
    top = clear_unused_phases(x, xi, largest, out);
  }
  if (!(f.width == 1 ? top < largest : std::isfinite(top)) && kernel_.excuse) {
    kernel_.excuse(f.width == 1, x, xi, out);
    top = loops<double>().max_abs(x.count * xi.count * f.width, out);
  }
  if (!std::isfinite(top)) refuse_result(f, x, xi, out);
  return top;
}

double Problem::clear_unused_phases(const Sites &x, const Sites &xi, double largest,
                                    double *out) const {
  // An amplitude by index says nothing between the points.
  const Index n = x.count * xi.count;
  if (!kernel_.amplitude.by_index() || !(x.indices.empty() || xi.indices.empty())) {
    Buffer<Complex> amplitudes(n);
    call({kernel_.amplitude, "amplitude", 2}, x, xi, reinterpret_cast<double *>(amplitudes.data()));
    for (Index i = 0; i < n; ++i) {
      if (amplitudes[i] == 0.0 && !(std::abs(out[i]) < largest)) out[i] = 0;
    }
  }
  return loops<double>().max_abs(n, out);
}

double Problem::call_unchecked(const Function &f, const Sites &x, const Sites &xi,
                               double *out) const {
  const Callback &c = f.callback;
  if (c.by_index() && (x.indices.empty() || xi.indices.empty())) {
    fail(MBFIO_ERROR_INTERNAL, "a method asked for an indexed ", f.name, " between its points");
  }
  const Index n = x.count * xi.count * f.width;
  if (c.values) {
    c.values->fill(x, xi, static_cast<int>(f.width), out);
    return loops<double>().max_abs(n, out);
  }
  loops<double>().fill(c.real ? n / 2 : n, std::bit_cast<double>(kUnwritten), out);
  const int status =
      c.by_indices != nullptr
          ? c.by_indices(c.user, x.count, x.indices.data(), xi.count, xi.indices.data(), out)
          : c.by_coordinates(c.user, x.count, x.coordinates.data(), xi.count, xi.coordinates.data(),
                             out);
  if (status != 0) {
    fail(MBFIO_ERROR_CALLBACK, "the ", f.name, " callback returned ", status, " for a block of ",
         x.count, " x ", xi.count, " pairs that starts ", users_place(x, 0, xi, 0),
         "; it must return 0 to go on");
  }
  for (Index i = c.real ? n / 2 - 1 : -1; i >= 0; --i) {
    out[2 * i] = out[i];
    out[2 * i + 1] = 0;
  }
  return loops<double>().max_abs(n, out);
}

void Problem::refuse_result(const Function &f, const Sites &x, const Sites &xi,
                            const double *out) const {
  const double *bad = std::find_if_not(out, out + x.count * xi.count * f.width,
                                       [](double value) { return std::isfinite(value); });
  const Index pair = (bad - out) / f.width;
  const std::string where = users_place(x, pair / xi.count, xi, pair % xi.count);
  if (std::bit_cast<std::uint64_t>(*bad) == kUnwritten) {
    fail(MBFIO_ERROR_NOT_FINITE, "the ", f.name, " callback left its result unwritten ", where,
         "; it must fill all nx * nxi pairs");
  }
  const std::string finding =
      text("the ", f.name, " is ", std::isnan(*bad) ? "NaN " : "Inf ", where);
  if (x.indices.empty() || xi.indices.empty()) {
    throw NotFiniteBetweenPoints(finding +
                                 "; this method needs values between the points, so return a "
                                 "finite value there, or choose another method");
  }
  fail(MBFIO_ERROR_NOT_FINITE, finding,
       "; return a finite value there, such as the limit at a "
       "singular point",
       f.width == 1 ? " (only a pair whose amplitude is 0 needs none)" : "");
}

}  // namespace mbfio
