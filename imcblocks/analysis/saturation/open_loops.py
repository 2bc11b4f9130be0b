"""L as matrices, in one form for continuous and for sampled loops:

    x = P(s) (a x + b u),    -v = c x + d u.

P is diagonal. It has 1/s for a state, s for a derivative and exp(-s time) for a dead time. In a sampled loop,
with z = exp(s T), it has 1/(z - 1) for a state, and 1 for any other unknown of the difference equations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Hold
from imcblocks.analysis.linear.sampled.equations import Equations, excerpt, flow_graph, periods_in_words
from imcblocks.analysis.linear.sampled.refining import over_a_period
from imcblocks.analysis.linear.system import LinearSystem
from imcblocks.analysis.saturation.cuts import CutCircuit, Loop
from imcblocks.lti.stability import Array, in_batches
from imcblocks.model import primitives as p
from imcblocks.model.network import Network
from imcblocks.model.signal import ZERO

_ROUNDED_OFF = 1e-9  # of the slowest rate of the closed loop


class UncoveredError(Exception):
    """No criterion applies to a loop. The message says why, as a clause."""


@dataclass(frozen=True)
class OpenLoop:
    """L, from each cut's u to each cut's -v.

    Attributes:
        matrix: a, b, c and d, in one.
        states: which rows of x are states.
        slopes: which are derivatives.
        delays: the dead time of each, or 0.
        rates: those at which something happens, with the loop open or closed.
        period: T, or None in continuous time.
    """

    matrix: Array
    states: Array
    slopes: Array
    delays: Array
    rates: Array
    period: float | None = None

    @property
    def size(self) -> int:
        """The number of cuts."""
        return len(self.matrix) - len(self.states)

    def solved(self, rows: Array, w: Array) -> tuple[Array, Array]:
        """What is left of the matrix at each frequency once some `rows` of x are solved for; and |F'/F|.

        Those rows obey (1/P - a) x = the rest, and F is the determinant of 1/P - a. A root near a frequency
        shows in F'/F with or without the share that n poles at 0 would have, so the lesser is given.
        """
        kept = np.append(~rows, np.ones(self.size, dtype=bool))
        states, slopes, delays = self.states[rows], self.slopes[rows], self.delays[rows]
        inner, outer = self.matrix[~kept], self.matrix[kept]
        a, b, c, d = inner[:, ~kept], inner[:, kept], outer[:, ~kept], outer[:, kept]

        def batch(points: Array) -> Array:
            s = 1j * points[:, None]
            step = np.expm1(s * self.period) if self.period else s  # 1/P of a state
            pace = self.period * (1 + step) if self.period else 1.0  # its derivative by s
            inverse = np.where(states, step, np.where(slopes, 1 / s, np.exp(s * delays)))
            slope = np.where(states, pace, inverse * np.where(slopes, -1 / s, delays))
            solved = np.linalg.inv(inverse[:, :, None] * np.eye(len(a)) - a)
            speed = (np.diagonal(solved, axis1=1, axis2=2) * slope).sum(axis=1) - delays.sum()
            speed = np.minimum(np.abs(speed), np.abs(speed - states.sum() * (pace / step)[:, 0]))
            return np.column_stack([(c @ solved @ b + d).reshape(len(points), -1), speed])

        try:
            found = in_batches(batch, w, len(a))
        except np.linalg.LinAlgError:
            raise UncoveredError("L has an undamped pole") from None
        return found[:, :-1].reshape(len(w), *d.shape), found[:, -1].real


def open_loop(cut: CutCircuit, loop: Loop) -> OpenLoop:
    """That of a loop which is linear but for its cuts."""
    return _sampled(cut, loop) if cut.circuit.is_sampled(loop.variables) else _continuous(cut, loop)


def _continuous(cut: CutCircuit, loop: Loop) -> OpenLoop:
    inputs, outputs = [x.variable for x in loop.cuts], [-cut.demand(x) for x in loop.cuts]
    system = LinearSystem(cut.circuit, loop.variables, inputs, outputs)
    (a, b, c, d), rows = system.without_sums(), system.dynamic
    rates = _joined(system.rates, _closed_rates(cut, loop))
    return OpenLoop(
        np.block([[a, b], [c, d]]), system.states[rows], system.slopes[rows], system.delays[rows], rates
    )


def _joined(opened: Array, closed: Array) -> Array:
    """Both kinds of rate, but for those of integrators that rounding has moved off 0."""
    return np.append(opened[opened > _ROUNDED_OFF * closed.min()], closed)


def _closed_rates(cut: CutCircuit, loop: Loop) -> Array:
    """The rates of a continuous loop with u = v. A weak integrator in L shows only in these."""
    closed = cut.circuit.copy()
    for one in loop.cuts:
        closed.rows[one.variable] = p.Sum((cut.demand(one),))
    return LinearSystem(closed, loop.variables).rates


def _sampled(cut: CutCircuit, loop: Loop) -> OpenLoop:
    """Each u becomes a hold that is driven from outside, and one more hold reads each -v."""
    net = excerpt(cut.circuit, loop.variables)
    periods = [row.period for row in net.rows if isinstance(row, Hold)]
    if not math.isclose(period := min(periods), max(periods)):
        raise UncoveredError(f"there are several sampling periods ({periods_in_words(net)})")
    _require_ticking(net, loop)
    driven, shown = [one.variable for one in loop.cuts], []
    for variable in driven:
        net.owner = net.owners[variable]
        shown.append(net.sample(-net.rows[variable].input, period).variable)
        net.rows[variable] = p.Sample((ZERO,), period)
    step = over_a_period(Equations(net, kept={*driven, *shown}))
    found = step.differences()
    unit, taps = np.eye(len(found.a)), len(found.lags)
    into, out = unit[:, [step.index[k] for k in driven]], unit[[step.index[k] for k in shown]]
    reads = np.pad(np.vstack([unit[found.sources], out]), ((0, 0), (0, taps + len(driven))))
    return OpenLoop(
        matrix=np.vstack([np.hstack([found.a - np.diag(found.states), found.b, into]), reads]),
        states=np.pad(found.states, (0, taps)),
        slopes=np.zeros(len(unit) + taps, dtype=bool),
        delays=np.pad(found.lags * period, (len(unit), 0)),
        rates=_joined(found.rates, replace(found, a=found.a - into @ out).rates) / period,
        period=period,
    )


def _require_ticking(net: Network, loop: Loop) -> None:
    """Each limit must matter at the ticks alone: it limits a held signal, or only samplers read it."""
    graph, cuts = flow_graph(net), {one.variable for one in loop.cuts}
    for one in loop.cuts:
        if one.rate is not None:
            raise UncoveredError(f"the rate limit of '{one.blocks[-1]}' acts between the samples")
        before, after = (
            nx.ancestors(graph, one.variable),
            {one.variable, *nx.descendants(graph, one.variable)},
        )
        readers = [row for row in net.rows if after & row.input.terms.keys()]
        is_held = all(isinstance(net.rows[k], p.Sum | Hold) for k in before - cuts)
        if not is_held and not all(isinstance(row, p.Sum | p.Sample | p.Function) for row in readers):
            raise UncoveredError(f"'{one.blocks[-1]}' limits a signal that moves between the samples")
