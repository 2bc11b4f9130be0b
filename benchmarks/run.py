"""Measure imcblocks beside its peers, all in one run, and print the tables of docs/performance.md.

    pip install ".[benchmark]" && python benchmarks/run.py [SECTION ...]

JiTCDDE needs a C compiler. The sections are those of SECTIONS; by default, all.
"""

from __future__ import annotations

import contextlib
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers
from loops import loops, reference
from scipy.signal import lfilter

import imcblocks as ib

CASES = Path(__file__).resolve().parent.parent / "tests" / "cases"
ACCURACY = 1e-6
PATIENCE = 6.0  # seconds: after a run this long, a peer gets no tighter setting
SPREAD = {"kc": ib.Uniform(1.5, 2.5), "limit": ib.Uniform(0.55, 0.8)}


class Rung(NamedTuple):
    setting: str
    error: float
    seconds: float
    build: Callable[[], peers.Run]
    run: peers.Run


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def side_by_side(*works: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The best time of each. They take turns, so that a busy spell of the machine hits them alike."""
    first = [seconds if (seconds := timed(work)) > 3 else timed(work) for work in works]
    best = [math.inf] * len(works)
    for turn in range(rounds):
        for k, work in enumerate(works):
            if turn < 3 or first[k] < 3:
                best[k] = min(best[k], *(timed(work) for _ in range(max(min(int(0.1 / first[k]), 100), 1))))
    return best


def shown(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


@cache
def error_of(case: str) -> Callable[[np.ndarray], float]:
    exact = reference(loops()[case])
    return lambda y: float(np.abs(y - exact).max() / np.abs(exact).max())


@cache
def tuned(case: str, peer: str) -> Rung:
    """The fastest setting that is accurate enough, or else the most accurate."""
    tried = []
    for ladder in (ladder for name, ladder in peers.ladders(case) if name == peer):
        for setting, build in ladder.items():
            run, outputs = build(), []
            seconds = timed(lambda: outputs.append(run()))  # noqa: B023
            seconds = side_by_side(run, rounds=2)[0] if seconds < 0.1 else seconds
            tried.append(Rung(setting, error_of(case)(outputs[0]), seconds, build, run))
            if tried[-1].error <= ACCURACY or seconds > PATIENCE:
                break
    return min(tried, key=lambda rung: (max(rung.error, ACCURACY), rung.seconds))


def warm(case: str, output: str = "y", **options: float) -> peers.Run:
    diagram = ib.load(CASES / f"{case}.yaml")
    return lambda: diagram.simulate(**options)[output]


def against_peers() -> None:
    table("Case", "Simulator", "Setting", "Error", "Warm run", "Ratio")
    for case, loop in loops().items():
        ours = warm(case, loop.output)
        rungs = {peer: tuned(case, peer) for peer in dict(peers.ladders(case))}
        own, *theirs = side_by_side(ours, *(rung.run for rung in rungs.values()))
        row(case, "imcblocks", "default", f"{error_of(case)(ours()):.0e}", shown(own), 1)
        for (peer, rung), seconds in zip(rungs.items(), theirs, strict=True):
            error = f"{rung.error:.0e}" + " (its best)" * (rung.error > ACCURACY)
            ratio = f"{seconds / own:,.{int(seconds < 100 * own)}f}"
            row("", peer, rung.setting, error, shown(seconds), ratio)


def coupled(blocks: int, kinds: int) -> ib.Diagram:
    """A ring of limited PI loops of five blocks each, every one disturbed by its neighbour.

    Loops of different kinds leave their limits at different times, and each such time ends a step for all.
    """
    diagram, count = ib.Diagram(until=200), blocks // 5
    for k in range(count):
        diagram.add(f"r{k}", ib.Step(size=1 - 0.01 * (k % kinds % 10)))
        diagram.add(f"v{k}", ib.Pid(1.5, 20), f"r{k} - y{k}")
        diagram.add(f"u{k}", ib.Saturation(-0.7, 0.7), f"v{k}")
        diagram.add(f"d{k}", ib.Tf("0.1/(10*s + 1)"), f"y{(k + 1) % count}")
        diagram.add(
            f"y{k}",
            ib.Plant(ib.tf([2], [15 + 10 * (k % kinds) / kinds, 1], delay=3 + k % kinds % 3)),
            f"u{k} + d{k}",
        )
    return diagram


def process(*arguments: str) -> Callable[[], str]:
    return lambda: (
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout
    )


def everyday_work() -> None:
    path, jitcdde = CASES / "pi-windup.yaml", tuned("pi-windup", "JiTCDDE")
    diagram = ib.load(path)
    table("Measure", "imcblocks", "Beside", "Ratio")

    def faster(measure: str, ours: Any, peer: str, theirs: Any, runs: int = 1) -> None:
        own, other = side_by_side(ours, theirs)
        row(measure, shown(own / runs), f"{peer}, {shown(other)}", f"{other * runs / own:.1f} times as fast")

    def slower(measure: str, ours: Any, base: str, theirs: Any) -> None:
        own, other = side_by_side(ours, theirs)
        row(measure, shown(own), f"{base}, {shown(other)}", f"{own / other:.3g} times as long")

    def sweep(runs: int) -> Callable[[], Any]:
        return lambda: ib.sweep(diagram, SPREAD, runs=runs)

    faster(
        "Load, compile and run",
        lambda: ib.load(path).simulate()["y"],
        "JiTCDDE",
        lambda: jitcdde.build()(),
    )
    faster("A sweep of 10,000, per run", sweep(10_000), "JiTCDDE's warm run", jitcdde.run, 10_000)
    for case in ("stiff", "short-delay", "clamping"):
        slower(f"The case {case}", warm(case), "pi-windup", warm("pi-windup"))
    slower(
        "`imcblocks run`, whole process",
        process("-m", "imcblocks", "run", str(path)),
        "`import bdsim`",
        process("-c", "import bdsim"),
    )
    slower("Ten times the horizon", warm("pi-windup", until=2000), "pi-windup", warm("pi-windup"))
    slower("A sweep of 20,000", sweep(20_000), "one of 2,000", sweep(2000))
    for name, kinds in (("loops of ten kinds", 10), ("no two loops alike", 100)):
        large, small = (partial(coupled(blocks, min(kinds, blocks // 5)).simulate) for blocks in (500, 50))
        slower(f"500 blocks, {name}", large, "50 blocks", small)


def vectors() -> None:
    """The Wood-Berry column of tests/cases in three vector blocks, beside the same in ten scalar ones."""
    scalar = ib.load(CASES / "wood-berry.yaml")
    matrix = [[format(scalar.blocks[f"g{i}{j}"].tf, "r") for j in (1, 2)] for i in (1, 2)]
    pid = ib.Pid([0.375, -0.075], [8.29, 23.6], min=[-0.3, None], max=[0.3, None], anti_windup="none")
    vector = ib.Diagram(until=160)
    vector.add("r", ib.Step(time=[0, 80.5], size=[1, 0.5]))
    vector.add("u", pid, "r - y")
    vector.add("y", ib.Plant(matrix), "u")
    np.testing.assert_allclose(vector.simulate()["y.2"], scalar.simulate()["y2"], atol=ACCURACY)
    table("Wood-Berry", "As vectors", "Written out", "Ratio")
    for name, work in (("Warm run", lambda d: d), ("Build and run", lambda d: d.with_parameters())):
        own, other = side_by_side(*(lambda d=d, work=work: work(d).simulate() for d in (vector, scalar)))
        row(name, shown(own), shown(other), f"{own / other:.2f}")


def memory() -> None:
    table("Work", "Peak memory")
    for name, call in (
        (
            "A sweep of 100,000 runs",
            "ib.sweep(d, {'kc': ib.Uniform(1.5, 2.5)}, runs=100_000)",
        ),
        ("An oscillating loop, metrics only, until 1e4", "ib.sweep(d, {'kc': [6]}, until=1e4)"),
        ("The same until 1e7", "ib.sweep(d, {'kc': [6]}, until=1e7)"),
    ):
        peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        kilobytes = process(
            "-c", f"import imcblocks as ib; d = ib.load({str(CASES / 'pi-windup.yaml')!r}); {call}; {peak}"
        )()
        row(name, f"{int(kilobytes) / 1000:.0f} MB")


def million_rows() -> None:
    random, count, pole = np.random.default_rng(0), 1_000_000, math.exp(-1 / 120)
    inputs = {
        "steps": np.repeat(random.uniform(-1, 1, count // 500), 500),
        "moves in every row": random.normal(size=count),
    }
    table("A million rows of 2 exp(-30 s)/(120 s + 1)", "Read and fitted in", "Model found")
    with tempfile.TemporaryDirectory() as folder:
        for name, u in inputs.items():
            y = lfilter([0] * 31 + [2 * (1 - pole)], [1, -pole], u - u[0]) + random.normal(0, 0.02, count)
            path, found = Path(folder) / "a.csv", []
            np.savetxt(
                path, np.column_stack([np.arange(count), u, y]), "%.7g", ",", header="t,u,y", comments=""
            )
            seconds = timed(lambda: found.append(ib.fit(path, "u", "y")))  # noqa: B023
            row(f"The input {name}", shown(seconds), f"`{found[0].model:.4g}`")


SECTIONS = {
    "peers": against_peers,
    "work": everyday_work,
    "vectors": vectors,
    "memory": memory,
    "fit": million_rows,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "jitcdde", "pathsim", "bdsim", "control")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):  # JiTCDDE builds where it stands
        for section in sys.argv[1:] or SECTIONS:
            SECTIONS[section]()
