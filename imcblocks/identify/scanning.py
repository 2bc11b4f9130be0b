"""How well every delay of one input explains the output, for a range of shapes, all at once.

With the best gain, a response x explains (x . y)^2/(x . x) of the sum of squares of y. On an even grid, one
correlation by FFT gives x . y for every delay. What other terms can explain, such as the level, is first
taken out of both x and y.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.identify.regression import Dynamics, Form, Problem

_MOST_POINTS = 1 << 16  # of the grid
_LAGS = 20  # how many time constants are tried; half as many where there is a second parameter
_DAMPINGS = (0.15, 0.5, 1.1, 3.0)
_PEAKS = 3  # so many of the highest are proposed, and so many of the most prominent
_HOPELESS = 0.5  # a peak that explains less than this share of what the best does is not proposed
_ROUNDING = 1e-9  # of the greatest sum of squares of a response: less than that is nothing


class _Correlated(NamedTuple):
    """A response on the grid, and for each delay its products with y and with the other terms."""

    x: Floats
    with_y: Floats
    with_others: Floats


def scan(problem: Problem, input: int, form: Form, others: Sequence[Floats]) -> list[Dynamics]:
    """Starting points for one input, the best first. `others` are further terms, at the problem's times."""
    from scipy.signal import find_peaks

    grid = _Grid(problem, input, others)
    best, shapes = np.zeros(grid.delays), np.zeros((grid.delays, form.order))
    for shape, explained in grid.explained(form):
        is_better = explained > best
        best[is_better], shapes[is_better] = explained[is_better], shape
    peaks, about = find_peaks(np.pad(best, 1), height=_HOPELESS * best.max(), prominence=0)
    orders = (np.argsort(-about[key])[:_PEAKS] for key in ("peak_heights", "prominences"))
    chosen = dict.fromkeys(int(peaks[k]) - 1 for order in orders for k in order)
    fallback = Dynamics(0.0, (problem.period, 1.0)[: form.order])
    return [Dynamics(k * grid.step, tuple(shapes[k].tolist())) for k in chosen] or [fallback]


def best_share(problem: Problem) -> float:
    """The share of the output's variance that a first-order model of the first input roughly explains."""
    grid = _Grid(problem, 0, [])
    return max(float(explained.max()) for _, explained in grid.explained(Form(1))) / grid.squares


class _Grid:
    """The problem at even times, from its first row or the input's first move, whichever comes first."""

    def __init__(self, problem: Problem, input: int, others: Sequence[Floats]) -> None:
        self.held, self.period, self.span = problem.inputs[input], problem.period, problem.span(input)
        count = min(1 << (2 * len(problem.t)).bit_length(), _MOST_POINTS)
        self.t, step = np.linspace(min(problem.t[0], self.held.times[0]), problem.t[-1], count, retstep=True)
        self.step, self.delays = float(step), max(int(self.span / step), 1)
        y = np.interp(self.t, problem.t, problem.y - (problem.level or 0.0)) / problem.size
        terms = [np.interp(self.t, problem.t, term) / np.abs(term).max() for term in others if term.any()]
        terms += [np.ones(count)] if problem.level is None else []
        basis = np.linalg.qr(np.transpose(terms))[0].T if terms else np.zeros((0, count))
        y -= (basis @ y) @ basis
        self.squares, self.spectra = float(y @ y) or 1.0, np.fft.rfft([y, *basis], 2 * count)

    def explained(self, form: Form) -> Iterator[tuple[tuple[float, ...], Floats]]:
        """Each shape, with the sum of squares that it explains at each delay."""
        count = _LAGS if form.order == 1 else _LAGS // 2
        lags = np.geomspace(max(self.period, self.step) / 2, 3 * self.span, count).tolist()
        if form.zero:  # two lags side by side, each with its own gain, are two poles and a zero
            each = {lag: self._correlated((lag,)) for lag in lags}
            for fast, slow in itertools.combinations(lags, 2):
                lag = math.sqrt(fast * slow)
                yield (lag, (fast + slow) / (2 * lag)), self._by_two(each[fast], each[slow])
        for shape in itertools.product(*[lags, _DAMPINGS[: 2 if form.zero else None]][: form.order]):
            one = self._correlated(shape)
            yield shape, one.with_y**2 / self._own_product(one)

    def _correlated(self, shape: tuple[float, ...]) -> _Correlated:
        x = self.held.response(self.t, *shape)
        x /= np.abs(x).max() or 1.0
        products = np.fft.irfft(self.spectra * np.fft.rfft(x, 2 * len(x)).conj())[:, : self.delays]
        return _Correlated(x, products[0], products[1:])

    def _product(self, one: _Correlated, other: _Correlated) -> Floats:
        """That of two responses, of what is still within the test after each delay."""
        whole = np.cumsum(one.x * other.x)[::-1][: self.delays]
        return np.asarray(whole - (one.with_others * other.with_others).sum(axis=0))

    def _own_product(self, one: _Correlated) -> Floats:
        return np.maximum(self._product(one, one), 0) + _ROUNDING * (float(one.x @ one.x) or 1.0)

    def _by_two(self, a: _Correlated, b: _Correlated) -> Floats:
        aa, bb, ab = self._own_product(a), self._own_product(b), self._product(a, b)
        rest_of_b = np.maximum(bb - ab**2 / aa, 0) + _ROUNDING * bb.max()
        return np.asarray(a.with_y**2 / aa + (b.with_y - ab / aa * a.with_y) ** 2 / rest_of_b)
