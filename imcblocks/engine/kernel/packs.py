"""Eight numbers as one value for the processor's vector unit: the nodes of a step, or its complex lanes.

numba does not vectorise loops this short by itself. + - * / work number by number, also with a float on
the right.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from imcblocks.engine.layout import NODES

Pack: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), NODES)
_FUSED = ("contract",)


class _PackType(types.Type):  # type: ignore[misc]
    pass


class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _PackType) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_PackType)(_PackModel)
_PACK = _PackType("Pack")


def _operation(result: Any, emit: Callable[..., Any]) -> Any:
    """A kernel function of one or two arguments. `emit` gets the builder, and arrays as their address."""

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

    return intrinsic(of_one if emit.__code__.co_argcount == 2 else of_two)


def _shuffled(builder: Any, pack: Any, source: Callable[[int], int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), NODES), [source(k) for k in range(NODES)])
    return builder.shuffle_vector(pack, pack, order)


def _filled(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return _shuffled(builder, first, lambda _: 0)


def _sizes(builder: Any, pack: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{NODES}f64"), [pack]
    )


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
    return cgutils.get_null_value(cgutils.voidptr_t)


get = _operation(_PACK, lambda builder, address: builder.load(address, align=8))  # from a contiguous array
put = _operation(types.none, _put)
filled = _operation(_PACK, _filled)
times = _operation(_PACK, _times)  # the complex product, lane by lane
combine = _operation(_PACK, _combine)  # the rows of a matrix, weighted by a pack
swapped = _operation(
    _PACK, lambda builder, pack: _shuffled(builder, pack, lambda k: k ^ 1)
)  # real for imaginary
sizes = _operation(_PACK, _sizes)
greatest = _operation(types.float64, _greatest)
all_above = _operation(types.boolean, _all_above)


def _define(function: Callable[..., Any], instruction: str) -> None:
    def generate(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = values[1] if signature.args[1] == _PACK else _filled(builder, values[1])
        return getattr(builder, instruction)(values[0], right, flags=_FUSED)

    cases = [_PACK(_PACK, right) for right in (_PACK, types.float64)]
    infer_global(function)(type("PackOperator", (ConcreteTemplate,), {"cases": cases}))
    for case in cases:
        lower_builtin(function, *case.args)(generate)


for _function, _instruction in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _define(_function, _instruction)
