"""Compiles a function of one pair into the library's callback, which fills a block of pairs.

The loops are written in LLVM's terms. Written in Python they take Numba ten seconds, and it would
print the function's exceptions instead of reporting them.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ._errors import RAISED

# Fewer sources than this fill no vector, so the inner loop then runs over the targets.
_FEWEST_SOURCES = 4


def _keep_rounds_short(builder: Any, loop_end: Any) -> None:
    """One vector for each round. With LLVM's four, a short row would run in the scalar loop."""
    module = builder.module
    hint = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)])
    loop = ir.MDValue(module, [hint], name=str(len(module.metadata)))
    loop.operands = (loop, hint)  # a loop's description starts with itself
    loop_end.terminator.set_metadata("llvm.loop", loop)


def _write_block(context: Any, block: Any, pair: Any, parts: int) -> None:
    """Writes the body of block(nx, x, nxi, xi, out), which returns a callback's status."""
    builder = ir.IRBuilder(block.append_basic_block())
    nx, x, nxi, xi, out = block.args
    out.add_attribute("noalias")
    value_type = types.complex128 if parts == 2 else types.float64

    def point(kind: Any, count: Any, numbers: Any, i: Any) -> Any:
        places = [builder.add(builder.mul(count, count.type(k)), i) for k in range(kind.count)]
        return context.make_tuple(builder, kind,
                                  [builder.load(builder.gep(numbers, [at])) for at in places])

    def fill(i: Any, j: Any) -> None:
        points = point(pair.signature.args[0], nx, x, i), point(pair.signature.args[1], nxi, xi, j)
        status, value = context.call_internal_no_propagate(builder, pair.fndesc, pair.signature,
                                                           points)
        with builder.if_then(status.is_error, likely=False):
            builder.ret(block.ftype.return_type(RAISED))
        value = context.cast(builder, value, pair.signature.return_type, value_type)
        first = builder.mul(builder.add(builder.mul(i, nxi), j), nxi.type(parts))
        for part in range(parts):
            builder.store(builder.extract_value(value, part) if parts == 2 else value,
                          builder.gep(out, [builder.add(first, nxi.type(part))]))

    with builder.if_else(builder.icmp_signed(">=", nxi, nxi.type(_FEWEST_SOURCES))) as ways:
        for way, counts, order in zip(ways, ((nx, nxi), (nxi, nx)), (1, -1)):
            with way, cgutils.for_range(builder, counts[0]) as outer:
                with cgutils.for_range(builder, counts[1]) as inner:
                    fill(*(outer.index, inner.index)[::order])
                    loop_end = builder.block
                _keep_rounds_short(builder, loop_end)
    builder.ret(block.ftype.return_type(0))


def _block_function(pair: Any, parts: int) -> Any:
    """fill(nx, x, nxi, xi, out), where x and xi are pointers or arrays."""
    @numba.extending.intrinsic
    def fill(_typing: Any, nx: Any, x: Any, nxi: Any, xi: Any, out: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            plain = [context.make_array(kind)(context, builder, value).data
                     if isinstance(kind, types.Array) else value
                     for kind, value in zip(signature.args, arguments)]
            block = ir.Function(builder.module,
                                ir.FunctionType(ir.IntType(32), [v.type for v in plain]), "block")
            block.linkage = "internal"
            context.add_linking_libs([pair.library])
            _write_block(context, block, pair, parts)
            return builder.call(block, plain)

        return types.intc(nx, x, nxi, xi, out), generate

    return fill


@numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _unravel(shapes: Any, first: int, axes: int, count: int, flat: Any) -> Any:
    indices = np.empty(axes * count, np.int64)
    for i in range(count):
        rest = flat[i]
        for k in range(axes - 1, 0, -1):
            rest, indices[k * count + i] = divmod(rest, shapes[first + k])
        indices[i] = rest
    return indices


def compile_pair_loop(function: Any, indexed: bool, target_numbers: int, source_numbers: int,
                      parts: int) -> Any:
    """A cfunc that writes `parts` doubles for each pair.

    By index, its user data is an int64 array of the targets' shape and then the sources'.
    """
    number = types.int64 if indexed else types.float64
    points = types.UniTuple(number, target_numbers), types.UniTuple(number, source_numbers)
    function.compile(points)
    pair = function.overloads[points]
    result = pair.signature.return_type
    if not isinstance(result, (types.Number, types.Boolean)):
        raise TypeError(f"it returns {result} and not a number")
    if isinstance(result, types.Complex) and parts == 1:
        raise TypeError("it returns complex numbers and not real ones")
    fill = _block_function(pair, parts)

    def by_coordinates(_user: Any, nx: int, x: Any, nxi: int, xi: Any, out: Any) -> Any:
        return fill(nx, x, nxi, xi, out)

    def by_indices(shapes: Any, nx: int, x: Any, nxi: int, xi: Any, out: Any) -> Any:
        return fill(nx, _unravel(shapes, np.int64(0), np.int64(target_numbers), nx, x), nxi,
                    _unravel(shapes, np.int64(target_numbers), np.int64(source_numbers), nxi, xi),
                    out)

    side = types.int64, types.CPointer(number)
    signature = types.intc(types.CPointer(types.int64), *side, *side, types.CPointer(types.float64))
    return numba.cfunc(signature)(by_indices if indexed else by_coordinates)
