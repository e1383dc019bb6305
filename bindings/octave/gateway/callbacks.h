// Runs the package's function handles for the library.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <exception>
#include <limits>

#include "arrays.h"

namespace gateway {

// One command, with the cell array of its plan's functions. No plan keeps a function handle, so the
// interpreter frees those like any value. Each gives a result, and the error that it has caught.
class Call {
 public:
  explicit Call(const mxArray *functions) : functions_(functions), outer_(innermost()) {
    innermost() = this;
  }
  Call(const Call &) = delete;
  Call &operator=(const Call &) = delete;
  ~Call() { innermost() = outer_; }

  // Runs body(call) for a callback. Ctrl-C is an exception that no handler in the interpreter can
  // catch, and it must not unwind the library.
  template <class Body>
  static int protect(const Body &body) noexcept {
    Call *call = innermost();
    if (call == nullptr || call->error_ || call->exception_) return 1;
    try {
      try {
        body(*call);
      } catch (const Refusal &refusal) {
        call->error_ = as_struct(refusal);
      }
    } catch (...) {
      call->exception_ = std::current_exception();
    }
    return call->error_ || call->exception_ ? 1 : 0;
  }

  // Null if the function has failed.
  Array evaluate(int function, const Array &first, const Array &second) {
    expect(function < count_of(functions_), "another function");
    std::array<mxArray *, 3> in{{mxGetCell(functions_, function), first.get(), second.get()}};
    std::array<mxArray *, 2> out{};
    mexCallMATLAB(out.size(), out.data(), second ? 3 : 2, in.data(), "feval");
    Array result(out[0]);
    Array error(out[1]);
    if (mxIsDouble(error.get())) return result;
    error_ = std::move(error);
    return nullptr;
  }

  // The error of a function, if any. An interrupt goes on from here.
  Array finish() {
    if (exception_) std::rethrow_exception(exception_);
    return std::move(error_);
  }

  bool is_young() const { return Clock::now() - start_ < std::chrono::milliseconds(50); }

 private:
  using Clock = std::chrono::steady_clock;

  // A callback may use another operator.
  static Call *&innermost() {
    thread_local Call *call = nullptr;
    return call;
  }

  const mxArray *functions_;
  Call *outer_;
  Clock::time_point start_ = Clock::now();
  Array error_;
  std::exception_ptr exception_;
};

// The user data of a kernel's callback.
struct Callback {
  int function;  // its place among the plan's functions
  int target_dim, source_dim;
  bool complex;
};

// A cell array with a column, or a row, for each coordinate.
template <class T>
Array components(const T *points, int64_t count, int dim, bool as_rows) {
  Array cells(mxCreateCellMatrix(1, dim));
  for (int k = 0; k < dim; ++k) {
    Array component = matrix<double>(as_rows ? 1 : count, as_rows ? count : 1, false);
    std::copy_n(points + k * count, count, values_of<double>(component));
    mxSetCell(cells.get(), k, component.release());
  }
  return cells;
}

// Broadcasts a matrix to nx by nxi, and stores it by rows. A complex phase becomes NaN, which the
// library refuses unless the amplitude is 0: the root of a negative number is complex here.
inline void store_block(const mxArray *result, int64_t nx, int64_t nxi, bool complex, double *out) {
  const int64_t rows = mxGetM(result);
  const int64_t columns = mxGetN(result);
  expect(is_dense(result) && mxIsDouble(result) && (rows == 1 || rows == nx) &&
             (columns == 1 || columns == nxi),
         "a block of doubles");
  const int parts = mxIsComplex(result) ? 2 : 1;
  const int64_t row_step = rows > 1 ? parts : 0;
  const int64_t column_step = columns > 1 ? parts * rows : 0;
  const auto *values = static_cast<const double *>(mxGetData(result));
  // So many columns stay in the cache from one row to the next.
  constexpr int64_t kStrip = 16;
  for (int64_t first = 0; first < nxi; first += kStrip) {
    for (int64_t i = 0; i < nx; ++i) {
      for (int64_t j = first; j < std::min(first + kStrip, nxi); ++j) {
        const double *value = values + i * row_step + j * column_step;
        const double imaginary = parts == 2 ? value[1] : 0;
        if (complex) {
          out[2 * (i * nxi + j)] = value[0];
          out[2 * (i * nxi + j) + 1] = imaginary;
        } else {
          out[i * nxi + j] = imaginary == 0 ? value[0] : std::numeric_limits<double>::quiet_NaN();
        }
      }
    }
  }
}

// T is double for coordinates, and int64_t for flat indices.
template <class T>
int on_block(void *user, int64_t nx, const T *x, int64_t nxi, const T *xi, double *out) {
  const Callback &callback = *static_cast<const Callback *>(user);
  return Call::protect([&](Call &call) {
    const Array result =
        call.evaluate(callback.function, components(x, nx, callback.target_dim, false),
                      components(xi, nxi, callback.source_dim, true));
    if (result) store_block(result.get(), nx, nxi, callback.complex, out);
  });
}

// The first of a plan's functions takes the progress. Without one of the user's, it only lets the
// interpreter see Ctrl-C, which a short call can do without.
template <bool IsShown>
int on_progress(void * /*user*/, double fraction) {
  return Call::protect([&](Call &call) {
    if (IsShown || !call.is_young())
      call.evaluate(0, Array(mxCreateDoubleScalar(fraction)), nullptr);
  });
}

}  // namespace gateway
