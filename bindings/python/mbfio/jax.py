"""Operators as differentiable functions of JAX arrays."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ._arrays import unmasked
from ._matrix import Matrix, result_type

__all__ = ["apply"]

# Unlike a custom_vjp, a linear primitive also serves forward mode and JAX's linear solvers.
_apply = Primitive("mbfio_apply")


def _describe_result(x: Any, *, op: Matrix) -> Any:
    return jax.core.ShapedArray(x.shape[:-len(op.input_shape)] + op.output_shape, x.dtype)


def _call_back(ctx: Any, x: Any, *, op: Matrix) -> Any:
    """Unlike this, jax.pure_callback copies x on a pool whose only thread it may be holding."""
    return mlir.emit_python_callback(ctx, lambda array: (op(array),), None, [x], ctx.avals_in,
                                     ctx.avals_out, has_side_effect=False, returns_token=False)[0]


def _transpose(cotangent: Any, _x: Any, *, op: Matrix) -> list[jax.Array]:
    """JAX wants the transpose, not the conjugate transpose."""
    return [jnp.conj(_apply.bind(jnp.conj(cotangent), op=op.H))]


def _batch(arguments: tuple[jax.Array], axes: tuple[int], *, op: Matrix) -> tuple[jax.Array, int]:
    return _apply.bind(jnp.moveaxis(arguments[0], axes[0], 0), op=op), 0


_apply.def_impl(lambda x, *, op: jnp.asarray(op(x)))
_apply.def_abstract_eval(_describe_result)
mlir.register_lowering(_apply, _call_back)
ad.deflinear2(_apply, _transpose)
batching.primitive_batchers[_apply] = _batch


def apply(op: Matrix, x: jax.typing.ArrayLike) -> jax.Array:
    """op(x), differentiable in x. Leading axes are a batch, and `op.H` gives the adjoint.

    It works under `jit` and `vmap`. The work is done on the CPU.
    """
    array = x if isinstance(x, jax.Array) else jnp.asarray(unmasked("x", x))
    is_single = jnp.issubdtype(array.dtype, jnp.inexact) and jnp.finfo(array.dtype).bits <= 32
    dtype = result_type(op, array.shape, jnp.iscomplexobj(array), is_single)
    # The conversion's own derivative gives a real x a real gradient.
    return _apply.bind(array.astype(jax.dtypes.canonicalize_dtype(dtype)), op=op)
