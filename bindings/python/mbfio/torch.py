"""Operators as differentiable functions of PyTorch tensors."""

from __future__ import annotations

import functools
import math
import uuid
import weakref
from typing import Any, Mapping, NoReturn, Sequence

import numpy as np
import torch

from ._arrays import COMPLEX, Array, numbers
from ._gradient import FORWARD_MODE, SECOND_DERIVATIVE, gradient_of_any_values
from ._matrix import Matrix, apply_to_any_values, geometry_of, moved, result_type, unwound

__all__ = ["apply"]

# A traced graph holds only plain values, so it names an operator by a key. Keys are random, so a
# graph that is loaded in another process never finds another operator under its key.
_operators: weakref.WeakValueDictionary[str, Matrix] = weakref.WeakValueDictionary()
_keys: dict[int, str] = {}


def _key(op: Matrix) -> str:
    owner, turns = unwound(op)
    address = id(owner)
    key = _keys.setdefault(address, uuid.uuid4().hex)
    if key not in _operators:
        _operators[key] = owner
        weakref.finalize(owner, lambda: _keys.pop(address, None))
    return f"{key}.{turns}"


def _find(key: str) -> Matrix:
    owner, turns = key.split(".")
    op = _operators.get(owner)
    if op is None:
        raise ReferenceError("the mbfio operator of this traced graph is gone; keep a reference to "
                             "it, and trace the graph in the process that runs it")
    return functools.reduce(getattr, turns, op)


def _compute(x: torch.Tensor, key: str) -> torch.Tensor:
    return torch.from_numpy(apply_to_any_values(_find(key), x.numpy(force=True))).to(x.device)


def _describe_result(x: torch.Tensor, key: str) -> torch.Tensor:
    op = _find(key)
    return x.new_empty((*x.shape[:-len(op.input_shape)], *op.output_shape))


class _Apply(torch.autograd.Function):
    """The derivatives. torch.library's own registration has no forward mode.

    Each rule is another apply, so derivatives of any order work.
    """

    @staticmethod
    def forward(x: torch.Tensor, key: str) -> torch.Tensor:
        with torch._C._AutoDispatchBelowAutograd():
            return torch.ops.mbfio.apply(x, key)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[torch.Tensor, str], output: torch.Tensor) -> None:
        ctx.op = _find(inputs[1])  # which keeps it alive for the backward pass

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _Apply.apply(gradient, _key(ctx.op.H)), None

    @staticmethod
    def jvp(ctx: Any, tangent: torch.Tensor, _key_tangent: None) -> torch.Tensor:
        return _Apply.apply(tangent, _key(ctx.op))

    @staticmethod
    def vmap(_info: Any, axes: tuple[int, None], x: torch.Tensor,
             key: str) -> tuple[torch.Tensor, int]:
        return _Apply.apply(x.movedim(axes[0], 0), key), 0


# In the next group, `names` joins the names of the geometry by spaces. A name's arrays are one flat
# real tensor, its part. `values` joins the parts, since PyTorch cannot batch a list of tensors.
def _sizes(key: str, names: str) -> list[int]:
    geometry = geometry_of(_find(key))
    return [sum(map(math.prod, geometry.shapes(name))) * (2 if geometry.is_complex(name) else 1)
            for name in names.split()]


def _arrays(values: torch.Tensor, key: str, names: str) -> dict[str, list[Array]]:
    geometry, arrays = geometry_of(_find(key)), {}
    for name, part in zip(names.split(), values.split(_sizes(key, names))):
        flat, shapes = np.ascontiguousarray(part.numpy(force=True)), geometry.shapes(name)
        if geometry.is_complex(name):
            flat = flat.view(np.result_type(flat, np.complex64))
        pieces = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes]))
        arrays[name] = [piece.reshape(shape) for piece, shape in zip(pieces, shapes)]
    return arrays


def _moved(arrays: dict[str, list[Array]], key: str) -> Matrix:
    return moved(_find(key), list(arrays), [array for own in arrays.values() for array in own])


def _compute_at(x: torch.Tensor, values: torch.Tensor, key: str, names: str) -> torch.Tensor:
    result = apply_to_any_values(_moved(_arrays(values, key, names), key), x.numpy(force=True))
    return torch.from_numpy(result).to(x.device)


def _compute_gradient(x: torch.Tensor, v: torch.Tensor, values: torch.Tensor, key: str, names: str,
                      wrt: str) -> torch.Tensor:
    arrays = _arrays(values, key, names)
    found = gradient_of_any_values(_moved(arrays, key), x.numpy(force=True), v.numpy(force=True),
                                   wrt, arrays[wrt])
    flat = np.concatenate([array.ravel() for array in found])
    return torch.from_numpy(flat.view(flat.real.dtype)).to(values.device)


def _describe_gradient(_x: torch.Tensor, _v: torch.Tensor, values: torch.Tensor, key: str,
                       _names: str, wrt: str) -> torch.Tensor:
    return values.new_empty(_sizes(key, wrt))


def _one_by_one(function: Any, size: int, axes: Sequence[Any],
                arguments: Sequence[Any]) -> tuple[torch.Tensor, int]:
    """The rule for vmap where a batch cannot share a plan, or must not be summed."""
    return torch.stack([function(*(a if axis is None else a.select(axis, i)
                                   for a, axis in zip(arguments, axes))) for i in range(size)]), 0


class _Gradient(torch.autograd.Function):
    """The gradient in one part. It has no derivative."""

    @staticmethod
    def forward(x: torch.Tensor, v: torch.Tensor, values: torch.Tensor, key: str, names: str,
                wrt: str) -> torch.Tensor:
        with torch._C._AutoDispatchBelowAutograd():
            return torch.ops.mbfio.gradient(x, v, values, key, names, wrt)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: Any) -> NoReturn:
        raise NotImplementedError(SECOND_DERIVATIVE)

    jvp = backward

    @staticmethod
    def vmap(info: Any, axes: tuple[Any, ...], *arguments: Any) -> tuple[torch.Tensor, int]:
        return _one_by_one(_Gradient.apply, info.batch_size, axes, arguments)


class _ApplyAt(torch.autograd.Function):
    """Like `_Apply`, for the operator at another geometry."""

    @staticmethod
    def forward(x: torch.Tensor, key: str, names: str, *parts: torch.Tensor) -> torch.Tensor:
        with torch._C._AutoDispatchBelowAutograd():
            return torch.ops.mbfio.apply_at(x, torch.cat(parts), key, names)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
        x, key, ctx.names, *parts = inputs
        ctx.op = _find(key)
        ctx.save_for_backward(x, *parts)
        ctx.save_for_forward(*parts)
        ctx.set_materialize_grads(False)  # so that jvp can tell which parts have a tangent

    @staticmethod
    def backward(ctx: Any, v: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        x, *parts = ctx.saved_tensors
        found: list[torch.Tensor | None] = [None] * (3 + len(parts))
        if v is None:
            return tuple(found)
        if ctx.needs_input_grad[0]:
            found[0] = _ApplyAt.apply(v, _key(ctx.op.H), ctx.names, *parts)
        for k, name in enumerate(ctx.names.split()):
            if ctx.needs_input_grad[3 + k]:
                own = _Gradient.apply(x, v, torch.cat(parts), _key(ctx.op), ctx.names, name)
                found[3 + k] = own.to(parts[k].dtype)
        return tuple(found)

    @staticmethod
    def jvp(ctx: Any, tangent: torch.Tensor, *others: torch.Tensor | None) -> torch.Tensor:
        if any(other is not None for other in others):
            raise NotImplementedError(FORWARD_MODE)
        return _ApplyAt.apply(tangent, _key(ctx.op), ctx.names, *ctx.saved_tensors)

    @staticmethod
    def vmap(info: Any, axes: tuple[Any, ...], x: torch.Tensor,
             *others: Any) -> tuple[torch.Tensor, int]:
        if any(axis is not None for axis in axes[1:]):
            return _one_by_one(_ApplyAt.apply, info.batch_size, axes, (x, *others))
        return _ApplyAt.apply(x.movedim(axes[0], 0), *others), 0


# Tracers see these operators, and would see nothing of a call of NumPy.
_library = torch.library.Library("mbfio", "DEF")
_library.define("apply(Tensor x, str key) -> Tensor")
_library.impl("apply", _compute, "CompositeExplicitAutograd")
_library.impl("apply", _describe_result, "Meta")
_library.impl("apply", _Apply.apply, "Autograd")
_library.define("apply_at(Tensor x, Tensor values, str key, str names) -> Tensor")
_library.impl("apply_at", _compute_at, "CompositeExplicitAutograd")
_library.impl("apply_at", lambda x, _values, key, _names: _describe_result(x, key), "Meta")
_library.impl("apply_at", lambda x, values, *texts: _ApplyAt.apply(
    x, *texts, *values.split(_sizes(*texts))), "Autograd")
_library.define(
    "gradient(Tensor x, Tensor v, Tensor values, str key, str names, str wrt) -> Tensor")
_library.impl("gradient", _compute_gradient, "CompositeExplicitAutograd")
_library.impl("gradient", _describe_gradient, "Meta")
_library.impl("gradient", _Gradient.apply, "Autograd")


def _part(name: str, arrays: Sequence[Any], is_complex: bool) -> torch.Tensor:
    """In single precision at least, since NumPy has no bfloat16 and a gradient has fractions."""
    least, pieces = torch.complex64 if is_complex else torch.float32, []
    for array in arrays:
        if not isinstance(array, torch.Tensor):
            array = torch.tensor(numbers(f"geometry[{name!r}]", array, COMPLEX))
        if array.is_complex() and not is_complex:
            raise TypeError(f"geometry[{name!r}] is complex, and the operator's own is real; give "
                            "real numbers")
        if not (array.is_floating_point() or array.is_complex()):
            array = array.double()
        array = array.to(torch.promote_types(array.dtype, least)).reshape(-1)
        pieces.append(torch.view_as_real(array.resolve_conj()).reshape(-1) if is_complex else array)
    return torch.cat(pieces)


@torch.compiler.disable  # or torch.compile would trace the NumPy callbacks as its own operations
def apply(op: Matrix, x: torch.Tensor, geometry: Mapping[str, Any] | None = None) -> torch.Tensor:
    """op(x), differentiable in x. Leading axes are a batch, and `op.H` gives the adjoint.

    The work is done on the CPU, and the result is put on x's device. A vector that is not finite
    gives NaN.

    `geometry` has tensors in place of some point sets or tables of `op`, under the names that
    `op.gradient` takes, with a tuple for a grid. `backward` reaches them too. Where their values
    differ from the operator's, it is planned again, and the latest such plan is kept.
    """
    if not isinstance(x, torch.Tensor):
        raise TypeError(f"x is a {type(x).__name__}; give a torch.Tensor, or call op(x)")
    is_single = (x.is_floating_point() or x.is_complex()) and torch.finfo(x.dtype).bits <= 32
    dtype = result_type(op, tuple(x.shape), x.is_complex(), is_single)
    # The conversion's own derivative gives a real x a real gradient.
    x = x.to(getattr(torch, dtype))
    names, arrays = ((), []) if geometry is None else geometry_of(op).flattened(geometry)
    if not names:
        return _Apply.apply(x, _key(op))
    own = geometry_of(op)
    parts = [_part(name, given, own.is_complex(name)).cpu()
             for name, given in own.grouped(names, arrays).items()]
    return _ApplyAt.apply(x, _key(op), " ".join(names), *parts)
