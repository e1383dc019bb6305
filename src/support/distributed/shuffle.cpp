#include "support/distributed/shuffle.h"

#include "support/buffer.h"

namespace mbfio {

template <class Value>
Processes::Messages Shuffle::messages(const Indices &counts, const Value *values) {
  Processes::Messages list;
  for (int peer = 0; peer < std::ssize(counts); values += counts[peer++]) {
    list.emplace_back(peer, values, counts[peer]);
  }
  return list;
}

Shuffle::Shuffle(const Processes &processes, const Owners &owners, const Indices &wanted)
    : processes_(processes), wanted_(std::ssize(wanted)), served_counts_(processes.size()) {
  for (int peer = 0; peer < processes.size(); ++peer) {
    wanted_counts_.push_back(std::ranges::lower_bound(wanted, owners.of(peer).last) -
                             std::ranges::lower_bound(wanted, owners.of(peer).first));
  }
  const Indices ones(processes.size(), 1);
  processes.exchange(messages(ones, wanted_counts_.data()), messages(ones, served_counts_.data()));
  served_.resize(std::reduce(served_counts_.begin(), served_counts_.end()));
  processes.exchange(messages(wanted_counts_, wanted.data()),
                     messages(served_counts_, served_.data()));
  const Index first = owners.of(processes.self()).first;
  for (Index &point : served_) point -= first;
}

template <class T>
void Shuffle::fetch(const std::complex<T> *own, std::complex<T> *wanted) const {
  Buffer<std::complex<T>> packed(served());
  for (Index i = 0; i < served(); ++i) packed[i] = own[served_[i]];
  processes_.exchange(messages(served_counts_, packed.data()), messages(wanted_counts_, wanted));
}

template <class T>
void Shuffle::add_back(const std::complex<T> *wanted, std::complex<T> *own) const {
  Buffer<std::complex<T>> packed(served());
  processes_.exchange(messages(wanted_counts_, wanted), messages(served_counts_, packed.data()));
  for (Index i = 0; i < served(); ++i) own[served_[i]] += packed[i];
}

template void Shuffle::fetch(const std::complex<float> *, std::complex<float> *) const;
template void Shuffle::fetch(const Complex *, Complex *) const;
template void Shuffle::add_back(const std::complex<float> *, std::complex<float> *) const;
template void Shuffle::add_back(const Complex *, Complex *) const;

}  // namespace mbfio
