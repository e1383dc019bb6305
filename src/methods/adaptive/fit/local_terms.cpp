#include "methods/adaptive/fit/local_terms.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <functional>
#include <map>
#include <utility>

#include "methods/adaptive/fit/heuristics.h"

namespace mbfio::adaptive {
namespace {

using PerTree = std::array<double, simd::kMaxLanes>;

// The local indices of the merges whose vertices differ only in their splits across other axes.
std::vector<Indices> families_along(const TableContext &context, int level, int axis, Team &team) {
  const SourceForest &forest = context.data.forest;
  Index mask = ~Index{0};
  for (int above = level; above < forest.height; ++above) {
    if (context.splits[above] != axis) mask &= ~(Index{1} << (above - level));
  }
  std::map<Index, Indices> by_key;
  for (Index merge = 0; merge < forest.merges(level); ++merge) {
    team.poll(merge);
    const Index local = context.part.local_index(level, merge);
    if (local == ProcessPart::kElsewhere) continue;
    by_key[(level == 0 ? forest.leaf_of(merge) : merge) & mask].push_back(local);
  }
  std::vector<Indices> families;
  families.reserve(by_key.size());
  for (auto &[key, members] : by_key) families.push_back(std::move(members));
  return families;
}

// One merge's factors, scaled so that every term counts alike, less their known directions.
class Residual {
 public:
  Residual(const TermTable &q, const std::vector<double> &sizes, const simd::Loops<double> &loops)
      : q_(q), sizes_(sizes), loops_(loops), terms_(q.terms.total()), values_(terms_ * q.stride) {}

  void load(Index local) {
    const Index width = q_.stride;
    const auto scale = [&](const auto *from, Range terms) {
      for (Index t = terms.first; t < terms.last; ++t, from += width) {
        const double size = sizes_[t];
        for (Index tree = 0; tree < width; ++tree) values_[t * width + tree] = from[tree] * size;
      }
    };
    scale(q_.f64_block(local), {0, q_.terms.f64});
    scale(q_.f32_block(local), {q_.terms.f64, terms_});
  }

  // Returns each tree's part along a unit vector.
  PerTree remove(const double *unit) {
    PerTree parts{};
    PerTree opposite{};
    loops_.combine(1, q_.stride, terms_, unit, values_.data(), parts.data(), false);
    std::ranges::transform(parts, opposite.begin(), std::negate());
    loops_.combine(terms_, q_.stride, 1, unit, opposite.data(), values_.data(), true);
    return parts;
  }

  // Appends the direction of the trees' longest residual, if that is longer than `allowed`.
  bool extend(std::vector<double> &basis, double allowed) const {
    // Most residuals are short enough even when all the trees are taken together.
    if (loops_.dot(std::ssize(values_), values_.data(), values_.data()) <= allowed * allowed)
      return false;
    PerTree squares{};
    for (Index at = 0; at < std::ssize(values_); at += q_.stride) {
      for (Index tree = 0; tree < q_.stride; ++tree)
        squares[tree] += values_[at + tree] * values_[at + tree];
    }
    const auto tree = std::ranges::max_element(squares) - squares.begin();
    const double length = std::sqrt(squares[tree]);
    if (length <= allowed) return false;
    for (Index t = 0; t < terms_; ++t) basis.push_back(values_[t * q_.stride + tree] / length);
    return true;
  }

 private:
  const TermTable &q_;
  const std::vector<double> &sizes_;
  const simd::Loops<double> &loops_;
  Index terms_;
  std::vector<double> values_;  // [term][tree]
};

// Unit vectors that span each family's factors, by Gram-Schmidt.
struct Bases {
  std::vector<Indices> families;
  std::vector<std::vector<double>> units;  // by family, [local term][term]
  std::vector<double> magnitudes;          // the largest part along each local term
};

std::optional<Bases> find_bases(std::vector<Indices> families, const TermTable &q,
                                const Residual &empty, double allowed, Index most, Team &team) {
  const Index terms = q.terms.total();
  const Index count = std::ssize(families);
  Bases bases{std::move(families), std::vector<std::vector<double>>(count), {}};
  std::vector<std::vector<double>> tops(count);
  std::atomic<bool> failed = false;
  team.run(count, [&](Index family, int /*worker*/) {
    std::vector<double> &units = bases.units[family];
    std::vector<double> &top = tops[family];
    Residual residual = empty;
    for (const Index local : bases.families[family]) {
      if (failed) return;
      team.advance();
      residual.load(local);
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

TermCounts local_counts(const Bases &bases, const ErrorBudget &budget) {
  const Index f64 = terms_above(bases.magnitudes, budget.f32_cycles());
  return {f64, std::ssize(bases.magnitudes) - f64};
}

LocalTerms express(Bases bases, const TermTable &q, const std::vector<double> &sizes,
                   const Residual &empty, const ErrorBudget &budget, Team &team) {
  const Index terms = q.terms.total();
  Index members = 0;
  for (const Indices &family : bases.families) members += std::ssize(family);
  LocalTerms result{Indices(members), std::move(bases.units),
                    TermTable(local_counts(bases, budget), members, q.stride, team)};
  team.run(std::ssize(bases.families), [&](Index family, int /*worker*/) {
    std::vector<double> &weights = result.weights[family];
    Residual residual = empty;
    for (const Index local : bases.families[family]) {
      team.advance();
      result.family[local] = family;
      residual.load(local);
      for (Index k = 0; k * terms < std::ssize(weights); ++k) {
        result.q.set(local, k, 0, q.stride, residual.remove(&weights[k * terms]).data());
      }
    }
    for (Index i = 0; i < std::ssize(weights); ++i) weights[i] /= sizes[i % terms];
  });
  return result;
}

}  // namespace

std::optional<LocalTerms> find_local_terms(const TableContext &context, int level,
                                           const TermTable &q, const std::vector<double> &sizes,
                                           double bytes_per_point, Team &team) {
  Index most = (q.terms.total() - kLeastFamilySaving) / 2;
  const Residual empty(q, sizes, context.problem.loops<double>());
  std::optional<Bases> best;
  for (int axis = 0; most > 0 && axis < context.problem.sources().dim(); ++axis) {
    std::vector<Indices> families = families_along(context, level, axis, team);
    const Index count = std::ssize(families);
    if (count == 0) break;
    const auto affordable = static_cast<Index>(
        std::clamp(bytes_per_point / 4 / static_cast<double>(count), 0.0, 1.0 * simd::kMaxRank));
    std::optional<Bases> bases =
        find_bases(std::move(families), q, empty, context.budget.truncation_cycles(),
                   std::min(most, affordable), team);
    if (!bases || local_counts(*bases, context.budget).bytes(count) > bytes_per_point) continue;
    most = std::ssize(bases->magnitudes) - 1;
    best.swap(bases);
  }
  if (!best) return std::nullopt;
  return express(*std::move(best), q, sizes, empty, context.budget, team);
}

}  // namespace mbfio::adaptive
