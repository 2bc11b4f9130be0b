"""Systems with several inputs or outputs from python-control and scipy.signal, and back."""

from __future__ import annotations

import itertools
import warnings
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import ResultWarning, optional_module, refusal
from imcblocks.lti import accuracy, common_factors, conversion, multivariable, state_space
from imcblocks.lti.determinants import Rows
from imcblocks.lti.form import coefficient_error
from imcblocks.lti.stability import Array
from imcblocks.lti.transfer import TransferFunction, from_coefficients, from_product

_AT_ZERO = 1e-13  # a root, beside the fastest pole, that only the rounding of coefficients has moved off 0
_UNCHANGED = 1e-7  # the relative change in a response that cancelling may make
_GROWS = 1e-4  # a growth rate, beside the fastest mode, that no rounding gives to a repeated integrator


def read(system: Any) -> Rows:
    """The elements of a system, each without the poles that its own zeros cancel."""
    variable, (outputs, inputs) = "z" if system.dt else "s", conversion.shape(system)
    if hasattr(system, "A"):
        a, b, c, d = (conversion.real_array(getattr(system, name)) for name in "ABCD")
        return from_state_space(a, b, c, d, variable)
    places = itertools.product(range(outputs), range(inputs))
    elements = [from_coefficients(*_coefficients(system, i, j), variable) for i, j in places]
    return _as_rows(elements, inputs, variable)


def from_state_space(a: Floats, b: Floats, c: Floats, d: Floats, variable: str) -> Rows:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # a mode that one element hides may show in another
        found = [
            state_space.from_matrices(a, b[:, j], c[i], d[[i]][:, [j]], variable)
            for i, j in np.ndindex(d.shape)
        ]
    rows = _as_rows([from_product(product, variable) for product in found], d.shape[1], variable)
    _warn_of_hidden_modes(np.linalg.eigvals(a), rows, variable)
    return rows


def _as_rows(elements: list[TransferFunction], width: int, variable: str) -> Rows:
    elements = [_cancelled(g) for g in elements]
    if variable == "s":
        elements = common_factors.reduced_together(elements)
    return tuple(tuple(elements[k : k + width]) for k in range(0, len(elements), width))


def _coefficients(system: Any, i: int, j: int) -> tuple[Any, Any]:
    """Those of one element. A transfer function in SciPy has one input, and one denominator."""
    if not hasattr(system, "num"):
        raise refusal(
            f"a {type(system).__name__} with several inputs or outputs has no coefficients",
            "Give a transfer function or a state-space system.",
        )
    given = (
        (system.num[i][j], system.den[i][j]) if hasattr(system, "ninputs") else (system.num[i], system.den)
    )
    sides = [np.array(conversion.real_array(side)) for side in given]
    if not system.dt and np.isfinite(sides[1]).all():
        # Coefficients that came from a state space hold integrators only to within rounding.
        fastest = np.abs(np.roots(sides[1])).max(initial=0) or 1.0
        integrators = _roots_at_zero(sides[1], fastest, _AT_ZERO)
        cancelling = min(integrators, _roots_at_zero(sides[0], fastest, common_factors.ROOT_ERROR))
        for side, count in zip(sides, (cancelling, integrators), strict=True):
            side[len(side) - count :] = 0
    return sides[0], sides[1]


def _roots_at_zero(coefficients: Floats, rate: float, tolerance: float) -> int:
    """How many of the lowest coefficients are negligible beside the next, with time in units of 1/rate."""
    rising = np.abs(coefficients[::-1]) * rate ** np.arange(len(coefficients))
    return max((k for k in range(1, len(rising)) if rising[:k].max() < tolerance * rising[k]), default=0)


def _cancelled(tf: TransferFunction) -> TransferFunction:
    """With the roots cancelled that its two sides have in common, if its response bears that out."""
    shorter = common_factors.cancelled(tf)
    if tf.variable == "s":
        (split,) = common_factors.reduced_together([shorter], every_pole=True)
    else:
        split = common_factors.reduced_in_z(shorter)
    shorter = split if len(split.poles()) < len(shorter.poles()) else shorter
    if shorter == tf:
        return tf
    points = accuracy.probes(accuracy.rough_roots(tf.factors, tf.variable), tf.variable)
    return shorter if np.allclose(shorter(points), tf(points), rtol=_UNCHANGED, atol=0) else tf


def _warn_of_hidden_modes(modes: Array, rows: Rows, variable: str) -> None:
    def growing(roots: Array) -> int:
        is_growing = (
            np.abs(roots) > 1 + _GROWS if variable == "z" else roots.real > _GROWS * np.abs(modes).max()
        )
        return int(is_growing.sum())

    if len(modes) and growing(modes) and growing(modes) > growing(multivariable.poles(rows, variable)):
        warnings.warn(
            "the state space has an unstable mode that its inputs do not reach or its outputs do not show. "
            "The transfer matrix leaves it out, so a loop may seem stable that is not. Check the matrices.",
            ResultWarning,
            stacklevel=6,
        )


def to_control(rows: Rows, variable: str, timing: dict[str, Any]) -> Any:
    """For a matrix without dead time. `timing` is from `conversion.timebase`."""
    control = optional_module("control")
    if any(coefficient_error(g) > accuracy.TOLERANCE for row in rows for g in row):
        return control.ss(*multivariable.state_space(rows, variable), **timing)
    numerators = [[g.numerator for g in row] for row in rows]
    return control.tf(numerators, [[g.denominator for g in row] for row in rows], **timing)


def to_scipy(rows: Rows, variable: str, timing: dict[str, Any]) -> Any:
    """Likewise. SciPy holds a system with several inputs only as a state space."""
    return optional_module("scipy.signal").StateSpace(*multivariable.state_space(rows, variable), **timing)
