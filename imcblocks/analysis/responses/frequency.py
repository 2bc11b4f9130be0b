"""The frequency response of a transfer function: G(jw), or G(exp(jw period)) for one in z.

The phase is the sum of those of its factors, less w times its dead time. Each factor's is followed by
itself, so that no turn is lost where several factors turn together.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from imcblocks.analysis.linear.frequency import FrequencyResponse
from imcblocks.analysis.responses.scales import memory, modes, time_unit
from imcblocks.analysis.responses.step import short_name
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.stability import Array
from imcblocks.lti.transfer import TransferFunction

_POINTS = 1000
_BEYOND = 30  # the range reaches this factor beyond the slowest and the fastest rate
_RADIANS = 60  # but no further than about ten turns of a dead time
_TURN = 0.1  # radians that a dead time or a factor may turn between two points
_FLANKS = np.linspace(-5, 5, 40)  # points about a resonance, in units of its half-width
_NARROWEST = 1e-3  # of its frequency: the half-width at which an undamped resonance is drawn
_DAMPING = 1e-7  # the phase is followed so far right of the axis, so that a root on it counts as stable
_HALVINGS = 30  # of an interval, which is enough to resolve that
_HALVINGS_TO_A_PEAK = 16  # these resolve damping ratios down to 1e-6. A narrower peak is drawn as undamped


def of_transfer(tf: TransferFunction, period: float | None) -> FrequencyResponse:
    """The response over the range in which it changes. In z it ends at the Nyquist frequency, pi/period."""
    return _at(tf, _frequencies(tf), time_unit(tf, period))


def of_several(functions: Sequence[TransferFunction], period: float | None) -> list[FrequencyResponse]:
    """The responses over one range, in which any of them changes."""
    changing = [tf for tf in functions if not tf.is_constant] or functions[:1]
    w, unit = np.unique(np.concatenate([*map(_frequencies, changing)])), time_unit(changing[0], period)
    return [_at(tf, w, unit) for tf in functions]


def _at(tf: TransferFunction, w: Array, unit: float) -> FrequencyResponse:
    """`w` rises. In z it is in radians a sample, and `unit` is the period."""
    values = tf(_points(1j * w, tf.variable))
    # The phase is followed from far below, where the response is k s^n, with the phase n pi/2, or pi less.
    path = np.append(w[0] / _BEYOND * np.array([1, 2]), w)
    phase = math.pi * (tf.scale < 0) - tf.delay * path
    slope = 0
    for factor, power in tf.factors:
        phase += power * _phase(factor, tf.variable, path)
        low, higher = np.abs(quasi.evaluate(factor, _points(1j * path[:2], tf.variable), tf.variable))
        slope += power * round(math.log2(higher / low)) if low and higher else 0
    phase -= math.tau * math.ceil((phase[0] - (slope + 0.5) * math.pi / 2) / math.tau)
    # At a root on the axis, such as z = -1 after Tustin's method, the value is only rounding error.
    kept = np.isfinite(values) & (np.abs(np.angle(values * np.exp(-1j * phase[2:]))) < _TURN) | (not tf.scale)
    phase = phase[2:] + np.angle(values * np.exp(-1j * phase[2:]))
    return FrequencyResponse(short_name(tf), w[kept] / unit, values[kept], np.degrees(phase[kept]))


def _points(s: Array, variable: str) -> Array:
    return np.exp(s) if variable == "z" else s


def _frequencies(tf: TransferFunction) -> Array:
    """A logarithmic grid, with more points across each resonance and even ones for the dead time."""
    roots = np.concatenate([np.empty(0, complex), *(modes(f, tf.variable) for f, _ in tf.factors)])
    lag = abs(tf.delay) + sum(memory(factor, tf.variable) * abs(power) for factor, power in tf.factors)
    rates = [*np.abs(roots), *([1 / lag] if lag else [])]
    if order := dict(tf.factors).get(quasi.VARIABLE) if tf.variable == "s" else 0:
        crossover = abs(tf.scale) ** (-1 / order)  # of the asymptote at low frequencies
        rates += [crossover] if not rates or (order < 0 and crossover < min(rates)) else []
    low, high = min(rates, default=1.0) / _BEYOND, max(rates, default=1.0) * _BEYOND
    high = math.pi if tf.variable == "z" else min(high, _RADIANS / (lag or 1e-300))
    resonances = roots[np.abs(roots.real) < roots.imag, None]
    flanks = resonances.imag + np.maximum(-resonances.real, _NARROWEST * resonances.imag) * _FLANKS
    even = np.linspace(low, high, int(high * lag / _TURN))
    w = np.unique([*np.geomspace(low, high, _POINTS), *flanks.flat, *even])
    w = w[(w >= low) & (w <= high)]
    # Across a sharp peak the angle turns fast. At a root on the axis it jumps, so more points do not help.
    finer = [_refined(factor, tf.variable, w, 0.0, _HALVINGS_TO_A_PEAK) for factor, _ in tf.factors]
    return np.unique(np.concatenate([w, *(points for points, is_smooth in finer if is_smooth)]))


def _phase(factor: Factor, variable: str, w: Array) -> Array:
    """The angle of a factor at the rising frequencies `w`, without jumps."""
    fine, _ = _refined(factor, variable, w, _DAMPING, _HALVINGS)
    return np.asarray(_angles(factor, variable, fine, _DAMPING)[np.searchsorted(fine, w)])


def _refined(factor: Factor, variable: str, w: Array, damping: float, halvings: int) -> tuple[Array, bool]:
    """The frequencies with more between them where a factor turns fast, and whether those are enough."""
    fine = w
    for _ in range(halvings):
        rough = np.flatnonzero(np.abs(np.diff(_angles(factor, variable, fine, damping))) > _TURN)
        if not len(rough) or len(fine) > 100 * len(w):  # so many only if rounding error hides the angle
            return fine, not len(rough)
        fine = np.insert(fine, rough + 1, (fine[rough] + fine[rough + 1]) / 2)
    return fine, False


def _angles(factor: Factor, variable: str, w: Array, damping: float) -> Array:
    values = quasi.evaluate(factor, _points((1j + damping) * w, variable), variable)
    return np.asarray(np.unwrap(np.angle(values)))
