"""Frequency responses through samplers of one period T, with z = exp(s T)."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from imcblocks.analysis.linear import series
from imcblocks.analysis.linear.circuit import Circuit, Hold
from imcblocks.analysis.linear.sampled.equations import Equations, excerpt, flow_graph, periods_in_words
from imcblocks.analysis.linear.sampled.refining import over_a_period
from imcblocks.analysis.linear.system import LinearSystem
from imcblocks.errors import DiagramError, Finding, refusal
from imcblocks.lti.discretisation import samples
from imcblocks.lti.stability import Array
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO, Signal

_NEAR = 1e-3  # of the slowest rate: so near to a pole of the continuous part, a response loses digits
_SAFETY = 10  # on the estimated error of the difference equations
_RANK_ONE = 1e-7  # the relative error within which a matrix is a column times a row
_ROUNDING = 1e-14  # of the terms that a value is the sum of


class SeveralPeriodsError(DiagramError):
    """A path passes samplers of different periods, so it has no frequency response."""


class Sampled:
    """What the analyses ask of any system. The holds `driven` have inputs, and the holds `shown` are read."""

    def __init__(self, circuit: Circuit, net: Network, driven: list[int], shown: list[int]) -> None:
        equations = Equations(net, kept={*driven, *shown})
        self.step = over_a_period(equations)
        self.differences, self.period = self.step.differences(), equations.period
        self.driven, self.shown = ([self.step.index[k] for k in holds] for holds in (driven, shown))
        self.operating_point = circuit.operating_point
        self.top = math.pi / self.period
        self.rates = self.differences.rates / self.period
        self.delays = np.append(self.step.delays, self.period)
        self.poles = np.log(self.differences.poles[self.differences.poles != 0]) / self.period


def one_period(net: Network) -> float:
    periods = [row.period for row in net.rows if isinstance(row, Hold)]
    if not math.isclose(min(periods), max(periods), rel_tol=1e-12):
        cause = (
            f"there are several sampling periods ({periods_in_words(net)}), "
            "and margins and frequency responses need a single one"
        )
        remedy = "Give the blocks one period, or make the fastest continuous."
        raise SeveralPeriodsError(Finding(cause, remedy))
    return min(periods)


class SampledPath(Sampled):
    """The response to exp(s t), added to the variable `input`, of the `output` at the sampling instants.

    While every hold is 0, each one reads G(s) exp(s t), with G continuous. That drives the difference
    equations, whose transfer matrix is D(z). So the response is D(z) G(s), where one more hold reads the
    output.
    """

    def __init__(self, circuit: Circuit, variables: Collection[int], input: int, output: Signal) -> None:
        net = excerpt(circuit, variables)
        net.owner = net.owners[min(output.terms.keys() & variables)]
        shown = net.sample(output, one_period(net)).variable
        reached = {input, *nx.descendants(flow_graph(net), input)}
        reads = {
            k: row.input
            for k, row in enumerate(net.rows)
            if isinstance(row, Hold) and reached & row.input.terms.keys()
        }
        self.continuous = LinearSystem(circuit, reached, [input], list(reads.values()))
        super().__init__(circuit, net, list(reads), [shown])
        if self.continuous.dynamic.any():
            self.rates = np.append(self.rates, self.continuous.rates)
            self.poles = np.append(self.poles, self.continuous.poles)

    def response(self, w: Array) -> Array:
        """That at frequencies in an array of any shape."""
        s = 1j * w.ravel()
        discrete = self.differences.solve(s * self.period, self.driven)[:, self.shown[0]]
        values = (discrete * self.continuous.transfer(s)[:, :, 0]).sum(axis=1)
        # Feedback cancels a pole of G, such as an integrating plant has, by a zero of D. A series bridges it.
        slowest, poles = self.rates.min(), self.continuous.poles
        for centre in {1j * abs(pole.imag) for pole in poles[np.abs(poles.real) < _NEAR * slowest]}:
            if (near := np.abs(s - centre) < _NEAR * slowest).any():
                found = series.taylor(self.sized, centre, 0.1 * slowest)
                near &= found.converges & (np.abs(s - centre) < found.radius / 2)
                values[near] = np.polyval(found.terms[::-1], (s[near] - centre) / found.radius)
        return np.asarray(values.reshape(w.shape))

    def sized(self, s: Array) -> tuple[Array, Array]:
        """The response at each s, and the size of the terms that it is the sum of."""
        discrete, sizes = self.differences.with_sizes(s * self.period, self.driven, self.shown)
        continuous, own_sizes = self.continuous.with_sizes(s, np.zeros(1))
        sizes += _SAFETY * self.step.error / series.ROUNDING * np.abs(discrete)  # so it counts as rounding
        terms = sizes @ np.abs(continuous) + np.abs(discrete) @ own_sizes
        return (discrete @ continuous)[:, 0, 0], terms[:, 0, 0]


def moved_to_holds(
    net: Network, cuts: Sequence[int], returning: Sequence[Signal], name: str
) -> tuple[list[int], list[int]]:
    """The holds that read the `cuts`; and copies of them, added to `net`, that read what comes back."""
    graph = flow_graph(net)
    reached = set(cuts).union(*(nx.descendants(graph, cut) for cut in cuts))
    if any(reached & signal.terms.keys() for signal in returning):
        raise refusal(
            f"the signal '{name}' lies in a continuous loop and in a sampled one "
            f"({periods_in_words(net)}), so no single function of frequency comes back to it",
            "Cut at a signal whose every loop passes a sampler, such as the output of a sampled block.",
        )
    driven = [
        k for k, row in enumerate(net.rows) if isinstance(row, Hold) and reached & row.input.terms.keys()
    ]
    copies = {}
    for variable in (*sorted(reached), *driven):
        net.owner = net.owners[variable]
        copies[variable] = net.reserve()
    for variable, copy in copies.items():
        read = net.rows[variable].input.substitute(lambda k: copies[k] if k in reached else ZERO)
        net.define(copy, replace(net.rows[variable], inputs=(read,)))
    for cut, signal in zip(cuts, returning, strict=True):
        net.define(copies[cut], signal)
    return driven, [copies[k].variable for k in driven]


class SampledLoop(Sampled):
    """The open loop L(z) of a circuit that is cut at the variable `cut`, to which `returning` comes back.

    The signal at the cut need not be sampled. So the cut is moved on to the holds that read it: a second copy
    of the continuous rows in between carries what returns to them. With X(z) the transfer matrix from those
    holds to their copies, a gain k at the cut gives the closed loop det(I - k X) = 0. If X has the rank 1,
    that is 1 + k L = 0 with L = -trace X.
    """

    def __init__(
        self, circuit: Circuit, variables: Collection[int], cut: int, returning: Signal, name: str
    ) -> None:
        net = excerpt(circuit, variables)
        one_period(net)
        within = returning.without(*returning.terms.keys() - set(variables))
        driven, self._holds = moved_to_holds(net, [cut], [within], name)
        super().__init__(circuit, net, driven, self._holds)
        if len(driven) > 1 and not self._has_rank_one():
            raise refusal(
                f"the signal '{name}' is made from several held signals and reaches several samplers by "
                "different ways, so no single function of frequency comes back to it",
                "Cut at the output or the input of a sampled block.",
            )

    def _has_rank_one(self) -> bool:
        """Whether det(I - k X) has no term in k^2, over the range in which X changes."""
        s = 1j * np.geomspace(0.123 * self.differences.rates.min(), 2.9, 15)
        x, sizes = self.differences.with_sizes(s, self.driven, self.shown)
        allowed = _RANK_ONE * np.abs(x) + _ROUNDING * sizes
        minors = np.einsum("nii,njj->nij", x, x) - x * x.transpose(0, 2, 1)
        limits = np.einsum("nii,njj->n", allowed, np.abs(x)) + np.einsum("nij,nji->n", allowed, np.abs(x))
        return bool((np.abs(minors.sum(axis=(1, 2))) <= limits).all())

    def response(self, w: Array) -> Array:
        """L at frequencies in an array of any shape."""
        return np.asarray(-np.einsum("nii->n", self.unknowns(w.ravel())[:, self.shown]).reshape(w.shape))

    def unknowns(self, w: Array) -> Array:
        """The solution of the difference equations at each frequency, for `delayed`."""
        return self.differences.solve(1j * w * self.period, self.driven)

    def delayed(self, time: float, w: Array, unknowns: Array) -> Array:
        """L with a dead time added at the cut, so that the copies of the holds read so much earlier."""
        lag, share = samples(time, self.period)
        if share:
            rows = np.array([self.step.read(hold, share) for hold in self._holds])
        else:
            rows = np.eye(unknowns.shape[1])[self.shown]
        return np.asarray(-np.einsum("ik,nki->n", rows, unknowns) * np.exp(-1j * w * self.period * lag))
