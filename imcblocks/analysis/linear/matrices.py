"""Systems between vectors, whose response is a matrix at each frequency."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.sampled.responses import SampledPath
from imcblocks.analysis.linear.system import LinearSystem, Responding, on_the_way
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array
from imcblocks.model.signal import Signal

_ROUNDING = 1e-13  # of the terms that a response is the sum of
_PROBES = 12  # points at which a response is seen to be nothing more
_TRUSTED = 1e8  # a condition number that leaves eight digits


class MatrixSystem:
    """A continuous system with any number of inputs and outputs.

    An element whose paths cancel, as between the loops of a decoupled plant, is 0 and not rounding error.
    """

    def __init__(self, system: LinearSystem) -> None:
        self.system, self.operating_point = system, system.operating_point
        self.top, self.rates, self.poles, self.delays = system.top, system.rates, system.poles, system.delays
        self.acts: Array = _acting(self)

    def response(self, w: Array) -> Array:
        """The axes of `w` come before the outputs and the inputs."""
        return np.where(self.acts, self.system.transfer(1j * w.ravel()), 0).reshape(w.shape + self.acts.shape)

    def sized(self, s: Array) -> tuple[Array, Array]:
        """The response at each s, and the size of the terms that it is the sum of."""
        return self.system.with_sizes(s, np.zeros(1))


class SampledPaths:
    """The same for a system with samplers, as a path for each output and input."""

    def __init__(self, rows: Sequence[Sequence[LinearSystem | SampledPath]]) -> None:
        self.paths, self.shape = [path for row in rows for path in row], (len(rows), len(rows[0]))
        self.operating_point, self.top = self.paths[0].operating_point, min(x.top for x in self.paths)
        self.rates = np.concatenate([path.rates for path in self.paths])
        self.poles = np.concatenate([path.poles for path in self.paths])
        self.delays = max((path.delays for path in self.paths), key=np.sum)
        if any(self.top * (1 + _ROUNDING) < path.top < math.inf for path in self.paths):
            raise refusal("the elements are sampled at different periods", "Name single ones, as in 'y.1'.")
        self.acts: Array = _acting(self)

    def _joined(self, parts: Sequence[Array]) -> Array:
        return np.stack(parts, axis=-1).reshape(parts[0].shape + self.shape)

    def response(self, w: Array) -> Array:
        paths = zip(self.paths, self.acts.flat, strict=True)
        return self._joined([x.response(w) if acts else np.zeros(w.shape, complex) for x, acts in paths])

    def sized(self, s: Array) -> tuple[Array, Array]:
        values, sizes = zip(*(path.sized(s) for path in self.paths), strict=True)
        return self._joined(values), self._joined(sizes)


def _acting(system: MatrixSystem | SampledPaths) -> Array:
    """Which elements are more than rounding error."""
    slowest = system.rates.min()
    w = np.geomspace(slowest / 10, min(10 * system.rates.max(), 0.9 * system.top), _PROBES)
    values, sizes = system.sized(1j * w + 0.3719 * np.minimum(w, slowest))  # no round number, so on no pole
    return np.asarray(~(np.abs(values) <= _ROUNDING * sizes).all(axis=0))


class Derived:
    """A system with the scales of another, whose response is a `function` of that one's."""

    def __init__(self, other: Responding, function: Callable[[Array], Array]) -> None:
        self.other, self.function, self.operating_point = other, function, other.operating_point
        self.top, self.rates, self.poles, self.delays = other.top, other.rates, other.poles, other.delays

    def response(self, w: Array) -> Array:
        return self.function(self.other.response(w))


def leading(circuit: Circuit, input: int, output: Signal) -> LinearSystem | SampledPath:
    """The part of a circuit that leads from a variable to a signal. It is refused unless it is linear."""
    passed = on_the_way(circuit, [input], [output])
    circuit.require_linear(passed, sampled=True)
    if circuit.is_sampled(passed):
        return SampledPath(circuit, passed, input, output)
    return LinearSystem(circuit, passed, [input], [output])


def leading_all(
    circuit: Circuit, inputs: Sequence[int], outputs: Sequence[Signal]
) -> MatrixSystem | SampledPaths:
    """As `leading`, from several variables to several signals."""
    passed = on_the_way(circuit, inputs, outputs)
    circuit.require_linear(passed, sampled=True)
    if circuit.is_sampled(passed):
        return SampledPaths([[leading(circuit, input, output) for input in inputs] for output in outputs])
    return MatrixSystem(LinearSystem(circuit, passed, inputs, outputs))


def sensitivity(loop: Array) -> Array:
    """S = (I + L)^-1 for each of some matrices L. It is NaN where rounding has lost the I beside L."""
    difference = np.eye(loop.shape[-1]) + loop
    regular = (np.abs(np.linalg.det(difference)) > 0)[..., None, None]
    found = np.linalg.inv(np.where(regular, difference, np.eye(loop.shape[-1])))
    # Skeel's condition number, which the units of the signals do not change.
    condition = np.einsum("...ij,...ji->...", np.abs(found), np.abs(loop))[..., None, None]
    is_near_a_pole = np.abs(loop).max(axis=(-2, -1), keepdims=True) < math.sqrt(_TRUSTED)
    return np.where(regular & ((condition < _TRUSTED) | is_near_a_pole), found, np.nan)


def complementary(loop: Array) -> Array:
    """T = L (I + L)^-1, likewise."""
    found = sensitivity(loop)
    is_weak = np.abs(loop).max(axis=(-2, -1), keepdims=True) < 1
    return np.where(is_weak, loop @ found, np.eye(loop.shape[-1]) - found)


def singular_values(matrices: Array) -> Array:
    """Those of each matrix, the greatest first. They are NaN for one that is not finite."""
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
    found = np.linalg.svdvals(np.where(finite[..., None, None], matrices, 0))
    return np.where(finite[..., None], found, np.nan)
