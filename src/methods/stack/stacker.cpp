#include "methods/stack/stacker.h"

#include <atomic>
#include <utility>

#include "support/error.h"
#include "support/ranges.h"

namespace mbfio::stack {
namespace {

constexpr Index kLargestBatch = 8;

}  // namespace

// What the threads of one apply share.
template <class T>
class Stacker::Pass {
 public:
  Pass(const Stacker &stacker, Index count, Team &team)
      : stacker_(stacker),
        design_(stacker.design_),
        team_(team),
        count_(count),
        // A batch shares the callbacks. Without them, one vector's traces fit the cache better.
        batch_(design_.cost.calls_kernel ? std::min(count, kLargestBatch) : 1),
        channels_(design_.interpolation.channels()),
        group_size_(design_.group * design_.pitch * channels_),
        parallel_(stacker.problem_.thread_safe() || !design_.cost.calls_kernel),
        coefficients_(converted<T>(stacker.coefficients_)),
        taps_(design_.interpolation.with(coefficients_.data())),
        samples_(batch_ * design_.threads * group_size_),
        block_work_(
            std::max(stacker.own_evaluations(), 1.0) /
            static_cast<double>(std::max<Index>(stacker.blocks_ * stacker.groups_, 1) * count)) {
    readers_.reserve(design_.threads);
    for (int i = 0; i < design_.threads; ++i) {
      readers_.emplace_back(stacker.problem_, stacker.model_, design_, stacker.axis_);
    }
  }

  // Each thread takes its own targets through all the groups of a round.
  void stack(const Traces<T> &make, T *values) {
    const auto interpolate = stacker_.problem_.loops<T>().interpolate;
    clear_values(team_, values, count_ * stacker_.own_.size() * channels_);
    each_round([&](Range vectors, Range groups, Range traces) {
      for (Index v = 0; v < vectors.size(); ++v) make(vectors.first + v, traces, samples(v, 0));
      const auto sum = [&](Index thread, int /*worker*/) {
        for (Index slot = 0; slot < groups.size(); ++slot) {
          for (Index block = thread; block < stacker_.blocks_; block += design_.threads) {
            const simd::Lookups<T> pairs = lookups(thread, groups.first + slot, block);
            for (Index v = 0; v < vectors.size(); ++v) {
              interpolate(taps_, pairs, samples(v, slot),
                          values + offset(vectors.first + v, block));
            }
            team_.advance(block_work_ * static_cast<double>(vectors.size()));
          }
        }
      };
      team_.run(std::min<Index>(design_.threads, stacker_.blocks_), sum, parallel_);
    });
  }

  // Each thread takes a group. If there are fewer groups, it takes a part of the targets too.
  void spread(const T *values, const Traces<T> &take) {
    if (stacker_.own_.size() > design_.longest_sum()) recent_ = Buffer<T>(samples_.size());
    each_round([&](Range vectors, Range groups, Range traces) {
      const Index parts = parallel_ ? design_.threads / groups.size() : 1;
      const auto sum = [&](Index slot, int /*worker*/) {
        spread_group(values, vectors, groups.first + slot % groups.size(),
                     share(stacker_.blocks_, slot / groups.size(), parts), slot);
      };
      team_.run(parts * groups.size(), sum, parallel_);
      for (Index v = 0; v < vectors.size(); ++v) {
        for (Index part = 1; part < parts; ++part) {
          add(samples(v, part * groups.size()), groups.size() * group_size_, samples(v, 0));
        }
        take(vectors.first + v, traces, samples(v, 0));
      }
    });
  }

 private:
  template <class Body>
  void each_round(const Body &body) {
    for (Index batch = 0; batch * batch_ < count_; ++batch) {
      for (Index round = 0; round * design_.threads < stacker_.groups_; ++round) {
        body(piece({0, count_}, batch, batch_),
             piece({0, stacker_.groups_}, round, design_.threads),
             piece({0, stacker_.model_.layout.traces}, round, design_.round()));
      }
    }
  }

  void spread_group(const T *values, Range vectors, Index group, Range blocks, Index slot) {
    const auto anterpolate = stacker_.problem_.loops<T>().anterpolate;
    const Index step = ceil_div(design_.longest_sum(), design_.rows);
    for (Index i = 0; i == 0 || i * step < blocks.size(); ++i) {
      const auto sums = [&](Index v) {
        return i == 0 ? samples(v, slot) : &recent_[start(v, slot)];
      };
      for (Index v = 0; v < vectors.size(); ++v) clear_values(team_, sums(v), group_size_);
      const Range some = piece(blocks, i, step);
      for (Index block = some.first; block < some.last; ++block) {
        const simd::Lookups<T> pairs = lookups(slot, group, block);
        for (Index v = 0; v < vectors.size(); ++v) {
          anterpolate(taps_, pairs, values + offset(vectors.first + v, block), sums(v));
        }
        team_.advance(block_work_ * static_cast<double>(vectors.size()));
      }
      for (Index v = 0; i > 0 && v < vectors.size(); ++v)
        add(sums(v), group_size_, samples(v, slot));
    }
  }

  simd::Lookups<T> lookups(Index thread, Index group, Index block) {
    const Range targets = stacker_.targets_of(block);
    const Range traces = stacker_.traces_of(group);
    const Index slot = group * stacker_.blocks_ + block;
    LookupReader<T> &reader = readers_[thread];
    if (!stacker_.f32_.empty() && stacker_.f32_[slot]) {
      return reader.convert(stacker_.f32_[slot]->at(targets.size(), traces.size()));
    }
    if (!stacker_.f64_.empty() && stacker_.f64_[slot]) {
      return reader.convert(stacker_.f64_[slot]->at(targets.size(), traces.size()));
    }
    return reader.read(stacker_.problem_.targets().sites(targets), traces);
  }

  void add(const T *from, Index n, T *to) const {
    stacker_.problem_.loops<T>().axpy(n, 1, from, to);
  }
  Index start(Index vector, Index slot) const {
    return (vector * design_.threads + slot) * group_size_;
  }
  T *samples(Index vector, Index slot) { return &samples_[start(vector, slot)]; }
  Index offset(Index vector, Index block) const {
    return (vector * stacker_.own_.size() + block * design_.rows) * channels_;
  }

  const Stacker &stacker_;
  const Design &design_;
  Team &team_;
  Index count_;
  Index batch_;
  Index channels_;
  Index group_size_;
  bool parallel_;
  Buffer<T> coefficients_;
  simd::Taps<T> taps_;
  Buffer<T> samples_;
  Buffer<T> recent_;  // an adjoint's sums since it last set them aside
  double block_work_;
  std::vector<LookupReader<T>> readers_;
};

Stacker::Stacker(Problem problem, const DelayModel &model, const Design &design,
                 const TimeAxis &axis, Team &team)
    : problem_(std::move(problem)),
      model_(model),
      design_(design),
      axis_(axis),
      own_(problem_.own_outputs(Direction::forward)),
      blocks_(ceil_div(own_.size(), design.rows)),
      groups_(ceil_div(model.layout.traces, design.group)),
      coefficients_(design.interpolation.coefficients()) {
  if (design.table_budget == 0) return;
  if (design.f32_tables) {
    tabulate(f32_, team);
  } else {
    tabulate(f64_, team);
  }
}

template <class T>
void Stacker::tabulate(Tables<T> &tables, Team &team) {
  tables.resize(blocks_ * groups_);
  std::atomic<double> bytes = static_cast<double>(tables.size() * sizeof tables[0]);
  std::atomic<bool> full = false;
  const auto fill = [&](Index thread, int /*worker*/) {
    LookupReader<T> reader(problem_, model_, design_, axis_);
    // The groups of one block of targets follow each other, as the rows of a user's table do.
    for (Index block = thread; block < blocks_ && !full; block += design_.threads) {
      const Sites targets = problem_.targets().sites(targets_of(block));
      for (Index group = 0; group < groups_ && !full; ++group) {
        LookupTable<T> table = reader.tabulate(targets, traces_of(group));
        if ((bytes += table.bytes()) > design_.table_budget) {
          bytes -= table.bytes();
          full = true;
          return;
        }
        tables[group * blocks_ + block] = std::move(table);
        const auto pairs = static_cast<double>(targets.count * design_.group);
        team.spend(pairs * design_.entry_time);
        team.advance(pairs);
      }
    }
  };
  team.run(design_.threads, fill, problem_.thread_safe());
  design_.cost.plan_bytes += problem_.processes().most(bytes.load()) - design_.table_bytes;
  design_.cost.calls_kernel = problem_.processes().most(full ? 1 : 0) > 0;
}

template <class T>
void Stacker::stack(Index count, const Traces<T> &make, T *values, Team &team) const {
  Pass<T>(*this, count, team).stack(make, values);
}

template <class T>
void Stacker::spread(Index count, const T *values, const Traces<T> &take, Team &team) const {
  Pass<T>(*this, count, team).spread(values, take);
}

template void Stacker::stack(Index, const Traces<float> &, float *, Team &) const;
template void Stacker::stack(Index, const Traces<double> &, double *, Team &) const;
template void Stacker::spread(Index, const float *, const Traces<float> &, Team &) const;
template void Stacker::spread(Index, const double *, const Traces<double> &, Team &) const;

void Stacker::stack_at(const Sites &targets, Range traces, const double *samples,
                       double *values) const {
  LookupReader<double> reader(problem_, model_, design_, axis_);
  for (Index i = 0; i * design_.rows < targets.count; ++i) {
    const Range some = piece({0, targets.count}, i, design_.rows);
    problem_.loops<double>().interpolate(design_.interpolation.with(coefficients_.data()),
                                         reader.read(targets.slice(some), traces), samples,
                                         values + some.first * design_.interpolation.channels());
  }
}

double Stacker::own_evaluations() const {
  return design_.cost.evaluations * static_cast<double>(own_.size()) /
         static_cast<double>(problem_.targets().size());
}

std::string Stacker::describe() const {
  const Index traces = model_.layout.traces;
  const char *tables = design_.table_budget > 0 ? "partly from tables" : "from the callbacks";
  return text("stack of ", traces, traces == 1 ? " trace" : " traces", " with ", design_.intervals,
              " samples and ", design_.interpolation.taps(), " taps, delays ",
              design_.cost.calls_kernel ? tables : "from tables");
}

}  // namespace mbfio::stack
