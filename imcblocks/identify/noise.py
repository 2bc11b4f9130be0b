"""What the errors of a fit are like, and so how far its figures can be trusted.

Errors that are correlated from row to row hold less information than their number suggests. Every comparison
of two models, and every standard error, allows for that.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.identify.regression import Dynamics, Estimate, Problem

SIGNIFICANT = 9.0  # evidence, which is three standard deviations, squared
FEWEST_ROWS = 8  # from which anything is concluded
_EXACT = (
    1e-5  # of the output's range: errors that are smaller tell nothing, but of rounding and of the solver
)
_MOST_BLOCKS = 1000  # the noise of a longer test is modelled on the means of so many stretches
_MEMORIES = 8  # how many correlation times are tried
_WHITE_SHARES = (0.0, 0.2, 0.5, 0.8, 0.95)  # of the variance, in the noise models that are tried
_NOT_WHITE = 4.0  # the deviance by which one of those must beat white noise, which has two parameters less
_NUDGE = 1e-5  # of a parameter's size, for a slope by finite differences
_NO_SLOPE = 1e-150  # a parameter with less has no effect on the model, so its standard error is infinite


def white_noise(values: Floats) -> float:
    """The standard deviation of white noise that would change as much from row to row."""
    return float(np.diff(values).std() / math.sqrt(2))


def least_error(problem: Problem) -> float:
    return _EXACT * problem.size


def redundancy(errors: Floats) -> float:
    """How many rows tell as much as one would if the errors were white. It is 1 if they may be.

    The mean of n white errors has 1/n of their variance. This is the most by which that is exceeded.
    """
    errors, found = errors - errors.mean(), 1.0
    variance, length = float(errors.var()) or 1.0, 2
    while (count := len(errors) // length) >= FEWEST_ROWS:
        ratio = length * float(_means(errors, length).var()) / variance
        if ratio > 1 + 3 * math.sqrt(2 / count):  # beyond chance
            found = max(found, ratio)
        length *= 2
    return found


def evidence(problem: Problem, better: Estimate, worse: Estimate) -> float:
    """The fall in the sum of squares from one model to another, in units of what chance would give."""
    variance = max(better.rmse, least_error(problem)) ** 2 * redundancy(better.errors)
    return len(better.errors) * (worse.rmse**2 - better.rmse**2) / variance


def deviance(problem: Problem, found: Estimate) -> float:
    """Twice the negative log-likelihood, if each error is a share of the last one, plus white noise.

    A slow wander of the errors counts for little in this, and a jump at the wrong time for much.
    """
    now, before = found.errors[1:], found.errors[:-1]
    new = now - before * float(now @ before) / (float(before @ before) or 1.0)
    return len(new) * math.log(float(new @ new) / len(new) + least_error(problem) ** 2)


def standard_errors(problem: Problem, found: Estimate) -> list[list[float]]:
    """For each input, those of its gain, its delay, and each parameter of its shape.

    With J the slopes of the model, an error e in the data moves the parameters by G e, for
    G = (J' J)^-1 J'. So their variances are the diagonal of G C G', where C is the covariance of the noise.
    """
    terms = problem.terms(found.form, found.dynamics)
    model, slopes = found.weights @ terms, []
    for k, (delay, shape) in enumerate(found.dynamics):
        sizes = [max(min(found.dynamics[k].slowest_lag, problem.span(k)), problem.period), *shape]
        for move in np.diag(sizes) * _NUDGE:
            moved = list(found.dynamics)
            moved[k] = Dynamics(delay + float(move[0]), tuple((shape + move[1:]).tolist()))
            slopes.append((found.weights @ problem.terms(found.form, moved) - model) / move.sum())
    rows = np.array([*slopes, *terms, *([np.ones(len(model))] if problem.level is None else [])])
    lengths = np.linalg.norm(rows, axis=1) + _NO_SLOPE
    rows /= lengths[:, None]
    # A parameter that the others can stand in for has no row in G, and counts as unknown.
    inverse = np.linalg.inv(rows @ rows.T + 1e-12 * np.eye(len(rows)))
    spreads = np.sqrt(_variances(rows, inverse, found.errors / problem.size)) * problem.size / lengths
    spreads[lengths <= 2 * _NO_SLOPE] = math.inf
    each = spreads[: len(slopes)].reshape(len(found.dynamics), -1)
    return [[float(gain), *own.tolist()] for gain, own in zip(spreads[len(slopes) :], each, strict=False)]


def _variances(slopes: Floats, inverse: Floats, errors: Floats) -> Floats:
    """The diagonal of G C G'. What happens within a stretch of rows is taken as white."""
    spare = max(len(errors) - len(slopes), 3)
    # The factor is the variance of Student's t, for a test with few rows.
    white = np.abs(inverse.diagonal()) * float(errors @ errors) / (spare - 2)
    length = -(-len(errors) // _MOST_BLOCKS)
    means, mean_slopes = _means(errors, length), _means(slopes, length)
    influence = inverse @ mean_slopes * length
    coloured = _coloured(mean_slopes, influence, means) if means.any() and spare >= FEWEST_ROWS else None
    if coloured is None:
        return np.asarray(white)
    within = np.maximum(np.abs(inverse.diagonal()) - (influence**2).sum(axis=1) / length, 0)
    scatter = float(errors.var() - means.var()) * length / (length - 1) if length > 1 else 0.0
    return np.asarray(np.maximum(coloured + within * max(scatter, 0.0), white))


def _coloured(slopes: Floats, influence: Floats, errors: Floats) -> Floats | None:
    """The variances for noise that is white in part, and otherwise fades by a factor `memory` in each row.

    They are averaged over such models, each weighted by its restricted likelihood. That allows for the part
    of the noise that the fit has absorbed. None if white noise explains the errors as well.
    """
    from scipy.signal import lfilter

    vectors, sizes, _ = np.linalg.svd(slopes.T, full_matrices=False)
    basis = vectors[:, sizes > 1e-8 * sizes[0]]
    own, deviances, variances = (influence**2).sum(axis=1), [], []
    for time, share in itertools.product(np.geomspace(0.5, len(errors) / 4, _MEMORIES), _WHITE_SHARES):
        memory = math.exp(-1 / time)
        misfit, variance = _restricted_deviance(basis, errors, memory, share)
        fading = 2 * (influence * lfilter([1], [1, -memory], influence)).sum(axis=1) - own
        deviances.append(misfit)
        variances.append(variance * (share * own + (1 - share) * fading))
    if _restricted_deviance(basis, errors, 0.0, 1.0)[0] - min(deviances) < _NOT_WHITE:
        return None
    return np.asarray(
        np.average(variances, axis=0, weights=np.exp((min(deviances) - np.array(deviances)) / 2))
    )


def _restricted_deviance(basis: Floats, errors: Floats, memory: float, share: float) -> tuple[float, float]:
    """Twice the negative restricted log-likelihood of a noise model, and the variance that goes with it.

    The differences e[k] - memory e[k - 1] have a tridiagonal covariance, whose Cholesky factor whitens them.
    """
    from scipy.linalg import cholesky_banded, solve_banded

    bands = np.empty((2, len(errors)))
    bands[0], bands[1] = (1 - share) * (1 - memory**2) + share * (1 + memory**2), -share * memory
    bands[0, 0] = 1.0
    factor, columns = cholesky_banded(bands, lower=True), np.column_stack([basis, errors])
    columns[1:] -= memory * columns[:-1]
    triangle = np.asarray(np.linalg.qr(solve_banded((1, 0), factor, columns), mode="r"))
    *pivots, left = np.abs(triangle.diagonal()) + 1e-150
    spare = len(errors) - basis.shape[1]
    misfit = 2 * (spare * math.log(left) + np.log(pivots).sum() + np.log(factor[0]).sum())
    return float(misfit), float(left**2 / spare)


def _means(values: Floats, length: int) -> Floats:
    """Those of the whole stretches of a length, along the last axis."""
    count = values.shape[-1] // length
    return np.asarray(values[..., : count * length].reshape(*values.shape[:-1], count, length).mean(axis=-1))
