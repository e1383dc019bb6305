"""`compiled`: a Python callback that the library runs as machine code."""

from __future__ import annotations

import sys
from typing import Any, Callable, NamedTuple


class MachineCode(NamedTuple):
    cfunc: Any
    variables: Any  # what the function read when it was compiled


class Compiled:
    """What `compiled` returns. Calling it calls the Python function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._versions: dict[tuple[bool, int, int, int], MachineCode] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __repr__(self) -> str:
        return f"mbfio.compiled({self.function!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle stores a function by its name, which a decorator has given to this object.
        name = getattr(self.function, "__qualname__", "")
        named: object = sys.modules.get(self.function.__module__)
        for part in name.split("."):
            named = getattr(named, part, None)
        if named is self:
            self.function.__qualname__ = name + ".function"
        return compiled, (self.function,)

    def __deepcopy__(self, memo: object) -> Compiled:
        return self

    def machine_code(self, name: str, indexed: bool, target_numbers: int, source_numbers: int,
                     parts: int) -> MachineCode:
        """The cfunc for points of so many coordinates or indices, with today's variables."""
        from ._frozen import Variables
        from ._pair_loop import compile_pair_loop

        form = indexed, target_numbers, source_numbers, parts
        try:
            variables = Variables(self.function)
            known = self._versions.get(form)
            if known is None or known.variables.values != variables.values:
                known = MachineCode(compile_pair_loop(variables.freeze(), *form), variables)
                self._versions[form] = known
        except Exception as error:  # Numba raises many kinds, and they share no base
            kind = "indices" if indexed else "coordinates"
            raise TypeError(
                f"Numba cannot compile the {name}, {self.function!r}, for points with "
                f"{target_numbers} and {source_numbers} {kind}: {_reason(error)}\nWrite it for "
                "one pair, where each point is a tuple of numbers, with arithmetic and NumPy's "
                "elementwise functions; or pass it without mbfio.compiled") from error
        return known


def _reason(error: Exception) -> str:
    """The cause and the user's line, out of Numba's pages about its own pipeline."""
    lines = [line.strip() for line in str(error).splitlines()]
    lines = [line for line in lines if line and not line.startswith("Failed in ")]
    if not lines:
        return type(error).__name__
    # The innermost failure comes last among the headings that introduce one.
    starts = [k + 1 for k, line in enumerate(lines[:-1]) if line.endswith("specific error:")]
    cause = lines[starts[-1] if starts else 0:][:2]
    places = [line.rstrip(":") for line in lines if line.startswith('File "') and "<" not in line]
    return " ".join(cause if cause[0].endswith(":") else cause[:1]) + "".join(
        f" ({place})" for place in places[:1])


def compiled(function: Callable[..., Any]) -> Compiled:
    """Compiles a phase, delay, amplitude or weight with Numba, to run on every thread.

    The function has the same text as for NumPy, but x[k] and xi[k] are numbers. It may call other
    Python functions, and read numbers and arrays around it. An operator keeps the values that
    those had when it was planned.
    """
    if isinstance(function, Compiled):
        return function
    if not callable(function):
        raise TypeError(f"mbfio.compiled got a {type(function).__name__}; give a function")
    try:
        import numba  # noqa: F401
    except ImportError as error:
        raise ImportError(f"mbfio.compiled needs Numba ({error}); install it with "
                          "pip install 'mbfio[compiled]'") from None
    return Compiled(function)
