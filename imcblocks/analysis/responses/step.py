"""The response of a transfer function to a unit step, over a length that shows what it does."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from imcblocks.analysis.responses.scales import memory, modes, time_unit
from imcblocks.blocks.linear import Gain, Tf
from imcblocks.blocks.sampled import DiscreteTf
from imcblocks.blocks.sources import Step
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import ResultWarning, refusal
from imcblocks.lti import cancellation
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.matrix import TransferMatrix, described
from imcblocks.lti.stability import Array, lasting_roots
from imcblocks.lti.transfer import TransferFunction
from imcblocks.results.result import Result

__all__ = ["Result", "step_response", "step_responses"]  # lti/ knows the type of their result from here

_TIME_CONSTANTS = 10  # after so many, a mode has died away
_E_FOLDINGS = 5  # a response that grows is shown until it has grown about 150 times
_RADIANS = 60  # an oscillation that lasts is shown for about ten periods
_SETTLED = 5e-4  # of the final value: far within the band of the settling time, and too little to see
_SPARE = 1.25  # the run goes on for a quarter more after it has settled
_UNDAMPED = 1e-9  # a damping ratio that is 0 but for rounding
_MOST_RADIANS = 2e4  # of a ringing response, and
_MOST_STEPS = 500_000  # integrator steps or samples: these keep a run of the default length to seconds
_LONGEST_TITLE = 60  # characters


def step_response(
    tf: TransferFunction, until: float | None, t: ArrayLike | None, period: float | None
) -> Result:
    """A run of the step u into y = tf u. If y settles, its set point is the signal `final`."""
    diagram = _diagram(f"Step response of {short_name(tf)}", {"y": tf}, period)
    return diagram.simulate(_length(diagram, tf, period) if until is None and t is None else until, t=t)


def step_responses(
    matrix: TransferMatrix, until: float | None, t: ArrayLike | None, period: float | None
) -> Result:
    """A run of the step u into each element by itself."""
    elements = {f"y{i}_u{j}": g for i, row in enumerate(matrix.rows, 1) for j, g in enumerate(row, 1)}
    period = (1.0 if period is None else period) if matrix.variable == "z" else period
    diagram = _diagram(f"Step responses of {described(matrix)}", elements, period)
    if until is None and t is None:
        moving = [g for g in elements.values() if not g.is_constant] or [matrix[0, 0]]
        until = max(_length(_diagram("", {"y": g}, period), g, period) for g in moving)
    return diagram.simulate(until, t=t)


def _diagram(title: str, functions: Mapping[str, TransferFunction], period: float | None) -> Diagram:
    """A response that settles has its final value as set point: `final` for y, `final2_u1` for y2_u1."""
    diagram = Diagram(title, outputs=list(functions))
    diagram.add("u", Step())
    for name, tf in functions.items():
        unit = time_unit(tf, period)
        _require_causal_and_proper(tf)
        diagram.add(name, DiscreteTf(tf, unit) if tf.variable == "z" else Tf(tf), input="u")
        if _is_stable(tf, _poles(tf)):
            diagram.add(final := f"final{name[1:]}", Gain(tf.gain), input="u")
            diagram.declare_loop(name, setpoint=final)
    return diagram


def _length(diagram: Diagram, tf: TransferFunction, period: float | None) -> float:
    """That of a run which shows what the function does."""
    unit, poles = time_unit(tf, period), _poles(tf)
    if "final" in diagram.blocks:
        return _settled_length(diagram, tf, poles, unit)
    return _rounded_up(unit * _unsettled_length(tf, poles))


def short_name(tf: TransferFunction) -> str:
    """The function as text, if that fits in a title."""
    return text if len(text := f"{tf:.4g}") <= _LONGEST_TITLE else f"G({tf.variable})"


def _require_causal_and_proper(tf: TransferFunction) -> None:
    excess = -tf.relative_degree
    if tf.delay < 0 or (tf.variable == "z" and excess > 0):
        lag = f"z^-{excess}" if tf.variable == "z" else f"exp({tf.delay:g}*s)"
        raise refusal(f"{tf} would respond before its step", f"Multiply it by {lag}.")
    if excess > 0:
        lag = "(0.01*s + 1)" + (f"^{excess}" if excess > 1 else "")
        raise refusal(
            f"{tf} is improper, so its step response holds an impulse",
            f"Divide it by a fast lag, such as {lag}.",
        )
    if any(power < 0 and len(factor[0][1]) <= quasi.degree(factor) for factor, power in tf.factors):
        raise refusal(
            f"{tf} has an improper loop round its dead time, so each pass makes sharper impulses",
            "Give the derivative in the loop a lag.",
        )


def _poles(tf: TransferFunction) -> Array:
    """The modes of the denominator, with repeats."""
    found = [np.repeat(modes(factor, tf.variable), -power) for factor, power in tf.factors if power < 0]
    return np.concatenate([np.empty(0, complex), *found])


def _is_lasting(poles: Array) -> Array:
    return np.asarray(poles.real >= -_UNDAMPED * np.abs(poles))


def _is_stable(tf: TransferFunction, poles: Array) -> bool:
    if tf.variable == "s":
        return cancellation.is_stable(tf)
    return math.isfinite(tf.gain) and not _is_lasting(poles).any()


def _dead_time(tf: TransferFunction) -> float:
    """The time by which every path has passed the step on once. In z that is the order."""
    sides = [(f, abs(power)) for f, power in tf.factors if tf.variable == "s" or power < 0]
    return tf.delay + sum(memory(factor, tf.variable) * power for factor, power in sides)


def _settled_length(diagram: Diagram, tf: TransferFunction, poles: Array, unit: float) -> float:
    """A little beyond where a trial run settles. The poles give only the first trial's length.

    They cannot tell that a zero all but cancels the slowest, nor how long a loop with dead time rings.
    """
    dead_time, decaying = _dead_time(tf), poles[~_is_lasting(poles)]
    times = -1 / decaying.real
    trial = 2 * dead_time + _TIME_CONSTANTS * times.max(initial=0) + times.sum() or _TIME_CONSTANTS
    ringing = np.abs(decaying.imag[np.abs(decaying.imag) * times > _MOST_RADIANS / _TIME_CONSTANTS])
    longest = min(
        _MOST_RADIANS / ringing.max(initial=1e-300), _MOST_STEPS if tf.variable == "z" else math.inf
    )
    longest += 2 * dead_time
    while True:
        length = _rounded_up(unit * min(trial, longest))
        result = diagram.simulate(length)
        t, error = result.curve("final - y")
        # A final value of 0 gives no scale, so there the peak does.
        unsettled = t[np.abs(error) > _SETTLED * (abs(tf.gain) or np.abs(error).max())].max(initial=0.0)
        if _SPARE * unsettled < length:
            return _rounded_up(_SPARE * max(unsettled, unit * dead_time) or length)
        if trial >= longest or 2 * len(result.run.step_times) > _MOST_STEPS:
            message = f"the response has not settled by t = {length:g}. For a longer run, give 'until'."
            warnings.warn(message, ResultWarning, stacklevel=5)
            return length
        trial *= 2


def _unsettled_length(tf: TransferFunction, poles: Array) -> float:
    """Long enough to show a ramp or some periods after the lags have died away, unless it grows too fast."""
    loops = [factor for factor, power in tf.factors if power < 0 and len(factor) > 1]
    dead_time, lasting = _dead_time(tf), _is_lasting(poles)
    spans = np.where(lasting, _RADIANS, _TIME_CONSTANTS) / np.abs(poles)
    length = max([*spans, (_RADIANS if loops else _TIME_CONSTANTS) * dead_time / 2]) or _TIME_CONSTANTS
    exact = [modes(f, tf.variable) for f, power in tf.factors if power < 0 and len(f) == 1]
    growth = max([0.0, *(p.real for found in exact for p in found), *(_growth(f, length) for f in loops)])
    return float(dead_time + (min(length, _E_FOLDINGS / growth) if growth else length))


def _growth(loop: Factor, length: float) -> float:
    """The fastest rate at which a mode of a sum with dead times grows, within a factor of the root of 2."""
    rate = _E_FOLDINGS / length
    while lasting_roots(loop, -rate):
        rate *= math.sqrt(2)
    return rate


def _rounded_up(length: float) -> float:
    """To two digits."""
    digit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return float(f"{math.ceil(round(length / digit, 6)) * digit:.2g}")
