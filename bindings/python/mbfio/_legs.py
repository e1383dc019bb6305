"""`Leg`: one of the two parts of a delay."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ._points import PointSet

LEGS = ("first", "second")
_PARTS = ("delay", "stations", "weight")


@dataclass(frozen=True, eq=False)
class Leg:
    """The way between the targets and some stations, such as the shots or the receivers.

    Args:
        delay: A function of (target, station), or an array that broadcasts to
            stations.shape + targets.shape.
        stations: From `grid` or `points`.
        weight: Like `delay`. None means 1.
    """

    delay: Any
    stations: PointSet
    weight: Any = None


def has_legs(delay: object) -> bool:
    """Fails on anything that holds a leg but is not a pair of them."""
    items = delay if isinstance(delay, (tuple, list)) else [delay]
    legs = sum(isinstance(item, Leg) for item in items)
    if legs > 0 and (legs, len(items)) != (2, 2):
        found = ", ".join(type(item).__name__ for item in items)
        raise TypeError(f"delay is ({found}); give two legs, as in (Leg(...), Leg(...)), or for "
                        "one leg its delay alone")
    return legs > 0


def flattened(arguments: dict[str, Any]) -> dict[str, Any]:
    """With an argument for each part of a leg, such as "first.delay", in place of the legs."""
    if not has_legs(arguments["delay"]):
        return arguments
    parts = {f"{name}.{part}": getattr(leg, part)
             for name, leg in zip(LEGS, arguments["delay"]) for part in _PARTS}
    return {**{name: value for name, value in arguments.items() if name != "delay"}, **parts}


def nested(arguments: dict[str, Any]) -> dict[str, Any]:
    """Undoes `flattened`."""
    if "first.delay" not in arguments:
        return arguments
    legs = tuple(Leg(*(arguments[f"{name}.{part}"] for part in _PARTS)) for name in LEGS)
    return {"delay": legs, **{name: value for name, value in arguments.items() if "." not in name}}
