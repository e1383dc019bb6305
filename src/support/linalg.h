#pragma once

// Dense complex matrices for OpenBLAS and LAPACKE. These only ever see our own padded buffers, and
// get their workspace from us, so that they neither allocate nor print.

#include <vector>

#include "support/buffer.h"
#include "support/error.h"
#include "support/types.h"

namespace mbfio::linalg {

// The numbers defeated a factorisation: an entry is not finite, the matrix is not positive
// definite, or the iteration did not converge. Another method may well succeed.
class Breakdown : public Error {
 public:
  explicit Breakdown(const std::string &message) : Error(MBFIO_ERROR_INTERNAL, message) {}
};

// Row-major, and zero at first.
class Matrix {
 public:
  Matrix() = default;
  Matrix(Index rows, Index columns)
      : rows_(rows), columns_(columns), values_(rows * columns, Complex{}) {}

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index size() const { return values_.size(); }
  Complex *data() { return values_.data(); }
  const Complex *data() const { return values_.data(); }
  Complex &operator()(Index i, Index j) { return values_[i * columns_ + j]; }
  const Complex &operator()(Index i, Index j) const { return values_[i * columns_ + j]; }

 private:
  Index rows_ = 0;
  Index columns_ = 0;
  Buffer<Complex> values_;
};

enum class Form { plain, transposed, adjoint };

// A factor of a product.
struct Operand {
  Operand(const Matrix &matrix, Form form = Form::plain)  // NOLINT(google-explicit-constructor)
      : matrix(matrix), form(form) {}

  Index rows() const { return form == Form::plain ? matrix.rows() : matrix.columns(); }
  Index columns() const { return form == Form::plain ? matrix.columns() : matrix.rows(); }

  const Matrix &matrix;
  Form form;
};

// |z|^2, without the square root that std::norm takes first.
constexpr double square(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

Matrix transposed(const Matrix &a);

// c += factor * a * b
void add_product(double factor, Operand a, Operand b, Matrix &c);
Matrix product(Operand a, Operand b);

// Adds a * adjoint(a) to the lower triangle of `gram`, in the rows from `first` on.
void add_lower_gram(const Matrix &a, Index first, Matrix &gram);

// b = inverse(lower) * b, reading only the lower triangle.
void solve_lower(const Matrix &lower, Matrix &b);

// The lower triangular L with L * adjoint(L) = a, for a positive definite a.
Matrix cholesky(const Matrix &a);

// a = u * diag(values) * v_adjoint, for a square a; the values descend.
struct Svd {
  Matrix u;
  std::vector<double> values;
  Matrix v_adjoint;
};
Svd svd(const Matrix &a);

}  // namespace mbfio::linalg
