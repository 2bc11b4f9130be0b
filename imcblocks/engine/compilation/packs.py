"""Eight numbers as one value for the processor's vector unit: the nodes of a step, or its complex lanes.

numba does not vectorise loops this short by itself. + - * / work number by number, also with a float on
the right. Each operation is written twice: as LLVM instructions, and with numpy for running as plain Python.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from imcblocks.arrays import Floats
from imcblocks.engine.compilation.jit import Function, compiled_as
from imcblocks.engine.layout import NODES

Pack: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), NODES)
_FUSED = ("contract",)
_REAL = (types.Float, types.Integer)


class _PackType(types.Type):  # type: ignore[misc]
    pass


class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _PackType) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_PackType)(_PackModel)
_PACK = _PackType("Pack")


def _operation(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile a function of one or two arguments by `emit`, which gets arrays as their address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder,
            *(
                builder.bitcast(context.make_array(kind)(context, builder, value).data, _VECTOR.as_pointer())
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ),
        )

    def of_one(_: Any, a: Any) -> Any:
        return result(a), generate

    def of_two(_: Any, a: Any, b: Any) -> Any:
        return result(a, b), generate

    return compiled_as(of_one if emit.__code__.co_argcount == 2 else of_two)


def _shuffled(builder: Any, pack: Any, source: Callable[[int], int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), NODES), [source(k) for k in range(NODES)])
    return builder.shuffle_vector(pack, pack, order)


def _filled(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, lambda _: 0)


def _sizes(builder: Any, pack: Any) -> Any:
    module, name = builder.module, f"llvm.fabs.v{NODES}f64"
    absolute = module.globals.get(name) or ir.Function(module, ir.FunctionType(_VECTOR, [_VECTOR]), name)
    return builder.call(absolute, [pack])


def _greatest(builder: Any, pack: Any) -> Any:
    for distance in (4, 2, 1):
        other = _shuffled(builder, pack, distance.__xor__)
        pack = builder.select(builder.fcmp_ordered(">", other, pack), other, pack)
    return builder.extract_element(pack, ir.IntType(32)(0))


def _times(builder: Any, a: Any, b: Any) -> Any:
    turned = builder.fmul(
        _shuffled(builder, a, lambda k: k ^ 1), ir.Constant(_VECTOR, [-1.0, 1.0] * (NODES // 2))
    )
    real = builder.fmul(a, _shuffled(builder, b, lambda k: k & ~1), flags=_FUSED)
    return builder.fadd(
        real, builder.fmul(turned, _shuffled(builder, b, lambda k: k | 1), flags=_FUSED), flags=_FUSED
    )


def _combine(builder: Any, matrix: Any, weights: Any) -> Any:
    total = ir.Constant(_VECTOR, [-0.0] * NODES)
    for k in range(NODES):
        row = builder.load(builder.gep(matrix, [ir.IntType(32)(k)]), align=8)
        weight = _filled(builder, builder.extract_element(weights, ir.IntType(32)(k)))
        total = builder.fadd(total, builder.fmul(row, weight, flags=_FUSED), flags=_FUSED)
    return total


def _all_above(builder: Any, pack: Any, number: Any) -> Any:
    above = builder.bitcast(builder.fcmp_ordered(">", pack, _filled(builder, number)), ir.IntType(NODES))
    return builder.icmp_signed("==", above, ir.IntType(NODES)(-1))


def _put(builder: Any, address: Any, pack: Any) -> Any:
    builder.store(pack, address, align=8)
    return ir.Constant(ir.IntType(8).as_pointer(), None)


def _memory(array: Any) -> Floats:
    """The real numbers that a contiguous array consists of, real or complex."""
    return np.frombuffer(array, np.float64)


@_operation(_PACK, lambda builder, address: builder.load(address, align=8))
def get(array: Any) -> Pack:
    """The first numbers of a contiguous array."""
    return _memory(array)[:NODES].copy()


@_operation(types.none, _put)
def put(array: Any, pack: Pack) -> None:
    _memory(array)[:NODES] = pack


@_operation(_PACK, _filled)
def filled(number: float) -> Pack:
    return np.full(NODES, number)


@_operation(_PACK, _times)
def times(a: Pack, b: Pack) -> Pack:
    """The complex product, lane by lane."""
    return _memory(a.view(complex) * b.view(complex))


@_operation(_PACK, _combine)
def combine(matrix: Any, weights: Pack) -> Pack:
    """The sum of the first rows of a matrix, each times its weight."""
    return weights @ _memory(matrix)[: NODES * NODES].reshape(NODES, NODES)


@_operation(_PACK, lambda builder, pack: _shuffled(builder, pack, lambda k: k ^ 1))
def swapped(pack: Pack) -> Pack:
    """Each real part exchanged with its imaginary part."""
    return pack.reshape(-1, 2)[:, ::-1].ravel()


@_operation(_PACK, _sizes)
def sizes(pack: Pack) -> Pack:
    return np.abs(pack)


@_operation(types.float64, _greatest)
def greatest(pack: Pack) -> float:
    return np.float64(max(pack.tolist()))


@_operation(types.boolean, _all_above)
def all_above(pack: Pack, number: float) -> bool:
    return bool((pack > number).all())


def _define(function: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        if signature.args[1] != _PACK:
            right = _filled(builder, context.cast(builder, right, signature.args[1], types.float64))
        return getattr(builder, instruction)(left, right, flags=_FUSED)

    def result_type(left: Any, right: Any) -> Any:
        return _PACK if left == _PACK and (right == _PACK or isinstance(right, _REAL)) else None

    type_callable(function)(lambda _: result_type)
    for right in (_PACK, *_REAL):
        lower_builtin(function, _PACK, right)(generate)


for _function, _instruction in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _define(_function, _instruction)
