"""The steps of IMC design as a user calls them, each for one transfer function or for a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

from imcblocks.design import factorisation as scalar
from imcblocks.design import imc, matrix_imc
from imcblocks.design.factorisation import Factorisation, Factors
from imcblocks.design.filters import FilterKind
from imcblocks.design.imc import ImcDesign, QCheck
from imcblocks.design.inversion import diagonal
from imcblocks.design.matrix_imc import MatrixImcDesign
from imcblocks.lti.expressions import Model, tf
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction


@overload
def imc_design(
    model: Model,
    lam: float,
    *,
    order: int | None = None,
    factorisation: Factorisation = "iae",
    system_type: int = 1,
    filter: FilterKind | None = None,
    lead: Sequence[float] = (),
) -> ImcDesign: ...
@overload
def imc_design(model: TransferMatrix, lam: float | Sequence[float], **options: Any) -> MatrixImcDesign: ...
def imc_design(  # type: ignore[misc]
    model: Any,
    lam: Any,
    *,
    order: Any = None,
    factorisation: Any = "iae",
    system_type: Any = 1,
    filter: Any = None,
    lead: Any = (),
) -> ImcDesign | MatrixImcDesign:
    """Design q, c and a PID for any rational model with dead time, or a decoupling q for a square matrix.

    The model is split as by `factorise`, and then

        q = f/invertible,    f = lead/(lam s + 1)^order.

    With a matrix, each argument after `model` is one value, or a list with one for each output.

    Args:
        model: the plant's model in s, as a TransferFunction, a TransferMatrix or anything that `tf` takes.
        lam: the time constant of the closed loop, in the model's unit of time. Smaller is faster and
            less robust.
        order: that of the filter's denominator. By default it is the least that makes q proper, and f
            strictly so.
        factorisation: "iae" or "ise": how a right-half-plane zero is split off, as in `factorise`.
        system_type: 1 follows steps without offset, 2 also ramps, and 3 also parabolas.
        filter: which of the model's poles the lead terms keep out of the response to a load.
            "conventional" takes none, "horn" those slower than lam, "lee" the unstable and integrating
            ones, and "shamsuzzoha" the same with the lead squared. The default is "lee" for an unstable
            model, and otherwise "conventional".
        lead: the coefficients of s, s^2, ... in the filter's numerator, given outright in the place of
            `filter` and `system_type`. By default the numerator is designed.

    Raises:
        DiagramError: if the model cannot be inverted, or no such filter exists for this lam.
    """
    model, options = tf(model), (order, factorisation, system_type, filter, lead)
    if isinstance(model, TransferMatrix):
        return matrix_imc.design(model, lam, *options)
    return imc.design(scalar.require_model(model), lam, *options)


def factorise(model: Model | TransferMatrix, factorisation: Factorisation = "iae") -> Factors:
    """Take the dead time and the right-half-plane zeros out of a model.

    A square matrix is noninvertible times invertible, and its noninvertible part is diagonal.

    Args:
        model: the plant's model in s, as a TransferFunction, a TransferMatrix or anything that `tf` takes.
        factorisation: "iae" takes a zero out as it is, as 1 - b s. "ise" takes it out as the all-pass
            (1 - b s)/(1 + b s), and so leaves its mirror image in the invertible part. Each is named
            for the integral of the error that it makes least after a step in the set point. A matrix may
            have a list, with one for each output.

    Raises:
        DiagramError: if the model has a zero on the imaginary axis, or a dead time inside a sum. For a
            matrix, if it is singular or has right-half-plane zeros that cannot be taken out.
    """
    given = tf(model)
    if not isinstance(given, TransferMatrix):
        return scalar.factorise(given, factorisation)
    kept = [factors.noninvertible for factors in matrix_imc.output_factors(given, factorisation)]
    return Factors(matrix_imc.rows_divided(given, kept), diagonal(kept))  # type: ignore[arg-type]


@overload
def q_to_c(q: Model, model: Model) -> TransferFunction: ...
@overload
def q_to_c(q: TransferMatrix, model: TransferMatrix) -> TransferMatrix: ...
def q_to_c(q: Any, model: Any) -> TransferFunction | TransferMatrix:
    """The classical controller that is equivalent to an IMC controller, with the dead time exact.

        c = q/(1 - model q),    or for matrices    c = q (I - model q)^-1

    Args:
        q: the IMC controller, as a TransferFunction, a TransferMatrix or anything that `tf` takes.
        model: the internal model, in the same way.
    """
    matrices = _as_matrices(q, model)
    return matrix_imc.q_to_c(*matrices) if matrices else imc.q_to_c(q, model)


@overload
def c_to_q(c: Model, model: Model) -> TransferFunction: ...
@overload
def c_to_q(c: TransferMatrix, model: TransferMatrix) -> TransferMatrix: ...
def c_to_q(c: Any, model: Any) -> TransferFunction | TransferMatrix:
    """The IMC controller that is equivalent to a classical controller, with the dead time exact.

        q = c/(1 + model c),    or for matrices    q = c (I + model c)^-1

    Args:
        c: the classical controller, as a TransferFunction, a TransferMatrix or anything that `tf` takes.
        model: the internal model, in the same way.
    """
    matrices = _as_matrices(c, model)
    return matrix_imc.c_to_q(*matrices) if matrices else imc.c_to_q(c, model)


def check_q(q: Model | TransferMatrix, model: Model | TransferMatrix) -> QCheck:
    """Whether q can be built, and which inputs it follows without offset.

    The system type is the number of zeros that 1 - model q has at s = 0. For matrices it is the least
    for any element of I - model q, and every element of q must pass the other tests.

    Args:
        q: the IMC controller in s, as a TransferFunction, a TransferMatrix or anything that `tf` takes.
        model: the internal model, in the same way.
    """
    matrices = _as_matrices(q, model)
    return matrix_imc.check_q(*matrices) if matrices else imc.check_q(q, model)  # type: ignore[arg-type]


def _as_matrices(controller: Any, model: Any) -> tuple[TransferMatrix, TransferMatrix] | None:
    """None if neither is a matrix. One transfer function beside a matrix acts on each signal."""
    first, second = tf(controller), tf(model)
    if isinstance(first, TransferMatrix):
        return first, second if isinstance(second, TransferMatrix) else diagonal([second] * first.shape[1])
    return (diagonal([first] * second.shape[0]), second) if isinstance(second, TransferMatrix) else None
