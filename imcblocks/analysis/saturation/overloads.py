"""A loop whose final inputs ask more of a limit than it can give.

If L has a pole at 0, some state has the rate c (u - u*), where u* is the value that the steady state needs.
With u* beyond a limit of u, that rate is at least |c (limit - u*)| at all times, and never changes its sign.
So the state runs away, whatever the controller does, unless it is a clamped integrator.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from imcblocks.analysis.linear.system import LinearSystem
from imcblocks.analysis.saturation.cuts import CutCircuit, Loop
from imcblocks.analysis.saturation.steady import Reached
from imcblocks.analysis.saturation.trials import Trial
from imcblocks.analysis.saturation.upsets import nearly_continuous
from imcblocks.model.signal import of
from imcblocks.model.wiring import whole_of

_SLOW = np.array([1e-4, 1e-3])  # of the slowest rate: two frequencies at which only an integrator still shows
_INTEGRATES = 5.0  # its gain falls tenfold from one to the other


class Overload(NamedTuple):
    """The `limit` that is too narrow, and the `signals` of the loop that run away."""

    limit: Reached
    signals: list[str]


def overload(cut: CutCircuit, loop: Loop, trial: Trial, reached: list[Reached]) -> Overload | None:
    """None, unless it is certain. `reached` is from the steady state in which no limit acts."""
    if len(loop.cuts) != 1 or loop.clamps or not (trial.locus and trial.locus.integrators):
        return None
    (one,) = loop.cuts
    beyond = [x for x in reached if x.is_beyond]
    if not beyond or any(x.variable not in one.outputs for x in reached):  # another limit would move u*
        return None
    circuit = nearly_continuous(cut.circuit.copy())
    signals = {x: k for x, k in circuit.signals.items() if k in loop.variables and "." not in whole_of(x)}
    system = LinearSystem(circuit, loop.variables, [one.variable], [of(k) for k in signals.values()])
    slower, slow = np.abs(system.transfer(1j * _SLOW * system.rates.min()))[:, :, 0]
    return Overload(
        beyond[0], [x for x, grows in zip(signals, slower > _INTEGRATES * slow, strict=True) if grows]
    )
