"""Solves differential equations with dead times, steps in their inputs, and one switching element.

This is the method of steps: over a span no longer than the shortest dead time, every delayed value is
known already, and what is left is an ordinary differential equation for SciPy. A span also ends wherever
the solution may have a jump or a corner, so that SciPy sees only smooth equations: at a step, at a switch,
and at the times when the dead times bring those round the loop again.
"""

from bisect import bisect_right
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp

RTOL, ATOL = 1e-13, 1e-14
SAME_TIME = 1e-9  # times that differ by less are one, apart from rounding
SAME_LEVEL = 1e-9  # a margin above minus this is not yet negative, apart from rounding
PASSES = 8  # each pass through a lag smooths a corner by one derivative, and DOP853 is of order 8


class Span(NamedTuple):
    start: float
    mode: str
    states: OdeSolution


class Instant:
    """The loop at the time `t`. Each state is an attribute, and `mode` is that of the switching element.

    At a jump, the time alone does not say which value is meant. `side` does: it is a time very near `t`, on
    the side that is meant.
    """

    def __init__(self, solution, t, side, mode, states):
        self.solution, self.t, self.side, self.mode = solution, t, side, mode
        vars(self).update(zip(solution.names, states.tolist(), strict=True))

    def step(self, time=0.0):
        """A unit step at `time`."""
        return float(self.side >= time)

    def before(self, delay):
        return self.solution.at(self.t - delay, self.side - delay)


class Solution:
    """What has been solved so far. Before time 0, every state is 0 and the mode is "free"."""

    def __init__(self, names):
        self.names, self.spans = names, []

    def at(self, t, side):
        if side < 0:
            return Instant(self, t, side, "free", np.zeros(len(self.names)))
        span = self.spans[bisect_right(self.spans, side, key=lambda span: span.start) - 1]
        return Instant(self, t, side, span.mode, span.states(t))

    def sample(self, times, **signals):
        """The values of each signal, which is a function of an Instant."""
        instants = [self.at(t, t) for t in times]
        return {name: np.array([signal(now) for now in instants]) for name, signal in signals.items()}


class Saturation:
    """A signal that is `demand` in the mode "free", and a limit in the modes "low" and "high"."""

    def __init__(self, demand, low, high):
        self.demand, self.low, self.high = demand, low, high

    def __call__(self, now):
        return self.demand(now) if now.mode == "free" else {"low": self.low, "high": self.high}[now.mode]

    def margins(self, now):
        demand = self.demand(now)
        return {
            "free": {"high": self.high - demand, "low": demand - self.low},
            "high": {"free": demand - self.high},
            "low": {"free": self.low - demand},
        }[now.mode]


def solve(rates, until, *, delays=(), steps=(), margins=None, mode="free", passes=PASSES, method="DOP853"):
    """Solve from rest, and return the Solution.

    Args:
        rates: for the name of each state, its derivative as a function of an Instant.
        until: the last time.
        delays: every dead time that the equations use.
        steps: the times after 0 at which an input jumps.
        margins: a function of an Instant, which gives a number for each mode that can follow the present
            one. That mode begins when its number falls below 0.
        mode: the mode at time 0, unless one of its margins is negative then.
        passes: through how many dead times a jump or a corner is followed.
        method: SciPy's name for the integrator.
    """
    solution = Solution(list(rates))
    lags = {sum(path) for count in range(passes + 1) for path in combinations_with_replacement(delays, count)}
    corners = {time + lag for time in (0.0, *steps) for lag in lags}
    start, states = 0.0, np.zeros(len(rates))
    while start < until - SAME_TIME:
        ends = [until, *(start + delay for delay in delays), *corners]
        end = min(time for time in ends if time > start + SAME_TIME)

        def instant(t, x, start=start, end=end, mode=mode):
            return Instant(solution, t, min(max(t, start + SAME_TIME / 2), end - SAME_TIME / 2), mode, x)

        at_start = margins(instant(start, states)) if margins else {}
        if due := [following for following, margin in at_start.items() if margin < -SAME_LEVEL]:
            mode = due[0]
            continue

        run = solve_ivp(
            _derivative(rates, instant),
            (start, end),
            states,
            method,
            dense_output=True,
            events=[_event(margins, following, instant) for following in at_start],
            rtol=RTOL,
            atol=ATOL,
        )
        if not run.success:
            raise RuntimeError(f"SciPy stopped at t = {run.t[-1]}: {run.message}")
        solution.spans.append(Span(start, mode, run.sol))
        start, states = run.t[-1], run.y[:, -1]
        for following, times in zip(at_start, run.t_events, strict=True):
            if len(times):
                mode = following
                corners |= {start + lag for lag in lags}
    return solution


def _derivative(rates, instant):
    def derivative(t, x):
        now = instant(t, x)
        return [rate(now) for rate in rates.values()]

    return derivative


def _event(margins, following, instant):
    def margin(t, x):
        return margins(instant(t, x))[following]

    margin.terminal, margin.direction = True, -1
    return margin
