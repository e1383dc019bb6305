#include "gradient/pair_reader.h"

#include "gradient/moved_function.h"

namespace mbfio::gradient {
namespace {

using simd::kTile;

// A gradient has room for this, where no stack keeps the tolerance itself.
constexpr double kLooserTolerance = 3;
// Tables need no callbacks, so their patches are as large as the readings' room in the cache.
constexpr Index kTabulatedPairs = 1 << 16;
constexpr double kFloatDecades = 7;  // of a leg's weights

// A leg whose weight is 0 wherever its delay is missing. A plan hides those delays by weights,
// which a reading without one leg's weights cannot rely on.
class MaskedLeg final : public Values {
 public:
  MaskedLeg(const DelayForm::Leg &leg, const Kernel &kernel, bool weighted)
      : problem_(leg.problem),
        delays_(leg.problem, leg.delays ? Callback{.values = leg.delays} : kernel.phase),
        weighted_(weighted && leg.problem.has_amplitude()) {}

  bool by_index() const override { return problem_.indexed(); }
  void fill(const Sites &x, const Sites &stations, int width, double *out) const override {
    Buffer<double> delays(x.count * stations.count);
    delays_.fill(x, stations, delays.data());
    auto *weights = reinterpret_cast<Complex *>(out);
    if (width == 2 && weighted_) problem_.amplitude(x, stations, weights);
    for (Index i = 0; i < delays.size(); ++i) {
      const bool missing = std::isnan(delays[i]);
      if (width == 1) out[i] = missing ? 0 : delays[i];
      if (width == 2 && (missing || !weighted_)) weights[i] = missing ? 0 : 1;
    }
  }

 private:
  Problem problem_;
  MovedFunction<double> delays_;
  bool weighted_;
};

Request request_for(const Options &options) {
  Request request;
  request.tolerance = options.tolerance;
  request.memory_limit = options.memory_limit;
  request.table_limit = 0;
  request.threads = options.threads;
  return request;
}

stack::Job job_for(const Problem &problem, const Options &options) {
  const Task task{problem, request_for(options), {}, {}};
  return stack::Job::declared(task);
}

stack::Job reading(stack::Job job, bool slopes) {
  if (slopes) job.record = Record::of_slopes(job.record);
  return job;
}

}  // namespace

template <class T>
class PairReader::Pass {
 public:
  Pass(const PairReader &reader, const Batch<T> &batch, const Sink<T> &sink, Team &team)
      : reader_(reader),
        pairs_(reader.pairs_),
        design_(pairs_.design),
        batch_(batch),
        sink_(sink),
        team_(team),
        loops_(simd::stack_loops<T>(pairs_.job.problem.isa())),
        channels_(pairs_.job.record->parts()),
        line_(design_.pitch * channels_),
        coefficients_(stack::converted<T>(reader.coefficients_)),
        taps_(design_.interpolation.with(coefficients_.data(), static_cast<int>(channels_))),
        transform_(reader.sampler_, loops_, Direction::forward, team),
        samples_(batch.count * design_.group * line_),
        cotangents_(batch.count * reader.order().tiles() * channels_ * kTile, 0),
        imaginary_(!reader.reads_slopes_ && channels_ == 2) {
    workers_.reserve(design_.threads);
    for (int i = 0; i < design_.threads; ++i)
      workers_.push_back({{pairs_, reader.sampler_.placement()}});
  }

  void run() {
    order_cotangents();
    const Index pieces = std::min(kPieces, pairs_.patches.count());
    const bool parallel =
        sink_.parallel && (pairs_.job.problem.thread_safe() || !design_.cost.calls_kernel);
    for (group_ = 0; group_ < pairs_.groups.count(); ++group_) {
      list_stations();
      share_out(pairs_.groups.size(group_), true,
                [&](Index slot, int thread) { sample(slot, thread); });
      share_out(pieces, parallel, [&](Index piece, int thread) {
        const Range patches = share(pairs_.patches.count(), piece, pieces);
        for (Index patch = patches.first; patch < patches.last; ++patch)
          read_patch(piece, patch, workers_[thread]);
      });
      for (int leg = 0; leg < 2 && sink_.finish; ++leg) {
        if (reader_.legs_[leg]) sink_.finish(leg, stations_[leg]);
      }
    }
  }

 private:
  struct Worker {
    stack::Locator<T> locator;
    std::array<std::vector<T>, 2> sums{};  // of each leg; the imaginary parts follow the real ones
    std::array<std::vector<char>, 2> live{};
  };

  // Calls body(task, thread), in order if it is not parallel.
  template <class Body>
  void share_out(Index tasks, bool parallel, const Body &body) {
    const Index threads = parallel ? std::min<Index>(design_.threads, tasks) : 1;
    const auto take = [&](Index thread, int /*worker*/) {
      for (Index task = thread; task < tasks; task += threads) body(task, static_cast<int>(thread));
    };
    team_.run(threads, take, parallel);
  }

  T *cotangents(Index vector, Index tile) {
    return &cotangents_[(vector * reader_.order().tiles() + tile) * channels_ * kTile];
  }

  void order_cotangents() {
    const TileOrder &order = reader_.order();
    for (Index v = 0; v < batch_.count; ++v) {
      for (Index place = 0; place < order.size(); ++place) {
        const T *from = batch_.cotangents + (v * order.size() + order.at(place)) * channels_;
        T *to = cotangents(v, place / kTile) + place % kTile;
        for (Index c = 0; c < channels_; ++c) to[c * kTile] = from[c];
        team_.poll(place);
      }
    }
  }

  void list_stations() {
    if (pairs_.job.legs.size() == 1) {
      stations_[0] = stack::indices_in(pairs_.groups.numbers(group_));
      rows_[0] = all_indices(std::ssize(stations_[0]));
      return;
    }
    const stack::PairedGroup &paired = pairs_.groups.paired(group_);
    stations_ = paired.stations;
    rows_ = {};
    for (const simd::Pairing &pairing : paired.pairings) {
      rows_[0].push_back(pairing.first);
      rows_[1].push_back(pairing.second - std::ssize(stations_[0]));
    }
  }

  void sample(Index slot, int thread) {
    const T *inputs = reader_.reads_slopes_ ? batch_.for_slopes : batch_.inputs;
    const Index trace = pairs_.groups.trace(group_, slot);
    const Index length = pairs_.job.record->values() * channels_;
    for (Index v = 0; v < batch_.count; ++v) {
      transform_.to_samples(trace, inputs + (v * pairs_.job.traces() + trace) * length,
                            &samples_[(v * design_.group + slot) * line_], thread);
    }
    team_.advance();
  }

  void read_patch(Index piece, Index patch, Worker &worker) {
    const Range tiles = pairs_.patches.tiles(patch);
    const Index width = tiles.size() * kTile;
    team_.advance(static_cast<double>(width * pairs_.groups.size(group_) * batch_.count));
    if (!worker.locator.open(patch, group_)) return;
    for (int leg = 0; leg < 2; ++leg) {
      const Index rows = reader_.legs_[leg] ? std::ssize(stations_[leg]) : 0;
      worker.sums[leg].assign(rows * Readings<T>::pitch(width) * (imaginary_ ? 2 : 1), 0);
      worker.live[leg].assign(rows, 0);
    }
    for (Index tile = tiles.first; tile < tiles.last; ++tile) {
      worker.locator.start(tile);
      while (const simd::Lookups<T> *lookups = worker.locator.next()) {
        for (Index slice = 0; slice < lookups->count; ++slice)
          read_slice(*lookups, slice * kTile, tiles, tile, worker);
      }
    }
    for (int leg = 0; leg < 2; ++leg) {
      Indices live;
      for (Index row = 0; row < std::ssize(worker.live[leg]); ++row) {
        if (worker.live[leg][row] != 0) live.push_back(row);
      }
      if (live.empty()) continue;
      const std::vector<T> &sums = worker.sums[leg];
      sink_.take({leg, piece, tiles, stations_[leg], live, sums.data(),
                  imaginary_ ? sums.data() + sums.size() / 2 : nullptr});
    }
  }

  void read_slice(const simd::Lookups<T> &lookups, Index entry, Range tiles, Index tile,
                  Worker &worker) {
    const simd::Weights<T> &weights = lookups.weights;
    const simd::Lookups<T> one{1,
                               lookups.offsets + entry,
                               lookups.fractions + entry,
                               {weights.re + entry, weights.im + entry, weights.parts}};
    std::array<T, kTile> re{};
    std::array<T, kTile> im{};
    for (Index v = 0; v < batch_.count; ++v) {
      alignas(simd::kLineBytes) std::array<T, std::size_t{2} * kTile> value{};
      loops_.interpolate(taps_, one, &samples_[v * design_.group * line_], value.data());
      const T *given = cotangents(v, tile);
      for (int i = 0; i < kTile; ++i) re[i] += given[i] * value[i];
      for (int i = 0; channels_ == 2 && i < kTile; ++i)
        re[i] += given[kTile + i] * value[kTile + i];
      for (int i = 0; imaginary_ && i < kTile; ++i)
        im[i] += given[i] * value[kTile + i] - given[kTile + i] * value[i];
    }
    // An offset lies among the samples of its trace.
    const std::uint32_t slot = one.offsets[0] / static_cast<std::uint32_t>(line_);
    for (int leg = 0; leg < 2; ++leg) {
      if (!reader_.legs_[leg]) continue;
      const Index row = rows_[leg][slot];
      worker.live[leg][row] = 1;
      std::vector<T> &sums = worker.sums[leg];
      T *to = &sums[row * Readings<T>::pitch(tiles.size() * kTile) + (tile - tiles.first) * kTile];
      for (int i = 0; i < kTile; ++i) to[i] += re[i];
      for (int i = 0; imaginary_ && i < kTile; ++i) to[sums.size() / 2 + i] += im[i];
    }
  }

  const PairReader &reader_;
  const stack::Pairs &pairs_;
  const stack::Design &design_;
  const Batch<T> &batch_;
  const Sink<T> &sink_;
  Team &team_;
  const simd::StackLoops<T> &loops_;
  Index channels_;
  Index line_;  // real numbers in the samples of one trace
  Buffer<T> coefficients_;
  simd::Taps<T> taps_;
  stack::Sampler::Transform<T> transform_;
  Buffer<T> samples_;     // [vector][slot of a trace in the group]
  Buffer<T> cotangents_;  // [vector][tile][channel][lane]
  bool imaginary_;
  std::vector<Worker> workers_;

  Index group_ = 0;
  std::array<Indices, 2> stations_;
  std::array<Indices, 2> rows_;  // for each slot, the place of its station among those
};

PairReader::PairReader(const stack::Job &job, const stack::Design &design, double tolerance,
                       bool slopes, std::array<bool, 2> legs, Team &team)
    : pairs_(job, design, tolerance, team),
      sampler_(reading(job, slopes), design, tolerance),
      coefficients_(design.interpolation.coefficients()),
      reads_slopes_(slopes),
      legs_(legs) {}

std::unique_ptr<const PairReader> PairReader::create(stack::Job job, bool slopes,
                                                     std::array<bool, 2> legs,
                                                     const Options &options, Team &team) {
  Request request = request_for(options);
  if (job.needs_times) job.read_times(request.tolerance, team);
  std::optional<stack::Design> design = choose_design(job, request);
  if (!design) {
    request.tolerance *= kLooserTolerance;
    design = choose_design(job, request);
  }
  if (!design) return nullptr;
  require_fit(job.problem, *design, request);
  if (std::ranges::all_of(job.legs, &stack::Leg::is_tabulated)) {
    design->tiles = std::max(design->tiles, kTabulatedPairs / kTile / design->group);
  }
  return std::unique_ptr<const PairReader>(
      new PairReader(job, *design, request.tolerance, slopes, legs, team));
}

std::unique_ptr<const PairReader> PairReader::of_slopes(const Problem &problem,
                                                        std::array<bool, 2> legs,
                                                        const Options &options, Team &team) {
  return create(job_for(problem, options), true, legs, options, team);
}

std::unique_ptr<const PairReader> PairReader::of_values(const Problem &problem,
                                                        std::span<const Kernel> kernels, int leg,
                                                        const Options &options, Team &team) {
  stack::Job job = job_for(problem, options);
  for (int k = 0; k < std::ssize(job.legs); ++k) {
    stack::Leg &own = job.legs[k];
    if (own.delays && own.delays->is_ordinary()) {
      if (k == leg) own.problem = own.problem.without_amplitude();
    } else {
      const Callback both{.values = std::make_shared<const MaskedLeg>(own, kernels[k], k != leg)};
      const Problem &given = own.problem;
      own.problem = Problem(given.targets(), given.sources(),
                            {both, both, given.thread_safe(), given.callback_cost()}, given.isa())
                        .with_record(problem.shared_record(), job.legs.size() == 2);
      own.delays = own.weights = nullptr;
    }
    if (k != leg) continue;
    own.weights = nullptr;
    own.sample.largest_weight = 1;
  }
  return create(std::move(job), false, {leg == 0, leg == 1}, options, team);
}

bool PairReader::single_enough() const {
  return std::ranges::all_of(pairs_.job.legs, [](const stack::Leg &leg) {
    return std::abs(std::log10(leg.sample.largest_weight)) <= kFloatDecades;
  });
}

template <class T>
void PairReader::read(const Batch<T> &batch, const Sink<T> &sink, Team &team) const {
  Pass<T>(*this, batch, sink, team).run();
}

template void PairReader::read(const Batch<float> &, const Sink<float> &, Team &) const;
template void PairReader::read(const Batch<double> &, const Sink<double> &, Team &) const;

}  // namespace mbfio::gradient
