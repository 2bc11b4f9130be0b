"""Seeded random loops, each as a diagram and as a linear programme that uses nothing of imcblocks.

The programme gives an input that keeps to the limits at all times, and the IAE that it really has.
So no true bound is above that, and a sharp one is only a little below.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal, sparse
from scipy.optimize import linprog

import imcblocks as ib

UNTIL, CELLS, PARTS = 24.0, 96, 40  # dead times and the times of steps are multiples of a cell
CELL = UNTIL / CELLS
MIDDLES = (np.arange(CELLS * PARTS) + 0.5) * CELL / PARTS


@dataclass
class Path:
    numerator: np.ndarray
    denominator: np.ndarray
    delay: float

    def tf(self):
        return ib.tf(list(self.numerator), list(self.denominator)) * ib.exp(-self.delay * ib.s)

    def response(self, integrations):
        """To a unit step or, integrated once more, to a unit ramp; at the MIDDLES."""
        t = np.arange(2 * len(MIDDLES)) * MIDDLES[0]
        denominator = np.r_[self.denominator, np.zeros(integrations)]
        return later(signal.step((self.numerator, denominator), T=t)[1][1::2], self.delay)


def later(values, time):
    return np.r_[np.zeros(round(time / CELL * PARTS)), values][: len(values)]


def random_path(rng, gain):
    """Lags, with perhaps an oscillation, an integrator or a slow unstable pole, and a zero on either side."""
    poles = list(-1 / rng.uniform(0.3, 2, rng.integers(1, 5)))
    kind = rng.choice(["lags", "lags", "oscillating", "integrating", "unstable"])
    if kind == "oscillating":
        pole = complex(-rng.uniform(0.05, 0.4), rng.uniform(0.4, 1.2))
        poles += [pole, pole.conjugate()]
    denominator = np.poly(poles).real
    more = {"integrating": [5, 0], "unstable": [rng.uniform(8, 15), -1]}.get(kind, [1])
    numerator = [rng.uniform(-1.5, 1.5), 1] if rng.random() < 0.4 else [1]
    delay = CELL * rng.integers(0, 8)
    return Path(gain * np.array(numerator), np.convolve(denominator / denominator[-1], more), delay)


class RandomTask:
    """One or two loops, which interact. Each has limits, a load, a disturbance and a sensor of its own."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        loops = self.loops = range(rng.choice([1, 1, 2]))
        self.paths = [
            [random_path(rng, 1 if i == j else rng.uniform(-0.5, 0.5)) for j in loops] for i in loops
        ]
        self.limits = [(rng.uniform(-1, 0.2), rng.uniform(0.6, 1.2)) for _ in loops]
        self.rates = [rng.choice([0, rng.uniform(0.1, 0.6)]) for _ in loops]
        self.setpoints, self.loads, self.upsets = (
            [(CELL * rng.integers(*cells), rng.uniform(*sizes)) for _ in loops]
            for cells, sizes in [((0, 6), (0.5, 1.2)), ((30, 60), (-0.6, 0.6)), ((50, 80), (-0.5, 0.5))]
        )
        self.diagram = ib.Diagram(until=UNTIL)
        for k in loops:
            self._draw(k)

    def _draw(self, k):
        add, rng = self.diagram.add, self.rng
        tuning = {"kc": rng.uniform(0.2, 1.2), "tau_i": rng.uniform(2, 8)}
        pid = ib.DiscretePid(**tuning, period=rng.uniform(0.2, 1)) if rng.random() < 0.4 else ib.Pid(**tuning)
        add(f"r{k}", ib.Step(*self.setpoints[k]))
        add(f"v{k}", pid, input=f"r{k} - sensor{k}")
        add(f"limited{k}", ib.Saturation(*self.limits[k]), input=f"v{k}")
        add(f"u{k}", ib.RateLimit(self.rates[k]) if self.rates[k] else ib.Sum(), input=f"limited{k}")
        add(f"loaded{k}", ib.LoadDisturbance(*self.loads[k]), input=f"u{k}")
        for j in self.loops:
            add(f"g{k}{j}", ib.Plant(self.paths[k][j].tf()), input=f"loaded{j}")
        add(f"y{k}", ib.OutputDisturbance(*self.upsets[k]), input=" + ".join(f"g{k}{j}" for j in self.loops))
        add(f"sensor{k}", ib.Tf(ib.tf([1], [rng.uniform(0.1, 1), 1])), input=f"y{k}")
        self.diagram.declare_loop(f"y{k}", f"r{k}", f"v{k}")

    def reachable_iae(self):
        """The unknowns are each input's moves: jumps at the cells' starts, or ramps if it has a rate."""
        effects, errors = [], []
        for i in self.loops:
            steps = [path.response(0) for path in self.paths[i]]
            (start, size), (upset_time, upset) = self.setpoints[i], self.upsets[i]
            loads = sum(
                load * later(step, time) for step, (time, load) in zip(steps, self.loads, strict=True)
            )
            errors.append(size * (start < MIDDLES) - upset * (upset_time < MIDDLES) - loads)
            moves = []
            for path, step, rate in zip(self.paths[i], steps, self.rates, strict=True):
                ramp = path.response(1)
                move = (ramp - later(ramp, CELL)) / CELL if rate else step
                moves += [later(move, CELL * cell) for cell in range(CELLS)]
            effects.append(np.array(moves).T)
        g, e = np.vstack(effects), np.concatenate(errors)
        return np.abs(e - g @ self._best_moves(g, e)).sum() * CELL / PARTS

    def _best_moves(self, g, e):
        rows, ends = 2 * CELLS * len(self.loops), CELL * np.arange(1, CELLS + 1)
        g, e = g.reshape(rows, PARTS // 2, -1).mean(axis=1), e.reshape(rows, -1).mean(axis=1)
        to_moves = np.kron(np.eye(len(self.loops)), np.eye(CELLS) - np.eye(CELLS, k=-1))
        bounds, fastest = [], np.repeat([rate * CELL or 10 for rate in self.rates], CELLS)
        for (low, high), rate in zip(self.limits, self.rates, strict=True):
            bounds += [(min(low, rate * end) if rate else low, high) for end in ends]
        unit = sparse.eye_array(rows)
        found = linprog(
            np.r_[np.zeros(len(bounds)), np.ones(2 * rows)],
            A_ub=np.pad(np.vstack([to_moves, -to_moves]), ((0, 0), (0, 2 * rows))),
            b_ub=np.r_[fastest, fastest],
            A_eq=sparse.hstack([sparse.csr_array(g @ to_moves), unit, -unit]),
            b_eq=e,
            bounds=bounds + [(0, None)] * (2 * rows),
        )
        return to_moves @ found.x[: len(bounds)]
