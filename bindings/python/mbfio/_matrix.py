"""An operator as a matrix, in the terms of SciPy and PyLops."""

from __future__ import annotations

import abc
import functools
import math
from typing import Any, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import COMPLEX, Array, clean, numbers, vectors
from ._geometry import Arrays, Geometry


class Matrix(abc.ABC):
    """What an operator, its `H` and its `T` have in common."""

    __array_ufunc__ = None  # so that NumPy leaves `array @ op` to __rmatmul__

    @abc.abstractmethod
    def __call__(self, f: ArrayLike, *, out: Array | None = None) -> Array:
        """Applies the operator to an array of its `input_shape`, or to a batch of them."""

    @abc.abstractmethod
    def adjoint(self, u: ArrayLike, *, out: Array | None = None) -> Array:
        """Applies the conjugate transpose."""

    @abc.abstractmethod
    def gradient(self, f: ArrayLike, v: ArrayLike, wrt: object) -> Arrays:
        """The gradient of Re sum(conj(v) * self(f)) in a point set or a table of the operator."""

    @property
    @abc.abstractmethod
    def input_shape(self) -> tuple[int, ...]:
        """The shape of one input."""

    @property
    @abc.abstractmethod
    def output_shape(self) -> tuple[int, ...]:
        """The shape of one result."""

    @property
    @abc.abstractmethod
    def dtype(self) -> np.dtype[Any]:
        """The type of the matrix's entries."""

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return math.prod(self.output_shape), math.prod(self.input_shape)

    @property
    def H(self) -> Matrix:
        """The conjugate transpose, which shares this operator's plan."""
        return Adjoint(self)

    @property
    def T(self) -> Matrix:
        """The transpose, which shares this operator's plan."""
        return Transpose(self) if self.dtype.kind == "c" else self.H

    def matvec(self, v: ArrayLike) -> Array:
        """The operator on a flat vector or a column. Leading axes are a batch of vectors."""
        flat, size = numbers("v", v, COMPLEX), self.shape[1]
        if flat.shape == (size, 1):
            return self._on_columns(flat)
        if flat.shape[-1:] != (size,):
            raise ValueError(f"v has shape {flat.shape}; it must be {(size,)}, after any leading "
                             f"batch axes, or {(size, 1)}")
        return self._on_rows(flat)

    def rmatvec(self, v: ArrayLike) -> Array:
        """The adjoint on a flat vector or a column. Leading axes are a batch of vectors."""
        return self.H.matvec(v)

    def matmat(self, X: ArrayLike) -> Array:
        """The operator on the columns of X, or of a stack of such matrices, as one batch."""
        columns, size = numbers("X", X, COMPLEX), self.shape[1]
        if columns.shape[-2:-1] != (size,):
            raise ValueError(f"X has shape {columns.shape}; it must be ({size}, k), after any "
                             "leading batch axes")
        return self._on_columns(columns)

    def rmatmat(self, X: ArrayLike) -> Array:
        """The adjoint on the columns of X, or of a stack of such matrices, as one batch."""
        return self.H.matmat(X)

    def as_scipy(self) -> Any:
        """A SciPy LinearOperator that applies a matrix's columns as one batch.

        SciPy's own `aslinearoperator` never looks for `matmat`, and takes one column at a time.
        """
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(self.shape, self.matvec, rmatvec=self.rmatvec, matmat=self.matmat,
                              rmatmat=self.rmatmat, dtype=self.dtype)

    def __matmul__(self, x: ArrayLike) -> Array:
        array, size = _operand(x), self.shape[1]
        if array.shape == (size,):
            return self._on_rows(array)
        if array.shape[-2:-1] != (size,):
            raise ValueError(
                f"x in op @ x has shape {array.shape}; it must be ({size},) or ({size}, k). "
                f"For an array of shape {self.input_shape}, write op(x)")
        return self._on_columns(array)

    def __rmatmul__(self, x: ArrayLike) -> Array:
        array, size = _operand(x), self.shape[0]
        if array.shape[-1:] != (size,):
            raise ValueError(
                f"x in x @ op has shape {array.shape}; it must be ({size},) or (k, {size})")
        return self.T._on_rows(array)

    def _on_rows(self, rows: Array) -> Array:
        batch = rows.shape[:-1]
        return self(rows.reshape(batch + self.input_shape)).reshape(*batch, self.shape[0])

    def _on_columns(self, columns: Array) -> Array:
        return self._on_rows(columns.swapaxes(-1, -2)).swapaxes(-1, -2)

    # pylops.aslinearoperator looks for these four.
    _matvec = matvec
    _rmatvec = rmatvec
    dims = property(lambda self: self.input_shape)
    dimsd = property(lambda self: self.output_shape)


def _operand(x: ArrayLike) -> Array:
    if hasattr(x, "matvec"):
        raise TypeError("@ got two operators; write op.H @ (op @ x), or combine them through "
                        "op.as_scipy() or pylops.aslinearoperator(op)")
    return numbers("x", x, COMPLEX)


class _Turned(Matrix):
    """An operator with its two sides exchanged."""

    _attribute: str  # of the operator, which gives this

    def __init__(self, operator: Matrix) -> None:
        self._operator = operator

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self._operator.output_shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._operator.input_shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._operator.dtype

    # JAX looks up compiled code by its static arguments, and each `op.H` is a new object.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other._operator == self._operator

    def __hash__(self) -> int:
        return hash((self._attribute, self._operator))

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._operator, self._attribute)  # which keeps our classes out of pickles

    def __repr__(self) -> str:
        return f"{self._operator!r}.{self._attribute}"


class Adjoint(_Turned):
    """What `op.H` returns."""

    _attribute = "H"

    def __call__(self, f: ArrayLike, *, out: Array | None = None) -> Array:
        return self._operator.adjoint(f, out=out)

    def adjoint(self, u: ArrayLike, *, out: Array | None = None) -> Array:
        return self._operator(u, out=out)

    def gradient(self, f: ArrayLike, v: ArrayLike, wrt: object) -> Arrays:
        return self._operator.gradient(vectors("v", v, self.output_shape, ""),
                                       vectors("f", f, self.input_shape, ""), wrt)

    @property
    def H(self) -> Matrix:
        return self._operator


class Transpose(_Turned):
    """What `op.T` returns for a complex operator."""

    _attribute = "T"

    def __call__(self, f: ArrayLike, *, out: Array | None = None) -> Array:
        return _conjugated(self._operator.H, "f", f, out)

    def adjoint(self, u: ArrayLike, *, out: Array | None = None) -> Array:
        return _conjugated(self._operator, "u", u, out)

    def gradient(self, f: ArrayLike, v: ArrayLike, wrt: object) -> Arrays:
        return self._operator.gradient(vectors("v", v, self.output_shape, COMPLEX).conj(),
                                       vectors("f", f, self.input_shape, COMPLEX).conj(), wrt)

    @property
    def T(self) -> Matrix:
        return self._operator


def _conjugated(op: Matrix, name: str, values: ArrayLike, out: Array | None) -> Array:
    """The product with the conjugate of `op`."""
    result = op(vectors(name, values, op.input_shape, COMPLEX).conj(), out=out)
    np.conjugate(result, out=result)
    return result


def unwound(op: Matrix) -> tuple[Matrix, str]:
    """The operator that owns the plan, and the attributes that lead from it to `op`, as "HT"."""
    if not isinstance(op, _Turned):
        return op, ""
    owner, turns = unwound(op._operator)
    return owner, turns + op._attribute


def geometry_of(op: Matrix) -> Geometry:
    return Geometry(unwound(op)[0])


def moved(op: Matrix, names: Sequence[str], arrays: Sequence[Array]) -> Matrix:
    """`op` with these arrays in place of the point sets and tables that have those names."""
    owner, turns = unwound(op)
    result: Matrix = functools.reduce(getattr, turns, Geometry(owner).operator_at(names, arrays))
    return result


def result_type(op: Matrix, shape: tuple[int, ...], is_complex: bool, is_single: bool) -> str:
    """The name of the result's dtype for a framework's array x, once x is known to suit `op`."""
    if not isinstance(op, Matrix):
        raise TypeError(f"op is a {type(op).__name__}; give an mbfio operator, or its H or T")
    if shape[-len(op.input_shape):] != op.input_shape:
        raise ValueError(
            f"x has shape {shape}; it must be {op.input_shape}, after any leading batch axes")
    if is_complex or op.dtype.kind == "c":
        return "complex64" if is_single else "complex128"
    return "float32" if is_single else "float64"


def apply_to_any_values(op: Matrix, x: Array) -> Array:
    """op(x) for a framework, which passes NaN and Inf through branches that it later discards.

    A vector that is not finite gives NaN, and a result that overflows gives Inf. x has the
    result's dtype.
    """
    x = clean(x, x.dtype)
    batch = x.shape[:-len(op.input_shape)]
    real = x.real.dtype
    rows = x.reshape(math.prod(batch), op.shape[1]).view(real)
    sizes = np.maximum(rows.max(axis=1), -rows.min(axis=1))
    if (sizes < np.sqrt(np.finfo(real).max)).all():
        return op(x)
    finite = np.isfinite(sizes)
    exponents = np.frexp(sizes[finite])[1][:, np.newaxis]
    result = np.empty((len(rows), op.shape[0]), x.dtype)
    parts = result.view(real)
    parts[~finite] = np.nan
    # The library refuses to overflow, so it gets vectors of order 1. Powers of two are exact.
    with np.errstate(over="ignore", under="ignore"):
        found = op._on_rows(np.ldexp(rows[finite], -exponents).view(x.dtype))
        parts[finite] = np.ldexp(found.view(real), exponents)
    return result.reshape(batch + op.output_shape)
