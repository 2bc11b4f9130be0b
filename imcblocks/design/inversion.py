"""Split a square model G into what can be inverted, and a factor for each output that cannot.

    W = G^-1 diag(n_j),    n_j = exp(-theta_j s) b_j(s)

theta_j is the least dead time that makes column j of W causal. The polynomial b_j, which is 1 at s = 0, has
each right-half-plane pole of that column as often as any of its elements has it. So W is stable, and holds
no unstable factor at all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti import factor as quasi
from imcblocks.lti.factor import Factor
from imcblocks.lti.matrix import TransferMatrix, described, reduced
from imcblocks.lti.stability import Array, has_stable_roots, lasting_roots, log_grid
from imcblocks.lti.transfer import TransferFunction, exp, from_factor, s
from imcblocks.lti.zero_search import ON_AXIS, slowest_lasting_root, spelt

ONE, ZERO = TransferFunction(1.0), TransferFunction(0.0)

_SINGULAR = 1e9  # a condition number, in the best units for the inputs and outputs
_DECOUPLED = 1e-7  # the error of G W, as a share of its terms
_SAME_DELAY = 1e-12  # a dead time, as a share of the longest, that is only rounding
_REACH = 100  # how far beyond a model's own rates its response is probed, as a factor


@dataclass(frozen=True)
class Inversion:
    """G `inverse` = diag(exp(-`delays`[j] s) `zeros`[j]). The inverse is stable and causal, if improper."""

    model: TransferMatrix
    inverse: TransferMatrix
    delays: tuple[float, ...]
    zeros: tuple[TransferFunction, ...]

    @property
    def factors(self) -> list[TransferFunction]:
        """n_j, for each output."""
        return [exp(-delay * s) * zeros for delay, zeros in zip(self.delays, self.zeros, strict=True)]

    @property
    def excesses(self) -> list[int]:
        """For each column of the inverse, the most by which an element has more zeros than poles."""
        return [max(-g.relative_degree for g in column if g.scale) for column in self.inverse.T.rows]


@lru_cache(maxsize=32)
def invert(model: TransferMatrix) -> Inversion:
    """The split of a model. One that has no stable inverse of this form is refused, with the reason."""
    _require_square_and_causal(model)
    _require_regular(model)
    exact = reduced(model**-1)
    denominators = sorted({f for row in exact.rows for g in row for f, power in g.factors if power < 0})
    unstable = [factor for factor in denominators if _must_be_factored(factor)]
    columns = [[g for g in column if g.scale] for column in exact.T.rows]
    longest = max(abs(g.delay) for row in (*model.rows, *exact.rows) for g in row)
    delays = tuple(tidy_delay(-min(g.delay for g in column), longest) for column in columns)
    zeros = tuple(_common_multiple(unstable, column) for column in columns)
    factors = [exp(-delay * s) * b for delay, b in zip(delays, zeros, strict=True)]
    inversion = Inversion(model, tidied(columns_times(exact, factors), longest), delays, zeros)
    _require_decoupling(inversion)
    return inversion


def diagonal(elements: Sequence[TransferFunction]) -> TransferMatrix:
    places = range(len(elements))
    return TransferMatrix(tuple(tuple(g if i == j else ZERO for j in places) for i, g in enumerate(elements)))


def columns_times(matrix: TransferMatrix, factors: Sequence[TransferFunction]) -> TransferMatrix:
    """matrix diag(factors), without the search for common factors that a product of matrices makes."""
    return TransferMatrix(tuple(tuple(map(TransferFunction.__mul__, row, factors)) for row in matrix.rows))


def denominator_of(elements: Sequence[TransferFunction]) -> TransferFunction:
    """The least common denominator, as far as their factors show it."""
    return _common_multiple(sorted({f for g in elements for f, _ in g.factors}), elements)


def _common_multiple(factors: Sequence[Factor], elements: Sequence[TransferFunction]) -> TransferFunction:
    """Each factor, to the highest power that it has in a denominator of the elements."""
    powers = ((f, max(0, *(-dict(g.factors).get(f, 0) for g in elements))) for f in factors)
    return math.prod((from_factor(f) ** power for f, power in powers), start=ONE)


def tidy_delay(delay: float, longest: float) -> float:
    """A difference of dead times without its rounding error: 0.7 for 1.2 - 0.5, and 0 for next to nothing."""
    if abs(delay) <= _SAME_DELAY * longest:
        return 0.0
    short = float(f"{delay:.10g}")
    return short if abs(short - delay) <= _SAME_DELAY * longest else delay


def tidied(matrix: TransferMatrix, longest: float) -> TransferMatrix:
    """With `tidy_delay` for the dead time of each element."""
    rows = [[g.without_delay() * exp(-tidy_delay(g.delay, longest) * s) for g in row] for row in matrix.rows]
    return TransferMatrix(tuple(map(tuple, rows)))


def at_once(matrix: TransferMatrix) -> Floats | None:
    """The jump that a unit step gives at time 0, which is the limit at s = +infinity.

    None if an element is not causal or not proper.
    """
    elements = [g for row in matrix.rows for g in row]
    if any(g.delay < 0 or g.relative_degree < 0 or _is_advanced(g) for g in elements):
        return None
    return np.reshape([0.0 if g.delay else _limit(g) for g in elements], matrix.shape)


def _is_advanced(g: TransferFunction) -> bool:
    return any(power < 0 and len(f[0][1]) <= quasi.degree(f) for f, power in g.factors)


def _limit(g: TransferFunction) -> float:
    """Only the term without dead time counts in each factor."""
    if sum((len(f[0][1]) - 1) * power for f, power in g.factors):
        return 0.0
    return g.scale * math.prod(f[0][1][-1] ** power for f, power in g.factors)


def is_singular(values: Array) -> bool:
    """By Bauer's condition number, the spectral radius of |A^-1| |A|, which no change of units alters."""
    if not np.linalg.slogdet(values).sign:
        return True
    with np.errstate(all="ignore"):
        magnified = np.abs(np.linalg.inv(values)) @ np.abs(values)
    return not np.isfinite(magnified).all() or bool(np.abs(np.linalg.eigvals(magnified)).max() > _SINGULAR)


def unstable_factors(matrix: TransferMatrix) -> list[Factor]:
    """The denominators with a root that does not decay."""
    found = {f for row in matrix.rows for g in row for f, power in g.factors if power < 0}
    return sorted(f for f in found if not has_stable_roots(f))


def rates_of(matrix: TransferMatrix) -> list[float]:
    """One for each polynomial in the matrix; or else for each dead time; or else just 1."""
    elements = [g for row in matrix.rows for g in row]
    polynomials = [
        p for g in elements for f, _ in g.factors if f != quasi.VARIABLE for _, p in f if len(p) > 1
    ]
    rates = [1 / quasi.time_scale(p) for p in polynomials]
    return rates or [1 / abs(g.delay) for g in elements if g.delay] or [1.0]


def probes(matrix: TransferMatrix) -> Array:
    """Points on the imaginary axis that cover a matrix's dynamics, and are no round numbers."""
    rates = rates_of(matrix)
    return 1j * math.exp(0.1) * log_grid(min(rates) / _REACH, max(rates) * _REACH, 3)


def _require_square_and_causal(model: TransferMatrix) -> None:
    outputs, inputs = model.shape
    if outputs != inputs:
        raise refusal(
            f"the model is {described(model)}, and only a square one has an inverse",
            f"Leave out or join {'outputs' if outputs > inputs else 'inputs'}, to keep {min(model.shape)}.",
        )
    if model.variable != "s":
        raise refusal("the model is in z", "Give it in s. A block computes q every 'period'.")
    for i, row in enumerate(model.rows, 1):
        for j, element in enumerate(row, 1):
            if element.delay < 0:
                cause = f"in row {i} and column {j}, the model has a negative dead time ({element.delay:g})"
                raise refusal(cause, "Write a dead time as exp(-theta*s).")


def _require_regular(model: TransferMatrix) -> None:
    if all(map(is_singular, model(probes(model)))):
        raise refusal(
            "the model is singular, at least to within rounding, so its outputs cannot be set independently",
            "Look for a row or a column that is zero or follows from the others, and leave out an output and "
            "an input.",
        )
    if np.isfinite(model.gain).all() and is_singular(model.gain):
        raise _singular_at_steady_state()


def _singular_at_steady_state() -> DiagramError:
    return refusal(
        "the model is singular at steady state: it has a zero at s = 0, so no steady inputs hold every "
        "output at its set point",
        "Check its steady-state gains, or leave out an output and an input.",
    )


def _must_be_factored(factor: Factor) -> bool:
    """Whether a denominator of G^-1 is unstable. If the outputs' factors cannot take it, it is refused."""
    if quasi.lowest_term(factor)[0]:
        raise _singular_at_steady_state()
    if len(factor) > 1:
        if count := lasting_roots(factor):
            raise _cannot_be_factored(factor, count)
        return False
    roots = quasi.roots(factor[0][1])
    if len(on_axis := roots[np.abs(roots.real) <= ON_AXIS * np.abs(roots)]):
        raise _on_the_axis(on_axis[0])
    if (roots.real > 0).any() and (roots.real < 0).any():  # `reduced` could not divide them out
        raise _lost_digits()
    return bool((roots.real > 0).any())


def _on_the_axis(root: complex) -> DiagramError:
    return refusal(
        f"the model has a zero on the imaginary axis, at s = {spelt(root)}, so no stable q inverts it",
        "Move the zero into the left half-plane, or give q itself in a tf block.",
    )


def _cannot_be_factored(factor: Factor, count: float) -> DiagramError:
    root = slowest_lasting_root(factor)
    if root is not None and abs(root.real) <= ON_AXIS * abs(root):
        return _on_the_axis(root)
    where = "" if root is None else f", {'' if count == 1 else 'among them one '}at s = {spelt(root)}"
    if math.isfinite(count):
        zeros = "a zero" if count == 1 else f"{count} zeros"
        cause = (
            f"has {zeros} in the right half-plane{where}, which its dead times keep from being factored out"
        )
    elif len(factor[0][1]) <= quasi.degree(factor):
        cause = (
            "is of advanced type: a term with more dead time falls off more slowly with frequency than the "
            f"first. So it has infinitely many zeros in the right half-plane{where}"
        )
    else:
        cause = (
            "is of neutral type, and its terms with more dead time can outweigh the first at high frequency. "
            f"So it has infinitely many zeros in the right half-plane{where}"
            f"{', or gets them by the least change in its dead times' if root is None else ''}"
        )
    return refusal(
        f"no stable q decouples the model exactly, since its determinant {cause}",
        "Design q from a model without dead time, such as G.pade(1), whose zeros can be factored out, and "
        "keep the exact one as the internal model. Or give q itself in a tf block.",
    )


def _require_decoupling(inversion: Inversion) -> None:
    """G W must be the diagonal of the outputs' factors, whatever was cancelled on the way."""
    points = probes(inversion.model)
    model, inverse = inversion.model(points), inversion.inverse(points)
    errors = np.abs(model @ inverse - diagonal(inversion.factors)(points))
    if not (errors <= _DECOUPLED * (np.abs(model) @ np.abs(inverse))).all():
        raise _lost_digits()


def _lost_digits() -> DiagramError:
    return refusal(
        "the model's inverse cannot be worked out to seven digits", "Give its elements a lower order."
    )
