"""Settings and parameters that are more than one value: a list with a value for each element, or a matrix."""

from __future__ import annotations

import re
import types
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Annotated, Any, Literal

from imcblocks.blocks.base import Block, settings_of
from imcblocks.blocks.settings import convert, reads, value_of
from imcblocks.errors import refusal
from imcblocks.expr.syntax import indexed, names_as_a_whole, require_commas
from imcblocks.lti.expressions import as_expression, from_lists, whole_list
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction

_AS_MATRIX = "Write a matrix as {matrix: [[1, 2], [3, 4]]}."
_CALL_OF_TF = re.compile(r"\btf\s*\(")
_HAVE_ELEMENTS = (float, int, bool, str, TransferFunction, Literal)  # any other kind is left as it is written


class Listed(tuple[Any, ...]):
    """A value for each element of a vector, as opposed to one value that is itself a list."""

    __slots__ = ()


def lists_among(parameters: Mapping[str, Any]) -> dict[str, Listed]:
    return {name: value for name, value in parameters.items() if isinstance(value, Listed)}


def for_each_element(written: Any, parameters: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The parameters as each element sees them. Empty if what is written reads none that is a list."""
    lists = lists_among(parameters)
    read = (
        {name: lists[name] for name in sorted(reads(written, names_as_a_whole)) if name in lists}
        if lists
        else {}
    )
    for name in read.keys() & (indexed(written) if isinstance(written, str) else ()):
        remedy = f"Write its elements as {name}.1, {name}.2 and so on."
        raise refusal(f"the list '{name}' has an index", remedy)
    widths = {len(values): name for name, values in read.items()}
    if len(widths) > 1:
        cause = ", but ".join(f"'{name}' has {width} values" for width, name in widths.items())
        raise refusal(cause, "Make the lists equally long.")
    each = zip(*read.values(), strict=True)
    parameters = {**parameters, **{whole_list(name): values for name, values in read.items()}}
    return [{**parameters, **dict(zip(read, values, strict=True))} for values in each]


def parameter(key: str, written: Any, parameters: Mapping[str, Any]) -> Any:
    """A number, a transfer function, a matrix, or a Listed of numbers or transfer functions."""
    written = _with_lists_put_in(key, _as_text_if_listed(written, parameters), parameters)
    if not isinstance(written := from_lists(written, parameters), tuple | list):
        return value_of(key, written, parameters)
    if _nesting(written) > 1:
        raise refusal("it is a list of lists", _AS_MATRIX)
    require_commas(written)
    return _listed(key, [value_of(key, item, parameters) for item in written])


def setting(key: str, written: Any, kind: Any, parameters: Mapping[str, Any]) -> Any:
    """As `convert`, but the value may also be a Listed, or a matrix where a single value is due."""
    if type(written) in (float, int) or written is None:
        return convert(key, written, kind, parameters)
    leaf, depth = shape_of(kind)
    if leaf not in _HAVE_ELEMENTS or (leaf is TransferFunction and depth):
        return convert(key, written, kind, parameters)
    if leaf is TransferFunction:
        written = _transfer_functions(key, written, parameters)
    elif leaf is float:
        written = _numbers(key, written, depth, parameters)
    elif leaf is int:
        written = _with_lists_put_in(key, written, parameters)
    if isinstance(written, TransferMatrix):
        return _matrix(key, written, kind, parameters)
    if _nesting(written) <= depth:
        return convert(key, written, kind, parameters)
    if leaf in (float, int, TransferFunction):
        require_commas(written)
    return _listed(key, [convert(key, item, kind, parameters) for item in written])


def require_functions(kind: type[Block], keys: Sequence[str]) -> None:
    """Of several settings that are matrices, refuse one that is not meant for a transfer function."""
    for key in keys:
        if shape_of(settings_of(kind)[key][0])[0] is not TransferFunction:
            remedy = "Give one value, or a list with one for each element."
            raise refusal(f"'{key}' is a matrix, which it cannot take", remedy)


def _transfer_functions(key: str, written: Any, parameters: Mapping[str, Any]) -> Any:
    """One, a matrix, or a list. Mere numbers are refused, since they look like coefficients."""
    written = _with_lists_put_in(key, _as_text_if_listed(written, parameters), parameters)
    if _is_numbers(written):
        remedy = "Write it as 2/(20*s + 1), or [[2], [20, 1]]. For a factor on each element, use a gain."
        raise refusal(f"'{key}' is a bare list of numbers", remedy)
    if isinstance(written, tuple) and len(written) > 2 and all(map(_is_numbers, written)):
        raise refusal(f"'{key}' is {len(written)} lists of numbers", _AS_MATRIX)
    return value_of(key, written, parameters) if isinstance(written, str) else from_lists(written, parameters)


def _is_numbers(written: Any) -> bool:
    return isinstance(written, tuple) and bool(written) and all(isinstance(item, Real) for item in written)


def _numbers(key: str, written: Any, depth: int, parameters: Mapping[str, Any]) -> Any:
    """Where one number is due, a list of lists is a matrix, and not a numerator and a denominator."""
    written = _with_lists_put_in(key, written, parameters)
    if isinstance(written, str):
        if isinstance(parameters.get(written), TransferFunction):
            remedy = "Give a number. A matrix among the parameters is written {matrix: [[1, 2], [3, 4]]}."
            raise refusal(f"'{key}' is the transfer function {parameters[written]}", remedy)
        return value_of(key, written, parameters)
    if not depth and _nesting(written) > 1:
        return from_lists({"matrix": written}, parameters)
    return written if _nesting(written) else from_lists(written, parameters)


def _as_text_if_listed(written: Any, parameters: Mapping[str, Any]) -> Any:
    """A pair of coefficient lists as text, if a coefficient has a value for each element."""
    written = written.tolist() if hasattr(written, "tolist") else written
    return as_expression(written) if for_each_element(written, parameters) else written


def _with_lists_put_in(key: str, written: Any, parameters: Mapping[str, Any]) -> Any:
    """An expression that reads a list becomes the list of its values."""
    if isinstance(written, str) and (each := for_each_element(written, parameters)):
        if _CALL_OF_TF.search(written):
            remedy = "Write the function out, as in K/(tau*s + 1)."
            raise refusal("tf() reads a list, which holds a value for each element, not coefficients", remedy)
        return tuple(value_of(key, written, own) for own in each)
    if isinstance(written, tuple | list) and lists_among(parameters):
        return tuple(_with_lists_put_in(key, item, parameters) for item in written)
    return written


def _matrix(key: str, matrix: TransferMatrix, kind: Any, parameters: Mapping[str, Any]) -> Any:
    leaf, depth = shape_of(kind)
    if leaf is float and not matrix.is_constant:
        raise refusal(f"'{key}' is a matrix of transfer functions", "Give numbers, or use a tf block.")
    if depth:
        rows = tuple(tuple(tf.scale for tf in row) for row in matrix.rows)
        is_flat = depth == 1 and 1 in matrix.shape
        return convert(key, sum(rows, ()) if is_flat else rows, kind, parameters)
    return convert(key, matrix[0, 0], kind, parameters) if matrix.shape == (1, 1) else matrix


def _listed(key: str, values: list[Any]) -> Any:
    """A list of one is that one value."""
    if not values:
        raise refusal(f"'{key}' is an empty list", "Give one value, or one for each element.")
    if any(isinstance(value, TransferMatrix) for value in values):
        raise refusal(f"'{key}' is a list of matrices", "Give one matrix.")
    return Listed(values) if len(values) > 1 else values[0]


def _nesting(written: Any) -> int:
    """How many lists deep the first item lies."""
    return 1 + _nesting(next(iter(written), None)) if isinstance(written, tuple | list) else 0


@cache
def shape_of(kind: Any) -> tuple[Any, int]:
    """What an annotation asks for in the end, and within how many lists."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    options = [option for option in arguments if option is not types.NoneType]
    if origin is Annotated or (origin in (typing.Union, types.UnionType) and len(options) == 1):
        return shape_of(options[0])
    if origin in (tuple, list):
        leaf, depth = shape_of(arguments[0])
        return leaf, depth + 1
    return origin or kind, 0
