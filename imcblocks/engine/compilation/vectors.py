"""Eight numbers as one value for the processor's vector unit: eight real ones, or four complex.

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

WIDTH = 8
Vector: TypeAlias = Floats  # of WIDTH numbers

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)  # lets LLVM join a product and a sum into one instruction
_REAL = (types.Float, types.Integer)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


register_model(_VectorType)(_VectorModel)
_VECTOR = _VectorType("Vector")


def _operation(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compile a function of one or two arguments by `emit`, which gets arrays as their address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder,
            *(
                builder.bitcast(
                    context.make_array(kind)(context, builder, value).data, _LLVM_VECTOR.as_pointer()
                )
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


def _shuffled(builder: Any, vector: Any, source: Callable[[int], int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [source(k) for k in range(WIDTH)])
    return builder.shuffle_vector(vector, vector, order)


def _filled(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_LLVM_VECTOR, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, lambda _: 0)


def _absolute(builder: Any, vector: Any) -> Any:
    module, name = builder.module, f"llvm.fabs.v{WIDTH}f64"
    absolute = module.globals.get(name) or ir.Function(
        module, ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR]), name
    )
    return builder.call(absolute, [vector])


def _greatest(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        other = _shuffled(builder, vector, distance.__xor__)
        vector = builder.select(builder.fcmp_ordered(">", other, vector), other, vector)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _times(builder: Any, a: Any, b: Any) -> Any:
    turned = builder.fmul(
        _shuffled(builder, a, lambda k: k ^ 1), ir.Constant(_LLVM_VECTOR, [-1.0, 1.0] * (WIDTH // 2))
    )
    real = builder.fmul(a, _shuffled(builder, b, lambda k: k & ~1), flags=_FUSED)
    return builder.fadd(
        real, builder.fmul(turned, _shuffled(builder, b, lambda k: k | 1), flags=_FUSED), flags=_FUSED
    )


def _combine(builder: Any, matrix: Any, weights: Any) -> Any:
    total = ir.Constant(_LLVM_VECTOR, [-0.0] * WIDTH)
    for k in range(WIDTH):
        row = builder.load(builder.gep(matrix, [ir.IntType(32)(k)]), align=8)
        weight = _filled(builder, builder.extract_element(weights, ir.IntType(32)(k)))
        total = builder.fadd(total, builder.fmul(row, weight, flags=_FUSED), flags=_FUSED)
    return total


def _all_above(builder: Any, vector: Any, number: Any) -> Any:
    above = builder.bitcast(builder.fcmp_ordered(">", vector, _filled(builder, number)), ir.IntType(WIDTH))
    return builder.icmp_signed("==", above, ir.IntType(WIDTH)(-1))


def _put(builder: Any, address: Any, vector: Any) -> Any:
    builder.store(vector, address, align=8)
    return ir.Constant(ir.IntType(8).as_pointer(), None)


def _memory(array: Any) -> Floats:
    """The real numbers that a contiguous array consists of, real or complex."""
    return np.frombuffer(array, np.float64)


@_operation(_VECTOR, lambda builder, address: builder.load(address, align=8))
def get(array: Any) -> Vector:
    """The first numbers of a contiguous array."""
    return _memory(array)[:WIDTH].copy()


@_operation(types.none, _put)
def put(array: Any, vector: Vector) -> None:
    _memory(array)[:WIDTH] = vector


@_operation(_VECTOR, _filled)
def filled(number: float) -> Vector:
    return np.full(WIDTH, number)


@_operation(_VECTOR, _times)
def times(a: Vector, b: Vector) -> Vector:
    """The complex product, number by number."""
    return _memory(a.view(complex) * b.view(complex))


@_operation(_VECTOR, _combine)
def combine(matrix: Any, weights: Vector) -> Vector:
    """The sum of the first rows of a matrix, each times its weight."""
    return weights @ _memory(matrix)[: WIDTH * WIDTH].reshape(WIDTH, WIDTH)


@_operation(_VECTOR, lambda builder, vector: _shuffled(builder, vector, lambda k: k ^ 1))
def swapped(vector: Vector) -> Vector:
    """Each real part exchanged with its imaginary part."""
    return vector.reshape(-1, 2)[:, ::-1].ravel()


@_operation(_VECTOR, _absolute)
def absolute(vector: Vector) -> Vector:
    return np.abs(vector)


@_operation(types.float64, _greatest)
def greatest(vector: Vector) -> float:
    return np.float64(max(vector.tolist()))


@_operation(types.boolean, _all_above)
def all_above(vector: Vector, number: float) -> bool:
    return bool((vector > number).all())


def _define(function: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        if signature.args[1] != _VECTOR:
            right = _filled(builder, context.cast(builder, right, signature.args[1], types.float64))
        return getattr(builder, instruction)(left, right, flags=_FUSED)

    def result_type(left: Any, right: Any) -> Any:
        return _VECTOR if left == _VECTOR and (right == _VECTOR or isinstance(right, _REAL)) else None

    type_callable(function)(lambda _: result_type)
    for right in (_VECTOR, *_REAL):
        lower_builtin(function, _VECTOR, right)(generate)


for _function, _instruction in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _define(_function, _instruction)
