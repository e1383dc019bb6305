#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <numeric>
#include <span>
#include <string_view>
#include <vector>

#include "support/indices.h"

namespace mbfio {

// The processes that share a plan; this base class is one process alone. Everything but self() and
// size() is collective, and is called from the calling thread only. Once a process has failed, the
// next collective throws on all the others, so processes may fail anywhere. They must not otherwise
// take different paths: a decision rests on values that are the same on all of them.
class Processes {
 public:
  struct Message {
    template <class Value>
    Message(int with, const Value *values, Index count)
        : peer(with), data(const_cast<Value *>(values)), bytes(count * Index{sizeof(Value)}) {}

    int peer;
    void *data;
    Index bytes;
  };
  using Messages = std::vector<Message>;

  Processes() = default;
  Processes(const Processes &) = delete;
  Processes &operator=(const Processes &) = delete;
  virtual ~Processes() = default;

  virtual int self() const { return 0; }
  virtual int size() const { return 1; }
  bool alone() const { return size() == 1; }

  // Messages from one process to another, or to itself, pair up in order. Empty ones may be left
  // out.
  virtual void exchange(const Messages &sends, const Messages &receives) const;

  // Every process's values in process order; all give equally many.
  template <class Value>
  std::vector<Value> gathered(std::span<const Value> own) const {
    std::vector<Value> all(own.size() * size());
    gather(own.data(), static_cast<Index>(own.size_bytes()), all.data());
    return all;
  }
  template <class Value>
  std::vector<Value> each(const Value &own) const {
    return gathered(std::span(&own, 1));
  }
  // The same for any numbers of values.
  template <class Value>
  std::vector<Value> joined(std::vector<Value> own) const;

  template <class Value>
  Value least(Value own) const {
    return std::ranges::min(each(own));
  }
  template <class Value>
  Value most(Value own) const {
    return std::ranges::max(each(own));
  }
  // In process order, so that all processes get the same bits.
  template <class Value>
  void add_up(std::span<Value> values) const {
    const std::vector<Value> all = gathered<Value>(values);
    for (std::size_t i = 0; i < all.size(); ++i) {
      Value &sum = values[i % values.size()];
      sum = i < values.size() ? all[i] : sum + all[i];
    }
  }
  double total(double own) const {
    add_up(std::span(&own, 1));
    return own;
  }

  // Fails unless all processes hold the same bytes. The message says that they differ in `what`.
  void require_same(std::string_view bytes, const char *what, const char *remedy) const;
  // The same, for something that planning has arrived at.
  void require_same_plan(std::string_view bytes) const;

 private:
  virtual void gather(const void *own, Index bytes, void *all) const;
};

template <class Value>
std::vector<Value> Processes::joined(std::vector<Value> own) const {
  if (alone()) return own;
  const Indices counts = each<Index>(std::ssize(own));
  std::vector<Value> all(std::reduce(counts.begin(), counts.end()));
  Messages sends;
  Messages receives;
  Index first = 0;
  for (int peer = 0; peer < size(); first += counts[peer++]) {
    sends.emplace_back(peer, own.data(), std::ssize(own));
    receives.emplace_back(peer, all.data() + first, counts[peer]);
  }
  exchange(sends, receives);
  return all;
}

// Which consecutive points of one side each process owns. Copies are cheap.
class Owners {
 public:
  explicit Owners(const Indices &counts);

  Range of(int process) const { return {(*starts_)[process], (*starts_)[process + 1]}; }
  // The most points that one process owns.
  Index most() const { return most_; }

 private:
  std::shared_ptr<const Indices> starts_;
  Index most_;
};

}  // namespace mbfio
