"""Decoupling IMC for a square transfer matrix, and the passage between its q and c.

With G W = diag(n_j) from `inversion`, each output is left with the scalar model n_j. Its scalar design
gives the filter q_j, of an order that also makes column j of W proper:

    q = W diag(q_j),    G q = diag(n_j q_j)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from imcblocks.design import imc
from imcblocks.design.factorisation import Factors, factorise
from imcblocks.design.inversion import (
    Inversion,
    columns_times,
    denominator_of,
    diagonal,
    invert,
    probes,
    tidied,
)
from imcblocks.errors import DiagramError, refusal
from imcblocks.lti import cancellation
from imcblocks.lti.approximation import maclaurin
from imcblocks.lti.matrix import TransferMatrix, described, identity, reduced
from imcblocks.lti.transfer import TransferFunction
from imcblocks.lti.zero_search import spelt

_SAME_RESPONSE = 1e-6  # the error of a matrix that was worked out by algebra, as a share of its terms


@dataclass(frozen=True, repr=False)
class MatrixImcDesign:
    """The outcome of `imc_design` for a square matrix. Printing it shows what was chosen for each output.

        q = model^-1 noninvertible f,    with noninvertible and f diagonal

    Attributes:
        inversion: the model with its stable inverse. It serves the package, and may change.
        outputs: the scalar design that is left for each output. It serves the package, and may change.
    """

    inversion: Inversion
    outputs: tuple[imc.ImcDesign, ...]

    @property
    def model(self) -> TransferMatrix:
        """The model that the design is for."""
        return self.inversion.model

    @property
    def lam(self) -> tuple[float, ...]:
        """The time constant of each output's filter."""
        return tuple(output.lam for output in self.outputs)

    @property
    def order(self) -> tuple[int, ...]:
        """The order of each filter's denominator."""
        return tuple(output.order for output in self.outputs)

    @property
    def delays(self) -> tuple[float, ...]:
        """The dead time of each output: the least with which it can be moved alone."""
        return self.inversion.delays

    @property
    def zeros(self) -> tuple[tuple[complex, ...], ...]:
        """The right-half-plane zeros that each output must take, with repeats."""
        return tuple(tuple(polynomial.zeros().tolist()) for polynomial in self.inversion.zeros)

    @property
    def lead(self) -> TransferMatrix:
        """The filters' numerators, on the diagonal."""
        return diagonal([output.lead for output in self.outputs])

    @property
    def noninvertible(self) -> TransferMatrix:
        """Each output's dead time and right-half-plane zeros, on the diagonal. Their gains are 1."""
        return diagonal([output.noninvertible for output in self.outputs])

    @property
    def invertible(self) -> TransferMatrix:
        """The part that q inverts: the model is noninvertible times this."""
        return rows_divided(self.model, [output.noninvertible for output in self.outputs])

    @property
    def f(self) -> TransferMatrix:
        """The IMC filters, on the diagonal."""
        return diagonal([output.f for output in self.outputs])

    @property
    def q(self) -> TransferMatrix:
        """The IMC controller."""
        return columns_times(self.inversion.inverse, [output.q for output in self.outputs])

    @property
    def closed_loop(self) -> TransferMatrix:
        """T, from the set points to the outputs, with a perfect model. It is diagonal."""
        return diagonal([output.closed_loop for output in self.outputs])

    @property
    def c(self) -> TransferMatrix:
        """The classical controller, with the dead times exact."""
        return columns_times(self.inversion.inverse, [output.c for output in self.outputs])

    def pid(self) -> NoReturn:
        """Refused, since one PID cannot stand for a matrix."""
        raise refusal(
            f"c is {described(self.model)}, which no one PID can stand for",
            "Use c itself in a classical_c block, or take one element, as in to_pid(design.c[0, 0]).",
        )

    def setpoint_filter(self, weight: float = 0.0) -> TransferMatrix:
        """A filter for each set point that cancels the lead terms of its f, on the diagonal.

        Args:
            weight: the share of the lead terms' time constants that stays, from 0 for the calmest
                response to 1 for no filtering.
        """
        return diagonal([output.setpoint_filter(weight) for output in self.outputs])

    def __repr__(self) -> str:
        table = [("output", "dead time", "lam", "order", "zeros kept", "response to its set point")]
        for j, output in enumerate(self.outputs):
            zeros = ", ".join(spelt(zero) for zero in self.zeros[j] if zero.imag >= 0) or "none"
            numbers = (f"{x:.6g}" for x in (j + 1, self.delays[j], output.lam, output.order))
            table.append((*numbers, zeros, f"{output.closed_loop:.4g}"))  # type: ignore[arg-type]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
        return "\n".join([f"Decoupling IMC for {described(self.model)}", *lines])


def design(
    model: TransferMatrix,
    lam: Any,
    order: Any = None,
    factorisation: Any = "iae",
    system_type: Any = 1,
    filter: Any = None,
    lead: Any = (),
) -> MatrixImcDesign:
    """As the scalar design, with each setting as one value or as a list with one for each output."""
    inversion, count = invert(model), model.shape[0]
    given = {"lam": lam, "order": order, "factorisation": factorisation, "system_type": system_type}
    is_for_each = _is_list(lead) and any(map(_is_list, lead))
    given |= {"filter": filter, "lead": lead if is_for_each else [lead] * count}
    settings = {key: for_each_output(key, value, count) for key, value in given.items()}
    settings["lead"] = [terms if _is_list(terms) else [terms] for terms in settings["lead"]]
    outputs = []
    for j, (factor, excess) in enumerate(zip(inversion.factors, inversion.excesses, strict=True)):
        own = {key: values[j] for key, values in settings.items()}
        # A load at any input reaches output j through the poles of row j.
        outputs.append(imc.design(factor, **own, excess=excess, poles_of=1 / denominator_of(model.rows[j])))
    return MatrixImcDesign(inversion, tuple(outputs))


def for_each_output(key: str, value: Any, count: int) -> Sequence[Any]:
    if not _is_list(value):
        return [value] * count
    if len(value) != count:
        raise refusal(
            f"'{key}' has {len(value)} value{'s' * (len(value) != 1)}, but the model has {count} "
            f"output{'s' * (count != 1)}",
            "Give one value, or one for each output.",
        )
    return value.tolist() if isinstance(value, np.ndarray) else value  # type: ignore[no-any-return]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def output_factors(model: TransferMatrix, factorisation: Any) -> list[Factors]:
    """The scalar factorisation of what `inversion` leaves for each output."""
    factors = invert(model).factors
    return list(map(factorise, factors, for_each_output("factorisation", factorisation, len(factors))))


def rows_divided(model: TransferMatrix, divisors: Sequence[TransferFunction]) -> TransferMatrix:
    """diag(divisors)^-1 model."""
    longest = max(abs(g.delay) for row in (*model.rows, divisors) for g in row)
    return tidied(reduced(columns_times(model.T, [1 / divisor for divisor in divisors]).T), longest)


def q_to_c(q: TransferMatrix, model: TransferMatrix) -> TransferMatrix:
    """c = q (I - model q)^-1."""
    singular = refusal("q inverts the model perfectly, so c would be infinite", "Give q a filter.")
    return _closed("q", q, -model, singular)


def c_to_q(c: TransferMatrix, model: TransferMatrix) -> TransferMatrix:
    """q = c (I + model c)^-1."""
    singular = refusal(
        "I + model c is singular, so the loop has no solution", "Check the controller's signs."
    )
    return _closed("c", c, model, singular)


def _closed(
    name: str, forward: TransferMatrix, back: TransferMatrix, singular: DiagramError
) -> TransferMatrix:
    """forward (I + back forward)^-1, checked against the same in numbers."""
    require_fit(name, forward, back)
    unit = identity(back.shape[0])
    difference = reduced(unit + reduced(back * forward))
    if not difference.determinant().scale:
        raise singular
    closed, points = reduced(forward * reduced(difference**-1)), probes(back)
    found, loop = closed(points), back(points) @ forward(points)
    sizes = np.abs(found) @ (unit(points).real + np.abs(back(points)) @ np.abs(forward(points)))
    if not (np.abs(found + found @ loop - forward(points)) <= _SAME_RESPONSE * sizes).all():
        raise refusal(
            f"the loop of {name} and the model cannot be worked out to six digits as one matrix",
            "Give each a block of its own, and close the loop in a diagram.",
        )
    return closed


def require_fit(name: str, controller: TransferMatrix, model: TransferMatrix) -> None:
    if controller.shape != model.shape[::-1]:
        raise refusal(
            f"'{name}' is {described(controller)}, but the model is {described(model)}",
            f"Give '{name}' a row for each of the model's inputs, and a column for each of its outputs.",
        )


def check_q(q: TransferMatrix, model: TransferMatrix) -> imc.QCheck:
    """Every element must pass. The system type is the least of any element of I - model q."""
    require_fit("q", q, model)
    q = reduced(q)
    elements = [g for row in q.rows for g in row]
    poles = {g.without_delay() for g in elements}
    return imc.QCheck(
        stable=all(map(cancellation.is_stable, poles)),
        proper=all(g.relative_degree >= 0 for g in elements),
        causal=all(g.delay >= 0 for g in elements),
        system_type=_system_type(q, model),
    )


def _system_type(q: TransferMatrix, model: TransferMatrix) -> int:
    """The first power of s at which model q differs from I by more than the rounding of its terms."""
    places, count = range(model.shape[0]), imc.SERIES_TERMS
    products = {
        (i, j): [a * b for a, b in zip(model.rows[i], q.T.rows[j], strict=True) if a.scale and b.scale]
        for i in places
        for j in places
    }
    found = count
    for (i, j), terms in products.items():
        terms = [*terms, TransferFunction(-1.0)] if i == j else terms
        lowest = min([0, *(maclaurin(term, 1)[0] for term in terms)])
        series = np.zeros((len(terms) + 1, count - lowest))
        for row, term in zip(series, terms, strict=False):
            first, coefficients = maclaurin(term, count - lowest)
            row[first - lowest :] = coefficients[: max(count - first, 0)]
        differs = np.abs(series.sum(axis=0)) > imc.VANISHES * _sizes(np.abs(series).sum(axis=0))
        found = min([found, *(max(lowest + int(k), 0) for k in np.flatnonzero(differs))])
    return found


def _sizes(sizes: Any) -> Any:
    """A geometric series that bounds the sizes, so that none is small merely by chance."""
    if not sizes.any():
        return sizes
    first = int(np.flatnonzero(sizes)[0])
    powers = np.arange(len(sizes)) - first
    time_scale = max((sizes[first + 1 :] / sizes[first]) ** (1 / powers[first + 1 :]), default=0.0) or 1.0
    return sizes[first] * time_scale ** powers.astype(float)
