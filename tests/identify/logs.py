"""Made-up plant tests. The outputs are sums of closed-form step responses, or come from SciPy."""

import numpy as np
from helpers import lag
from scipy import signal

T = np.arange(400) / 2
MOVES = ((19, 10), (65, 8), (110, -12), (155, 8))
FINE = 20  # points for each row, where the input moves between the rows


def plant(t):
    return 2.2 * lag(t, 12)


def steps(moves=MOVES, t=T):
    return sum(size * (t >= time) for time, size in moves)


def response(step=plant, delay=3.3, moves=MOVES, t=T):
    return sum(size * step(np.maximum(t - time - delay, 0)) for time, size in moves)


def noise(size=0.1, seed=0, rows=None):
    return size * np.random.default_rng(seed).normal(size=rows or len(T))


def log(step=plant, delay=3.3, moves=MOVES, size=0.1, seed=0):
    return {"t": T, "u": 40 + steps(moves), "y": 65 + response(step, delay, moves) + noise(size, seed)}


def driven(u, gain, time_constant, delay):
    """The output of a first-order plant at the times T, for an input that is a function of time."""
    fine = np.arange(len(T) * FINE) * T[1] / FINE
    return signal.lsim(([gain], [time_constant, 1]), u(fine - delay), fine)[1][::FINE]


def figures(found):
    return found.gain, found.time_constant, found.delay
