"""Operators as differentiable functions of JAX arrays."""

from __future__ import annotations

import functools
from typing import Any, Callable, Mapping, NoReturn, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ._arrays import plain
from ._gradient import FORWARD_MODE, SECOND_DERIVATIVE, gradient_of_any_values
from ._matrix import Matrix, apply_to_any_values, geometry_of, moved, result_type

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

# These three take x, then what is named here, and then the arrays of the geometry that `names`
# names. `wrt` is one of those.
_apply_at = Primitive("mbfio_apply_at")
# The change of the result, for a tangent of each array of `wrt`. It exists to be transposed.
_change = Primitive("mbfio_change")
# That transpose, for a cotangent of the result.
_gradient = Primitive("mbfio_gradient")
_gradient.multiple_results = True

Names = tuple[str, ...]


def _own(items: Sequence[Any], op: Matrix, names: Names, wrt: str) -> list[Any]:
    return geometry_of(op).grouped(names, items)[wrt]


def _compute_at(x: Any, *arrays: Any, op: Matrix, names: Names) -> list[Any]:
    return [apply_to_any_values(moved(op, names, arrays), x)]


def _compute_gradient(x: Any, cotangent: Any, *arrays: Any, op: Matrix, names: Names,
                      wrt: str) -> list[Any]:
    """JAX's cotangents are the conjugates of gradients."""
    found = gradient_of_any_values(moved(op, names, arrays), x, cotangent.conj(), wrt,
                                   _own(arrays, op, names, wrt))
    return [array.conj() for array in found]


def _run_on_host(primitive: Primitive, compute: Callable[..., list[Any]]) -> None:
    def at_once(*arguments: Any, **parameters: Any) -> Any:
        results = jax.device_put(compute(*map(np.asarray, arguments), **parameters))
        return results if primitive.multiple_results else results[0]

    def call_back(ctx: Any, *arguments: Any, **parameters: Any) -> Any:
        return mlir.emit_python_callback(
            ctx, lambda *arrays: tuple(compute(*arrays, **parameters)), None, list(arguments),
            ctx.avals_in, ctx.avals_out, has_side_effect=False, returns_token=False)[0]

    primitive.def_impl(at_once)
    mlir.register_lowering(primitive, call_back)


def _refusal(message: str) -> Callable[..., NoReturn]:
    def refuse(*_arguments: Any, **_parameters: Any) -> NoReturn:
        raise NotImplementedError(message)

    return refuse


def _differentiate(primals: Sequence[Any], tangents: Sequence[Any], *, op: Matrix,
                   names: Names) -> tuple[jax.Array, Any]:
    x, *arrays = primals
    terms = []
    if not isinstance(tangents[0], ad.Zero):
        terms.append(_apply_at.bind(tangents[0], *arrays, op=op, names=names))
    for name, own in geometry_of(op).grouped(names, tangents[1:]).items():
        if not all(isinstance(tangent, ad.Zero) for tangent in own):
            terms.append(_change.bind(x, *map(ad.instantiate_zeros, own), *arrays, op=op,
                                      names=names, wrt=name))
    result = _apply_at.bind(*primals, op=op, names=names)
    return result, functools.reduce(jnp.add, terms) if terms else jnp.zeros_like(result)


def _transpose_at(cotangent: Any, _x: Any, *arrays: Any, op: Matrix, names: Names) -> list[Any]:
    if any(map(ad.is_undefined_primal, arrays)):
        raise TypeError("an mbfio operator is not linear in its geometry; use jax.vjp")
    cotangent = ad.instantiate_zeros(cotangent)
    return [_apply_at.bind(cotangent, *arrays, op=op.T, names=names), *[None] * len(arrays)]


def _transpose_change(cotangent: Any, x: Any, *others: Any, op: Matrix, names: Names,
                      wrt: str) -> list[Any]:
    count = len(geometry_of(op).shapes(wrt))
    found = _gradient.bind(x, ad.instantiate_zeros(cotangent), *others[count:], op=op, names=names,
                           wrt=wrt)
    linear = [own if ad.is_undefined_primal(tangent) else None
              for own, tangent in zip(found, others)]
    return [None, *linear, *[None] * (len(others) - count)]


def _one_by_one(primitive: Primitive, arguments: Sequence[Any], axes: Sequence[int | None],
                **parameters: Any) -> tuple[Any, Any]:
    """The rule for vmap where a batch cannot share a plan, or must not be summed."""
    size = next(a.shape[axis] for a, axis in zip(arguments, axes) if axis is not None)
    results = [primitive.bind(*(a if axis is None else jax.lax.index_in_dim(a, i, axis, False)
                                for a, axis in zip(arguments, axes)), **parameters)
               for i in range(size)]
    if primitive.multiple_results:
        return [jnp.stack(own) for own in zip(*results)], [0] * len(results[0])
    return jnp.stack(results), 0


def _batch_at(arguments: Sequence[Any], axes: Sequence[Any], **parameters: Any) -> tuple[Any, Any]:
    if any(axis is not None for axis in axes[1:]):
        return _one_by_one(_apply_at, arguments, axes, **parameters)
    return _apply_at.bind(jnp.moveaxis(arguments[0], axes[0], 0), *arguments[1:], **parameters), 0


_run_on_host(_apply_at, _compute_at)
_apply_at.def_abstract_eval(lambda x, *_, op, names: _describe_result(x, op=op))
ad.primitive_jvps[_apply_at] = _differentiate
ad.primitive_transposes[_apply_at] = _transpose_at
batching.primitive_batchers[_apply_at] = _batch_at

_change.def_impl(_refusal(FORWARD_MODE))
mlir.register_lowering(_change, _refusal(FORWARD_MODE))
_change.def_abstract_eval(lambda x, *_, op, names, wrt: _describe_result(x, op=op))
ad.primitive_jvps[_change] = _refusal(SECOND_DERIVATIVE)
ad.primitive_transposes[_change] = _transpose_change
batching.primitive_batchers[_change] = functools.partial(_one_by_one, _change)

_run_on_host(_gradient, _compute_gradient)
_gradient.def_abstract_eval(lambda _x, _cotangent, *arrays, **names: _own(arrays, **names))
ad.primitive_jvps[_gradient] = _refusal(SECOND_DERIVATIVE)
batching.primitive_batchers[_gradient] = functools.partial(_one_by_one, _gradient)


def _in_full_precision(values: Any) -> jax.Array:
    """NumPy has no bfloat16, and a gradient needs a type with fractions."""
    array = values if isinstance(values, jax.Array) else jnp.asarray(plain("geometry", values))
    inexact = jnp.issubdtype(array.dtype, jnp.inexact)
    wanted = jnp.promote_types(array.dtype, jnp.float32) if inexact else float
    return array.astype(jax.dtypes.canonicalize_dtype(wanted))


def _varying_alike(arrays: list[jax.Array]) -> list[jax.Array]:
    """Under shard_map, a geometry that the shards share then gets the sum of their gradients."""
    def axes_of(array: jax.Array) -> frozenset[Any]:
        described = jax.typeof(array)
        mesh = getattr(described, "manual_axis_type", None)  # which newer releases have
        return frozenset(described.vma if mesh is None else mesh.varying)

    everywhere = frozenset().union(*map(axes_of, arrays))
    return [jax.lax.pcast(array, tuple(missing), to="varying")
            if (missing := everywhere - axes_of(array)) else array for array in arrays]


def apply(op: Matrix, x: jax.typing.ArrayLike,
          geometry: Mapping[str, Any] | None = None) -> jax.Array:
    """op(x), differentiable in x. Leading axes are a batch, and `op.H` gives the adjoint.

    It works under `jit`, `vmap` and `shard_map`. The work is done on the CPU. A vector that is not
    finite gives NaN.

    `geometry` has arrays in place of some point sets or tables of `op`, under the names that
    `op.gradient` takes, with a tuple for a grid. `grad` reaches them too. Where their values differ
    from the operator's, it is planned again, and the latest such plan is kept.
    """
    array = x if isinstance(x, jax.Array) else jnp.asarray(plain("x", x))
    is_single = jnp.issubdtype(array.dtype, jnp.inexact) and jnp.finfo(array.dtype).bits <= 32
    dtype = result_type(op, array.shape, jnp.iscomplexobj(array), is_single)
    described = jax.typeof(array)
    whole = _with_whole_vectors(described, op, len(op.input_shape))
    if whole != described.sharding:
        array = jax.sharding.reshard(array, whole)
    # The conversion's own derivative gives a real x a real gradient.
    array = array.astype(jax.dtypes.canonicalize_dtype(dtype))
    names, arrays = ((), []) if geometry is None else geometry_of(op).flattened(geometry)
    if not names:
        return _apply.bind(array, op=op)
    return _apply_at.bind(*_varying_alike([array, *map(_in_full_precision, arrays)]), op=op,
                          names=names)
