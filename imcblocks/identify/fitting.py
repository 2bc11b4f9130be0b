"""Least-squares models with dead time.

    y(t) = rest_output + gain x(t - delay)

x is the response to the input of a model with unit gain. Its parameters are called the shape: none for an
integrator, the time constant for a first-order model, and the damping too for a second-order one.

The error has many local minima in the delay. So every delay is first scanned at once, for a range of
shapes, and the best few are then refined. The gain and the rest output follow by linear least squares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import refusal
from imcblocks.identify.held_response import HeldInput

KINDS = {"first_order": ("time_constant",), "second_order": ("time_constant", "damping"), "integrating": ()}
_FEWEST_ROWS = 8  # from which anything is concluded
_SCAN_POINTS = 1 << 16  # at most, on the even grid of the scan
_COARSE_ROWS = 4000  # of a long test, about so many rows decide between the starting points
_WHITE = 1.1  # the error, over its part that changes from row to row, below which it is all noise
_VAGUE = 0.3  # of the gain: with a larger standard error, the test does not determine it
_OUTLIER = 8  # times the RMSE: a row further from the model is pointed out


class _Guess(NamedTuple):
    delay: float
    shape: list[float]


@dataclass
class Estimate:
    """A model, with the measured output less its own as `errors`. `shape` has the values that KINDS names."""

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
        """The longer of two real lags; else the time constant, which is 0 for an integrator."""
        lag, damping = [*self.shape, 1.0][:2] if self.shape else (0.0, 1.0)
        return lag * (damping + math.sqrt(damping**2 - 1)) if damping > 1 else lag


def estimate(held: HeldInput, t: Floats, y: Floats, kind: str, rest_output: float | None) -> Estimate:
    """The model of a `kind` that best explains the output `y` at the times `t`.

    Unless `rest_output` is given, it is the output before the first move; or it is fitted, if the model
    then explains all but noise.
    """
    if (after := len(t) - held.rows_at_rest(t)) < _FEWEST_ROWS:
        cause = f"the test is too short: {after} rows follow the input's first move"
        raise refusal(cause, "Record for longer.")
    if not np.ptp(y):
        raise refusal("the output never moves", "Check the column, or move the input further.")
    whole = _Problem(held, t, y, len(KINDS[kind]))
    stride = max(len(t) // _COARSE_ROWS, 1)
    rows = np.arange(0, len(t) - stride + 1, stride)
    rows += np.random.default_rng(0).integers(stride, size=len(rows))  # so that no periodic input aliases
    if stride > 1:  # a brief response must not fall between those rows, so the furthest out are added
        rows = np.union1d(rows, np.argpartition(np.abs(y - np.median(y)), -500)[-500:])
    coarse = _Problem(held, t[rows], y[rows], whole.order, whole)
    starts = whole.scan()[: 2 if len(held.times) > 100_000 else 8]  # each costs a pass over all the moves

    def best(rest: float | None) -> Estimate:
        found = min((coarse.refined(start, rest) for start in starts), key=lambda found: found.rmse)
        return whole.refined(_Guess(found.delay, found.shape), rest) if stride > 1 else found

    level = resting(held, t, y) if rest_output is None else rest_output
    found = best(rest_output)
    if rest_output is None and found.errors.std() > _WHITE * _noise(found.errors):
        found = best(level)
    found.uncertainty = whole.uncertainty(found, ("gain", "delay", *KINDS[kind]))
    _judge(found, whole)
    return found


def resting(held: HeldInput, t: Floats, y: Floats) -> float:
    """The median of the output up to the input's first move."""
    if not (count := held.rows_at_rest(t)):
        raise refusal("the output has no value before the input first moves", "Give the output at rest.")
    return float(np.median(y[:count]))


def rms(errors: Floats) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(errors**2)))


def _noise(errors: Floats) -> float:
    """The standard deviation of white noise that would change as much from row to row."""
    return float(np.diff(errors).std() / math.sqrt(2))


class _Problem:
    """Some rows of a test, to be fitted with a shape of `order` parameters.

    `span` is the time from the first move to the end, and `period` the usual time between rows. If the
    rows are picked from a `whole` test, these are that test's.
    """

    def __init__(
        self, held: HeldInput, t: Floats, y: Floats, order: int, whole: _Problem | None = None
    ) -> None:
        self.held, self.t, self.y, self.order = held, t, y, order
        self.span: float = whole.span if whole else float(t[-1] - held.times[0])
        self.period: float = whole.period if whole else float(np.median(np.diff(t))) or self.span / len(t)
        self.size = float(np.ptp(y)) or 1.0

    def solved(self, delay: float, shape: list[float], rest: float | None) -> Estimate:
        """The best gain for a delay and a shape; and the best rest output too, if `rest` is None."""
        x = self.held.response(self.t - delay, *shape)
        centre, level = (x.mean(), self.y.mean()) if rest is None else (0.0, rest)
        x, y = x - centre, self.y - level
        gain = float(x @ y / (x @ x or 1.0))
        rest_output = float(level - gain * centre)
        return Estimate(gain, delay, shape, rest_output, rest_is_fitted=rest is None, errors=y - gain * x)

    def scan(self) -> list[_Guess]:
        """Starting points, the best first: the three best delays for each of a range of shapes.

        With the best gain, x explains (x . y)^2/(x . x) of the sum of squares of y. One correlation by FFT
        gives x . y for every delay.
        """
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
            for k in tops[np.argsort(-explained[tops + 1])[:3]]:
                peaks.append((explained[k + 1], _Guess(float(grid[k] - grid[0]), shape)))
        return [guess for _, guess in sorted(peaks, key=lambda peak: -peak[0])]

    def refined(self, start: _Guess, rest: float | None) -> Estimate:
        """The local minimum near `start`.

        The search is in 1 + delay/unit and the logarithms of lag/unit and the damping, which are all of one
        size. The 1 is there because the solver would hardly leave a start at 0.
        """
        from scipy.optimize import least_squares

        unit = max(start.shape[0] if start.shape else self.span / 10, self.period)
        scales = [unit, 1.0][: self.order]

        def at(point: Floats) -> Estimate:
            return self.solved(float((point[0] - 1) * unit), (np.exp(point[1:]) * scales).tolist(), rest)

        def errors(point: Floats) -> Floats:
            return at(point).errors / self.size

        # The shape may go about a thousand times beyond what the test can show.
        low = np.array([1, math.log(1e-3 * self.period / unit), -7])[: self.order + 1]
        high = np.array([1 + self.span / unit, math.log(1e3 * self.span / unit), 7])[: self.order + 1]
        first = np.clip([1 + start.delay / unit, *np.log(np.divide(start.shape, scales))], low, high)
        options: dict[str, Any] = {"ftol": 1e-9, "xtol": 1e-10, "gtol": 1e-14, "max_nfev": 100}
        point = least_squares(errors, first, bounds=(low, high), **options).x
        point[0] = (
            point[0] if point[0] > 1 + 1e-7 else 1.0
        )  # the solver only approaches the bound of no delay
        return at(point)

    def uncertainty(self, found: Estimate, names: tuple[str, ...]) -> dict[str, float]:
        """The standard error of the gain, the delay and each parameter of the shape, under these `names`.

            variance = diag((J' J)^-1) s^2 (1 + r)/(1 - r)

        J has the slopes of the model, s^2 is the variance of the errors, and r their correlation from row to
        row. To that is added the effect of noise on the rest output.
        """
        point = np.array([found.gain, found.delay, *found.shape])
        units = np.abs([found.gain or 1.0, max(found.slowest_lag, self.period), *found.shape])

        def model(at: Floats) -> Floats:
            return np.asarray(at[0] * self.held.response(self.t - at[1], *at[2:].tolist()) / self.size)

        centre, errors = model(point), found.errors / self.size
        slopes = np.column_stack([(model(point + 1e-5 * move) - centre) / 1e-5 for move in np.diag(units)])
        slopes -= slopes.mean(axis=0) * found.rest_is_fitted
        normal = slopes.T @ slopes
        inverse = np.linalg.inv(normal + np.eye(len(point)) * (1e-14 * np.trace(normal) + 1e-200))
        squares, rows = errors @ errors, len(errors)
        r = float(np.clip(errors[1:] @ errors[:-1] / (squares or 1.0), 0, 1 - _FEWEST_ROWS / rows))
        variance = np.diag(inverse) * squares / (rows - len(point) - 1) * (1 + r) / (1 - r)
        before = max(self.held.rows_at_rest(self.t), 1)
        variance += (inverse @ slopes.sum(axis=0) * _noise(errors)) ** 2 / before
        return dict(zip(names, (np.sqrt(np.abs(variance)) * units).tolist(), strict=True))


def _judge(found: Estimate, problem: _Problem) -> None:
    """Refuse a model that the test does not determine, and note what else the user should know."""
    # `seen` is for how long the response was recorded.
    seen, lag, spread = problem.span - found.delay, found.slowest_lag, float(problem.y.std())
    vague = not found.uncertainty["gain"] < _VAGUE * abs(found.gain)
    outlier = ""
    if np.abs(found.errors).max() > _OUTLIER * found.rmse > 1e-5 * spread:  # but not in a perfect fit
        outlier = f"The row at time {problem.t[np.argmax(np.abs(found.errors))]:g} lies far from the model."
    # The model explains next to nothing; or the gain is vague, though the output had time to level off.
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
    # Compare the first and the last third of the rows at rest.
    early = problem.y[: problem.held.rows_at_rest(problem.t)]
    if len(early) >= _FEWEST_ROWS:
        drift = abs(np.median(early[: len(early) // 3]) - np.median(early[-(len(early) // 3) :]))
        if drift > max(3 * _noise(early), 0.02 * problem.size):
            found.notes.append(
                "The output drifts before the input moves, so the plant was not at rest. "
                "If another input holds it still, give that as the input at rest."
            )
