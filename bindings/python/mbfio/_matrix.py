"""An operator as a matrix, in the terms of SciPy and PyLops."""

from __future__ import annotations

import abc
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import COMPLEX, REAL, Array, numbers


class Matrix(abc.ABC):
    """What an operator and its `H` have in common."""

    __array_ufunc__ = None  # so that NumPy leaves `array @ op` to __rmatmul__

    @abc.abstractmethod
    def __call__(self, f: ArrayLike, *, out: Array | None = None) -> Array:
        """Applies the operator to an array of its `input_shape`, or to a batch of them."""

    @abc.abstractmethod
    def adjoint(self, u: ArrayLike, *, out: Array | None = None) -> Array:
        """Applies the conjugate transpose."""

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

    def matvec(self, v: ArrayLike) -> Array:
        """The operator on a flat vector or a column."""
        flat, size = numbers("v", v, COMPLEX), self.shape[1]
        if flat.shape not in ((size,), (size, 1)):
            raise ValueError(f"v has shape {flat.shape}; it must be {(size,)} or {(size, 1)}")
        return self._multiply("v", flat)

    def rmatvec(self, v: ArrayLike) -> Array:
        """The adjoint on a flat vector or a column."""
        return self.H.matvec(v)

    def matmat(self, X: ArrayLike) -> Array:
        """The operator on the columns of X, as one batch."""
        columns = numbers("X", X, COMPLEX)
        if columns.ndim != 2 or len(columns) != self.shape[1]:
            raise ValueError(f"X has shape {columns.shape}; it must be ({self.shape[1]}, k)")
        return self._multiply("X", columns)

    def rmatmat(self, X: ArrayLike) -> Array:
        """The adjoint on the columns of X, as one batch."""
        return self.H.matmat(X)

    def __matmul__(self, x: ArrayLike) -> Array:
        array, size = _operand(x), self.shape[1]
        if array.ndim not in (1, 2) or len(array) != size:
            raise ValueError(
                f"x in op @ x has shape {array.shape}; it must be ({size},) or ({size}, k). "
                f"For an array of shape {self.input_shape}, write op(x)")
        return self._multiply("x", array)

    def __rmatmul__(self, x: ArrayLike) -> Array:
        array, size = _operand(x), self.shape[0]
        if array.ndim not in (1, 2) or array.shape[-1] != size:
            raise ValueError(
                f"x in x @ op has shape {array.shape}; it must be ({size},) or (k, {size})")
        return self.H._multiply("x", array.conj().T).conj().T

    def _multiply(self, name: str, columns: Array) -> Array:
        numbers(name, columns, COMPLEX if self.dtype.kind == "c" else REAL)
        batch = columns.shape[1:]
        return self(columns.T.reshape(batch + self.input_shape)).reshape(*batch, self.shape[0]).T

    # pylops.aslinearoperator looks for these four.
    _matvec = matvec
    _rmatvec = rmatvec
    dims = property(lambda self: self.input_shape)
    dimsd = property(lambda self: self.output_shape)


def _operand(x: ArrayLike) -> Array:
    if hasattr(x, "matvec"):
        raise TypeError("@ got two operators; write op.H @ (op @ x), or wrap both with the "
                        "aslinearoperator of SciPy or PyLops")
    return numbers("x", x, COMPLEX)


class Adjoint(Matrix):
    """What `op.H` returns."""

    def __init__(self, operator: Matrix) -> None:
        self._operator = operator

    def __call__(self, f: ArrayLike, *, out: Array | None = None) -> Array:
        return self._operator.adjoint(f, out=out)

    def adjoint(self, u: ArrayLike, *, out: Array | None = None) -> Array:
        return self._operator(u, out=out)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self._operator.output_shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._operator.input_shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._operator.dtype

    @property
    def H(self) -> Matrix:
        return self._operator

    # JAX looks up compiled code by its static arguments, and each `op.H` is a new object.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Adjoint) and other._operator is self._operator

    def __hash__(self) -> int:
        return hash((Adjoint, self._operator))

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._operator, "H")  # which keeps this class's name out of pickles

    def __repr__(self) -> str:
        return f"{self._operator!r}.H"


def result_type(op: Matrix, shape: tuple[int, ...], is_complex: bool, is_single: bool) -> str:
    """The name of the result's dtype for a framework's array x, once x is known to suit `op`."""
    if not isinstance(op, Matrix):
        raise TypeError(f"op is a {type(op).__name__}; give an mbfio operator, or its H")
    if shape[-len(op.input_shape):] != op.input_shape:
        raise ValueError(
            f"x has shape {shape}; it must be {op.input_shape}, after any leading batch axes")
    if op.dtype.kind == "c":
        return "complex64" if is_single else "complex128"
    if is_complex:
        raise TypeError("x is complex, but this operator is real; apply it to x.real and x.imag")
    return "float32" if is_single else "float64"
