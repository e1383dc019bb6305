"""Operators as differentiable functions of PyTorch tensors."""

from __future__ import annotations

import functools
import uuid
import weakref
from typing import Any

import torch

from ._matrix import Matrix, apply_to_any_values, result_type, unwound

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


# Tracers see this operator, and would see nothing of a call of NumPy.
_library = torch.library.Library("mbfio", "DEF")
_library.define("apply(Tensor x, str key) -> Tensor")
_library.impl("apply", _compute, "CompositeExplicitAutograd")
_library.impl("apply", _describe_result, "Meta")
_library.impl("apply", _Apply.apply, "Autograd")


@torch.compiler.disable  # or torch.compile would trace the NumPy callbacks as its own operations
def apply(op: Matrix, x: torch.Tensor) -> torch.Tensor:
    """op(x), differentiable in x. Leading axes are a batch, and `op.H` gives the adjoint.

    The work is done on the CPU, and the result is put on x's device. A vector that is not finite
    gives NaN.
    """
    if not isinstance(x, torch.Tensor):
        raise TypeError(f"x is a {type(x).__name__}; give a torch.Tensor, or call op(x)")
    is_single = (x.is_floating_point() or x.is_complex()) and torch.finfo(x.dtype).bits <= 32
    dtype = result_type(op, tuple(x.shape), x.is_complex(), is_single)
    # The conversion's own derivative gives a real x a real gradient.
    return _Apply.apply(x.to(getattr(torch, dtype)), _key(op))
