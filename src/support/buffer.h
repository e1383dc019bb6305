#pragma once

#include <algorithm>
#include <memory>
#include <new>
#include <utility>

#include "support/platform/huge_pages.h"
#include "support/types.h"

namespace mbfio {

// An uninitialised array on a cache line. Its tail is padded, because some OpenBLAS kernels read
// past the end of their arguments.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size) : data_(allocate(size)), size_(size) {}
  Buffer(Index size, T value) : Buffer(size) { std::fill_n(data(), size, value); }
  Buffer(Buffer &&other) noexcept
      : data_(std::move(other.data_)), size_(std::exchange(other.size_, 0)) {}
  Buffer &operator=(Buffer &&other) noexcept {
    data_ = std::move(other.data_);
    size_ = std::exchange(other.size_, 0);
    return *this;
  }

  // Makes room for `size` values and returns them; earlier contents may be lost.
  T *reserve(Index size) {
    if (size > size_) *this = Buffer(size);
    return data();
  }

  T *data() { return data_.get(); }
  const T *data() const { return data_.get(); }
  T *begin() { return data(); }
  T *end() { return data() + size_; }
  const T *begin() const { return data(); }
  const T *end() const { return data() + size_; }
  T &operator[](Index i) { return data()[i]; }
  const T &operator[](Index i) const { return data()[i]; }
  Index size() const { return size_; }
  double bytes() const { return static_cast<double>(size_) * sizeof(T); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  static constexpr std::size_t kPadding = 256;

  struct Release {
    void operator()(T *data) const { ::operator delete(data, kAlignment); }
  };

  static T *allocate(Index size) {
    if (size < 0 || size > (Index{1} << 60) / Index{sizeof(T)}) throw std::bad_alloc();
    void *data = ::operator new(size * sizeof(T) + kPadding, kAlignment);
    prefer_huge_pages(data, size * sizeof(T));
    return static_cast<T *>(data);
  }

  std::unique_ptr<T, Release> data_;
  Index size_ = 0;
};

}  // namespace mbfio
