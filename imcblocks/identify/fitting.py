"""Least-squares models with dead time. Every delay is scanned at once, and the best few are refined."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import refusal
from imcblocks.identify.held_response import HeldInput

KINDS = {"first_order": ("time_constant",), "second_order": ("time_constant", "damping"), "integrating": ()}
_FEWEST_ROWS = 8
_SCAN_POINTS = 1 << 16
_COARSE_ROWS = 4000
_WHITE = 1.1  # the error, over its part that changes from row to row, below which it is all noise


@dataclass
class Estimate:
    """`shape` has the values that KINDS names."""

    gain: float
    delay: float
    shape: list[float]
    rest_output: float
    rest_is_fitted: bool
    errors: Floats
    uncertainty: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def rmse(self) -> float:
        return rms(self.errors)

    @property
    def slowest_lag(self) -> float:
        lag, damping = [*self.shape, 1.0][:2] if self.shape else (0.0, 1.0)
        return lag * (damping + math.sqrt(damping**2 - 1)) if damping > 1 else lag


def estimate(held: HeldInput, t: Floats, y: Floats, kind: str, rest_output: float | None) -> Estimate:
    """The output at rest is that before the first move; but fitted, if the model explains all but noise."""
    if (after := len(t) - held.rows_at_rest(t)) < _FEWEST_ROWS:
        raise refusal(
            f"the test is too short: {after} rows follow the input's first move", "Record for longer."
        )
    if not np.ptp(y):
        raise refusal("the output never moves", "Check the column, or move the input further.")
    whole = _Problem(held, t, y, len(KINDS[kind]))
    stride = max(len(t) // _COARSE_ROWS, 1)
    rows = np.arange(0, len(t) - stride + 1, stride)
    rows += np.random.default_rng(0).integers(stride, size=len(rows))  # out of step with any input
    if stride > 1:  # a brief response must not fall between them
        rows = np.union1d(rows, np.argpartition(np.abs(y - np.median(y)), -500)[-500:])
    coarse = _Problem(held, t[rows], y[rows], whole.order, whole)
    starts = whole.scan()[: 2 if len(held.times) > 100_000 else 8]

    def best(rest: float | None) -> Estimate:
        found = min((coarse.refined(start, rest) for start in starts), key=lambda found: found.rmse)
        return whole.refined((found.delay, found.shape), rest) if stride > 1 else found

    level = resting(held, t, y) if rest_output is None else rest_output
    found = best(rest_output)
    if rest_output is None and found.errors.std() > _WHITE * _noise(found.errors):
        found = best(level)
    found.uncertainty = whole.uncertainty(found, ("gain", "delay", *KINDS[kind]))
    _judge(found, whole)
    return found


def resting(held: HeldInput, t: Floats, y: Floats) -> float:
    """The output up to the input's first move."""
    if not (count := held.rows_at_rest(t)):
        raise refusal("the output has no value before the input first moves", "Give the output at rest.")
    return float(np.median(y[:count]))


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _noise(errors: Floats) -> float:
    return float(np.diff(errors).std() / math.sqrt(2))


class _Problem:
    """The gain and the rest value are linear, so only the delay and the shape are searched."""

    def __init__(
        self, held: HeldInput, t: Floats, y: Floats, order: int, whole: _Problem | None = None
    ) -> None:
        self.held, self.t, self.y, self.order = held, t, y, order
        self.span: float = whole.span if whole else float(t[-1] - held.times[0])
        self.period: float = whole.period if whole else float(np.median(np.diff(t))) or self.span / len(t)
        self.size = float(np.ptp(y)) or 1.0

    def solved(self, delay: float, shape: list[float], rest: float | None) -> Estimate:
        x = self.held.response(self.t - delay, *shape)
        centre, level = (x.mean(), self.y.mean()) if rest is None else (0.0, rest)
        x, y = x - centre, self.y - level
        gain = float(x @ y / (x @ x or 1.0))
        return Estimate(gain, delay, shape, float(level - gain * centre), rest is None, y - gain * x)

    def scan(self) -> list[tuple[float, list[float]]]:
        """Starting points, the best first: for each shape, correlation gives the error at every delay."""
        count = min(1 << (2 * len(self.t)).bit_length(), _SCAN_POINTS)
        grid = self.held.times[0] + np.linspace(0, self.span, count)
        y = np.interp(grid, self.t, self.y) - self.y[: max(self.held.rows_at_rest(self.t), 1)].mean()
        spectrum, peaks = np.fft.rfft(y / self.size, 2 * count), []
        lags = np.geomspace(max(self.period, self.span / count) / 2, 3 * self.span, 24).tolist()
        shapes = [[[]], [[lag] for lag in lags], [[lag, z] for lag in lags for z in (0.15, 0.5, 1.1, 3.0)]]
        for shape in shapes[self.order]:
            x = self.held.response(grid, *shape)
            overlap = np.fft.irfft(spectrum * np.fft.rfft(x, 2 * count).conj())[:count]
            energy = np.cumsum(x**2)[::-1]
            explained = np.pad(overlap**2 / (energy + 1e-12 * energy[0] + 1e-300), 1)
            tops = np.flatnonzero((explained[1:-1] >= explained[:-2]) & (explained[1:-1] >= explained[2:]))
            peaks += [
                (explained[k + 1], grid[k] - grid[0], shape)
                for k in tops[np.argsort(-explained[tops + 1])[:3]]
            ]
        return [(float(delay), shape) for _, delay, shape in sorted(peaks, key=lambda peak: -peak[0])]

    def refined(self, start: tuple[float, list[float]], rest: float | None) -> Estimate:
        from scipy.optimize import least_squares

        unit = max(min(start[1][:1] or [self.span / 10]), self.period)

        def at(point: Floats) -> Estimate:
            """The delay counts from 1, since the search would hardly leave a start at 0."""
            shape = np.exp(point[1:]) * [unit, 1.0][: self.order]
            return self.solved(float((point[0] - 1) * unit), shape.tolist(), rest)

        low = np.array([1, math.log(1e-3 * self.period / unit), -7])[: self.order + 1]
        high = np.array([1 + self.span / unit, math.log(1e3 * self.span / unit), 7])[: self.order + 1]
        first = np.clip(
            [1 + start[0] / unit, *np.log(np.divide(start[1], [unit, 1.0][: self.order]))], low, high
        )

        def errors(point: Floats) -> Floats:
            return at(point).errors / self.size

        options: dict[str, Any] = {"ftol": 1e-9, "xtol": 1e-10, "gtol": 1e-14, "max_nfev": 100}
        point = least_squares(errors, first, bounds=(low, high), **options).x
        point[0] = point[0] if point[0] > 1 + 1e-7 else 1.0
        return at(point)

    def uncertainty(self, found: Estimate, names: tuple[str, ...]) -> dict[str, float]:
        """Standard errors, widened for errors that persist from row to row, and for a noisy rest value."""
        point = np.array([found.gain, found.delay, *found.shape])
        units = np.abs([found.gain or 1.0, max(found.slowest_lag, self.period), *found.shape])

        def model(at: Floats) -> Floats:
            return np.asarray(at[0] * self.held.response(self.t - at[1], *at[2:].tolist()) / self.size)

        centre, errors = model(point), found.errors / self.size
        slopes = np.column_stack([(model(point + 1e-5 * move) - centre) / 1e-5 for move in np.diag(units)])
        slopes -= slopes.mean(axis=0) * found.rest_is_fitted
        normal = slopes.T @ slopes
        inverse = np.linalg.inv(normal + np.eye(len(point)) * (1e-14 * np.trace(normal) + 1e-200))
        memory = float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors or 1.0), 0, 1 - 8 / len(errors)))
        variance = (
            np.diag(inverse)
            * (errors @ errors)
            / (len(errors) - len(point) - 1)
            * (1 + memory)
            / (1 - memory)
        )
        before = max(self.held.rows_at_rest(self.t), 1)
        variance += (inverse @ slopes.sum(axis=0) * _noise(errors)) ** 2 / before
        return dict(zip(names, (np.sqrt(np.abs(variance)) * units).tolist(), strict=True))


def _judge(found: Estimate, problem: _Problem) -> None:
    """Refuse a model that the test does not determine, and note what else the user should know."""
    seen, lag, spread = problem.span - found.delay, found.slowest_lag, float(problem.y.std())
    vague = not found.uncertainty["gain"] < 0.3 * abs(found.gain)
    far = np.abs(found.errors).max() > 8 * found.rmse > 1e-5 * spread
    outlier = (
        f"The row at time {problem.t[np.argmax(np.abs(found.errors))]:g} lies far from the model." * bool(far)
    )
    if found.rmse > 0.95 * spread or (vague and lag < seen / 3):
        remedy = f"Check the columns and the kind of model, or move the input further. {outlier}".strip()
        raise refusal("the output does not follow the input closely enough to tell a gain", remedy)
    if vague or lag > 10 * seen:
        raise refusal(
            "the test is too short to tell the gain from the time constant",
            "Record until the output levels off; or, if it never does, fit the kind 'integrating'.",
        )
    if lag > seen:
        found.notes.append("The test is too short to show the output level off, so the gain is extrapolated.")
    if found.shape and lag < problem.period / 2:
        found.notes.append("The lag is shorter than the rows can show.")
    elif len(found.shape) == 2 and found.shape[1] > 1 and found.uncertainty["damping"] > 0.5 * found.shape[1]:
        found.notes.append("The test cannot tell the second lag from dead time: first order will do.")
    if found.rmse > 0.3 * spread and found.rmse > _WHITE * _noise(found.errors):
        found.notes.append("The model fits poorly. Look at the plot, and try another kind.")
    if outlier:
        found.notes.append(outlier)
    early = problem.y[: problem.held.rows_at_rest(problem.t)]
    if len(early) >= _FEWEST_ROWS:
        drift = abs(np.median(early[: len(early) // 3]) - np.median(early[-(len(early) // 3) :]))
        if drift > max(3 * _noise(early), 0.02 * problem.size):
            found.notes.append(
                "The output drifts before the input moves, so the plant was not at rest. "
                "If another input holds it still, give that as the input at rest."
            )
