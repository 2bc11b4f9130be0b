"""Least squares for models with dead time, near a starting point.

    y(t) = level + sum over the inputs of gain x(t - delay) + free response

x is the response to an input of a model with unit gain. Its parameters are called the shape: none for an
integrator, the time constant for a first-order model, and the damping too for a second-order one. The free
response is what the model does by itself, if it does not start at rest. A model with a zero has the further
term gain lead dx/dt.

The gains, the leads, the level and the initial state enter linearly. So they are solved for at each trial of
the delays and shapes, and only those are searched: the variable projection of Golub and Pereyra.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.identify.held_response import HeldInput

_RIDGE = 1e-13  # keeps the normal equations solvable where two terms are the same
_BEYOND = 1e3  # a lag may be so many times shorter than a row, or longer than the test
_MOST_DAMPING = 1e3  # and the least is its inverse
_STRETCH = 50  # rows, whose mean shows a response that the noise of one row hides
_OUTSTANDING = 0.1  # the share of thinned rows that is added from the stretches that stand out most


class Dynamics(NamedTuple):
    """How the output follows one input, but for the gain."""

    delay: float
    shape: tuple[float, ...]

    @property
    def slowest_lag(self) -> float:
        """The longer of two real lags; else the time constant, which is 0 for an integrator."""
        lag, damping = (*self.shape, 1.0)[:2] if self.shape else (0.0, 1.0)
        return lag * (damping + math.sqrt(damping**2 - 1)) if damping > 1 else lag


class Form(NamedTuple):
    """What a model has: `order` parameters in each shape, and perhaps a `zero` or an initial `state`."""

    order: int
    zero: bool = False
    state: bool = False


@dataclass(frozen=True)
class Estimate:
    """A model with `dynamics` for each input. `errors` are the measured output less its own.

    `weights` are those of the terms, in the order: the gains, each gain times its lead, the initial state.
    """

    form: Form
    dynamics: tuple[Dynamics, ...]
    weights: Floats
    level: float
    errors: Floats

    @property
    def gains(self) -> list[float]:
        return [float(gain) for gain in self.weights[: len(self.dynamics)]]

    @property
    def forced_terms(self) -> int:
        """The number of terms that the inputs drive. The others are the free response."""
        return len(self.dynamics) * (2 if self.form.zero else 1)

    @cached_property
    def rmse(self) -> float:
        return rms(self.errors)


def rms(errors: Floats) -> float:
    """The root mean square."""
    return math.sqrt(float(errors @ errors) / len(errors))


@dataclass(frozen=True)
class Problem:
    """The output `y` at the times `t`, to be explained by `inputs`. The `level` is fitted if it is None.

    `period` is the usual time between the rows of the whole test, of which these may be only some.
    """

    inputs: Sequence[HeldInput]
    t: Floats
    y: Floats
    level: float | None
    period: float

    @cached_property
    def size(self) -> float:
        return float(np.ptp(self.y)) or 1.0

    def span(self, input: int) -> float:
        """The time from an input's first move to the end."""
        return float(self.t[-1] - self.inputs[input].times[0])

    def after(self, count: int) -> Problem:
        """Without so many of the first rows."""
        return replace(self, t=self.t[count:], y=self.y[count:])

    def thinned(self, count: int) -> Problem:
        """About so many of the rows, the first and the last among them."""
        if (stride := len(self.t) // count) < 2:
            return self
        rows = np.arange(0, len(self.t) - stride + 1, stride)
        rows += np.random.default_rng(0).integers(stride, size=len(rows))  # so that no periodic input aliases
        # A brief response must not fall between those rows.
        means = self.y[: len(self.y) // _STRETCH * _STRETCH].reshape(-1, _STRETCH).mean(axis=1)
        furthest = np.argsort(np.abs(means - np.median(means)))[-int(_OUTSTANDING * count / _STRETCH) :]
        added = furthest[:, None] * _STRETCH + np.arange(_STRETCH)
        rows = np.union1d(rows, [*range(_STRETCH), *added.flat, len(self.t) - 1])
        return Problem(self.inputs, self.t[rows], self.y[rows], self.level, self.period)

    def terms(self, form: Form, dynamics: Sequence[Dynamics]) -> Floats:
        """A row for each weight of an Estimate."""
        pairs = zip(self.inputs, dynamics, strict=True)
        if form.zero:
            both = [held.response_and_slope(self.t - delay, *shape) for held, (delay, shape) in pairs]
            rows = [x for x, _ in both] + [slope for _, slope in both]
        else:
            rows = [held.response(self.t - delay, *shape) for held, (delay, shape) in pairs]
        return np.array(rows + (self.free_responses(dynamics) if form.state else []))

    def free_responses(self, dynamics: Sequence[Dynamics]) -> list[Floats]:
        """A steady drift for integrators, and otherwise one transient for each pole."""
        if not dynamics[0].shape:
            return [self.t - self.t[0]]
        step, rows = HeldInput(self.t[:1], np.ones(1), 0.0), []
        for _, shape in dynamics:
            if len(shape) == 1:
                rows.append(1 - step.response(self.t, *shape))
            else:
                x, slope = step.response_and_slope(self.t, *shape)
                rows += [1 - x, slope]
        return rows

    def solved(self, form: Form, dynamics: Sequence[Dynamics]) -> Estimate:
        """The best weights and level for these delays and shapes."""
        weights, level, errors = self.regressed(self.terms(form, dynamics), self.y)
        return Estimate(form, tuple(dynamics), weights, level, errors)

    def regressed(self, terms: Floats, y: Floats) -> tuple[Floats, float, Floats]:
        """The weights of the terms, and the level, that come nearest to `y`; and what is left of it."""
        centres = terms.mean(axis=1) if self.level is None else np.zeros(len(terms))
        level = float(y.mean()) if self.level is None else self.level
        terms, y = terms - centres[:, None], y - level
        normal = terms @ terms.T
        sizes = np.sqrt(normal.diagonal()) + 1e-150
        scaled = normal / sizes / sizes[:, None] + _RIDGE * np.eye(len(terms))
        weights = np.linalg.solve(scaled, terms @ y / sizes) / sizes
        return weights, float(level - weights @ centres), y - weights @ terms

    def refined(
        self,
        form: Form,
        start: Sequence[Dynamics],
        held: Sequence[int] = (),
        rough: bool = False,
        shaped: Sequence[int] = (),
    ) -> Estimate:
        """The local minimum near `start`. The inputs `held` keep their delays, the `shaped` their shapes.

        The search is in 1 + delay/unit and the logarithms of lag/unit and the damping, which are all of one
        size. The 1 is there because the solver would hardly leave a start at 0.
        """
        from scipy.optimize import least_squares

        units, first, low, high = [], [], [], []
        for k, (delay, shape) in enumerate(start):
            unit, span = max(shape[0] if shape else self.span(k) / 10, self.period), self.span(k)
            units.append(np.array([unit, unit, 1.0][: form.order + 1]))
            first.append([1 + delay / unit, *np.log(shape / units[-1][1:])])
            low.append([1, math.log(self.period / unit / _BEYOND), -math.log(_MOST_DAMPING)])
            high.append([1 + span / unit, math.log(_BEYOND * span / unit), math.log(_MOST_DAMPING)])
        least, most = (np.array(bound)[:, : form.order + 1] for bound in (low, high))
        point, is_free = np.clip(first, least, most), np.ones(least.shape, bool)
        is_free[list(held), 0] = is_free[list(shaped), 1:] = False

        def at(free: Floats) -> Estimate:
            point[is_free] = free
            values = [
                (unit * [row[0] - 1, *np.exp(row[1:])]).tolist()
                for unit, row in zip(units, point, strict=True)
            ]
            return self.solved(form, [Dynamics(delay, tuple(shape)) for delay, *shape in values])

        def errors(free: Floats) -> Floats:
            return at(free).errors / self.size

        if is_free.any():
            options: dict[str, Any] = {
                "xtol": 1e-10,
                "gtol": 1e-14,
                "bounds": (least[is_free], most[is_free]),
            }
            options |= {"ftol": 1e-4, "max_nfev": 25} if rough else {"ftol": 1e-9, "max_nfev": 100}
            point[is_free] = least_squares(errors, point[is_free], **options).x
        point[point[:, 0] < 1 + 1e-7, 0] = 1.0  # the solver only approaches the bound of no delay
        return at(point[is_free])
