"""How much of each variable is rounding error: its noise.

Without an estimate of it, a difference that is zero on paper would be resolved to `tol` of its own size.
"""

from __future__ import annotations

import numpy as np

from imcblocks.engine.compilation.jit import compiled
from imcblocks.engine.compilation.packs import filled, get, greatest, put
from imcblocks.engine.kernel.linear import ONES, backwards, forwards, magnitude, magnitudes, slides, solve
from imcblocks.engine.layout import ALGEBRAIC, LANES, STATE, Machine

ROUNDING = 2e-15
_LANE_ROUNDING = 300.0  # what the way from the lanes to the nodes makes of a rounding error
_INHERITED = 1e3  # noise that is so many times a signal's own has come from larger signals upstream
_FIRST_HALF = np.repeat([1.0, 0.0], LANES)
_PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random((64, LANES)))  # so that errors do not cancel


@compiled
def estimate_noise(m: Machine, step: float) -> None:
    """Send the rounding error of each equation through the system that has just been solved.

    Half the lanes also take the noise that a delay reads from the history. Only the other half is
    stored there, so the estimate cannot grow round a loop.
    """
    solution, noise, moving = m.lanes[0], m.lanes[1], m.run[0].moving
    variables, terms = m.variables, m.terms
    for row in range(len(variables)):
        variable = variables[row]
        moved = _LANE_ROUNDING * magnitude(solution[row, 0]) if row < moving and step else 0.0
        variable.noise = variable.own_noise = ROUNDING * (abs(variable.value) + moved)
    for row in range(moving):
        variable = variables[row]
        total = 0.0
        for k in range(variable.first, variable.last):
            total += abs(terms[k].gain) * variables[terms[k].variable].noise
        if variable.kind != ALGEBRAIC:
            total = variable.noise + total * (0.1 * step if variable.kind == STATE else 1.0)
        put(noise[row], get(_PHASES[row & 63]) * total)
    for formula in m.formulas:
        put(noise[formula.variable], get(noise[formula.variable]) + get(ONES) * (ROUNDING * formula.size))
    for delay in m.delays:
        for lane in range(LANES // 2, LANES):
            noise[delay.variable, lane] += _PHASES[~delay.variable & 63, lane] * delay.noise
    forwards(m, noise)
    # A sliding switch would steer the noise out of what it holds at zero, which it cannot do with rounding.
    steering = moving - 1  # such rows come last
    while steering >= 0 and variables[steering].switch >= 0:
        if slides(m, variables[steering]):
            put(noise[steering], get(noise[steering]) * 2.0)
        steering -= 1
    backwards(m, noise)
    for row in range(moving):
        variable = variables[row]
        found = magnitudes(get(noise[row]))
        variable.own_noise = max(variable.noise, greatest(found * get(_FIRST_HALF)))
        variable.noise = max(variable.noise, greatest(found))


@compiled
def hand_on(m: Machine) -> None:
    """After a step, see whether a delay's input is mostly noise that came through other delays."""
    news = False
    for delay in m.delays:
        source = m.variables[delay.source]
        delay.loudest = max(delay.loudest, source.own_noise)
        if source.noise > max(_INHERITED * delay.loudest, 4 * delay.heard):
            delay.heard, news = source.noise, True
    if news:
        raise_floors(m)


@compiled
def raise_floors(m: Machine) -> None:
    """Follow noise from delay to delay, through each at most once, so that it cannot grow round a loop."""
    noise = m.lanes[1]
    for delay in m.delays:
        delay.handed = delay.loudest
    spreading = True
    while spreading:
        for row in range(m.run[0].moving):
            put(noise[row], filled(0.0))
        for delay in m.delays:
            put(noise[delay.variable], get(_PHASES[delay.variable & 63]) * delay.handed)
        solve(m, noise)
        spreading = False
        for delay in m.delays:
            found = greatest(magnitudes(get(noise[delay.source]))) if delay.source < m.run[0].moving else 0.0
            if delay.handed == delay.loudest and found > _INHERITED * delay.loudest:
                delay.handed, delay.floor, spreading = found, max(delay.floor, found), True
