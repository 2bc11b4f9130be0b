"""The forms in which a multivariable controller is built: the inverse as a loop, and q split for anti-windup.

Written out, each element of an inverse holds a whole determinant, with up to n! dead times. As a loop round
the model's own elements, the inverse of M needs only those n^2:

    x = M^-1 w    is    x = K (w - R x),    with K = M(infinity)^-1 and R = M - M(infinity).

M(infinity) is the jump that a step gives at once, so it leaves out every element with dead time.
"""

from __future__ import annotations

from functools import lru_cache
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from imcblocks.design.factorisation import factorise
from imcblocks.design.imc import uncancelled_c
from imcblocks.design.inversion import (
    ONE,
    Inversion,
    at_once,
    columns_times,
    diagonal,
    is_singular,
    rates_of,
    tidied,
    unstable_factors,
)
from imcblocks.design.matrix_imc import MatrixImcDesign, require_fit, rows_divided
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti.factor import VARIABLE
from imcblocks.lti.matrix import TransferMatrix, identity, reduced
from imcblocks.lti.transfer import TransferFunction, exp, s


class Loop(NamedTuple):
    """x = `gain` (w - `feedback` x), where the gain is constant and nothing passes the feedback at once."""

    gain: TransferMatrix
    feedback: TransferMatrix


class LoopedInverse(NamedTuple):
    """An inverse as diag(`after`) `loop` diag(`before`). Only `before` is improper."""

    before: list[TransferFunction]
    loop: Loop
    after: list[TransferFunction]


class Split(NamedTuple):
    """v = `gain` (`q1` e - `q2` u), with a constant gain. A `q1` of None stands for (I + q2) q."""

    gain: TransferMatrix
    q1: TransferMatrix | None
    q2: TransferMatrix


def inverting_loop(matrix: TransferMatrix) -> Loop | None:
    """The loop that inverts a matrix. None unless that is stable, and has an invertible gain at infinity."""
    jump = at_once(matrix)
    if jump is None or is_singular(jump) or unstable_factors(matrix):
        return None
    return Loop(TransferMatrix(np.linalg.inv(jump).tolist()), matrix - jump)


@lru_cache(maxsize=32)
def looped(inversion: Inversion) -> LoopedInverse | None:
    """The stable inverse W as a loop, if it can be one. Its modes are then the model's zeros and poles.

    The dead time and the lags that a whole row of W shares are taken out of the loop, and so is the excess of
    zeros in each column. A zero that is kept in an output must be one of that whole row of the model.
    """
    model, lag = inversion.model, s / geometric_mean(rates_of(inversion.model)) + 1
    if model.shape == (1, 1):
        return None
    before, after = [lag**excess for excess in inversion.excesses], []
    for row in inversion.inverse.rows:
        proper = [g / lead for g, lead in zip(row, before, strict=True) if g.scale]
        after.append(exp(-min(g.delay for g in proper) * s) / lag ** min(g.relative_degree for g in proper))
    divisors = [factor / lead for factor, lead in zip(inversion.factors, before, strict=True)]
    loop = inverting_loop(rows_divided(columns_times(model, after), divisors))
    return None if loop is None else LoopedInverse(before, loop, after)


def classical_parts(design: MatrixImcDesign) -> list[tuple[TransferFunction, TransferFunction]]:
    """For each output, a_j and b_j with c = W diag(b_j a_j), where W diag(b_j) is stable.

    a_j is 1/(1 - T_j), which is built once, since each copy of its integrator would be a hidden mode. It also
    takes the zeros at s = 0 that the whole of column j has, so that they cancel within one function.
    """
    parts = []
    for output, column in zip(design.outputs, design.inversion.inverse.T.rows, strict=True):
        shared = (s / (output.lam * s + 1)) ** min(
            dict(g.factors).get(VARIABLE, 0) for g in column if g.scale
        )
        parts.append((uncancelled_c(output.q, output.model) / output.q * shared, output.q / shared))
    return parts


def split_q(design: MatrixImcDesign, q1: TransferMatrix | None, g: TransferMatrix | None) -> Split:
    """The modified IMC, with (I + q2)^-1 q1 = q. Since q^-1 = T^-1 G, no inverse of the model is needed."""
    model, unit = design.model, identity(design.model.shape[0])
    if g is not None:
        require_fit("g", g, model)
        return Split(unit, None, _q2(reduced(g * model.without_delay())))
    inverse_of_q = rows_divided(model, [output.closed_loop for output in design.outputs])
    if q1 is not None:
        require_fit("q1", q1, model)
        longest = max(abs(x.delay) for row in (*model.rows, *q1.rows) for x in row)
        return Split(unit, q1, _q2(tidied(reduced(q1 * inverse_of_q), longest), inverted_by=q1))
    if loop := inverting_loop(inverse_of_q):
        return Split(loop.gain, unit, loop.feedback)
    if min(x.relative_degree for row in design.q.rows for x in row if x.scale):
        raise refusal(
            "q is not biproper, so it has no gain at infinity", "Give 'q1' or 'g', or leave out 'order'."
        )
    if unstable_factors(model):
        raise refusal(
            "the model is unstable or integrates, and I + q2 would have its poles",
            "Give a stable model, or use imc_q.",
        )
    return Split(unit, None, diagonal(_conditioned_by_pairs(design)) - unit)


def _q2(ratio: TransferMatrix, inverted_by: TransferMatrix | None = None) -> TransferMatrix:
    """`ratio` is I + q2. Its inverse is q `inverted_by`^-1, so it is stable if that matrix's inverse is."""
    jump = at_once(ratio)
    if jump is None:
        fault = "is not proper, or not causal"
    elif is_singular(jump):
        fault = "has no invertible gain at infinity"
    elif unstable_factors(ratio):
        fault = "is not stable"
    elif not any(_has_stable_inverse(matrix) for matrix in (inverted_by, ratio) if matrix is not None):
        fault = "has no stable inverse"
    else:
        return ratio - identity(len(jump))
    raise refusal(
        f"I + q2 = q1 q^-1 {fault}",
        "Leave out 'q1' and 'g', or give one that makes it stable and biproper, with a stable inverse.",
    )


def _has_stable_inverse(matrix: TransferMatrix) -> bool:
    return not unstable_factors(reduced(matrix**-1))


def _conditioned_by_pairs(design: MatrixImcDesign) -> list[TransferFunction]:
    """For each input, the scalar design's 1 + q2 for its path to the output that it is paired with.

    The pairing is that with the greatest product of steady-state gains, which no change of units alters.
    """
    from scipy.optimize import linear_sum_assignment

    with np.errstate(divide="ignore"):
        _, paired = linear_sum_assignment(-np.log(np.abs(design.model.gain.T)))
    ratios = []
    for i, j in enumerate(paired):
        try:
            path = factorise(design.model.rows[j][i], "ise").invertible
        except DiagramError:  # it has no stable inverse, so this input goes as in plain IMC
            path = ONE
        ratio = path * (design.lam[j] * s + 1) ** path.relative_degree
        ratios.append(ratio * float(ratio.denominator[0] / ratio.numerator[0]))
    return ratios


def conditioned(c: TransferMatrix) -> Split:
    """The conditioning technique: v = k e - (k c^-1 - I) u, with k = c(infinity)."""
    jump = at_once(c) if c.shape[0] == c.shape[1] else None
    if jump is None or is_singular(jump):
        raise refusal(
            "conditioning needs a square controller with a finite and invertible gain at infinity",
            "Give it as many zeros as poles and no dead time on its diagonal, or use another scheme.",
        )
    inverse = reduced(c**-1)
    if unstable_factors(inverse) or (back := at_once(inverse)) is None:
        cause = "conditioning turns the zeros of the controller into poles, and not all of them are stable"
        raise refusal(cause, "Use another scheme.")
    return Split(TransferMatrix(jump.tolist()), identity(len(jump)), inverse - back)
