"""The whole linear analysis of one loop."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.analysis.linear import frequency
from imcblocks.analysis.linear.circuit import Circuit
from imcblocks.analysis.linear.frequency import FrequencyResponse, leading, respond
from imcblocks.analysis.linear.margins import Margins, margins
from imcblocks.analysis.linear.sampled.responses import SampledLoop, SampledPath
from imcblocks.analysis.linear.series import taylor
from imcblocks.analysis.linear.stability import is_stable
from imcblocks.analysis.linear.system import LinearSystem, Responding
from imcblocks.analysis.saturation.verdict import SaturationStability, saturation_stability
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.stability import Array
from imcblocks.model.signal import of
from imcblocks.model.wiring import plain_sum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Offset(NamedTuple):
    """What a signal, usually the error of a loop, settles at.

    Attributes:
        step: its final value after a unit step.
        ramp: its final value after a ramp of unit slope. It is infinite unless `step` is 0.
    """

    step: float
    ramp: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """The linear analysis of one loop, as `analyze` returns it. It prints as a table.

    Attributes:
        name: the name of the diagram.
        margins: the stability and the margins.
        offsets: the error r - y that remains after a step or a ramp in the "set point", the "output
            disturbance" and the "load", as far as the loop has those. It is empty for an unstable loop.
        loop: the response of the open loop, L.
        sensitivity: that of S = 1/(1 + L).
        complementary: that of T = L/(1 + L).
        load: the response of the signal at the cut to a load at the plant's input. It is None if the loop
            has no plant block.
        diagram: a copy of the diagram, as it was analysed.
    """

    name: str
    margins: Margins
    offsets: dict[str, Offset]
    loop: FrequencyResponse
    sensitivity: FrequencyResponse
    complementary: FrequencyResponse
    load: FrequencyResponse | None
    diagram: Diagram | None = field(default=None, repr=False)

    @cached_property
    def saturation(self) -> SaturationStability | None:
        """Whether the `diagram` comes back from any upset. This is worked out when it is first asked for."""
        return None if self.diagram is None else saturation_stability(self.diagram)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the Bode and Nyquist diagrams of the loop and the closed-loop responses, in one figure.

        Below them is the evidence on stability under saturation, if a loop holds a limit.

        Args:
            path: a file to write the figure to (.png, .svg or .pdf). Without one, the figure belongs to
                pyplot, which can show it.
        """
        from imcblocks.views import responses

        return responses.of_analysis(self).plot(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_analysis(self)

    def __str__(self) -> str:
        from imcblocks.views import tables

        return tables.of_analysis(self).text()


def analyze(diagram: Diagram, at: str | None = None, w: ArrayLike | None = None) -> Analysis:
    """The margins, offsets and frequency responses of one loop, while no limit acts.

    Args:
        diagram: a diagram as for `margins`.
        at: the signal at which the loop is cut. By default it is the output of the diagram's only loop, or
            of the first loop that it declares.
        w: the frequencies, in radians per unit of time. By default there are 1000, evenly spaced on a
            logarithmic scale over the range in which the response changes. They do not affect the margins.
    """
    found = margins(require_diagram(diagram), at)
    circuit, loop = Circuit(diagram).linearise(), frequency.open_loop(diagram, found.at)[1]
    roles, cut = diagram.compiled.roles, circuit.separate(found.at)
    w = frequency.default_frequencies(loop) if w is None else w
    load = circuit.net.taps.get(roles.plant_before(found.at) or "")  # the variable at the plant's input
    errors = _errors(circuit, cut, load, roles.outputs.get(found.at))
    at_controllers = {basis.cut for basis in roles.loops if basis.cut != basis.loop.output}
    outputs = [name for name in frequency.default_cuts(diagram.compiled) if name not in at_controllers]
    if found.at in outputs or found.at in roles.outputs:
        offsets = {name: _offset(system) for name, system in errors.items() if found.stable}
    else:  # the cut is not where r - y is formed
        offsets = analyze(diagram, outputs[0], w).offsets if len(outputs) == 1 else {}
    if isinstance(loop, SampledLoop):  # a sinusoid at a cut between two samplers would not see L(z) alone
        closed: list[Responding] = [_Closed(loop, complementary=False), _Closed(loop, complementary=True)]
    else:
        closed = [leading(circuit, cut, of(cut)), leading(circuit, cut, -circuit.rows[cut].input)]
    return Analysis(
        name=diagram.name,
        margins=found,
        offsets=offsets,
        loop=respond(loop, "loop L", w),
        sensitivity=respond(closed[0], "sensitivity S", w),
        complementary=respond(closed[1], "complementary T", w),
        load=None if load is None else respond(leading(circuit, load, of(cut)), "load response", w),
        diagram=Diagram.from_description(diagram.description),
    )


def analyze_each(diagram: Diagram) -> tuple[list[Analysis], dict[str, str]]:
    """The analysis at each default cut that allows one, and why the others do not. Refused if none does."""
    found, refused = [], {}
    for cut in frequency.default_cuts(diagram.compiled):
        try:
            found.append(analyze(diagram, cut))
        except DiagramError as error:
            refused[cut] = error
    if refused and not found:
        raise next(iter(refused.values()))
    return found or [analyze(diagram)], {cut: str(error) for cut, error in refused.items()}


class _Closed:
    """S = 1/(1 + L), or T = L/(1 + L), of a sampled loop."""

    def __init__(self, loop: SampledLoop, complementary: bool) -> None:
        self.loop, self.complementary = loop, complementary
        self.top, self.rates, self.poles, self.delays = loop.top, loop.rates, loop.poles, loop.delays
        self.operating_point = loop.operating_point

    def response(self, w: Array) -> Array:
        values = self.loop.response(w)
        return np.asarray((values if self.complementary else 1) / (1 + values))


def _errors(
    circuit: Circuit, output: int, load: int | None, setpoint: str | None
) -> dict[str, LinearSystem | SampledPath]:
    """The systems that lead to r - y from the set point, from an output disturbance and from a load."""
    errors = {"output disturbance": leading(circuit, output, -of(output))}
    if load is not None:
        errors["load"] = leading(circuit, load, -of(output))
    if setpoint and len(names := list(plain_sum(setpoint)[0])) == 1:
        error = circuit.signal(setpoint) - of(output)
        return {"set point": leading(circuit, circuit.variable(names[0]), error), **errors}
    return errors


def offset(diagram: Diagram, source: str, signal: str) -> Offset:
    """What a signal settles at when a unit step, or a ramp of unit slope, is added to another.

    Args:
        diagram: a stable diagram, as for `margins`. No limit acts.
        source: the signal to which the step or the ramp is added.
        signal: the signal that settles, or a sum such as "r - y".

    Raises:
        DiagramError: if the diagram is not stable.
    """
    if not is_stable(require_diagram(diagram)):
        raise refusal("the diagram is not stable, so nothing settles", "Make it stable first.")
    circuit = Circuit(diagram).linearise()
    return _offset(leading(circuit, circuit.variable(source), circuit.signal(signal)))


def _offset(system: LinearSystem | SampledPath) -> Offset:
    """With G(s) = g0 + g1 s + ..., a step leaves g0; and a ramp leaves g1, if g0 is 0."""
    series = taylor(system.sized, 0.0, 0.1 * system.rates.min())
    step, ramp = series.terms[:2].real.tolist()
    return Offset(step, math.copysign(math.inf, step) if step else ramp / series.radius)
