"""From the matrices of a state space to the factors of its transfer function, and back."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.errors import ResultWarning, refusal
from imcblocks.lti import accuracy, exact, factoring, sections
from imcblocks.lti import factor as quasi
from imcblocks.lti.exact import Exact
from imcblocks.lti.factoring import Product
from imcblocks.lti.form import FactoredForm

_MAX_WORK = 2e13  # states^5 bits^2, for entries that span so many bits; this takes some ten seconds
_ENTRY_ERROR = Fraction(1, 10**13)  # what a change of basis may leave in each entry of a matrix
_NEGLIGIBLE = 1e-8  # the change in the response, as a share of its peak, that tidying may make


class _Polynomial(NamedTuple):
    """Coefficients, and how far each moves at most per relative error in the matrices' entries."""

    coefficients: Exact
    sensitivities: Exact

    def tidied(self, leading: bool) -> Exact:
        """Without the lowest terms, and perhaps the highest, that only the rounding of the entries made."""
        pairs = zip(self.coefficients, self.sensitivities, strict=False)
        sure = [k for k, (c, sensitivity) in enumerate(pairs) if abs(c) > _ENTRY_ERROR * sensitivity]
        if not sure:
            return self.coefficients
        return (Fraction(0),) * sure[0] + self.coefficients[sure[0] : sure[-1] + 1 if leading else None]


def from_matrices(a: Floats, b: Floats, c: Floats, d: Floats, variable: str) -> Product:
    """c (x I - a)^-1 b + d, worked out exactly for the given entries and then stored by its roots.

    Rounding in the entries turns an integrator into a very slow pole, and adds zeros far away. Such roots
    are put back at s = 0 (z = 1) and at infinity, if that leaves the frequency response as it was.
    """
    if not all(np.isfinite(matrix).all() for matrix in (a, b, c, d)):
        raise refusal("a matrix of the state space holds a number that is not finite", "Check its entries.")
    rest = quasi.STEADY_POINT[variable]
    system = np.block([[a, b.reshape(len(a), 1)], [c.reshape(1, len(a)), d]])
    size = len(system)
    while (shorter := _without_first_in_series(system)) is not None:
        system = shorter
    while (shorter := _without_first_in_series(system.T)) is not None:
        system = shorter.T
    numerator, denominator = _polynomials(system, rest)
    given = exact.shift(numerator.coefficients, -rest), exact.shift(denominator.coefficients, -rest)
    if not given[0]:
        return Product(Fraction(0))
    tidy_denominator = exact.shift(denominator.tidied(leading=False), -rest)
    tidied = numerator.tidied(leading=True), numerator.tidied(leading=False)
    for candidate in (*tidied, numerator.coefficients):
        tidy = exact.shift(candidate, -rest), tidy_denominator
        if _same_response(tidy, given, variable):
            given = tidy
            break
    zeros, poles = (factoring.factored(side, variable) for side in given)
    _warn_of_hidden_modes(zeros, poles, variable)
    return zeros * poles**-1 * Product(powers={quasi.VARIABLE: len(system) - size})


def _without_first_in_series(system: Floats) -> Floats | None:
    """[[a, b], [c, d]] without a state that is the input divided by x, if the input drives nothing else.

    A dead time in z is a long chain of such states, which would make the determinants slow.
    """
    driven = np.flatnonzero(system[:, -1])
    if len(driven) != 1 or (first := driven[0]) == len(system) - 1:
        return None
    if system[first, :-1].any() or system[first, -1] != 1:
        return None
    others = [k for k in range(len(system) - 1) if k != first]
    return system[np.ix_([*others, -1], [*others, first])]


def _warn_of_hidden_modes(zeros: Product, poles: Product, variable: str) -> None:
    shared = [root for f in zeros.powers if f in poles.powers for root in factoring.roots_of(f, variable)]
    for root in shared:
        if abs(root) > 1 + _NEGLIGIBLE if variable == "z" else root.real > _NEGLIGIBLE * abs(root):
            warnings.warn(
                f"the state space has an unstable mode at {variable} = {root if root.imag else root.real:g} "
                "that its input does not reach or its output does not show. The transfer function leaves "
                "it out, so a loop may seem stable that is not. Check the matrices.",
                ResultWarning,
                stacklevel=6,
            )
            return


def _same_response(tidy: tuple[Exact, Exact], given: tuple[Exact, Exact], variable: str) -> bool:
    """Compared from a tenth of the slowest pole that does not integrate, as integrators have no peak."""
    if tidy == given:
        return True
    rest = quasi.STEADY_POINT[variable]
    poles = exact.roots(tidy[1], rest)
    points = accuracy.probes(poles, variable)
    slowest = min((abs(pole - rest) for pole in poles if pole != rest), default=1.0)
    points = points[np.abs(points - rest) >= min(slowest, 1.0 if rest else slowest) / 10]
    found, expected = (exact.log_values(n, points) - exact.log_values(d, points) for n, d in (tidy, given))
    peak = expected.real.max()
    with np.errstate(all="ignore"):
        return bool(np.abs(np.exp(found - peak) - np.exp(expected - peak)).max() <= _NEGLIGIBLE)


def _polynomials(system: Floats, rest: int) -> list[_Polynomial]:
    """The numerator and the denominator of [[a, b], [c, d]], in powers of x - rest.

    With D = det(x I - a), the characteristic polynomial of [[a, 0], [0, 0]] is x D, and that of
    [[a, b], [c, 0]] is x D - c adj(x I - a) b. The derivative of a determinant by the entries of its
    matrix is the transposed adjugate.
    """
    order, direct = len(system) - 1, Fraction(system[-1, -1])
    unit = max(Fraction(x).denominator for x in system.flat)
    bordered = np.frompyfunc(lambda x: int(Fraction(x) * unit), 1, 1)(system)
    bordered[-1, -1] = 0
    sizes = np.abs(bordered.T)
    _require_feasible(order, max(sizes.max(), unit).bit_length())
    bordered[range(order), range(order)] -= rest * unit
    inner = bordered.copy()
    inner[-1, :] = inner[:, -1] = 0
    # Each holds pairs of a coefficient and its sensitivity, the highest power first.
    denominator, through = [(Fraction(1), Fraction(0))], []
    steps = zip(_leverrier(inner), _leverrier(bordered), strict=True)
    for power, ((own, adjugate), (whole, whole_adjugate)) in enumerate(steps, 1):
        scale = Fraction(1, unit**power)
        denominator.append((own * scale, (sizes * np.abs(adjugate)).sum() * scale))
        through.append(((own - whole) * scale, (sizes * np.abs(whole_adjugate - adjugate)).sum() * scale))
    denominator.pop()
    numerator = [
        (c + direct * own, sensitivity + abs(direct) * (moved + abs(own)))
        for (c, sensitivity), (own, moved) in zip(through, denominator, strict=True)
    ]
    return [
        _Polynomial(exact.trimmed(c for c, _ in side[::-1]), tuple(s for _, s in side[::-1]))
        for side in (numerator, denominator)
    ]


def _require_feasible(order: int, bits: int) -> None:
    if order > exact.MAX_ORDER or order**5 * bits**2 > _MAX_WORK:
        raise refusal(
            f"the system has {order} states, too many to find its poles and zeros to all their digits",
            "Reduce its order, or split it into several blocks. In continuous time, a state_space block "
            "takes its matrices as they are.",
        )


def _leverrier(matrix: Any) -> Iterator[tuple[int, Any]]:
    """The coefficients of det(x I - matrix) and of its adjugate, by Faddeev and LeVerrier.

    The recurrence is unstable in floats, but exact in whole numbers:
    c_k = -trace(matrix M_k)/k and M_(k+1) = matrix M_k + c_k I, from M_1 = I.
    """
    adjugate = identity = np.eye(len(matrix), dtype=object)
    for k in range(1, len(matrix) + 1):
        product = matrix @ adjugate
        coefficient = -product.trace() // k
        yield coefficient, adjugate
        adjugate = product + coefficient * identity


def to_matrices(tf: FactoredForm) -> tuple[Floats, Floats, Floats, Floats]:
    """A proper, rational function as its sections in series, checked against its frequency response.

    Later sections come first among the states. Then `a` is block upper triangular, and Gaussian
    elimination never mixes two sections.
    """
    gain, chain = sections.chain(tf)
    a, b, c, d = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    for section in chain:
        order, denominator = section.order, np.array(section.denominator[0][1])
        numerator = np.pad(section.numerator[0][1], (0, section.room))
        own = np.eye(order, k=1) + section.origin * np.eye(order)
        own[-1] -= denominator[:-1] / denominator[-1]
        entry, direct = np.eye(order)[:, -1:] / denominator[-1], numerator[-1] / denominator[-1]
        a = np.block([[own, entry @ c], [np.zeros((len(a), order)), a]])
        b = np.vstack([entry @ d, b])
        c, d = np.hstack([[(numerator - direct * denominator)[:-1]], direct * c]), direct * d
    c, d = gain * c, gain * d
    points = accuracy.probes(accuracy.rough_roots(tf.factors, tf.variable), tf.variable)
    found = [(c @ np.linalg.solve(x * np.eye(len(a)) - a, b) + d).item() for x in points]
    expected = Product(Fraction(tf.scale), dict(tf.factors)).log_response(points, tf.variable)
    with np.errstate(all="ignore"):
        error = np.abs(found - np.exp(expected)) / np.exp(
            accuracy.nearby_peaks(expected, points, tf.variable, reach=np.inf)
        )
    if (error > accuracy.TOLERANCE).any():
        raise refusal(
            f"as a state space, {tf} would not keep its frequency response to six digits",
            "Convert its parts one by one.",
        )
    return a, b, c, d
