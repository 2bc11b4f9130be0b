"""Solvers that share nothing with the package."""

import numpy as np
from scipy.integrate import solve_ivp


def method_of_steps(rates, size, delay, until, jumps=()):
    """Solve x' = rates(t, x, x(t - delay)) from rest. `jumps` are the times at which an input jumps."""
    knots = np.unique([k for first in (0, *jumps) for k in np.arange(first, until, delay)] + [until])
    pieces = []

    def solution(t):
        if t <= 0 or not pieces:
            return np.zeros(size)
        return pieces[min(np.searchsorted(knots, t) - 1, len(pieces) - 1)](t)

    for start, end in zip(knots, knots[1:], strict=False):  # noqa: RUF007

        def inside(t, x, start=start, end=end):
            return rates(np.clip(t, start + 1e-11, end - 1e-11), x, solution(t - delay))

        run = solve_ivp(
            inside, (start, end), solution(start), "DOP853", dense_output=True, rtol=1e-13, atol=1e-14
        )
        pieces.append(run.sol)
    return lambda t: np.array([solution(time) for time in t]).T


def small_steps(control, gain, tau, delay, until, dt):
    """The loop round gain exp(-delay s)/(tau s + 1), where u = control(t, y) is held for each `dt`."""
    count, late, decay = round(until / dt), round(delay / dt), np.exp(-dt / tau)
    y, u = [0.0], [0.0] * late
    for k in range(count):
        u.append(control(k * dt, y[-1]))
        y.append(decay * y[-1] + (1 - decay) * gain * u[k])
    return dt * np.arange(count), np.array(y[:-1]), np.array(u[late:])
