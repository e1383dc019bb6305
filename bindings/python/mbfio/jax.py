"""Operators as differentiable functions of JAX arrays."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ._arrays import plain
from ._matrix import Matrix, apply_to_any_values, result_type

__all__ = ["apply"]

# Unlike a custom_vjp, a linear primitive also serves forward mode and JAX's linear solvers.
_apply = Primitive("mbfio_apply")


def _with_whole_vectors(x: Any, op: Matrix, axes: int) -> Any:
    """The sharding of the batch in x's description, followed by `axes` axes that have none."""
    batch = tuple(x.sharding.spec)[:x.ndim - len(op.input_shape)]
    return x.sharding.update(spec=x.sharding.spec.update(partitions=batch + (None,) * axes))


def _describe_result(x: Any, *, op: Matrix) -> Any:
    """Derived from x's description, which says over which axes of a mesh x varies."""
    return x.update(shape=x.shape[:-len(op.input_shape)] + op.output_shape, weak_type=False,
                    sharding=_with_whole_vectors(x, op, len(op.output_shape)))


def _compute(x: Any, *, op: Matrix) -> jax.Array:
    sharding = _describe_result(jax.typeof(x), op=op).sharding
    place = x.sharding.update(spec=sharding.spec) if any(sharding.spec) else None
    return jax.device_put(apply_to_any_values(op, x), place)


def _call_back(ctx: Any, x: Any, *, op: Matrix) -> Any:
    """Unlike this, jax.pure_callback copies x on a pool whose only thread it may be holding."""
    return mlir.emit_python_callback(
        ctx, lambda array: (apply_to_any_values(op, array),), None, [x], ctx.avals_in,
        ctx.avals_out, has_side_effect=False, returns_token=False)[0]


def _transpose(cotangent: Any, _x: Any, *, op: Matrix) -> list[jax.Array]:
    return [_apply.bind(cotangent, op=op.T)]


def _batch(arguments: tuple[jax.Array], axes: tuple[int], *, op: Matrix) -> tuple[jax.Array, int]:
    return _apply.bind(jnp.moveaxis(arguments[0], axes[0], 0), op=op), 0


_apply.def_impl(_compute)
_apply.def_abstract_eval(_describe_result)
mlir.register_lowering(_apply, _call_back)
ad.deflinear2(_apply, _transpose)
batching.primitive_batchers[_apply] = _batch


def apply(op: Matrix, x: jax.typing.ArrayLike) -> jax.Array:
    """op(x), differentiable in x. Leading axes are a batch, and `op.H` gives the adjoint.

    It works under `jit`, `vmap` and `shard_map`. The work is done on the CPU. A vector that is not
    finite gives NaN.
    """
    array = x if isinstance(x, jax.Array) else jnp.asarray(plain("x", x))
    is_single = jnp.issubdtype(array.dtype, jnp.inexact) and jnp.finfo(array.dtype).bits <= 32
    dtype = result_type(op, array.shape, jnp.iscomplexobj(array), is_single)
    described = jax.typeof(array)
    whole = _with_whole_vectors(described, op, len(op.input_shape))
    if whole != described.sharding:
        array = jax.sharding.reshard(array, whole)
    # The conversion's own derivative gives a real x a real gradient.
    return _apply.bind(array.astype(jax.dtypes.canonicalize_dtype(dtype)), op=op)
