"""The closed loop of two transfer functions or matrices.

T = G/(1 - sign G H),    with G in the forward path and H in the return path.
"""

from __future__ import annotations

import math
import warnings
from numbers import Real
from typing import Any, overload

import numpy as np

from imcblocks.errors import DiagramError, ResultWarning, refusal
from imcblocks.lti import factoring, laurent, multivariable
from imcblocks.lti.expressions import Model, tf
from imcblocks.lti.factor import Factor
from imcblocks.lti.matrix import TransferMatrix, described, identity
from imcblocks.lti.matrix_conversion import from_state_space
from imcblocks.lti.stability import has_stable_roots
from imcblocks.lti.transfer import TransferFunction, from_factor

_ON_CIRCLE = 1e-12  # a root in z that is this near to the unit circle lies on it, but for rounding


@overload
def feedback(forward: Model, back: Model = 1, sign: int = -1) -> TransferFunction: ...
@overload
def feedback(forward: Any, back: Any = 1, sign: int = -1) -> Any: ...
def feedback(
    forward: Model | TransferMatrix, back: Model | TransferMatrix = 1, sign: int = -1
) -> TransferFunction | TransferMatrix:
    """The closed loop forward/(1 - sign forward back), with dead time exact.

    If a zero of `forward` hides a pole of `back` that is not stable, a warning says so. Factors that
    cancelled earlier, as in `c*G`, are gone by then: for internal stability, ask `is_stable` about a diagram.

    With a matrix in either path, it is (I - sign forward back)^-1 forward, and a hidden pole may go without
    a warning. A number or a transfer function in the other path then acts on each signal alone, and equally
    long rows of numbers are a matrix.

    Args:
        forward: the path from the input to the output, in s or in z, as anything that `tf` takes.
        back: the path from the output back to the input, likewise.
        sign: -1 for negative feedback, and 1 for positive.

    Raises:
        DiagramError: if the loop has no solution, since its signal comes back at once with a gain of 1.
    """
    if not isinstance(sign, Real) or sign not in (-1, 1):
        raise refusal(f"the sign is {sign!r}", "Give -1 for negative feedback, or 1 for positive.")
    _require_one_period(forward, back)
    forward, back = _paths(forward, back)
    if isinstance(forward, TransferMatrix) or isinstance(back, TransferMatrix):
        return _of_matrices(forward, float(sign) * back)
    return_difference = 1 - float(sign) * forward * back
    _require_well_posed(return_difference)
    zeros = {factor for factor, power in forward.factors if power > 0}
    for factor, power in back.factors:
        if power < 0 and factor in zeros and not _decays(factor, back.variable):
            warnings.warn(
                f"the factor {from_factor(factor, back.variable)} cancels between the zeros of 'forward' and "
                "the poles of 'back'. So the loop is not internally stable, though its transfer function "
                "may be.",
                ResultWarning,
                stacklevel=2,
            )
    return forward / return_difference


def _paths(*given: Any) -> list[Any]:
    """Beside a matrix, equally long rows of numbers are a matrix too, as they are in a product."""

    def is_table(path: Any) -> bool:
        is_nested = isinstance(path, list | tuple) and all(isinstance(row, list | tuple) for row in path)
        return len({*map(len, path)}) == 1 if is_nested else isinstance(path, np.ndarray) and path.ndim == 2

    read = [None if is_table(path) else tf(path) for path in given]
    tables = [
        tf({"matrix": path}) if found is None else found for path, found in zip(given, read, strict=True)
    ]
    pairs = zip(tables, read, strict=True)
    if any(isinstance(x, TransferMatrix) and (found is not None or not x.is_constant) for x, found in pairs):
        return tables
    return [tf(path) if found is None else found for path, found in zip(given, read, strict=True)]


def _of_matrices(forward: Any, back: Any) -> TransferMatrix:
    """(I - forward back)^-1 forward, where one of the two may be a transfer function."""
    matrices = [path for path in (forward, back) if isinstance(path, TransferMatrix)]
    if matrices[0].shape != matrices[-1].shape[::-1]:
        raise refusal(
            f"a loop cannot be closed round {' and '.join(map(described, matrices))}",
            "Give 'back' an input for each output of 'forward', and an output for each input.",
        )
    size = len(matrices[0])
    forward, back = (
        path if isinstance(path, TransferMatrix) else path * identity(size) for path in (forward, back)
    )
    if _have_state_spaces(forward, back) and (_has_lasting_pole(forward) or _has_lasting_pole(back)):
        return _through_state_space(forward, back)
    return_difference: TransferMatrix = identity(size) - forward * back
    _require_well_posed(return_difference.determinant())
    closed: TransferMatrix = return_difference**-1 * forward
    return closed


def _have_state_spaces(*paths: TransferMatrix) -> bool:
    elements = [g for path in paths for row in path for g in row]
    is_proper = all(g.is_rational and not g.delay and g.relative_degree >= 0 for g in elements)
    return is_proper and len({g.variable for g in elements if not g.is_constant}) == 1


def _has_lasting_pole(path: TransferMatrix) -> bool:
    return any(
        power < 0 and not _decays(f, g.variable) for row in path for g in row for f, power in g.factors
    )


def _through_state_space(forward: TransferMatrix, back: TransferMatrix) -> TransferMatrix:
    """The open loop's poles then never appear. In the algebra they cancel only to within rounding.

    With x the states of both paths, the input of `forward` is e = u + H y, and its output y = C x + D u.
    """
    variable = "z" if "z" in (forward.variable, back.variable) else "s"
    (a1, b1, c1, d1), (a2, b2, c2, d2) = (
        multivariable.state_space(x.rows, variable) for x in (forward, back)
    )
    direct = np.eye(len(d1)) - d1 @ d2
    if len(laurent.pivots(direct, np.eye(len(d1)) + np.abs(d1) @ np.abs(d2))[0]) < len(d1):
        raise _ill_posed()
    y = np.linalg.solve(direct, np.hstack([c1, d1 @ c2, d1]))  # each row is over x1, x2 and u
    e = np.hstack([np.zeros((len(d2), len(a1))), c2, np.eye(len(d2))]) + d2 @ y
    ab, order = np.vstack([b1 @ e, b2 @ y]), len(a1) + len(a2)
    ab[: len(a1), : len(a1)] += a1
    ab[len(a1) :, len(a1) : order] += a2
    return TransferMatrix(
        from_state_space(ab[:, :order], ab[:, order:], y[:, :order], y[:, order:], variable)
    )


def _require_well_posed(return_difference: TransferFunction) -> None:
    if _vanishes_at_once(return_difference):
        raise _ill_posed()


def _ill_posed() -> DiagramError:
    return refusal(
        "the loop is ill-posed: its signal comes back at once with a gain of exactly 1, so the output "
        "is not determined",
        "Check 'sign', or put a lag or a dead time in the loop.",
    )


def _require_one_period(*systems: object) -> None:
    """Systems from python-control and SciPy have a period `dt`, which is True if it is left open."""
    periods = [dt for system in systems if (dt := getattr(system, "dt", None)) and dt is not True]
    if periods and not math.isclose(periods[0], periods[-1]):
        raise refusal(
            f"the two paths have the periods {periods[0]:g} and {periods[-1]:g}",
            "Give both the same period, or close the loop in a diagram of discrete_tf blocks.",
        )


def _vanishes_at_once(function: TransferFunction) -> bool:
    """Whether it tends to 0 as s or z grows. Only the term without dead time counts in each factor."""
    order = sum((len(factor[0][1]) - 1) * power for factor, power in function.factors)
    return not function.scale or function.delay > 0 or (not function.delay and order < 0)


def _decays(factor: Factor, variable: str) -> bool:
    if variable == "s":
        return has_stable_roots(factor)
    return bool((np.abs(factoring.roots_of(factor, "z")) < 1 - _ON_CIRCLE).all())
