"""Operators as differentiable functions of PyTorch tensors."""

from __future__ import annotations

from typing import Any

import torch

from ._matrix import Matrix, result_type

__all__ = ["apply"]


class _Apply(torch.autograd.Function):
    """Each rule is another apply, so derivatives of any order work."""

    @staticmethod
    def forward(op: Matrix, x: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(op(x.numpy(force=True))).to(x.device)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Matrix, torch.Tensor], output: torch.Tensor) -> None:
        ctx.op = inputs[0]

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[None, torch.Tensor]:
        return None, _Apply.apply(ctx.op.H, gradient)

    @staticmethod
    def jvp(ctx: Any, _op: None, tangent: torch.Tensor) -> torch.Tensor:
        return _Apply.apply(ctx.op, tangent)

    @staticmethod
    def vmap(_info: Any, axes: tuple[None, int], op: Matrix,
             x: torch.Tensor) -> tuple[torch.Tensor, int]:
        return _Apply.apply(op, x.movedim(axes[1], 0)), 0


@torch.compiler.disable  # or torch.compile would trace the NumPy callbacks as its own operations
def apply(op: Matrix, x: torch.Tensor) -> torch.Tensor:
    """op(x), differentiable in x. Leading axes are a batch, and `op.H` gives the adjoint.

    The work is done on the CPU, and the result is put on x's device.
    """
    if not isinstance(x, torch.Tensor):
        raise TypeError(f"x is a {type(x).__name__}; give a torch.Tensor, or call op(x)")
    is_single = (x.is_floating_point() or x.is_complex()) and torch.finfo(x.dtype).bits <= 32
    dtype = result_type(op, tuple(x.shape), x.is_complex(), is_single)
    # The conversion's own derivative gives a real x a real gradient.
    return _Apply.apply(op, x.to(getattr(torch, dtype)))
