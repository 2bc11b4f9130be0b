"""Random loops with limits, and large random upsets to try their verdicts on.

For a longer search than the tests make: python tests/analysis/saturation/random_loops.py FIRST_SEED COUNT
"""

import sys
import warnings
from collections import Counter

import numpy as np

import imcblocks as ib
from imcblocks import s

SCHEMES = ("none", "clamping", "back_calculation", "conditioning")
CALM = 30.0  # the upsets are over by then


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_plant(rng, stable):
    """Its time constants are near 1."""
    lag, other = 1 / (spread(rng, 0.3, 5) * s + 1), 1 / (spread(rng, 0.1, 2) * s + 1)
    shapes = [
        lag,
        lag * other,
        lag * other * (1 - spread(rng, 0.1, 1) * s),
        1 / (s**2 + 2 * spread(rng, 0.05, 0.7) * s + 1),
        (s + 1) ** 2 / (s + spread(rng, 0.05, 0.5)) ** 3 / 10,
        other / s,
        1 / (spread(rng, 2, 10) * s - 1),
    ]
    delay = spread(rng, 0.03, 2) * (rng.random() < 0.7)
    return shapes[rng.integers(5 if stable else 7)] * ib.exp(-delay * s)


def add_controller(d, rng, k, error, period):
    """The controller v{k} and its actuator u{k}, which can hold any set point of `random_loop`."""
    scheme = SCHEMES[rng.integers(4)]
    settings = {"kc": spread(rng, 0.1, 8), "tau_i": spread(rng, 0.5, 20), "anti_windup": scheme}
    if scheme == "back_calculation":
        settings["tau_t"] = spread(rng, 0.1, 30)
    if rng.random() < 0.3:
        settings |= {"tau_d": spread(rng, 0.05, 1), "derivative_filter": spread(rng, 0.02, 0.3)}
    pid = ib.DiscretePid(**settings, period=period) if period else ib.Pid(**settings)
    d.add(f"v{k}", pid, error, **({} if scheme == "none" else {"applied": f"u{k}"}))
    add_actuator(d, rng, k)


def add_actuator(d, rng, k):
    limits, kind = ib.Saturation(-spread(rng, 0.5, 3), spread(rng, 0.5, 3)), rng.random()
    if kind < 0.75:
        d.add(f"u{k}", limits, f"v{k}")
    else:
        rate = ib.RateLimit(spread(rng, 0.2, 3), spread(rng, 0.2, 3))
        d.add(f"w{k}", limits if kind < 0.93 else rate, f"v{k}")
        d.add(f"u{k}", rate if kind < 0.93 else limits, f"w{k}")


def random_loop(seed):
    """A PID loop, an IMC loop with a wrong model, or two PID loops that interact.

    Its output is y. The sources `load` and `shift`, before and after the plant, are there to be replaced.
    """
    rng, d = np.random.default_rng(seed), ib.Diagram()
    kind, period = rng.random(), spread(rng, 0.1, 1) if rng.random() < 0.3 else None
    plant = random_plant(rng, stable=kind > 0.55)
    d.add("r", ib.Step(size=rng.uniform(-0.2, 0.2)))
    d.add("load", ib.Constant(0))
    d.add("shift", ib.Constant(0))
    d.add("p", ib.Plant(plant), "u1 + load")
    d.add("y", ib.Sum(), "p + shift + cross" if kind > 0.8 else "p + shift")
    if 0.55 < kind <= 0.8:
        model = spread(rng, 0.5, 2) * plant * ib.exp(-spread(rng, 0.01, 0.5) * s)
        d.add("m", ib.InternalModel(model), ("u1", "v1")[rng.integers(2)])
        d.add("v1", ib.ImcQ(model, spread(rng, 0.2, 3), period=period), "r - y + m")
        add_actuator(d, rng, 1)
        return d
    add_controller(d, rng, 1, "r - y", period)
    if kind > 0.8:
        d.add("cross", ib.Plant(rng.uniform(-0.5, 0.5) * random_plant(rng, stable=True)), "u2")
        d.add("y2", ib.Plant(random_plant(rng, stable=True)), f"u2 + {rng.uniform(0, 0.5)}*u1")
        add_controller(d, rng, 2, "-y2", period)
    return d


def upset(diagram, rng):
    """A copy with ten random levels of `load` and `shift`, of up to some tens of times the limits."""
    other = diagram.with_parameters()
    for source in ("load", "shift"):
        times = [*np.sort(rng.uniform(0, CALM, 10)), CALM]
        values = [*rng.normal(0, spread(rng, 1, 30), 10), 0]
        other.replace(source, ib.Table(times=times, values=values, interpolation="hold"))
    return other


def resting_output(diagram):
    """Where y ends, in a run that is long enough for it and the demand to stand still. NaN if none is."""
    for until in 300 * 4.0 ** np.arange(7):
        run = diagram.simulate(until)
        if all(np.ptp(run[name][500:]) < 1e-4 for name in ("y", "v1")):
            return run.final("y")
    return np.nan


def recovers(diagram, seed, upsets=3):
    """Whether each random upset ends where the run without one does."""
    rng = np.random.default_rng(seed)
    return (
        np.ptp([resting_output(x) for x in (diagram, *(upset(diagram, rng) for _ in range(upsets)))]) < 1e-3
    )


def search(first, count):
    verdicts = Counter()
    for seed in range(first, first + count):
        diagram = random_loop(seed)
        found = ib.saturation_stability(diagram)
        verdicts[found.verdict, found.criterion] += 1
        if found.verdict == "global" and not recovers(diagram, seed):
            print(f"{seed}: was not seen to recover. {found.reason}", flush=True)
        if found.verdict == "local" and "unstable pole" not in found.reason:
            try:
                run = found.diagram.simulate(8 * found.result.t[-1])
            except ib.SimulationError:
                continue
            if np.ptp(run["y"][900:]) < 1e-4 and abs(run.final("r - y")) < 1e-3:
                print(f"{seed}: recovers later. {found.reason}", flush=True)
    print(verdicts)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ib.ResultWarning)
    search(*map(int, sys.argv[1:]))
