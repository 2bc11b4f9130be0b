"""The benchmark's loops as plain netlists that any peer can be built from, and their reference curves."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import tf2ss


class Part(NamedTuple):
    """A "step" (time, size), "lti" (numerator, denominator), "clip" (limit), "delay" (time) or "sum"."""

    kind: str
    settings: tuple[Any, ...]
    inputs: dict[str, float]


@dataclass
class Loop:
    parts: dict[str, Part]
    output: str
    until: float

    def __post_init__(self) -> None:
        self.t = np.linspace(0, self.until, 1001)
        self.systems = {name: tf2ss(*part.settings) for name, part in self.of("lti").items()}
        ends = np.cumsum([len(a) for a, *_ in self.systems.values()]).tolist()
        self.states = dict(
            zip(self.systems, itertools.starmap(range, itertools.pairwise([0, *ends])), strict=True)
        )
        self.size = ends[-1]

    def of(self, kind: str) -> dict[str, Part]:
        return {name: part for name, part in self.parts.items() if part.kind == kind}

    def signal(self, name: str, t: Any, state: Callable[[int, Any], Any], step: Any, clip: Any) -> Any:
        """In numbers or in symbols, as the three functions decide."""
        kind, settings, inputs = self.parts[name]

        def total(time: Any) -> Any:
            return sum(weight * self.signal(k, time, state, step, clip) for k, weight in inputs.items())

        if kind == "lti":
            *_, c, d = self.systems[name]
            own = sum(float(w) * state(k, t) for w, k in zip(c[0], self.states[name], strict=True) if w)
            return own + d.item() * total(t) if d.item() else own
        if kind == "step":
            return settings[1] * step(t - settings[0])
        return clip(total(t), *settings) if kind == "clip" else total(t - sum(settings))

    def rates(self, t: Any, state: Callable[[int, Any], Any], step: Any, clip: Any) -> list[Any]:
        found = []
        for name, (a, b, *_) in self.systems.items():
            u = sum(w * self.signal(k, t, state, step, clip) for k, w in self.parts[name].inputs.items())
            x = [state(k, t) for k in self.states[name]]
            found += [
                sum(w * v for w, v in zip(row, [*x, u], strict=True) if w)
                for row in np.hstack([a, b]).tolist()
            ]
        return found

    def breaks(self) -> list[float]:
        """When steps happen, and when they come out of a delay."""
        delays = [0.0, *(part.settings[0] for part in self.of("delay").values())]
        return sorted({part.settings[0] + delay for part in self.of("step").values() for delay in delays})


def step(time: float) -> float:
    return float(time >= 0)


def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def reference(loop: Loop) -> np.ndarray:
    """By the method of steps, with SciPy's DOP853 at 1e-12."""
    shortest = min(part.settings[0] for part in loop.of("delay").values())
    knots = np.unique(np.round([*np.arange(0, loop.until, shortest), *loop.breaks(), loop.until], 9)).tolist()
    pieces: list[Any] = []

    def past(k: int, t: float) -> float:
        return pieces[min(bisect.bisect(knots, t), len(pieces)) - 1](t)[k] if t > 0 and pieces else 0.0

    for start, end in itertools.pairwise(knots):

        def rates(t: float, x: Any, start: float = start, end: float = end) -> list[float]:
            t = min(max(t, start + 1e-11), end - 1e-11)
            return loop.rates(t, lambda k, time: x[k] if time == t else past(k, time), step, clip)

        first = [past(state, start) for state in range(loop.size)]
        pieces.append(
            solve_ivp(rates, (start, end), first, "DOP853", dense_output=True, rtol=1e-12, atol=1e-13).sol
        )
    return np.array([loop.signal(loop.output, t, past, step, clip) for t in loop.t])


def _plant(
    name: str, gain: float, below: list[float], delay: float, inputs: dict[str, float], early: bool
) -> dict[str, Part]:
    lag, dead = ("lti", ([gain], below)), ("delay", (delay,))
    first, second = (dead, lag) if early else (lag, dead)
    return {f"{name}_inner": Part(*first, inputs), name: Part(*second, {f"{name}_inner": 1})}


def _pi(gain: float, reset: float, inputs: dict[str, float]) -> Part:
    return Part("lti", ([gain * reset, gain], [reset, 0]), inputs)


def loops(early: bool = False) -> dict[str, Loop]:
    """With `early`, each dead time stands before its lag. That is the same loop, and suits some peers."""
    unit, limit = Part("step", (0, 1), {}), Part("clip", (0.63,), {"v": 1})
    windup = {
        "r": unit,
        "v": _pi(2, 20, {"r": 1, "y": -1}),
        "u": limit,
        **_plant("y", 2, [20, 1], 5, {"u": 1}, early),
    }
    mismatch = {
        "r": unit,
        "load": Part("step", (120.3, -0.1), {}),
        "upset": Part("step", (210.7, 0.25), {}),
        "v": Part("lti", ([10, 0.5], [4, 1]), {"r": 1, "y": -1, "model": 1}),
        "u": limit,
        **_plant("process", 2.3, [18 * 1.7, 19.7, 1], 6.1, {"u": 1, "load": 1}, early),
        **_plant("model", 2, [20, 1], 5, {"u": 1}, early),
        "y": Part("sum", (), {"process": 1, "upset": 1}),
    }
    column = {
        "r1": unit,
        "r2": Part("step", (80.5, 0.5), {}),
        "v1": _pi(0.375, 8.29, {"r1": 1, "y1": -1}),
        "u1": Part("clip", (0.3,), {"v1": 1}),
        "u2": _pi(-0.075, 23.6, {"r2": 1, "g21": -1, "g22": -1}),
        **_plant("g11", 12.8, [16.7, 1], 1, {"u1": 1}, early),
        **_plant("g12", -18.9, [21, 1], 3, {"u2": 1}, early),
        **_plant("g21", 6.6, [10.9, 1], 7, {"u1": 1}, early),
        **_plant("g22", -19.4, [14.4, 1], 3, {"u2": 1}, early),
        "y1": Part("sum", (), {"g11": 1, "g12": 1}),
    }
    return {
        "pi-windup": Loop(windup, "y", 200),
        "imc-mismatch": Loop(mismatch, "y", 300),
        "wood-berry": Loop(column, "y1", 160),
    }
