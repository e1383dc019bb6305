#pragma once

// The traces in a batch of vectors, each as one line of consecutive values. They are the vectors'
// own, unless a trace's frequencies lie apart or belong to several processes. A round's traces are
// then gathered in a buffer.

#include "methods/stack/job.h"
#include "support/distributed/shuffle.h"
#include "support/ranges.h"

namespace mbfio::stack {

// T is const for an input.
template <class T>
class TraceLines {
 public:
  TraceLines(const Job &job, T *vectors, Team &team)
      : problem_(job.problem),
        layout_(job.layout),
        parts_(job.record->parts()),
        gathers_(!problem_.processes().alone() || layout_.stride > 1),
        size_(problem_.processes().alone() ? layout_.traces * layout_.frequencies
                                           : problem_.own_inputs(Direction::forward).size()),
        vectors_(vectors),
        team_(team) {}

  // An output's, before the first round.
  void clear(Index count) {
    if (gathers_) clear_values(team_, vectors_, count * size_ * parts_);
  }

  // Starts a round. It is collective, as is finish().
  void start(Range vectors, Range traces) {
    if (!gathers_) return;
    batch_ = vectors;
    round_ = traces;
    lines_.reserve(vectors.size() * traces.size() * layout_.frequencies);
    if constexpr (std::is_const_v<T>) {
      each_vector([&](const Shuffle *shuffle, Vector *vector, Value *lines) {
        if (shuffle == nullptr)
          return each_source([&](Index source, Index at) { lines[at] = vector[source]; });
        shuffle->fetch(vector, ascending_.data());
        each_source(
            [&, i = Index{0}](Index /*source*/, Index at) mutable { lines[at] = ascending_[i++]; });
      });
    }
  }

  T *line(Index vector, Index trace) {
    if (!gathers_) return vectors_ + (vector * size_ + trace * layout_.frequencies) * parts_;
    return reinterpret_cast<T *>(
        &lines_[((vector - batch_.first) * round_.size() + trace - round_.first) *
                layout_.frequencies]);
  }

  // Ends an output's round.
  void finish() {
    if (!gathers_) return;
    each_vector([&](const Shuffle *shuffle, Vector *vector, const Value *lines) {
      if (shuffle == nullptr)
        return each_source([&](Index source, Index at) { vector[source] += lines[at]; });
      each_source(
          [&, i = Index{0}](Index /*source*/, Index at) mutable { ascending_[i++] = lines[at]; });
      shuffle->add_back(ascending_.data(), vector);
    });
  }

 private:
  using Value = std::complex<std::remove_const_t<T>>;
  using Vector = std::conditional_t<std::is_const_v<T>, const Value, Value>;

  // Calls body(the exchange between the processes or null, a vector, its lines).
  template <class Body>
  void each_vector(const Body &body) {
    const Index values = round_.size() * layout_.frequencies;
    std::optional<Shuffle> shuffle;
    if (!problem_.processes().alone()) {
      Indices wanted;
      wanted.reserve(values);
      each_source([&](Index source, Index /*at*/) { wanted.push_back(source); });
      ascending_.reserve(values);
      shuffle.emplace(problem_.processes(), problem_.input_owners(Direction::forward), wanted);
    }
    for (Index v = 0; v < batch_.size(); ++v) {
      body(shuffle ? &*shuffle : nullptr,
           reinterpret_cast<Vector *>(vectors_) + (batch_.first + v) * size_, &lines_[v * values]);
    }
  }

  // Calls body(source, its place among a vector's lines) by ascending source.
  template <class Body>
  void each_source(Body body) const {
    for (Index first = round_.first; first < round_.last;) {
      const Index count = std::min(layout_.stride - first % layout_.stride, round_.last - first);
      const Index source = layout_.source(first, 0);
      const Index at = (first - round_.first) * layout_.frequencies;
      for (Index k = 0; k < layout_.frequencies; ++k) {
        team_.poll(k + 1);
        for (Index j = 0; j < count; ++j) {
          body(source + k * layout_.stride + j, at + j * layout_.frequencies + k);
        }
      }
      first += count;
    }
  }

  const Problem &problem_;
  const TraceLayout &layout_;
  Index parts_;
  bool gathers_;
  Index size_;  // of a vector
  T *vectors_;
  Team &team_;
  Range batch_;
  Range round_;
  Buffer<Value> lines_;
  Buffer<Value> ascending_;
};

}  // namespace mbfio::stack
