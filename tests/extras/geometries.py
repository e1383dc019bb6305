"""Small operators, each with a geometry that differs from its own."""

import numpy as np
from reference import SOURCE_AXES, TARGET_AXES, echo, noise, small_operator, small_stack, taper

import mbfio


def cases():
    """Lists of (operator, input, geometry)."""
    ordinary, traces = small_operator(amplitude=taper), noise(3, 16).real
    table = 2 + noise(3, 5, 3).real / 3
    axes = {"targets": (TARGET_AXES[0] + 0.01, TARGET_AXES[1]), "sources": SOURCE_AXES}
    leg = mbfio.Leg(echo, mbfio.points([0.1, 0.7]), weight=echo)
    legs = mbfio.delay_and_sum((leg, mbfio.Leg(table, mbfio.grid(range(3)))),
                               mbfio.grid(*TARGET_AXES), frequencies=[0.3, 0.7], tol=1e-10)
    return [
        (ordinary, noise(2, 4, 6), axes),
        (ordinary.H, noise(5, 3), {"targets": axes["targets"]}),
        (ordinary.T, noise(5, 3).real, {"sources": SOURCE_AXES}),
        (small_stack(), traces, {"traces": np.array([-1, 0.3, 1])}),
        (small_stack(table, weight=noise(3, 1, 1), carrier=0.5), noise(3, 16),
         {"delay": table + 0.1, "weight": noise(3, 1, 1, seed=1)}),
        (legs, noise(2, 3, 2), {"first.stations": np.array([0.2, 0.6]), "second.delay": table}),
    ]


def flattened(geometry):
    """Its arrays, and the function that puts others in their places."""
    def rebuilt(arrays):
        rest = iter(arrays)
        return {name: tuple(next(rest) for _ in own) if isinstance(own, tuple) else next(rest)
                for name, own in geometry.items()}
    groups = [own if isinstance(own, tuple) else [own] for own in geometry.values()]
    return [array for own in groups for array in own], rebuilt
