"""What the traces of a delay and sum hold."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import REAL, clean, numbers
from ._capi import library
from ._errors import check, integer
from ._handle import Handle
from ._tables import compact


def _reals(name: str, value: ArrayLike, shape: tuple[int, ...], wanted: str) -> list[float]:
    array = numbers(name, value, REAL)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give {wanted}")
    return [float(number) for number in array.flat]


def _create_spectrum(frequencies: ArrayLike, others: dict[str, object]) -> tuple[Handle, int]:
    for name, value in others.items():
        if value is not None:
            raise TypeError(f"{name} is {value!r}, but frequencies makes each trace a spectrum; "
                            f"leave {name} out, or frequencies")
    array = clean(numbers("frequencies", frequencies, REAL), np.float64)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"frequencies has shape {array.shape}; give a list of at least one")
    record = Handle("record")
    check(library.mbfio_record_create_spectrum(len(array), array.ctypes, record.result))
    return record, len(array)


def _create_samples(samples: int | None, dt: float | None, band: ArrayLike | None,
                    carrier: float | None) -> tuple[Handle, int]:
    if samples is None or dt is None:
        raise TypeError(f"{'samples' if samples is None else 'dt'} is missing; give samples and "
                        "dt for sampled traces, or frequencies for spectra")
    length = integer("samples", samples, 1, 63)
    record = Handle("record")
    check(library.mbfio_record_create_samples(length, 0, *_reals("dt", dt, (), "one number"),
                                              record.result))
    if carrier is not None:
        check(library.mbfio_record_set_carrier(
            record, *_reals("carrier", carrier, (), "one number")))
    if band is not None:
        edges = _reals("band", band, (2,), "(low, high) or None")
        if edges == [0, 0]:
            raise ValueError("band is (0, 0), which is empty; use low < high, or None")
        check(library.mbfio_record_set_band(record, *edges))
    return record, length


def create_record(traces: tuple[int, ...], samples: int | None, dt: float | None, t0: ArrayLike,
                  band: ArrayLike | None, carrier: float | None,
                  frequencies: ArrayLike | None) -> tuple[Handle, int]:
    """The library's record for traces of this shape, and the length of a trace."""
    if frequencies is None:
        record, length = _create_samples(samples, dt, band, carrier)
    else:
        record, length = _create_spectrum(
            frequencies, {"samples": samples, "dt": dt, "band": band, "carrier": carrier})
    given = compact("t0", t0, REAL, traces, "the traces' shape")
    starts = clean(given if given.size == 1 else np.broadcast_to(given, traces), np.float64)
    if starts.size > 1 and not np.isfinite(starts).all():
        where = np.argwhere(~np.isfinite(starts))[0].tolist()
        raise ValueError(f"t0 is {starts[tuple(where)]} for the trace {where}; use a finite time")
    check(library.mbfio_record_set_starts(record, starts.size, starts.ctypes))
    return record, length
