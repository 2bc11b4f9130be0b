"""Whether the output of a bdsim block is a number or a vector, which decides what some blocks there do.

bdsim's GAIN, for one, multiplies a number by each element of a 1-D array, but gives its dot product with a
vector. Shapes are NumPy's: () for a number and (n,) for a vector. A signal that is a matrix is refused.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from imcblocks.errors import Error

Shape = tuple[int, ...]

_WITH_STATES = ("integrator", "lti_ss", "lti_siso")  # their own parameters give the shape of their output
_BY_ELEMENT = ("sum", "sqrt", "abs", "sign", "deadband")
_ON_NUMBERS = ("time", "waveform", "wave", "function", "formula", "deadtime")


def number(value: Any) -> float:
    """A parameter of a bdsim block, which must be one real number."""
    if isinstance(found := numbers(value), tuple):
        raise Error("one of its parameters is a vector, where a number is needed")
    return float(found)


def numbers(value: Any) -> Any:
    """A parameter as one real number, or as a tuple with one for each element."""
    if value is None:
        raise Error("one of its parameters has no value")
    array = _real(value)
    if array.size == 1:
        return float(array.item())
    if array.ndim != 1 or not array.size:
        raise Error("its output would be a matrix or empty, and signals here are numbers or vectors")
    return tuple(map(float, array))


def _real(value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:  # its rows differ in length
        array = np.asarray(None)
    if array.dtype.kind not in ("iufb" if array.size == 1 else "iuf"):
        raise Error("it works on other objects than real numbers and vectors of them")
    return array


def gain_matrix(block: Any, input: Shape) -> np.ndarray | None:
    """The M in y = M u, if a GAIN mixes the elements of a vector: it gives u @ K, or with `premul` K @ u.

    Unless both are arrays, it multiplies element by element.
    """
    if not (input and isinstance(block.K, np.ndarray) and block.K.size > 1):
        return None
    gain = _real(block.K).astype(float)
    matrix = np.atleast_2d(gain if block.premul else gain.T)
    if matrix.shape[1:] != input:
        raise Error(f"its gain of shape {gain.shape} does not fit its input of width {input[0]}")
    return matrix


def picked(block: Any, input: Shape) -> np.ndarray:
    """The positions, from 0, of the elements that an INDEX or a SLICE1 passes on."""
    if not input:
        raise Error("its input is not a vector")
    try:
        positions = np.asarray(block.output(0.0, [np.arange(input[0])], None)[0])
    except (IndexError, TypeError, ValueError):
        positions = np.empty(0)
    if not positions.size or positions.ndim > 1:
        raise Error(f"its index {block.index} picks no elements from its input of width {input[0]}")
    return positions


def infer_shapes(sources: Mapping[Any, Sequence[Any]]) -> tuple[dict[Any, Shape | None], dict[Any, Error]]:
    """The shape of each block's outputs, and the faults. `sources` has the block that each input reads.

    A shape is None if a fault, an open input or an unknown type leaves it in doubt.
    """
    graph: nx.DiGraph[Any] = nx.DiGraph()
    graph.add_nodes_from(sources)
    static = (block for block in sources if block.type not in _WITH_STATES)
    graph.add_edges_from((k, block) for block in static for k in sources[block] if k in sources)
    groups = nx.condensation(graph)  # each is one block, or an algebraic loop
    order = [block for group in nx.topological_sort(groups) for block in groups.nodes[group]["members"]]
    shapes: dict[Any, Shape | None] = dict.fromkeys(sources, ())
    faults: dict[Any, Error] = {}
    for block in 2 * order:  # the second time, the inputs of the blocks with states are known too
        inputs = [shapes.get(source) for source in sources[block]]
        known = [shape for shape in inputs if shape is not None]
        faults.pop(block, None)
        try:
            shapes[block] = _of_states(block) if block.type in _WITH_STATES else None
            if len(known) == len(inputs):
                shapes[block] = _output(block, known)
        except Error as fault:
            faults[block] = fault
    return shapes, faults


def _of_states(block: Any) -> Shape:
    width = np.size(block.x0) if block.type == "integrator" else len(block.C)
    return (width,) if width > 1 else ()


def _output(block: Any, inputs: list[Shape]) -> Shape | None:
    if block.type in _BY_ELEMENT:
        return _common(*inputs)
    if block.type in (*_ON_NUMBERS, "lti_ss", "lti_siso"):
        _require_numbers(inputs, "it reads a vector, where it takes a number at each input")
        return _of_states(block) if block.type in _WITH_STATES else ()
    return _RULES[block.type](block, inputs) if block.type in _RULES else None


def _require_numbers(shapes: Sequence[Shape], otherwise: str) -> None:
    if any(math.prod(shape) > 1 for shape in shapes):
        raise Error(otherwise)


def _common(*shapes: Shape) -> Shape:
    """A number goes with any vector."""
    if len(widths := sorted({math.prod(shape) for shape in shapes} - {1})) > 1:
        raise Error(f"it combines vectors of the widths {' and '.join(map(str, widths))}")
    return max(shapes, default=())


def _of_parameter(value: Any) -> Shape:
    numbers(value)  # refuses a matrix
    return np.shape(value) if np.ndim(value) == 1 else ()


def _of_signal(value: Any) -> Shape:
    if isinstance(value, list | tuple) and len(value) > 1:
        raise Error("its output is a Python list, which bdsim joins where it would add a vector")
    return _of_parameter(value)


def _gain(block: Any, inputs: list[Shape]) -> Shape:
    if (matrix := gain_matrix(block, inputs[0])) is not None:
        return (len(matrix),) if block.K.ndim > 1 else ()
    return _common(inputs[0], _of_parameter(block.K))


def _integrator(block: Any, inputs: list[Shape]) -> Shape:
    if (width := math.prod(inputs[0])) != np.size(block.x0):
        raise Error(f"its input has width {width}, but its x0 has {np.size(block.x0)}")
    return _common(_of_states(block), _of_parameter(block.gain))


def _demux(block: Any, inputs: list[Shape]) -> Shape:
    if (width := math.prod(inputs[0])) != block.nout:
        raise Error(f"it has {block.nout} outputs, but its input has width {width}")
    return ()


def _product(block: Any, inputs: list[Shape]) -> Shape:
    """bdsim takes the matrix product with any later input that is an array, and divides by its inverse."""
    if block.ops == "**" and inputs[0] == inputs[1]:
        return ()
    later = inputs[1:] if block.ops.startswith("*") else inputs
    _require_numbers(later, "of vectors, it may only multiply two, or scale its first input")
    return inputs[0]


def _power(block: Any, inputs: list[Shape]) -> Shape:
    _require_numbers(inputs if block.matrix else [], "it takes a matrix power of a vector")
    return inputs[0]


def _switch(_: Any, inputs: list[Shape]) -> Shape:
    _require_numbers(inputs[2:], "its control is a vector")
    return _common(*inputs[:2])


# By the type of the bdsim block b, whose inputs have the shapes u.
_RULES: dict[str, Callable[[Any, list[Shape]], Shape]] = {
    "constant": lambda b, _: _of_signal(b.value),
    "step": lambda b, _: _common(_of_signal(b.on), _of_signal(b.off)),
    "ramp": lambda b, _: _common(_of_signal(b.slope), _of_signal(b.off)),
    "piecewise": lambda b, _: _common(*map(_of_signal, b.y)),
    "clip": lambda b, u: _common(u[0], _of_parameter(b.min), _of_parameter(b.max)),
    "mux": lambda _, u: (sum(map(math.prod, u)),),
    "index": lambda b, u: picked(b, u[0]).shape,
    "slice1": lambda b, u: picked(b, u[0]).shape,
    "demux": _demux,
    "gain": _gain,
    "integrator": _integrator,
    "prod": _product,
    "pow": _power,
    "switch": _switch,
}
