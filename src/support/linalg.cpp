#include "support/linalg.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>

#define LAPACK_COMPLEX_CPP
#define HAVE_LAPACK_CONFIG_H
#include <cblas.h>
#include <lapacke.h>

#include "support/error.h"
#include "support/platform/blas_gate.h"

namespace mbfio::linalg {
namespace {

// Arguments are checked here, because the libraries print when they refuse one.
void require(bool condition, const char *routine, const char *problem) {
  if (!condition) fail(MBFIO_ERROR_INTERNAL, routine, ": ", problem);
}

void require_sound(bool condition, const char *routine, const char *problem) {
  if (!condition) throw Breakdown(text(routine, ": ", problem));
}

int narrow(Index size) {
  require(size <= std::numeric_limits<int>::max(), "BLAS", "a size does not fit 32 bits");
  return static_cast<int>(size);
}

CBLAS_TRANSPOSE transposition(Form form) {
  if (form == Form::plain) return CblasNoTrans;
  return form == Form::transposed ? CblasTrans : CblasConjTrans;
}

// A square matrix for LAPACK, which reads it as its transpose. The spare rows are for zgemv, which
// reads a whole stride past the end of a strided vector.
class Workspace {
 public:
  explicit Workspace(Index n) : n_(n), values_((n + 2) * n, Complex{}) {}

  // LAPACK takes Inf and NaN without complaint, and returns garbage or never returns.
  Workspace(const Matrix &a, const char *routine) : Workspace(a.rows()) {
    const auto finite = [](Complex z) { return std::isfinite(square(z)); };
    require(a.rows() == a.columns(), routine, "the matrix is not square");
    require_sound(std::all_of(a.data(), a.data() + a.size(), finite), routine,
                  "an entry is not finite");
    std::copy_n(a.data(), a.size(), data());
  }

  Complex *data() { return values_.data(); }

  Matrix matrix() const {
    Matrix result(n_, n_);
    std::copy_n(values_.data(), result.size(), result.data());
    return result;
  }

 private:
  Index n_;
  Buffer<Complex> values_;
};

}  // namespace

Matrix transposed(const Matrix &a) {
  Matrix result(a.columns(), a.rows());
  constexpr Index kRowsInCache = 16;
  for (Index first = 0; first < a.rows(); first += kRowsInCache) {
    for (Index j = 0; j < a.columns(); ++j) {
      for (Index i = first; i < std::min(first + kRowsInCache, a.rows()); ++i)
        result(j, i) = a(i, j);
    }
  }
  return result;
}

void add_product(double factor, Operand a, Operand b, Matrix &c) {
  require(a.rows() == c.rows() && a.columns() == b.rows() && b.columns() == c.columns(), "zgemm",
          "the shapes do not match");
  if (c.size() == 0 || a.columns() == 0) return;
  const Complex alpha = factor;
  const Complex one = 1;
  const auto inside = enter_blas();
  cblas_zgemm(CblasRowMajor, transposition(a.form), transposition(b.form), narrow(c.rows()),
              narrow(c.columns()), narrow(a.columns()), &alpha, a.matrix.data(),
              narrow(a.matrix.columns()), b.matrix.data(), narrow(b.matrix.columns()), &one,
              c.data(), narrow(c.columns()));
}

Matrix product(Operand a, Operand b) {
  Matrix c(a.rows(), b.columns());
  add_product(1, a, b, c);
  return c;
}

void add_lower_gram(const Matrix &a, Index first, Matrix &gram) {
  require(gram.rows() == a.rows() && gram.columns() == a.rows() && first < a.rows(), "zherk",
          "the shapes do not match");
  const int rows = narrow(a.rows() - first);
  const int n = narrow(a.columns());
  const int stride = narrow(a.rows());
  const Complex one = 1;
  const auto inside = enter_blas();
  cblas_zherk(CblasRowMajor, CblasLower, CblasNoTrans, rows, n, 1, &a(first, 0), n, 1,
              &gram(first, first), stride);
  if (first == 0) return;
  cblas_zgemm(CblasRowMajor, CblasNoTrans, CblasConjTrans, rows, narrow(first), n, &one,
              &a(first, 0), n, a.data(), n, &one, &gram(first, 0), stride);
}

void solve_lower(const Matrix &lower, Matrix &b) {
  require(lower.rows() == b.rows() && lower.columns() == b.rows(), "ztrsm",
          "the shapes do not match");
  if (b.size() == 0) return;
  const Complex one = 1;
  const auto inside = enter_blas();
  cblas_ztrsm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, narrow(b.rows()),
              narrow(b.columns()), &one, lower.data(), narrow(b.rows()), b.data(),
              narrow(b.columns()));
}

Matrix cholesky(const Matrix &a) {
  Workspace factor(a, "zpotrf");
  const int n = narrow(a.rows());
  if (n == 0) return {};
  const auto inside = enter_blas();
  require_sound(LAPACKE_zpotrf_work(LAPACK_COL_MAJOR, 'U', n, factor.data(), n) == 0, "zpotrf",
                "the matrix is not positive definite");
  Matrix lower = factor.matrix();
  for (Index i = 0; i + 1 < n; ++i) std::fill_n(&lower(i, i + 1), n - i - 1, Complex{});
  return lower;
}

Svd svd(const Matrix &a) {
  Workspace input(a, "zgesvd");
  const int n = narrow(a.rows());
  if (n == 0) return {};
  Workspace u(n);
  Workspace v_adjoint(n);
  Buffer<double> values(n);
  Buffer<double> real_work(Index{5} * n);
  const Index work_size = Index{n + 128} * n;  // enough for the blocked code
  Buffer<Complex> work(work_size + Index{2} * n, Complex{});
  const auto inside = enter_blas();
  // The two sides change places, since LAPACK factors the transpose.
  const int info = LAPACKE_zgesvd_work(LAPACK_COL_MAJOR, 'A', 'A', n, n, input.data(), n,
                                       values.data(), v_adjoint.data(), n, u.data(), n, work.data(),
                                       narrow(work_size), real_work.data());
  require_sound(info == 0, "zgesvd", "the iteration did not converge");
  return {u.matrix(), {values.begin(), values.end()}, v_adjoint.matrix()};
}

}  // namespace mbfio::linalg
