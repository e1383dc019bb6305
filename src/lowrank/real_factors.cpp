#include "lowrank/real_factors.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "lowrank/rank_estimate.h"
#include "problem/sampling.h"
#include "support/buffer.h"
#include "support/memory_budget.h"

namespace mbfio {
namespace {

constexpr Index kSamplesPerTerm = 6;  // fewer would not generalise
constexpr Index kFirstTerms = 40;
constexpr int kRounds = 10;
// A block has some points of the tested side, and their partners from a pool of the other.
// Neighbours go to different blocks, so each has its own chance to meet a local flaw.
constexpr Index kMostPartnerSets = 256;
constexpr Index kMostInterleaved = 127;
constexpr Index kTurns = 13;
constexpr Index kShortestBlock = 48;
constexpr Index kLongestBlock = 800;
constexpr Index kMostMisses = 48;
constexpr Index kFewMisses = 8;
constexpr Index kStrongestSources = 6;
constexpr double kGross = 4;     // times a miss
constexpr double kBroad = 0.25;  // the root mean square of a left factor
constexpr Index kLoneSample = 2000;
constexpr Index kMostOmitted = 8;
// Single entries may be this much worse than the sample before they matter to a row or column.
constexpr double kMissFactor = 12;
// A point whose factors are this much larger than any in the sample is unlike all of it. That shows
// a flaw even if no block meets it.
constexpr double kMostGrowth = 8;

// Every step-th point of a range. Counting along the axes saves two divisions for each coordinate.
Sites every(const PointSet &points, Range range, Index step) {
  Sites sites(points.dim(), ceil_div(std::max<Index>(range.size(), 0), step));
  sites.indices.resize(sites.count);
  for (Index i = 0; i < sites.count; ++i) sites.indices[i] = range.first + i * step;
  for (int k = 0; sites.count > 0 && k < points.dim(); ++k) {
    const Index stride = points.stride(k);
    const Index whole = step / stride % points.extent(k);
    const Index rest = step % stride;
    Index along = points.axis_index(k, range.first);
    Index within = range.first % stride;
    for (Index i = 0; i < sites.count; ++i) {
      sites.at(k, i) = points.axis_coordinate(k, along);
      along += whole;
      if ((within += rest) >= stride) {
        within -= stride;
        ++along;
      }
      if (along >= points.extent(k)) along -= points.extent(k);
    }
  }
  return sites;
}

// The blocks that cover one side, or those of them that take some of the kTurns.
class Cover {
 public:
  Cover(const PointSet &points, const PointSet &others, Range turns, Index most_partners,
        Random &random)
      : points_(points),
        length_(std::clamp(points.size() / 128, kShortestBlock, kLongestBlock)),
        step_(std::min(kMostInterleaved, ceil_div(points.size(), length_) | 1)),
        starts_{ceil_div(turns.first * step_, kTurns), ceil_div(turns.last * step_, kTurns)},
        each_(partners_of_each(points, others)) {
    const Index sets =
        std::clamp<Index>(std::min(blocks(), most_partners / each_), 1, kMostPartnerSets);
    Indices pool = random.distinct(each_ * sets, others.size());
    for (Index i = std::ssize(pool) - 1; i > 0; --i) std::swap(pool[i], pool[random.below(i + 1)]);
    pool_ = others.sites(pool);
  }

  Index blocks() const { return runs() * starts_.size(); }
  const Sites &pool() const { return pool_; }
  Range partners(Index block) const {
    const Index first = block % (pool_.count / each_) * each_;
    return {first, first + each_};
  }
  Sites points(Index block) const {
    const Range run = share(points_.size(), block / starts_.size(), runs());
    return every(points_, {run.first + starts_.first + block % starts_.size(), run.last}, step_);
  }

 private:
  // Of consecutive points, which are dealt out to step_ blocks.
  Index runs() const { return ceil_div(points_.size(), (length_ + length_ / 8) * step_); }

  const PointSet &points_;
  Index length_;
  Index step_;
  Range starts_;
  Index each_;
  Sites pool_;
};

// The entry of a block that passes its bound by the most.
struct Worst {
  double excess = 1;
  Index point = 0;
  Index partner = 0;

  // `line` has `width` numbers for each point.
  void test(const simd::Loops<double> &loops, const Sites &points, Index width, const double *line,
            double bound, Index other) {
    const Index n = points.count * width;
    if (loops.max_abs(n, line) <= excess * bound) return;
    const double *top = std::max_element(
        line, line + n, [](double a, double b) { return std::abs(a) < std::abs(b); });
    *this = {std::abs(*top) / bound, points.indices[(top - line) / width], other};
  }
};

void add_worst(const std::vector<Worst> &blocks, Index most, Indices &points, Indices &partners) {
  std::vector<double> excess(blocks.size());
  std::ranges::transform(blocks, excess.begin(), &Worst::excess);
  for (const Index block : largest(excess, most)) {
    if (excess[block] == 1) break;
    points.push_back(blocks[block].point);
    partners.push_back(blocks[block].partner);
  }
}

// Calls fill(x, first entry) for blocks of a matrix's rows, since a callback may take copies.
template <class Fill>
void in_blocks(const Sites &rows, Index columns, const Fill &fill) {
  const Index step = ceil_div(MemoryBudget::kBlockValues, columns);
  for (Index first = 0; first < rows.count; first += step) {
    fill(rows.slice({first, std::min(first + step, rows.count)}), first * columns);
  }
}

struct Sample {
  RelativeColumns columns;
  double threshold;  // the goal's error, or the values' rounding if that is larger
  int parts = 1;     // as NormalColumns::parts
};

Sample take_sample(const Problem &problem, const RealFactors::Goal &goal, const Sites &targets,
                   const Sites &sources) {
  if (goal.function == RealFactors::Of::phase) {
    Sample sample{{std::vector<double>(targets.count * sources.count),
                   std::vector<double>(sources.count, 1), 1},
                  goal.error};
    in_blocks(targets, sources.count, [&](const Sites &x, Index at) {
      const double top = problem.phase(x, sources, &sample.columns.parts[at]);
      sample.threshold = std::max(sample.threshold, 6 * 0x1p-52 * top);
    });
    return sample;
  }
  std::vector<Complex> amplitude(targets.count * sources.count);
  in_blocks(targets, sources.count,
            [&](const Sites &x, Index at) { problem.amplitude(x, sources, &amplitude[at]); });
  Sample sample{relative_columns(amplitude, sources.count), goal.error};
  sample.parts = normalise_columns(amplitude, sources.count, goal.error).parts;
  return sample;
}

}  // namespace

RealFactors::RealFactors(Problem problem, Of function, Skeleton<double> skeleton,
                         const Sites &targets, const Sites &sources)
    : problem_(std::move(problem)),
      function_(function),
      skeleton_(std::move(skeleton)),
      pivot_targets_(targets.pick(skeleton_.pivot_rows())),
      pivot_scales_(rank(), 1) {
  Indices columns = skeleton_.pivot_columns();
  for (Index &column : columns) column /= width();
  pivot_sources_ = sources.pick(columns);
  for (Index t = 0; t < rank(); ++t) {
    std::vector<double> sizes(sources.count);
    for (Index j = 0; j < sources.count * width(); ++j) {
      sizes[j / width()] = std::max(sizes[j / width()], std::abs(skeleton_.right(t, j)));
    }
    const bool clear = std::abs(skeleton_.pivot(t)) > kMissFactor * skeleton_.residual();
    strongest_sources_.push_back(
        sources.pick(largest(sizes, clear ? kStrongestSources : 1)).indices);
  }
}

double RealFactors::evaluate(const Sites &x, const Sites &xi, double *out) const {
  return function_ == Of::phase ? problem_.phase(x, xi, out)
                                : problem_.amplitude(x, xi, reinterpret_cast<Complex *>(out));
}

double RealFactors::extension_time() const {
  return static_cast<double>(rank() * width()) * (1 + 0.04 * static_cast<double>(rank()));
}

// A row for each pivot column, and then one for each real number of the values at `more` sources.
void RealFactors::transposed_values(const Sites &x, const Sites &more, double *out) const {
  const auto &loops = problem_.loops<double>();
  const Sites xi = more.count > 0 ? pivot_sources_.followed_by(more) : pivot_sources_;
  const Index columns = xi.count * width();
  Buffer<double> block(x.count * columns);
  evaluate(x, xi, block.data());
  // An amplitude's pivot is one of its two parts, and moves up to the other values.
  const Index skipped = rank() * (width() - 1);
  for (Index at = 0; skipped > 0 && at < block.size(); at += columns) {
    for (Index t = rank() - 1; t >= 0; --t) {
      block[at + skipped + t] =
          pivot_scales_[t] * block[at + 2 * t + skeleton_.pivot_columns()[t] % 2];
    }
  }
  loops.transpose(x.count, columns - skipped, {block.data() + skipped, columns}, {out, x.count});
}

void RealFactors::left(const Sites &x, double *out) const {
  transposed_values(x, {}, out);
  skeleton_.extend_left(x.count, out);
}

void RealFactors::right(const Sites &xi, double *out) const {
  evaluate(pivot_targets_, xi, out);
  skeleton_.extend_right(xi.count * width(), out);
}

Indices RealFactors::peak_sources(const Indices &terms, Team &team) const {
  const PointSet &sources = problem_.sources();
  const Index blocks = terms.empty() ? 0 : ceil_div(sources.size(), kLongestBlock);
  std::vector<std::vector<Worst>> peaks(terms.size(), std::vector(blocks, Worst{.excess = 0}));
  const auto search = [&](Index block, int /*worker*/) {
    const Sites xi = sources.sites(share(sources.size(), block, blocks));
    const Index n = xi.count * width();
    Buffer<double> values(rank() * n);
    right(xi, values.data());
    for (std::size_t k = 0; k < terms.size(); ++k)
      peaks[k][block].test(problem_.loops<double>(), xi, width(), &values[terms[k] * n], 1, 0);
    team.spend(2 * static_cast<double>(xi.count) * extension_time());
  };
  team.run(blocks, search, problem_.thread_safe());
  Indices found;
  found.reserve(terms.size());
  for (const std::vector<Worst> &term : peaks)
    found.push_back(std::ranges::max(term, {}, &Worst::excess).point);
  return found;
}

// What the error of each real number is relative to, from the right factors of `count` sources.
std::vector<double> RealFactors::column_sizes(const double *right, Index count) const {
  std::vector<double> sizes(count * width(), typical_);
  // The pivots lie at peaks, which are a few times a column's mean.
  for (Index t = 0; function_ == Of::amplitude && t < rank(); ++t) {
    for (Index j = 0; j < 2 * count; j += 2, right += 2) {
      sizes[j + 1] = sizes[j] =
          std::max({sizes[j], std::abs(right[0]) / 2, std::abs(right[1]) / 2});
    }
  }
  return sizes;
}

void RealFactors::test_targets(Range turns, double limit, Random &random, Team &team,
                               Misses &misses) const {
  const auto &loops = problem_.loops<double>();
  const Cover cover(problem_.targets(), problem_.sources(), turns, most_partners_, random);
  const Index stride = cover.pool().count * width();
  Buffer<double> partners(rank() * stride);
  right(cover.pool(), partners.data());
  const std::vector<double> sizes = column_sizes(partners.data(), cover.pool().count);
  std::vector<Worst> worst(cover.blocks());
  const auto test = [&](Index block, int /*worker*/) {
    const Sites x = cover.points(block);
    const Range some = cover.partners(block);
    const Index lines = some.size() * width();
    const Index n = x.count;
    Buffer<double> values((rank() + lines) * n);
    transposed_values(x, cover.pool().slice(some), values.data());
    skeleton_.extend_left(n, values.data(),
                          {lines, partners.data() + some.first * width(), stride});
    for (Index row = 0; row < rank() + lines; ++row) {
      const Index line = some.first * width() + std::max<Index>(row - rank(), 0);
      worst[block].test(loops, x, 1, values.data() + row * n,
                        row < rank() ? kMostGrowth : limit * sizes[line],
                        cover.pool().indices[line / width()]);
    }
    team.spend(2 * static_cast<double>(n) * (extension_time() + static_cast<double>(some.size())));
  };
  team.run(cover.blocks(), test, problem_.thread_safe());
  add_worst(worst, std::max(kMostMisses, 2 * rank()), misses.targets, misses.sources);
}

void RealFactors::test_sources(Range turns, double limit, Random &random, Team &team,
                               Misses &misses) const {
  const auto &loops = problem_.loops<double>();
  const Cover cover(problem_.sources(), problem_.targets(), turns, most_partners_, random);
  Buffer<double> partners(rank() * cover.pool().count);
  left(cover.pool(), partners.data());
  std::vector<Worst> worst(cover.blocks());
  const auto test = [&](Index block, int /*worker*/) {
    const Sites xi = cover.points(block);
    const Range some = cover.partners(block);
    const Index n = xi.count * width();
    Buffer<double> values((rank() + some.size()) * n);
    evaluate(pivot_targets_.followed_by(cover.pool().slice(some)), xi, values.data());
    skeleton_.extend_right(n, values.data(),
                           {some.size(), partners.data() + some.first, cover.pool().count});
    if (function_ == Of::amplitude) {
      const std::vector<double> sizes = column_sizes(values.data(), xi.count);
      for (Index at = 0; at < values.size(); at += n) {
        for (Index j = 0; j < n; ++j) values[at + j] /= sizes[j];
      }
    }
    for (Index row = 0; row < rank() + some.size(); ++row) {
      worst[block].test(loops, xi, width(), values.data() + row * n,
                        row < rank() ? kMostGrowth * std::abs(skeleton_.pivot(row)) : limit,
                        cover.pool().indices[some.first + std::max<Index>(row - rank(), 0)]);
    }
    team.spend(2 * static_cast<double>(xi.count) *
               (extension_time() + static_cast<double>(some.size())));
  };
  team.run(cover.blocks(), test, problem_.thread_safe());
  add_worst(worst, std::max(kMostMisses, 2 * rank()), misses.sources, misses.targets);
}

// A gross term of a phase that most targets feel, and that no source but its pivot has, in the
// sample of `columns` or in a larger one.
std::optional<Index> RealFactors::lone_term(Index columns, double limit, Random &random) const {
  const std::vector<double> sizes = left_sizes();
  for (Index t = 0; t < rank() && kSamplesPerTerm * rank() <= columns; ++t) {
    if (sizes[t] < kBroad || std::abs(skeleton_.pivot(t)) < kGross * limit) continue;
    Index sharing = 0;
    for (Index j = 0; j < columns; ++j) sharing += std::abs(skeleton_.right(t, j)) > limit ? 1 : 0;
    if (sharing > 1) continue;
    Indices others = random.distinct(kLoneSample, problem_.sources().size());
    std::erase(others, pivot_sources_.indices[t]);
    const Index n = std::ssize(others);
    Buffer<double> factors(rank() * n);
    right(problem_.sources().sites(others), factors.data());
    if (problem_.loops<double>().max_abs(n, &factors[t * n]) <= limit) return t;
  }
  return std::nullopt;
}

// Factors with many misses are fitted again, and one turn of a long side shows enough of those.
RealFactors::Misses RealFactors::test(double limit, Random &random, Team &team) const {
  const Index longest = std::max(problem_.targets().size(), problem_.sources().size());
  const Index first = longest > kLongSide ? 1 : kTurns;
  Misses misses;
  for (const Range turns : {Range{0, first}, Range{first, kTurns}}) {
    if (turns.size() == 0 || std::ssize(misses.targets) > kFewMisses) break;
    test_targets(turns, limit, random, team, misses);
    test_sources(turns, limit, random, team, misses);
  }
  return misses;
}

std::optional<RealFactors> RealFactors::fit(const Problem &problem, const Goal &goal, Sites targets,
                                            Sites sources, Random &random, Team &team) {
  const auto add = [&](const Indices &more_targets, const Indices &more_sources) {
    targets = targets.followed_by(problem.targets().sites(more_targets));
    sources = sources.followed_by(problem.sources().sites(more_sources));
  };
  Index most_terms = std::min(kFirstTerms, goal.most_terms);
  bool tested = false;
  Indices omitted;
  for (int round = 0; round < kRounds; ++round) {
    // The sample, with an amplitude's copy, and the skeleton's terms.
    const Index width = goal.function == Of::phase ? 1 : 2;
    const Index numbers = width * (width * targets.count * sources.count +
                                   most_terms * (targets.count + sources.count));
    if (static_cast<double>(numbers) * sizeof(double) > goal.sample_bytes) break;
    auto [sample, threshold, parts] = take_sample(problem, goal, targets, sources);
    const Index columns = std::ssize(sample.parts) / targets.count;
    auto [skeleton, within] = skeleton_within(std::move(sample.parts), columns, threshold,
                                              most_terms, problem.loops<double>(), team);
    if (!within) {
      // A few dozen jumps show no decay and then end, so only a second miss is taken for hopeless.
      if (most_terms == goal.most_terms ||
          (most_terms > kFirstTerms &&
           extrapolated_rank(skeleton, threshold) > 1.5 * static_cast<double>(goal.most_terms))) {
        break;
      }
      const Index more = std::min(most_terms, goal.most_terms - most_terms);
      const Indices more_targets = sample_points(problem.targets(), kSamplesPerTerm * more, random);
      add(more_targets, sample_points(problem.sources(), kSamplesPerTerm * more, random));
      most_terms += more;
      continue;
    }
    const double limit = kMissFactor * std::max(threshold, skeleton.residual());
    RealFactors factors(problem, goal.function, std::move(skeleton), targets, sources);
    factors.typical_ = sample.typical;
    factors.parts_ = parts;
    // A test holds its partners' factors, and the block of values that they are made from.
    const auto partner_bytes =
        static_cast<double>(2 * width * (factors.rank() + 1)) * sizeof(double);
    factors.most_partners_ =
        static_cast<Index>(std::min(goal.sample_bytes / 2 / partner_bytes, 1e9));
    unite(factors.omitted_, omitted);
    for (Index t = 0; t < factors.rank(); ++t) {
      factors.pivot_scales_[t] =
          sample.scales[factors.skeleton_.pivot_columns()[t] / factors.width()];
    }
    if (goal.may_omit_sources && std::ssize(omitted) < kMostOmitted) {
      if (const std::optional<Index> term = factors.lone_term(columns, limit, random)) {
        omitted.push_back(factors.pivot_sources_.indices[*term]);
        Indices others = all_indices(sources.count);
        std::erase_if(others, [&](Index j) { return sources.indices[j] == omitted.back(); });
        sources = sources.pick(others);
        --round;
        continue;
      }
    }
    if (tested) return factors;
    Misses misses = factors.test(limit, random, team);
    for (Index i = std::ssize(misses.sources) - 1; i >= 0; --i) {
      if (std::ranges::count(omitted, misses.sources[i]) == 0) continue;
      misses.targets.erase(misses.targets.begin() + i);
      misses.sources.erase(misses.sources.begin() + i);
    }
    if (misses.targets.empty()) return factors;
    // At a low rank a few misses are all there are. A high one means local features, and more. If
    // the sides are short, one more test is cheap, and leads from a feature's tail to its peak.
    tested = std::ssize(misses.targets) <= kFewMisses && most_terms <= kFirstTerms &&
             std::max(problem.targets().size(), problem.sources().size()) > 4 * kLongSide;
    unite(misses.targets);
    unite(misses.sources);
    add(misses.targets, misses.sources);
  }
  return std::nullopt;
}

}  // namespace mbfio
