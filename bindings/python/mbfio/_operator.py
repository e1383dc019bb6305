"""The planned operator."""

from __future__ import annotations

import ctypes
import math
import textwrap
import warnings
from typing import Any, Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _capi
from ._arrays import (COMPLEX, REAL, Array, by_parts, can_receive, check_out, clean, one_vector,
                      plain, value_type, vectors)
from ._call import Progress, run
from ._capi import library
from ._errors import (DirectSumWarning, OutsideRecordWarning, check, in_python_terms, integer,
                      located)
from ._geometry import Arrays
from ._gradient import gradient
from ._handle import Handle
from ._kernel import Function, Side, create_kernel
from ._matrix import Matrix
from ._options import METHODS, create_options
from ._pickling import Picklable
from ._points import PointSet, create_points

# From about here, an apply of the direct sum is slow enough to notice.
_MANY_PAIRS = 1e7

_APPLY = {
    (False, "d"): library.mbfio_apply,
    (False, "f"): library.mbfio_apply_f32,
    (True, "d"): library.mbfio_apply_adjoint,
    (True, "f"): library.mbfio_apply_adjoint_f32,
}


class Operator(Matrix, Picklable):
    """u[i] = sum_j amplitude(x_i, xi_j) * exp(2j*pi*phase(x_i, xi_j)) * g[j], planned once.

    An operator never changes, so several threads may apply it at once. It is also a matrix
    on flat vectors, with `@` and `H`. Its pickle holds the arguments, and is planned again.

    Args:
        phase: A function of (x, xi), in cycles. x[k] has shape (nx, 1) and xi[k] has shape
            (1, nxi). One from `compiled` is called without the GIL, and so is a numba cfunc, a
            scipy.LowLevelCallable or a ctypes function with the C callback's signature.
        targets: The points x, from `grid` or `points`.
        sources: The points xi, likewise.
        amplitude: Like `phase`, and may be complex. None means 1.
        tol: The bound on the relative error, from 1e-12 to 1e-1.
        indexed: The callbacks get integer indices per axis in place of coordinates.
        method: "auto", "direct", "multiscale", "adaptive", "lowrank_fft", "stack", "factorised" or
            "blocks".
        order: Chebyshev points per axis. It selects "multiscale", and `tol` is not enforced.
        threads: None takes every CPU that the process may use.
        thread_safe: C functions may run on several threads at once, as those from `compiled` do.
        memory_limit: In bytes. None takes the machine's or the cgroup's memory.
        progress: True for a tqdm bar, or a function of the fraction that is done.
        applies: How many vectors the operator will be applied to. It steers the choice of method
            and the effort spent on planning, and limits nothing.
        check: "auto" compares every value of a kernel by index with exact sums, and a sample of a
            formula. "full" compares all of either, at the price of a direct sum, and "sample" a
            sample of either.
    """

    def __init__(self, phase: Function, targets: PointSet, sources: PointSet, *,
                 amplitude: Function | None = None, tol: float = 1e-4, indexed: bool = False,
                 method: str = "auto", order: int | None = None, threads: int | None = None,
                 thread_safe: bool = False, memory_limit: float | None = None,
                 progress: Progress = False, applies: float = 20, check: str = "auto") -> None:
        self._remember("Operator", locals())
        uniform = method == "multiscale" or order is not None
        where = (create_points("targets", targets, uniform),
                 create_points("sources", sources, uniform))
        sides = Side(targets.dim, targets.shape), Side(sources.dim, sources.shape)
        self._make_plan(library.mbfio_plan_create, where, (targets.shape, sources.shape),
                        create_kernel(phase, amplitude, bool(indexed), bool(thread_safe), *sides),
                        create_options(tol, method, order, threads, memory_limit, applies, check),
                        progress)

    def _make_plan(self, create: Callable[..., int], where: tuple[object, ...],
                   shapes: tuple[tuple[int, ...], tuple[int, ...]], kernel: Handle, options: Handle,
                   progress: Progress) -> None:
        self._output_shape, self._input_shape = shapes
        self._progress = progress
        self._plan = Handle("plan", keeps=(kernel, options))
        run("plan", progress, create, *where, kernel, options, self._plan.result)
        self._kinds = REAL if self._info(_capi.INFO_IS_REAL) else COMPLEX
        if self._info(_capi.INFO_FALLBACK) and self._info(_capi.INFO_EVALUATIONS) >= _MANY_PAIRS:
            warnings.warn(
                'every apply is the direct sum, for the reason below; pass method="direct" if '
                f"that is what you want.\n{self!r}", DirectSumWarning, stacklevel=3)
        if self._info(_capi.INFO_OUTSIDE_RECORD):
            description = in_python_terms(library.mbfio_plan_describe(self._plan).decode())
            warnings.warn(description.partition("\nwarning: ")[2], OutsideRecordWarning,
                          stacklevel=3)

    def __call__(self, f: ArrayLike, *, out: Array | None = None) -> Array:
        """Applies the operator. Leading axes are a batch; single precision stays single."""
        return self._apply(False, vectors("f", f, self.input_shape, self._kinds), out)

    def adjoint(self, u: ArrayLike, *, out: Array | None = None) -> Array:
        """Applies the conjugate transpose."""
        return self._apply(True, vectors("u", u, self.output_shape, self._kinds), out)

    def gradient(self, f: ArrayLike, v: ArrayLike, wrt: object) -> Arrays:
        """The gradient of Re sum(conj(v) * op(f)) in the geometry, summed over a batch.

        If v is the gradient of a loss in op(f), this is the loss's gradient in `wrt`. The first
        call for each `wrt` prepares what the later ones use.

        Args:
            wrt: A point set or a table that the operator was made from, or that argument's name:
                "targets", "sources", "traces", "delay", "weight", or a leg's, such as
                "first.stations". An object that was given twice gets the sum.

        Returns:
            An array like the one that `points` or the table was made from, in double precision.
            For a grid, a tuple of arrays like its axes.
        """
        return gradient(self, f, v, wrt)

    def direct(self, f: ArrayLike, indices: ArrayLike, *, adjoint: bool = False) -> Array:
        """The exact sum for one vector, at the outputs with these flat indices."""
        vector = one_vector("f", f, self._shapes(adjoint)[0], self._kinds)
        chosen = plain("indices", indices)
        if chosen.size > 0 and chosen.dtype.kind not in "iu":
            raise TypeError(f"indices has dtype {chosen.dtype}; it must hold integers")
        if self._is_split(vector):
            return by_parts(lambda part: self.direct(part, chosen, adjoint=adjoint), vector)
        chosen = clean(chosen, np.int64)
        result = np.empty(chosen.shape, self.dtype)
        with located(f=vector):
            run("direct", self._progress, library.mbfio_apply_direct, self._plan, bool(adjoint),
                vector.ctypes, chosen.size, chosen.ctypes, result.ctypes)
        return result

    def estimate_error(self, f: ArrayLike, u: ArrayLike, *, adjoint: bool = False,
                       samples: int = 256, seed: int = 0) -> float:
        """The relative l2 error of u as the result for f, against exact sums at random outputs."""
        takes, gives = self._shapes(adjoint)
        f, u = one_vector("f", f, takes, self._kinds), one_vector("u", u, gives, self._kinds)
        samples, seed = integer("samples", samples, 1, 63), integer("seed", seed, 0, 64)
        if self._is_split(f) or self._is_split(u):
            return self._error_of_both_parts(f, u, adjoint, samples, seed)
        error = ctypes.c_double()
        with located(f=f, u=u):
            run("check", self._progress, library.mbfio_estimate_error, self._plan, bool(adjoint),
                f.ctypes, u.ctypes, samples, seed, ctypes.byref(error))
        return error.value

    def _error_of_both_parts(self, f: Array, u: Array, adjoint: bool, samples: int,
                             seed: int) -> float:
        """The library's ratios for the two parts would not say how much each part weighs."""
        if not np.isfinite(u).all():
            where = np.argwhere(~np.isfinite(u))[0].tolist()
            raise ValueError(f"u holds {u[tuple(where)]} at {where}; give finite values")
        chosen = np.random.default_rng(seed).choice(u.size, min(samples, u.size), replace=False)
        exact = self.direct(f, chosen, adjoint=adjoint)
        miss, norm = (math.hypot(*abs(values)) for values in (u.ravel()[chosen] - exact, exact))
        return miss / norm if norm > 0 else math.inf if miss > 0 else 0.0

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of one input: the sources', or the traces' and their samples."""
        return self._input_shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of one result: the targets'."""
        return self._output_shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the matrix's entries."""
        return value_type(self._kinds)

    @property
    def method(self) -> str:
        """The method that planning chose."""
        return {code: name for name, code in METHODS.items()}[int(self._info(_capi.INFO_METHOD))]

    @property
    def error(self) -> float:
        """The relative error that planning measured."""
        return self._info(_capi.INFO_ERROR)

    @property
    def fully_checked(self) -> bool:
        """Whether every entry of the matrix was checked, or follows from a declared form."""
        return bool(self._info(_capi.INFO_FULLY_CHECKED))

    @property
    def calls_kernel(self) -> bool:
        """Whether an apply calls the phase or the amplitude."""
        return bool(self._info(_capi.INFO_CALLS_KERNEL))

    @property
    def direct_share(self) -> float:
        """The fraction of the pairs that an apply sums directly."""
        return self._info(_capi.INFO_DIRECT_SHARE)

    @property
    def nbytes(self) -> int:
        """The memory of the plan and of one double-precision apply's workspace."""
        return int(self._info(_capi.INFO_BYTES))

    def __repr__(self) -> str:
        description = in_python_terms(library.mbfio_plan_describe(self._plan).decode())
        return (f"<mbfio.Operator {self.input_shape} -> {self.output_shape}\n"
                f"{textwrap.indent(description, '  ')}>")

    def _info(self, what: int) -> float:
        value = ctypes.c_double()
        check(library.mbfio_plan_get_info(self._plan, what, ctypes.byref(value)))
        return value.value

    def _shapes(self, adjoint: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """What one direction takes and what it gives."""
        if adjoint:
            return self.output_shape, self.input_shape
        return self.input_shape, self.output_shape

    def _is_split(self, values: Array) -> bool:
        """Whether the plan must take the real and the imaginary part in turn."""
        return values.dtype.kind not in self._kinds

    def _apply(self, adjoint: bool, source: Array, out: Array | None) -> Array:
        takes, gives = self._shapes(adjoint)
        batch = source.shape[:-len(takes)]
        if out is not None:
            check_out(out, batch + gives, np.iscomplexobj(source))
        if self._is_split(source):
            result = by_parts(lambda part: self._apply(adjoint, part, None), source)
        else:
            result = (out if out is not None and can_receive(out, source)
                      else np.empty(batch + gives, source.dtype))
            with located(**{"u" if adjoint else "f": source}):
                run("apply", self._progress, _APPLY[adjoint, source.dtype.char.lower()], self._plan,
                    math.prod(batch), source.ctypes, result.ctypes)
        if out is None or out is result:
            return result
        out[...] = result
        return out


def periodic(phase: Function, shape: int | Sequence[int], *, amplitude: Function | None = None,
             tol: float = 1e-4, indexed: bool = False, method: str = "auto",
             order: int | None = None, threads: int | None = None, thread_safe: bool = False,
             memory_limit: float | None = None, progress: Progress = False,
             applies: float = 20, check: str = "auto") -> Operator:
    """The operator on functions sampled at x = n/shape, with integer frequencies xi.

    It sums over g = fftn(f)/f.size, so the phase x.xi gives the identity. The keywords are those
    of `Operator`.
    """
    arguments = dict(locals())
    sizes: Any = shape if np.iterable(shape) else [shape]
    extents = tuple(integer(f"shape[{k}]", size, 1, 63) for k, size in enumerate(sizes))
    if not 1 <= len(extents) <= 3:
        raise ValueError(f"shape is {extents}; give 1, 2 or 3 sizes")
    side = Side(len(extents), extents)
    operator = Operator.__new__(Operator)
    operator._remember("periodic", {**arguments, "shape": extents})
    operator._make_plan(
        library.mbfio_plan_create_periodic, (side.dim, np.array(extents, np.int64).ctypes),
        (extents, extents),
        create_kernel(phase, amplitude, bool(indexed), bool(thread_safe), side, side),
        create_options(tol, method, order, threads, memory_limit, applies, check), progress)
    return operator
