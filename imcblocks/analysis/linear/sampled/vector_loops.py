"""The matrix L(z) of a sampled loop that is cut at every element of a vector.

If the vector is held between the ticks, L leads from one sequence of its values to the one that comes back.
Otherwise the cut is moved on to the holds that read it, as for a scalar. With F(s) for the way there, and
X(z) for the loop from those holds back to them,

    F L = -X F.

That is exact if F is constant. If F filters each element by itself, L is that of the signal as the samplers
see it, in the units of the cut, and closing all its loops but one gives the scalar L of that one.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import networkx as nx
import numpy as np

from imcblocks.analysis.linear.circuit import Circuit, Hold
from imcblocks.analysis.linear.sampled.equations import excerpt, flow_graph
from imcblocks.analysis.linear.sampled.responses import Sampled, moved_to_holds, one_period
from imcblocks.analysis.linear.system import LinearSystem, upstream
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array
from imcblocks.model.network import Network
from imcblocks.model.primitives import Sample, Sum
from imcblocks.model.signal import ZERO, Signal

_FITS = 1e-7  # the relative error within which F L = -X F has a solution
_PROBES = 15  # frequencies at which that is tried


class _Held(Sampled):
    """L from the holds `driven` to the holds `shown`."""

    def response(self, w: Array) -> Array:
        """The axes of `w` come before those of the matrix."""
        found = self.differences.solve(1j * w.ravel() * self.period, self.driven)[:, self.shown]
        return np.asarray(-found.reshape(w.shape + found.shape[1:]))


class _Moved(_Held):
    """L = -F^-1 X F, with the least-squares inverse if several holds read one element."""

    def __init__(
        self, circuit: Circuit, net: Network, driven: list[int], shown: list[int], way: LinearSystem
    ) -> None:
        super().__init__(circuit, net, driven, shown)
        self.way = way

    def _solved(self, w: Array) -> tuple[Array, Array, Array]:
        """F, -X F and L at each frequency."""
        way = self.way.transfer(1j * w)
        sizes = np.linalg.norm(way, axis=1, keepdims=True) + 1e-300
        returning = super().response(w) @ way
        return way, returning, np.linalg.pinv(way / sizes) @ returning / sizes.transpose(0, 2, 1)

    def response(self, w: Array) -> Array:
        loop = self._solved(w.ravel())[2]
        return np.asarray(loop.reshape(w.shape + loop.shape[1:]))

    def is_determined(self) -> bool:
        """Whether the holds tell the elements apart, and F L = -X F has a solution."""
        way, returning, loop = self._solved(np.geomspace(0.123 * self.rates.min(), 0.9 * self.top, _PROBES))
        errors, sizes = (np.linalg.norm(x, axis=(1, 2)) for x in (way @ loop - returning, returning))
        return bool((np.linalg.matrix_rank(way) == way.shape[2]).all() and (errors <= _FITS * sizes).all())


def sampled_matrix(
    circuit: Circuit, variables: Collection[int], cuts: Sequence[int], returning: Sequence[Signal], name: str
) -> _Held:
    """L of a circuit that is cut at the variables `cuts`, to which the signals `returning` come back."""
    net = excerpt(circuit, variables)
    period, graph = one_period(net), flow_graph(net)
    returning = [signal.without(*signal.terms.keys() - set(variables)) for signal in returning]
    if all(isinstance(net.rows[k], Sum | Hold) for k in upstream(graph, returning)):
        shown = []
        for cut, signal in zip(cuts, returning, strict=True):
            net.owner, net.rows[cut] = net.owners[cut], Sample((ZERO,), period)
            shown.append(net.sample(signal, period).variable)
        return _Held(circuit, net, list(cuts), shown)
    reached = [{cut, *nx.descendants(graph, cut)} for cut in cuts]
    driven, shown = moved_to_holds(net, cuts, returning, name)
    reads = [net.rows[hold].input for hold in driven]
    way = LinearSystem(circuit, set[int]().union(*reached), cuts, reads)
    mixes = any(sum(bool(part & signal.terms.keys()) for part in reached) > 1 for signal in reads)
    if (
        not (mixes and way.dynamic.any())
        and (loop := _Moved(circuit, net, driven, shown, way)).is_determined()
    ):
        return loop
    raise refusal(
        f"the vector '{name}' is not held, and its elements do not reach the samplers apart from one "
        "another, so no single matrix of frequency comes back to it",
        f"Cut at the output or the input of a sampled block, or at one element, as in '{name}.1'.",
    )
