"""The reference cases with vector signals, written out element by element as those in `equations` are."""

import numpy as np

from cases.solver import solve


def decoupled(t):
    """The model is perfect, so each output is its filter's response, after its row's least dead time."""
    return {"y1": -np.expm1(-np.maximum(t - 1, 0) / 4), "y2": -0.5 * np.expm1(-np.maximum(t - 43, 0) / 6)}


def errors(now):
    return 0.63 * now.step() - now.y1 + now.model1, 0.79 * now.step() - now.y2 + now.model2


def demands(now):
    """q = [[0.4, 0.5], [0.3, 0.4]] (100 s + 1)/(20 s + 1), and that lead is 5 - 4/(20 s + 1)."""
    e1, e2 = errors(now)
    led1, led2 = 5 * e1 - 4 * now.lag1, 5 * e2 - 4 * now.lag2
    return 0.4 * led1 + 0.5 * led2, 0.3 * led1 + 0.4 * led2


def limited_loop(t, u, margins):
    """The model is [[40, -50], [-30, 40]]/(100 s + 1). The plant has 5% more gain, and a dead time of 2."""

    def first(u):
        return 40 * u[0] - 50 * u[1]

    def second(u):
        return -30 * u[0] + 40 * u[1]

    rates = {
        "y1": lambda now: (1.05 * first(u(now.before(2))) - now.y1) / 100,
        "y2": lambda now: (1.05 * second(u(now.before(2))) - now.y2) / 100,
        "model1": lambda now: (first(u(now)) - now.model1) / 100,
        "model2": lambda now: (second(u(now)) - now.model2) / 100,
        "lag1": lambda now: (errors(now)[0] - now.lag1) / 20,
        "lag2": lambda now: (errors(now)[1] - now.lag2) / 20,
    }
    return solve(rates, t[-1], delays=[2], margins=margins).sample(
        t, y1=lambda now: now.y1, y2=lambda now: now.y2, u1=lambda now: u(now)[0], u2=lambda now: u(now)[1]
    )


def clipped(t):
    """A mode has, for each input, the limit that it is at, or 0 if it is at neither."""

    def limits(now):
        return (0, 0) if now.mode == "free" else now.mode

    def u(now):
        return [limit or v for limit, v in zip(limits(now), demands(now), strict=True)]

    def margins(now):
        found, held = {}, limits(now)
        for k, v in enumerate(demands(now)):
            changes = {0: held[k] * v - 1} if held[k] else {1: 1 - v, -1: v + 1}
            found |= {(*held[:k], limit, *held[k + 1 :]): margin for limit, margin in changes.items()}
        return found

    return limited_loop(t, u, margins)


def direction_kept(t):
    """u = v/max(1, v1, -v1, v2, -v2). A mode is the name of the greatest of these."""

    def excesses(now):
        v1, v2 = demands(now)
        return {"free": 1.0, "high 1": v1, "low 1": -v1, "high 2": v2, "low 2": -v2}

    def u(now):
        excess = excesses(now)[now.mode]
        return [v / excess for v in demands(now)]

    def margins(now):
        each = excesses(now)
        return {mode: each[now.mode] - excess for mode, excess in each.items() if mode != now.mode}

    return limited_loop(t, u, margins)
