// The interpreter's arrays, as the library takes and gives them.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "mbfio.h"
#include "mex.h"

#if !MX_HAS_INTERLEAVED_COMPLEX
#error "Compile with -R2018a, so that complex arrays have the library's layout"
#endif

namespace gateway {

// Ends a command. The package words it for the user, and raises it.
struct Refusal {
  int status;
  std::string message;
};

inline void check(int status) {
  if (status != MBFIO_OK) throw Refusal{status, mbfio_last_error()};
}

// The package checks the user's arguments, so this only guards the gateway's own reads.
inline void expect(bool holds, const char *what) {
  if (!holds) throw Refusal{MBFIO_ERROR_INTERNAL, std::string("the gateway expected ") + what};
}

// The interpreter would only free an array when the command ends, after thousands of callbacks.
struct DestroyArray {
  void operator()(mxArray *array) const { mxDestroyArray(array); }
};
using Array = std::unique_ptr<mxArray, DestroyArray>;

inline Array as_struct(const Refusal &refusal) {
  std::array<const char *, 2> names{{"status", "message"}};
  Array failure(mxCreateStructMatrix(1, 1, names.size(), names.data()));
  mxSetField(failure.get(), 0, "status", mxCreateString(mbfio_status_name(refusal.status)));
  mxSetField(failure.get(), 0, "message", mxCreateString(refusal.message.c_str()));
  return failure;
}

inline int64_t count_of(const mxArray *array) { return mxGetNumberOfElements(array); }

inline const mxArray *field(const mxArray *record, const char *name) {
  const mxArray *value = mxIsStruct(record) ? mxGetField(record, 0, name) : nullptr;
  expect(value != nullptr, name);
  return value;
}

inline bool has(const mxArray *record, const char *name) { return !mxIsEmpty(field(record, name)); }

inline double number(const mxArray *record, const char *name) {
  expect(count_of(field(record, name)) == 1, name);
  return mxGetScalar(field(record, name));
}

inline std::string text(const mxArray *array) {
  std::string letters(count_of(array) + 1, '\0');
  expect(mxIsChar(array) && mxGetString(array, &letters[0], letters.size()) == 0, "text");
  letters.pop_back();
  return letters;
}

inline bool is_dense(const mxArray *array) {
  return (mxIsDouble(array) || mxIsSingle(array)) && !mxIsSparse(array);
}

inline const double *doubles(const mxArray *array) {
  expect(is_dense(array) && mxIsDouble(array) && !mxIsComplex(array), "real doubles");
  return static_cast<const double *>(mxGetData(array));
}

inline std::vector<int64_t> integers(const mxArray *array) {
  const double *values = doubles(array);
  return std::vector<int64_t>(values, values + count_of(array));
}

// An array's values as a plan's vectors of some size. Only real data for a complex plan is copied.
template <class T>
class Vectors {
 public:
  Vectors(const mxArray *array, int64_t size, bool complex) : count_(count_of(array) / size) {
    expect(is_dense(array) && mxIsSingle(array) == (sizeof(T) == sizeof(float)) &&
               (complex || !mxIsComplex(array)) && count_ * size == count_of(array),
           "whole vectors of the plan's type");
    values_ = static_cast<const T *>(mxGetData(array));
    if (complex && !mxIsComplex(array)) widened_.assign(values_, values_ + count_ * size);
  }

  int64_t count() const { return count_; }
  const T *data() const {
    return widened_.empty() ? values_ : reinterpret_cast<const T *>(widened_.data());
  }

 private:
  int64_t count_;
  const T *values_;
  std::vector<std::complex<T>> widened_;
};

// A matrix whose values are not set. Octave 7 allocates only half of an interleaved complex array,
// so the values get their memory here.
template <class T>
Array matrix(int64_t rows, int64_t columns, bool complex) {
  Array array(mxCreateNumericMatrix(0, 0,
                                    sizeof(T) == sizeof(float) ? mxSINGLE_CLASS : mxDOUBLE_CLASS,
                                    complex ? mxCOMPLEX : mxREAL));
  if (rows * columns > 0) {
    void *values = mxMalloc(rows * columns * (complex ? 2 : 1) * sizeof(T));
    mxFree(mxGetData(array.get()));
    mxSetData(array.get(), values);
  }
  mxSetM(array.get(), rows);
  mxSetN(array.get(), columns);
  return array;
}

template <class T>
T *values_of(const Array &array) {
  return static_cast<T *>(mxGetData(array.get()));
}

}  // namespace gateway
