"""The sum of real traces at given delays."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ._arrays import REAL, numbers
from ._call import Progress
from ._capi import library
from ._errors import integer
from ._kernel import Function, Side, create_kernel
from ._operator import Operator
from ._options import create_options
from ._points import PointSet, create_points


def _reals(name: str, value: ArrayLike, shape: tuple[int, ...], wanted: str) -> list[float]:
    array = numbers(name, value, REAL)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give {wanted}")
    return [float(number) for number in array.flat]


def delay_and_sum(delay: Function, targets: PointSet, traces: PointSet, *, samples: int, dt: float,
                  t0: float = 0, band: ArrayLike | None = None, weight: Function | None = None,
                  tol: float = 1e-4, indexed: bool = False, method: str = "auto",
                  threads: int | None = None, thread_safe: bool = False,
                  memory_limit: float | None = None, progress: Progress = False,
                  applies: float = 20, check: str = "auto") -> Operator:
    """u(x) = sum_s weight(x, s) * d_s(delay(x, s)), from real traces to a real image.

    The input has the shape traces.shape + (samples,), and sample k lies at t0 + k*dt. The adjoint
    is the exact transpose. A delay outside the record fades to zero.

    Args:
        delay: A function of (x, s), in the unit of dt, called like the phase of `Operator`.
        targets: The points x, from `grid` or `points`.
        traces: The points s, likewise.
        samples: The length of a trace.
        dt: The time between samples.
        t0: The time of the first sample.
        band: The frequencies (low, high) that pass unchanged. None means 0 to 0.8 of Nyquist.
        weight: Like `delay`, and real. None means 1.

    The other keywords are those of `Operator`.
    """
    arguments = dict(locals())
    length = integer("samples", samples, 1, 63)
    edges = [0.0, 0.0] if band is None else _reals("band", band, (2,), "(low, high) or None")
    if band is not None and edges == [0, 0]:
        raise ValueError("band is (0, 0), which is empty; use low < high, or None")
    where = (create_points("targets", targets, False), create_points("traces", traces, False),
             length, *_reals("t0", t0, (), "one number"), *_reals("dt", dt, (), "one number"),
             *edges)
    kernel = create_kernel(delay, weight, bool(indexed), bool(thread_safe),
                           Side(targets.dim, targets.shape), Side(traces.dim, traces.shape),
                           ("delay", "weight"))
    operator = Operator.__new__(Operator)
    operator._remember("delay_and_sum", arguments)
    operator._make_plan(
        library.mbfio_plan_create_delay_and_sum, where, (targets.shape, traces.shape + (length,)),
        kernel, create_options(tol, method, None, threads, memory_limit, applies, check), progress)
    return operator
