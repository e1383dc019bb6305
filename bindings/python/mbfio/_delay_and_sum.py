"""The sum of traces at given delays."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _capi, _errors
from ._arrays import COMPLEX, REAL, Array, clean, plain
from ._call import Progress
from ._capi import library
from ._handle import Handle
from ._kernel import Function, Side, create_kernel
from ._legs import LEGS, Leg, flattened, has_legs
from ._operator import Operator
from ._options import create_options
from ._points import PointSet, create_points, points
from ._record import create_record
from ._tables import Table, compact, is_table

_TABLES = {"delay": _capi.TABLE_DELAYS, "weight": _capi.TABLE_WEIGHTS,
           "first.delay": _capi.TABLE_DELAYS, "first.weight": _capi.TABLE_WEIGHTS,
           "second.delay": _capi.TABLE_SECOND_DELAYS, "second.weight": _capi.TABLE_SECOND_WEIGHTS}


def _integers(name: str, values: ArrayLike, wanted: str) -> Array:
    array = plain(name, values)
    if array.dtype.kind not in "iu":
        found = f"is a {type(values).__name__}" if array.dtype == object else (
            f"has dtype {array.dtype}")
        raise TypeError(f"{name} {found}; give {wanted}")
    return array


def _checked_pairs(traces: Any, counts: tuple[int, int]) -> Array:
    wanted = "None for every pair of stations, or an (n, 2) array of integer station numbers"
    pairs = _integers("traces", traces, wanted + ", since the delay has two legs")
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise ValueError(f"traces has shape {pairs.shape}; with two legs give {wanted}")
    for trace, leg in np.argwhere((pairs < 0) | (pairs >= counts))[:1]:
        raise ValueError(f"traces[{trace}, {leg}] is {pairs[trace, leg]}; use a number from 0 to "
                         f"{counts[leg] - 1}, for the {LEGS[leg]} leg's stations")
    return pairs


def _set_support(kernel: Handle, support: Any, targets: tuple[int, ...],
                 traces: int) -> tuple[Array, ...]:
    """Returns a copy of its two arrays."""
    items = list(support) if np.iterable(support) else None
    if items is None or len(items) != 2:
        found = f"is {support!r}" if items is None else f"has {len(items)} items"
        raise TypeError(f"support {found}; give two integer arrays (first, last), or None")
    names = "support's first", "support's last"
    given = tuple(compact(name, _integers(name, ends, "integers"), REAL, targets,
                          "the targets' shape").copy() for name, ends in zip(names, items))
    first, last = np.broadcast_arrays(*given, np.empty((1,) * len(targets)))[:2]
    for where in np.argwhere((first < 0) | (first > last) | (last > traces))[:1].tolist():
        raise ValueError(f"support is from {first[tuple(where)]} to {last[tuple(where)]} for the "
                         f"target {where}; use 0 <= first <= last <= {traces}, as np.clip gives")
    first, last = (clean(np.broadcast_to(ends, targets), np.int64) for ends in given)
    _errors.check(library.mbfio_kernel_set_support(kernel, first.size, first.ctypes, last.ctypes))
    return given


def delay_and_sum(delay: Function | ArrayLike | tuple[Leg, Leg], targets: PointSet,
                  traces: PointSet | ArrayLike | None = None, *, samples: int | None = None,
                  dt: float | None = None, t0: ArrayLike = 0, band: ArrayLike | None = None,
                  carrier: float | None = None, frequencies: ArrayLike | None = None,
                  weight: Function | ArrayLike | None = None,
                  support: tuple[ArrayLike, ArrayLike] | None = None, tol: float = 1e-4,
                  indexed: bool = False, method: str = "auto", threads: int | None = None,
                  thread_safe: bool = False, memory_limit: float | None = None,
                  progress: Progress = False, applies: float = 20,
                  check: str = "auto") -> Operator:
    """u(x) = sum_s weight(x, s) * d_s(delay(x, s)), from traces d_s to an image.

    The input has the traces' shape and one more axis, for a trace's samples or frequencies. The
    arrays are real, unless there is a carrier or frequencies. The adjoint is exact. A delay outside
    a sampled record fades to zero, and one whose weight is 0 may be NaN.

    Args:
        delay: A function of (x, s), called like the phase of `Operator`; or an array that
            broadcasts to traces.shape + targets.shape, which planning copies; or two `Leg`s, whose
            delays add up and whose weights multiply.
        targets: The points x, from `grid` or `points`.
        traces: The points s, likewise. With two legs, None for every pair of stations, or an (n, 2)
            array of their flat numbers.
        samples: The length of a trace. Sample k lies at t0 + k*dt.
        dt: The time between samples, in the unit of the delay.
        t0: The time of the first sample, or the time 0 of a spectrum. It may be an array with a
            value for each trace.
        band: The frequencies (low, high) that pass unchanged. For real samples they lie in any one
            Nyquist zone, and None means 0 to 0.4/dt. With a carrier it means carrier +- 0.4/dt.
        carrier: Makes the samples complex baseband b, so that d(T) = b(T) * exp(2j*pi*carrier*T).
        frequencies: In place of samples, for spectra: d(T) = sum_f d[f] * exp(2j*pi*f*(T - t0)).
        weight: A function or an array, like `delay`. It may be complex if the arrays are. None
            means 1.
        support: Integer arrays (first, last) that broadcast to the targets' shape. A target sums
            only the traces with the flat numbers first <= s < last, and the others cost nothing.

    The other keywords are those of `Operator`.
    """
    arguments = flattened(dict(locals()))
    c_targets = create_points("targets", targets, False)
    tables: dict[str, Table] = {}

    def create_leg(prefix: str, name: str) -> tuple[Handle, Handle]:
        stations = arguments[prefix + name]
        c_stations = create_points(prefix + name, stations, False)
        names = prefix + "delay", prefix + "weight"
        for part, kinds in zip(names, (REAL, COMPLEX)):
            if is_table(part, arguments[part], bool(indexed)):
                tables[part] = Table(part, arguments[part], kinds, stations.shape + targets.shape,
                                     f"{name}.shape + targets.shape")
        functions = [tables.get(part, arguments[part]) for part in names]
        sides = Side(targets.dim, targets.shape), Side(stations.dim, stations.shape)
        return c_stations, create_kernel(functions[0], functions[1], bool(indexed),
                                         bool(thread_safe), *sides, names)

    c_traces: Handle | None = None
    if not has_legs(delay):
        c_traces, kernel = create_leg("", "traces")
        shape = arguments["traces"].shape
    elif weight is not None:
        raise TypeError("weight is given beside two legs; give it to a leg, as Leg's weight")
    else:
        legs = [handle for leg in LEGS for handle in create_leg(leg + ".", "stations")]
        kernel = Handle("kernel", keeps=legs[1::2])
        _errors.check(library.mbfio_kernel_create_legs(*legs, kernel.result))
        first, second = (arguments[leg + ".stations"].shape for leg in LEGS)
        shape = first + second
        if traces is not None:
            pairs = _checked_pairs(traces, (math.prod(first), math.prod(second)))
            c_traces, shape = create_points("traces", points(pairs), False), (len(pairs),)
            arguments["traces"] = pairs
    if support is not None:
        arguments["support"] = _set_support(kernel, support, targets.shape, math.prod(shape))
    record, length = create_record(shape, samples, dt, t0, band, carrier, frequencies)
    arguments.update({name: table.planned(_TABLES[name]) for name, table in tables.items()})
    operator = Operator.__new__(Operator)
    operator._remember("delay_and_sum", arguments)
    operator._make_plan(
        library.mbfio_plan_create_from_record, (c_targets, c_traces, record),
        (targets.shape, shape + (length,)), kernel,
        create_options(tol, method, None, threads, memory_limit, applies, check), progress)
    return operator
