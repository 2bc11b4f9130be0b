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


# Wood and Berry's column: the gain, the time constant and the dead time of each element.
COLUMN = np.array([[(12.8, 16.7, 1.0), (-18.9, 21.0, 3.0)], [(6.6, 10.9, 7.0), (-19.4, 14.4, 3.0)]])
INPUTS, OUTPUTS = ["reflux", "steam"], ["top", "bottom"]
COLUMN_MOVES = (((10, 0.1), (70, -0.2), (150, 0.1)), ((40, -0.05), (110, 0.1), (170, -0.05)))


def column_log(elements=COLUMN, moves=COLUMN_MOVES, size=0.02, seed=0):
    """A test with two inputs and two outputs, by SciPy. Each dead time is a whole number of rows."""
    inputs, data = [steps(own) for own in moves], {"t": T}
    data |= {name: rest + u for name, rest, u in zip(INPUTS, (1.95, 1.71), inputs, strict=True)}
    for k, (name, rest, row) in enumerate(zip(OUTPUTS, (96.0, 4.0), elements, strict=True)):
        data[name] = rest + noise(size, 2 * seed + k)
        for (gain, time_constant, delay), own in zip(row, moves, strict=True):
            if gain:
                lagged = ([gain], [time_constant, 1])
                data[name] += signal.lsim(lagged, steps(own, T - delay), T, interp=False)[1]
    return data
