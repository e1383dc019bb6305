#include "methods/adaptive/local_terms.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <map>
#include <utility>

namespace mbfio::adaptive {
namespace {

// A local table is read from memory, where the shared one is often in cache.
constexpr Index kLeastSaving = 12;

using Lanes = std::array<double, simd::kMaxLanes>;

// The places of the merges whose nodes differ only in their splits across other axes.
std::vector<Indices> families_along(const Scaffold &scaffold, int level, int axis, Team &team) {
  const SourceTree &tree = scaffold.tree;
  Index mask = ~Index{0};
  for (int above = level; above < tree.height(); ++above) {
    if (tree.shape().splits[above] != axis) mask &= ~(Index{1} << (above - level));
  }
  std::map<Index, Indices> by_key;
  for (Index item = 0; item < scaffold.merges(level); ++item) {
    team.poll(item);
    const Index place = scaffold.portion.place(level, item);
    if (place == Portion::kElsewhere) continue;
    by_key[(level == 0 ? tree.leaf_of(item) : item) & mask].push_back(place);
  }
  std::vector<Indices> families;
  families.reserve(by_key.size());
  for (auto &[key, places] : by_key) families.push_back(std::move(places));
  return families;
}

// One merge's factors, scaled so that every term counts alike, less their known directions.
class Residual {
 public:
  Residual(const PhaseTable &spreads, Index place, const std::vector<double> &sizes)
      : values_(spreads.terms()) {
    for (Index t = 0; t < spreads.terms(); ++t) {
      for (Index lane = 0; lane < spreads.stride; ++lane) {
        values_[t][lane] = spreads.at(place, t, lane) * sizes[t];
      }
    }
  }

  // Returns each lane's part along a unit vector.
  Lanes remove(const double *unit) {
    Lanes parts{};
    for (std::size_t t = 0; t < values_.size(); ++t) {
      for (int lane = 0; lane < simd::kMaxLanes; ++lane) parts[lane] += unit[t] * values_[t][lane];
    }
    for (std::size_t t = 0; t < values_.size(); ++t) {
      const double weight = unit[t];
      for (int lane = 0; lane < simd::kMaxLanes; ++lane) values_[t][lane] -= weight * parts[lane];
    }
    return parts;
  }

  // Appends the direction of the longest lane, if that is longer than `allowed`.
  bool extend(std::vector<double> &basis, double allowed) const {
    Lanes squares{};
    for (const Lanes &term : values_) {
      for (int lane = 0; lane < simd::kMaxLanes; ++lane) squares[lane] += term[lane] * term[lane];
    }
    const auto lane = std::ranges::max_element(squares) - squares.begin();
    const double length = std::sqrt(squares[lane]);
    if (length <= allowed) return false;
    for (const Lanes &term : values_) basis.push_back(term[lane] / length);
    return true;
  }

 private:
  std::vector<Lanes> values_;
};

// Unit vectors that span each family's factors, by Gram-Schmidt.
struct Bases {
  std::vector<Indices> families;
  std::vector<std::vector<double>> units;  // by family, [local term][term]
  std::vector<double> magnitudes;          // the largest part along each local term
};

std::optional<Bases> span(std::vector<Indices> families, const PhaseTable &spreads,
                          const std::vector<double> &sizes, double allowed, Index most,
                          Team &team) {
  const Index terms = spreads.terms();
  const Index count = std::ssize(families);
  Bases bases{std::move(families), std::vector<std::vector<double>>(count), {}};
  std::vector<std::vector<double>> tops(count);
  std::atomic<bool> failed = false;
  team.run(count, [&](Index family, int /*worker*/) {
    std::vector<double> &units = bases.units[family];
    std::vector<double> &top = tops[family];
    for (const Index place : bases.families[family]) {
      if (failed) return;
      team.advance();
      Residual residual(spreads, place, sizes);
      for (Index k = 0; k < std::ssize(top) || residual.extend(units, allowed); ++k) {
        if (k == most) return failed.store(true);
        if (k == std::ssize(top)) top.push_back(0);
        for (const double part : residual.remove(&units[k * terms])) {
          top[k] = std::max(top[k], std::abs(part));
        }
      }
    }
  });
  if (failed) return std::nullopt;
  for (const std::vector<double> &top : tops) {
    bases.magnitudes.resize(std::max(bases.magnitudes.size(), top.size()));
    for (std::size_t k = 0; k < top.size(); ++k) {
      bases.magnitudes[k] = std::max(bases.magnitudes[k], top[k]);
    }
  }
  return bases;
}

PhaseTable empty_table(const Bases &bases, const Tuning &tuning) {
  const Index f64 = terms_above(bases.magnitudes, tuning.f32_cycles());
  return {f64, std::ssize(bases.magnitudes) - f64};
}

LocalTerms express(Bases bases, const PhaseTable &spreads, const std::vector<double> &sizes,
                   const Tuning &tuning, Team &team) {
  const Index terms = spreads.terms();
  Index places = 0;
  for (const Indices &family : bases.families) places += std::ssize(family);
  LocalTerms local{Indices(places), std::move(bases.units), empty_table(bases, tuning)};
  local.spreads.allocate(places, spreads.stride, team);
  team.run(std::ssize(bases.families), [&](Index family, int /*worker*/) {
    std::vector<double> &weights = local.weights[family];
    for (const Index place : bases.families[family]) {
      team.advance();
      local.family[place] = family;
      Residual residual(spreads, place, sizes);
      for (Index k = 0; k * terms < std::ssize(weights); ++k) {
        local.spreads.set(place, k, 0, spreads.stride, residual.remove(&weights[k * terms]).data());
      }
    }
    for (Index i = 0; i < std::ssize(weights); ++i) weights[i] /= sizes[i % terms];
  });
  return local;
}

}  // namespace

std::optional<LocalTerms> localise(const Scaffold &scaffold, int level, const PhaseTable &spreads,
                                   const std::vector<double> &sizes, double bytes_per_point,
                                   Team &team) {
  Index most = (spreads.terms() - kLeastSaving) / 2;
  std::optional<Bases> best;
  for (int axis = 0; most > 0 && axis < scaffold.tree.points().dim(); ++axis) {
    std::vector<Indices> families = families_along(scaffold, level, axis, team);
    const Index count = std::ssize(families);
    if (count == 0) break;
    const auto affordable = static_cast<Index>(
        std::clamp(bytes_per_point / 4 / static_cast<double>(count), 0.0, 1.0 * simd::kMaxRank));
    std::optional<Bases> bases =
        span(std::move(families), spreads, sizes, scaffold.tuning.truncation_cycles(),
             std::min(most, affordable), team);
    if (!bases || empty_table(*bases, scaffold.tuning).bytes(count) > bytes_per_point) continue;
    most = std::ssize(bases->magnitudes) - 1;
    best.swap(bases);
  }
  if (!best) return std::nullopt;
  return express(*std::move(best), spreads, sizes, scaffold.tuning, team);
}

}  // namespace mbfio::adaptive
