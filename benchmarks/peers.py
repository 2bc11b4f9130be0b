"""Each peer as ladders of settings, from loose to tight. A rung builds a model, and gives its run."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import control
import jitcdde
import numpy as np
import pathsim
import symengine
from bdsim.block import SinkBlock, SourceBlock
from loops import Loop, Part, clip, loops, step
from pathsim import blocks, solvers
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from imcblocks.interop.bdsim.blocks import new_diagram, silenced

Run = Callable[[], np.ndarray]
Ladder = dict[str, Callable[[], Run]]


def ladders(case: str) -> Iterator[tuple[str, Ladder]]:
    late, early = loops()[case], loops(early=True)[case]
    for loop, where in ((late, "delay last"), (early, "delay first")):
        tolerances = [factor * 10.0**-power for power in range(5, 12) for factor in (1, 0.3)]
        for way in ("point by point", "from its spline"):
            yield (
                "JiTCDDE",
                {
                    f"tol {tol:.0e}, {where}, {way}": partial(_jitcdde, loop, tol, "spline" in way)
                    for tol in tolerances
                },
            )
    for solver in (solvers.SSPRK22, solvers.RKBS32):
        yield (
            "PathSim",
            {
                f"{solver.__name__}, dt {0.1 / k:.2g}": partial(_pathsim, late, solver, 0.1 / k)
                for k in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
            },
        )
    yield "bdsim", {f"max_step {0.8**k:.2g}": partial(_bdsim, late, 0.8**k) for k in range(0, 18, 2)}
    yield "python-control", {f"Pade {order}": partial(_control, late, order) for order in (4, 8, 12)}


def _jitcdde(loop: Loop, tol: float, spline: bool) -> Run:
    def jump(time: Any) -> Any:
        return symengine.Piecewise((1, time >= 0), (0, True))

    def limited(value: Any, limit: float) -> Any:
        return symengine.Min(symengine.Max(value, -limit), limit)

    longest = loop.until + 100 if spline else max(part.settings[0] for part in loop.of("delay").values())
    model = jitcdde.jitcdde(loop.rates(jitcdde.t, jitcdde.y, jump, limited), max_delay=longest, verbose=False)
    model.constant_past(np.zeros(loop.size))
    model.compile_C(simplify=False)
    read: list[np.ndarray] = []
    loop.signal(loop.output, loop.t, lambda _, t: read.append(t) or 0.0, lambda _: 0.0, None)
    times = np.unique(np.maximum(np.concatenate(read), 0))
    listed = times[1:].tolist()

    def run() -> np.ndarray:
        model.purge_past()
        model.constant_past(np.zeros(loop.size))
        model.set_integration_parameters(atol=tol, rtol=tol, first_step=1e-3, min_step=1e-14)
        model.adjust_diff(1e-9)
        if spline:
            model.integrate(loop.until)
            states = CubicHermiteSpline(*map(np.array, zip(*model.DDE.get_full_state(), strict=True)))(times)
        else:
            states = np.array([np.zeros(loop.size), *map(model.integrate, listed)])
        return loop.signal(
            loop.output, loop.t, lambda k, t: states[times.searchsorted(t), k], lambda t: t >= 0, None
        )

    return run


def _pathsim(loop: Loop, solver: Any, dt: float) -> Run:
    makers = {
        "step": lambda time, size: blocks.StepSource(size, time) if time else blocks.Constant(size),
        "lti": blocks.TransferFunctionNumDen,
        "clip": lambda limit: blocks.Clip(-limit, limit),
        "delay": blocks.Delay,
    }
    made = {
        name: makers[part.kind](*part.settings) if part.kind in makers else _adder(part)
        for name, part in loop.parts.items()
    }
    extra, wires = [scope := blocks.Scope()], [pathsim.Connection(made[loop.output], scope)]
    for name, part in loop.parts.items():
        entrance = made[name]
        if len(part.inputs) > 1 and part.kind != "sum":
            extra.append(entrance := _adder(part))
            wires.append(pathsim.Connection(entrance, made[name]))
        wires += [pathsim.Connection(made[source], entrance[k]) for k, source in enumerate(part.inputs)]
    model = pathsim.Simulation([*made.values(), *extra], wires, dt=dt, dt_max=dt, Solver=solver, log=False)

    def run() -> np.ndarray:
        model.run(loop.until, reset=True)
        t, (y,) = scope.read()
        return np.interp(loop.t, t, y)

    return run


def _signs(part: Part) -> str:
    return "".join("+" if weight > 0 else "-" for weight in part.inputs.values())


def _adder(part: Part) -> Any:
    return blocks.Adder(_signs(part))


class _Tape(SinkBlock):
    """bdsim has no dead time. This leanest one we know splines each finished interval, and restarts."""

    nin, nout = 1, 0

    def __init__(self, loop: Loop, **blockargs: Any) -> None:
        super().__init__(**blockargs)
        shortest = min(part.settings[0] for part in loop.of("delay").values())
        self.knots = np.unique(
            np.round([*np.arange(0, loop.until, shortest), *loop.breaks(), loop.until], 9)
        ).tolist()

    def start(self, simstate: Any) -> None:
        self.times, self.values, self.splines = [0.0], [0.0], {}
        for time in self.knots[1:-1]:
            simstate.declare_event(self, time)

    def step(self, *_: Any) -> None:
        pass

    def record(self, t: float, inputs: Any) -> None:
        if t > self.times[-1] + 1e-7:
            self.times.append(t)
            self.values.append(np.asarray(inputs[0]).item())

    def at(self, t: float) -> float:
        if t <= 1e-7:
            return 0.0
        piece = min(bisect.bisect(self.knots, t - 1e-7), len(self.knots) - 1)
        if piece not in self.splines:
            first, last = (
                bisect.bisect(self.times, self.knots[piece - k] + side) for k, side in ((1, -1e-7), (0, 1e-7))
            )
            self.splines[piece] = CubicSpline(self.times[first:last], self.values[first:last])
        return float(self.splines[piece](t))


class _Playback(SourceBlock):
    nin, nout = 0, 1

    def __init__(self, tape: _Tape, delay: float, **blockargs: Any) -> None:
        super().__init__(**blockargs)
        self.tape, self.delay = tape, delay

    def output(self, t: float, u: Any, x: Any) -> list[float]:
        return [self.tape.at(t - self.delay)]


def _bdsim(loop: Loop, longest: float) -> Run:
    bd = new_diagram()
    tapes = {name: _Tape(loop, bd=bd) for name in loop.of("delay")}
    makers = {
        "step": lambda _, time, size: bd.STEP(T=time, on=size),
        "lti": lambda _, above, below: bd.LTI_SISO(above, below),
        "clip": lambda _, limit: bd.CLIP(-limit, limit),
        "delay": lambda name, time: _Playback(tapes[name], time, bd=bd),
        "sum": lambda name: bd.SUM(_signs(loop.parts[name])),
    }
    made = {name: makers[part.kind](name, *part.settings) for name, part in loop.parts.items()}
    for name, part in loop.parts.items():
        entrance = tapes.get(name, made[name])
        if len(part.inputs) > 1 and part.kind != "sum":
            bd.connect(total := bd.SUM(_signs(part)), entrance)
            entrance = total
        for k, source in enumerate(part.inputs):
            bd.connect(made[source], entrance[k])
    with silenced():
        bd.compile()
    terms = loop.parts[loop.output].inputs if loop.parts[loop.output].kind == "sum" else [loop.output]

    def run() -> np.ndarray:
        with silenced():
            bd.runtime.run(bd, T=loop.until, max_step=longest, solver_args={"rtol": 1e-8, "atol": 1e-10})
        return np.array(
            [sum(np.asarray(made[name].output(t, [], None)[0]).item() for name in terms) for t in loop.t]
        )

    return run


def _control(loop: Loop, order: int) -> Run:
    """It has no dead time either, only Pade's approximation."""
    parts = {
        name: Part("lti", control.pade(*part.settings, order), part.inputs) if part.kind == "delay" else part
        for name, part in loop.parts.items()
    }
    rational = Loop(parts, loop.output, loop.until)
    system = control.nlsys(
        lambda t, x, *_: np.array(rational.rates(t, lambda k, _: x[k], step, clip)),
        lambda t, x, *_: np.array([rational.signal(loop.output, t, lambda k, _: x[k], step, clip)]),
        states=rational.size, inputs=1, outputs=1,
    )  # fmt: skip
    options = {"solve_ivp_method": "LSODA", "solve_ivp_kwargs": {"rtol": 1e-7, "atol": 1e-9}}
    return lambda: np.asarray(control.input_output_response(system, loop.t, 0, **options).outputs)
