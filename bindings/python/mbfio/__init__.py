"""Fast Fourier integral operators.

    u[i] = sum_j amplitude(x_i, xi_j) * exp(2j * pi * phase(x_i, xi_j)) * g[j]

`Operator` plans that sum between point sets made by `grid` and `points`. `periodic` plans it for
a function on the unit cube, whose Fourier coefficients are g. `delay_and_sum` plans a sum of traces
at given delays, which may have two `Leg`s.
"""

from ._capi import library as _library
from ._compiled import compiled
from ._delay_and_sum import delay_and_sum
from ._errors import AccuracyError, DirectSumWarning, OutsideRecordWarning
from ._legs import Leg
from ._operator import Operator, periodic
from ._points import PointSet, grid, points

__all__ = [
    "AccuracyError", "DirectSumWarning", "Leg", "Operator", "OutsideRecordWarning", "PointSet",
    "compiled", "delay_and_sum", "grid", "periodic", "points",
]
__version__: str = _library.mbfio_version().decode()

# Tracebacks and pickles then name the public place, and the private modules stay free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
