#include "methods/stack/stacker.h"

#include <atomic>
#include <cmath>

#include "methods/stack/trace_lines.h"
#include "support/error.h"
#include "support/ranges.h"

namespace mbfio::stack {

namespace {

using simd::kTile;

constexpr double kFloatDecades = 15;

// Calls body(lane, target).
template <class Body>
void each_target(const TileOrder &order, Index tile, Body body) {
  const Index first = tile * kTile;
  if (first + kTile <= order.size()) {
#pragma GCC unroll 16
    for (Index lane = 0; lane < kTile; ++lane) body(lane, order.at(first + lane));
  } else {
    for (Index place = first; place < order.size(); ++place) body(place - first, order.at(place));
  }
}

}  // namespace

// What the threads of one apply share. It takes the vectors in batches. Those of a large batch are
// frames in the lanes of one set of samples and values. Those of a small one have a set each, and
// share only their lookups.
template <class T>
class Stacker::Pass {
 public:
  Pass(const Stacker &stacker, const Sampler &sampler, Direction direction, Index count, Team &team)
      : pairs_(stacker.pairs_),
        design_(pairs_.design),
        loops_(simd::stack_loops<T>(pairs_.job.problem.isa())),
        team_(team),
        count_(count),
        channels_(pairs_.job.record->parts()),
        line_(design_.pitch * channels_),
        // An offset among a group's frames must fit its 32 bits.
        lanes_(design_.group * line_ * kFrames <= INT32_MAX),
        parallel_(pairs_.job.problem.thread_safe() || !stacker.cost_.calls_kernel),
        coefficients_(converted<T>(stacker.coefficients_)),
        taps_(design_.interpolation.with(coefficients_.data(), static_cast<int>(channels_))),
        transform_(sampler, loops_, direction, team),
        work_(std::max(stacker.own_evaluations(), 1.0) /
              static_cast<double>(
                  std::max<Index>(pairs_.patches.count() * pairs_.groups.count(), 1) * count)),
        staged_(design_.threads) {
    locators_.reserve(design_.threads);
    for (int i = 0; i < design_.threads; ++i) locators_.emplace_back(pairs_, sampler.placement());
  }

  // Each thread takes some patches through all the groups of a round.
  void stack(const T *in, T *out) {
    TraceLines<const T> lines(pairs_.job, in, team_);
    while (next_batch()) {
      const auto sum = frames_ > 1 ? loops_.interpolate_frames : loops_.interpolate;
      clear_values(team_, values_.data(), sets_ * set_values());
      each_round(lines, [&](Range groups) {
        each_trace(groups, [&](Index trace, Index place, int thread) {
          sample(lines, trace, place, thread);
        });
        const Index pieces = std::min(pairs_.patches.count(), kPiecesPerThread * design_.threads);
        share_out(design_.threads > 1 ? pieces : 1, parallel_, [&](Index piece, int thread) {
          const Range patches =
              share(pairs_.patches.count(), piece, design_.threads > 1 ? pieces : 1);
          for (Index slot = 0; slot < groups.size(); ++slot) {
            each_lookups(patches, groups.first + slot, thread,
                         [&](const simd::Lookups<T> &lookups, Index set, T *values) {
                           sum(taps_, lookups, &samples_[start(set, slot)], values);
                         });
          }
        });
      });
      each_value([out](const T &value, Index at) { out[at] = value; });
    }
  }

  // Each thread takes a group. If there are fewer groups, it takes a part of the patches too.
  void spread(const T *in, T *out) {
    TraceLines<T> lines(pairs_.job, out, team_);
    lines.clear(count_);
    while (next_batch()) {
      clear_values(team_, values_.data(), sets_ * set_values());
      each_value([in](T &value, Index at) { value = in[at]; });
      if (pairs_.patches.order().size() > design_.longest_sum()) recent_.reserve(samples_.size());
      each_round(lines, [&](Range groups) {
        const Index parts = parallel_ ? design_.threads / groups.size() : 1;
        share_out(parts * groups.size(), parallel_, [&](Index slot, int thread) {
          spread_group(groups.first + slot % groups.size(),
                       share(pairs_.patches.count(), slot / groups.size(), parts), slot, thread);
        });
        each_trace(groups, [&](Index trace, Index place, int thread) {
          for (Index part = 1; part < parts; ++part) {
            for (Index set = 0; set < sets_; ++set) {
              add(&samples_[start(set, part * groups.size()) + place], line_ * frames_,
                  &samples_[start(set, 0) + place]);
            }
          }
          unsample(lines, trace, place, thread);
        });
        lines.finish();
      });
    }
  }

 private:
  static constexpr Index kFrames = simd::kLineBytes / sizeof(T);
  static constexpr Index kPiecesPerThread = 8;
  static constexpr Index kTracesPerTask = 4;

  bool next_batch() {
    const Index left = count_ - batch_.last;
    if (left == 0) return false;
    frames_ = lanes_ && left >= kLeastFrames ? kFrames : 1;
    sets_ = frames_ > 1 ? 1 : std::min(left, kLeastFrames - 1);
    batch_ = {batch_.last, batch_.last + std::min(left, frames_ * sets_)};
    samples_.reserve(start(sets_, 0));
    values_.reserve(sets_ * set_values());
    for (Locator<T> &locator : locators_) locator.set_frames(frames_);
    return true;
  }

  template <class Lines, class Body>
  void each_round(Lines &lines, const Body &body) {
    const Groups &all = pairs_.groups;
    for (Index round = 0; round * design_.threads < all.count(); ++round) {
      const Range groups = piece({0, all.count()}, round, design_.threads);
      lines.start(batch_, {all.numbers(groups.first).first, all.numbers(groups.last - 1).last});
      body(groups);
    }
  }

  // Calls body(task, thread). The design may allow fewer threads than the team has.
  template <class Body>
  void share_out(Index tasks, bool parallel, const Body &body) {
    std::atomic<Index> next = 0;
    const auto take = [&](Index thread, int /*worker*/) {
      for (Index task = next++; task < tasks; task = next++) {
        team_.advance();
        body(task, static_cast<int>(thread));
      }
    };
    team_.run(std::min<Index>(design_.threads, tasks), take, parallel);
  }

  // Calls body(trace, the place of its samples in a set, thread) for the traces of a round.
  template <class Body>
  void each_trace(Range groups, const Body &body) {
    const Index step = line_ * frames_ > kGrain ? 1 : kTracesPerTask;
    const Index tasks = ceil_div(design_.group, step);
    share_out(groups.size() * tasks, true, [&](Index task, int thread) {
      const Index group = groups.first + task / tasks;
      const Range slots = piece({0, pairs_.groups.size(group)}, task % tasks, step);
      for (Index slot = slots.first; slot < slots.last; ++slot) {
        body(pairs_.groups.trace(group, slot), start(0, task / tasks) + slot * line_ * frames_,
             thread);
      }
    });
  }

  void sample(TraceLines<const T> &lines, Index trace, Index place, int thread) {
    T *first = frames_ > 1 ? staged(thread) : &samples_[place];
    for (Index v = 0; v < batch_.size(); ++v) {
      transform_.to_samples(trace, lines.line(batch_.first + v, trace), first + v * vector_step(),
                            thread);
    }
    if (frames_ == 1) return;
    std::fill(first + batch_.size() * vector_step(), first + frames_ * vector_step(), T{0});
    pairs_.job.problem.loops<T>().transpose(frames_, line_, {first, vector_step()},
                                            {&samples_[place], frames_});
  }

  void unsample(TraceLines<T> &lines, Index trace, Index place, int thread) {
    T *first = frames_ > 1 ? staged(thread) : &samples_[place];
    if (frames_ > 1) {
      pairs_.job.problem.loops<T>().transpose(line_, frames_, {&samples_[place], frames_},
                                              {first, vector_step()});
    }
    for (Index v = 0; v < batch_.size(); ++v) {
      transform_.to_values(trace, first + v * vector_step(), lines.line(batch_.first + v, trace),
                           thread);
    }
  }

  // Calls body(lookups, set, their tile's values in that set).
  template <class Body>
  void each_lookups(Range patches, Index group, int thread, const Body &body) {
    Locator<T> &locator = locators_[thread];
    Index done = 0;
    for (Index patch = patches.first; patch < patches.last; ++patch) {
      ++done;
      if (!locator.open(patch, group) && pairs_.kept.is_complete()) continue;
      const Range tiles = locator.tiles();
      for (Index tile = tiles.first; tile < tiles.last; ++tile) {
        locator.start(tile);
        while (const simd::Lookups<T> *lookups = locator.next()) {
          for (Index set = 0; set < sets_; ++set) {
            body(*lookups, set, &values_[set * set_values() + tile * kTile * channels_ * frames_]);
          }
        }
      }
      team_.advance(work_ * static_cast<double>(std::exchange(done, 0) * batch_.size()));
    }
    team_.advance(work_ * static_cast<double>(done * batch_.size()));
  }

  void spread_group(Index group, Range patches, Index slot, int thread) {
    const auto sum = frames_ > 1 ? loops_.anterpolate_frames : loops_.anterpolate;
    const Index size = pairs_.groups.size(group) * line_ * frames_;
    const Index step = ceil_div(design_.longest_sum(), design_.tiles * kTile);
    for (Index i = 0; i == 0 || i * step < patches.size(); ++i) {
      Buffer<T> &sums = i == 0 ? samples_ : recent_;
      for (Index set = 0; set < sets_; ++set) clear_values(team_, &sums[start(set, slot)], size);
      each_lookups(piece(patches, i, step), group, thread,
                   [&](const simd::Lookups<T> &lookups, Index set, const T *values) {
                     sum(taps_, lookups, values, &sums[start(set, slot)]);
                   });
      for (Index set = 0; i > 0 && set < sets_; ++set)
        add(&recent_[start(set, slot)], size, &samples_[start(set, slot)]);
    }
  }

  // Calls body(a real number among the values, its index in the caller's vectors).
  template <class Body>
  void each_value(const Body &body) {
    const TileOrder &order = pairs_.patches.order();
    const Index first = pairs_.job.problem.own_outputs(Direction::forward).first;
    const Index lane_step = frames_ > 1 ? channels_ * frames_ : 1;
    const Index channel_step = frames_ > 1 ? frames_ : kTile;
    run_ranges(team_, order.tiles(), kGrain / kTile / frames_, [&](Range tiles) {
      for (Index v = 0; v < batch_.size(); ++v) {
        for (Index tile = tiles.first; tile < tiles.last; ++tile) {
          T *values =
              &values_[(frames_ > 1 ? v : v * set_values()) + tile * kTile * channels_ * frames_];
          const Index start = (batch_.first + v) * order.size() - first;
          for (Index c = 0; c < channels_; ++c, values += channel_step) {
            each_target(order, tile, [=, channels = channels_](Index lane, Index target) {
              body(values[lane * lane_step], (start + target) * channels + c);
            });
          }
        }
      }
    });
  }

  void add(const T *from, Index n, T *to) const {
    pairs_.job.problem.loops<T>().axpy(n, 1, from, to);
  }
  // Of the samples of the group in a slot of the round.
  Index start(Index set, Index slot) const {
    return (set * design_.threads + slot) * design_.group * line_ * frames_;
  }
  Index set_values() const { return pairs_.patches.order().tiles() * kTile * channels_ * frames_; }
  // From one vector's samples of a trace to the next one's, while they are not in the lanes.
  Index vector_step() const {
    return frames_ > 1 ? round_up(line_, kFrames) | kFrames : start(1, 0);
  }
  T *staged(int thread) { return staged_[thread].reserve(frames_ * vector_step()); }

  const Pairs &pairs_;
  const Design &design_;
  const simd::StackLoops<T> &loops_;
  Team &team_;
  Index count_;
  Index channels_;
  Index line_;  // real numbers in the samples of one trace and one frame
  bool lanes_;
  bool parallel_;
  Buffer<T> coefficients_;
  simd::Taps<T> taps_;
  Sampler::Transform<T> transform_;
  double work_;  // of a patch, a group and a vector
  std::vector<Buffer<T>> staged_;
  std::vector<Locator<T>> locators_;

  Range batch_;
  Index frames_ = 1;
  Index sets_ = 1;
  Buffer<T> samples_;
  Buffer<T> recent_;  // an adjoint's sums since it last set them aside
  Buffer<T> values_;  // by tile
};

Stacker::Stacker(const Job &job, const Design &design, double tolerance, Team &team)
    : pairs_(job, design, tolerance, team),
      sampler_(job, design, tolerance),
      coefficients_(design.interpolation.coefficients()),
      cost_(design.cost) {
  const Processes &processes = job.problem.processes();
  cost_.plan_bytes += processes.most(pairs_.kept.bytes()) - design.table_bytes;
  cost_.calls_kernel = processes.most(pairs_.kept.is_complete() ? 0 : 1) > 0;
}

template <class T>
void Stacker::run_with(const Sampler &sampler, Direction direction, Index count, const T *in,
                       T *out, Team &team) const {
  if constexpr (std::is_same_v<T, float>) {
    // The product of two legs' weights may suit float, while they themselves do not.
    const auto is_extreme = [](const Leg &leg) {
      return std::abs(std::log10(leg.sample.largest_weight)) > kFloatDecades;
    };
    if (std::ranges::any_of(pairs_.job.legs, is_extreme) && pairs_.job.legs.size() == 2)
      return run_in_double(sampler, direction, count, in, out, team);
  }
  Pass<T> pass(*this, sampler, direction, count, team);
  direction == Direction::forward ? pass.stack(in, out) : pass.spread(in, out);
}

void Stacker::run_in_double(const Sampler &sampler, Direction direction, Index count,
                            const float *in, float *out, Team &team) const {
  const Job &job = pairs_.job;
  const Index traces = count * job.traces() * job.record->values() * job.record->parts();
  const Index image = count * job.problem.targets().size() * job.record->parts();
  const std::vector<double> given(in, in + (direction == Direction::forward ? traces : image));
  Buffer<double> result(traces + image - std::ssize(given));
  run_with(sampler, direction, count, given.data(), result.data(), team);
  std::transform(result.begin(), result.end(), out,
                 [](double value) { return static_cast<float>(value); });
}

template void Stacker::run_with(const Sampler &, Direction, Index, const float *, float *,
                                Team &) const;
template void Stacker::run_with(const Sampler &, Direction, Index, const double *, double *,
                                Team &) const;

class Stacker::Rereading final : public RealMethodOf<Rereading> {
 public:
  Rereading(std::shared_ptr<const Stacker> stacker, const Job &job)
      : stacker_(std::move(stacker)),
        sampler_(job, stacker_->pairs_.design, stacker_->pairs_.tolerance) {}

  template <class T>
  void run(Direction direction, Index count, const T *in, T *out, Team &team) const {
    stacker_->run_with(sampler_, direction, count, in, out, team);
  }

  int id() const override { return stacker_->id(); }
  Cost cost() const override { return stacker_->cost(); }
  double own_evaluations() const override { return stacker_->own_evaluations(); }
  std::string describe() const override { return stacker_->describe(); }

 private:
  std::shared_ptr<const Stacker> stacker_;
  Sampler sampler_;
};

MethodPtr Stacker::reading(const MethodPtr &self, std::shared_ptr<const Record> record) const {
  Job job = pairs_.job;
  job.record = std::move(record);
  return std::make_shared<const Rereading>(std::shared_ptr<const Stacker>(self, this), job);
}

double Stacker::own_evaluations() const {
  return cost_.evaluations * static_cast<double>(pairs_.patches.order().size()) /
         static_cast<double>(pairs_.job.problem.targets().size());
}

std::string Stacker::describe() const {
  const Job &job = pairs_.job;
  const Design &design = pairs_.design;
  const char *calls = design.table_budget > 0 ? "partly from tables" : "from the callbacks";
  return text("stack of ", job.traces(), job.traces() == 1 ? " trace" : " traces", " with ",
              design.intervals, " samples and ", design.interpolation.taps(), " taps, ",
              job.legs.size() == 2 ? "two legs " : "delays ",
              cost_.calls_kernel ? calls : "from tables",
              job.record->is_sampled()
                  ? ""
                  : (job.lattice.step > 0 ? ", even frequencies" : ", uneven frequencies"),
              design.carrier != 0 ? ", on a carrier" : "");
}

}  // namespace mbfio::stack
