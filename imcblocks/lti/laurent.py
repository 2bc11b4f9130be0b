"""The part of a transfer matrix that belongs to one pole p, and the fewest states that realise it.

    G(s) = L_m/(s - p)^m + ... + L_1/(s - p) + (a part that is finite at p)

The number of states, the McMillan degree at p, is the rank of the block Hankel matrix H = [L_(a+b+1)].
Ho and Kalman's construction reads a realisation from H, and from H shifted by one block.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from imcblocks.lti import exact, factoring, sums
from imcblocks.lti import factor as quasi
from imcblocks.lti.cancellation import order_of_zero, taylor
from imcblocks.lti.exact import Exact
from imcblocks.lti.factor import Factor
from imcblocks.lti.form import NUMERATOR, side, with_exact_integrators
from imcblocks.lti.stability import Array
from imcblocks.lti.transfer import TransferFunction, assemble, from_factor, from_product

DEPENDENT = 1e-9  # an entry, as a share of its terms, that elimination leaves in a dependent row
_ROUNDING = 1e-13  # an entry of a product of matrices, as a share of its terms, that stands for 0

Key = TypeVar("Key", bound=Hashable)


class Series(NamedTuple):
    """The first coefficients of a series, and the size of the terms that each is made of."""

    coefficients: Array
    sizes: Array


def order_at(tf: TransferFunction, point: complex) -> int:
    """The lowest power of s - point in the series of a function: negative at a pole."""
    return sum(power * order_of_zero(factor, point) for factor, power in tf.factors)


def about_rest(tf: TransferFunction) -> TransferFunction:
    """A function in z with s standing for z - 1, which is how the others here take it."""
    if tf.variable == "s":
        return tf
    tf = with_exact_integrators(tf)
    shifted = (from_factor(quasi.about(factor, 1.0)) ** power for factor, power in tf.factors)
    return math.prod(shifted, start=TransferFunction(tf.scale))


def series(tf: TransferFunction, point: complex, count: int) -> Series:
    """So many coefficients of the series about a point, from the power `order_at` on."""
    values = tf.scale * taylor(((tf.delay, (1.0,)),), point, count)[0]
    sizes = np.abs(values)
    for factor, power in tf.factors:
        order = order_of_zero(factor, point)
        part = taylor(factor, point, order + count)[0][order:]
        part = part if power > 0 else reciprocal(part)
        for _ in range(abs(power)):
            values, sizes = np.convolve(values, part)[:count], np.convolve(sizes, np.abs(part))[:count]
    return Series(np.where(np.abs(values) > quasi.VANISHES * sizes, values, 0), sizes)


def reciprocal(coefficients: Array) -> Array:
    """The series of 1/f from that of f."""
    inverse = [1 / coefficients[0]]
    for k in range(1, len(coefficients)):
        inverse.append(-np.dot(coefficients[k:0:-1], inverse) / coefficients[0])
    return np.array(inverse)


def principal_part(tf: TransferFunction, pole: complex) -> Series:
    """L_1, L_2, ..., L_m. There are none if the function is finite at that point."""
    if not tf.scale or (order := -order_at(tf, pole)) <= 0:
        return Series(np.empty(0), np.empty(0))
    values, sizes = series(tf, pole, order)
    return Series(values[::-1], sizes[::-1])


@dataclass(frozen=True)
class Modes(Generic[Key]):
    """dx/dt = (pole + n) x + b u and y = c x. With a complex pole, the conjugate system is added to it."""

    pole: complex
    n: Array
    b: Array
    c: Array
    outputs: list[Key]
    inputs: list[Key]

    def __len__(self) -> int:
        return len(self.n)

    def real_matrices(self) -> tuple[Array, Array, Array]:
        """a, b and c. For a complex pole, the states are the real parts of x and then the imaginary ones."""
        a, b, c = self.pole * np.eye(len(self)) + self.n, self.b, self.c
        if not self.pole.imag:
            return a.real, b.real, c.real
        return (
            np.block([[a.real, -a.imag], [a.imag, a.real]]),
            np.vstack([b.real, b.imag]),
            2 * np.hstack([c.real, -c.imag]),
        )


def modes_at(
    elements: Mapping[tuple[Key, Key], TransferFunction], pole: complex, tolerance: float = DEPENDENT
) -> Modes[Key]:
    """The minimal realisation at one pole, of the functions that lead to each output from each input."""
    parts = {key: part for key, g in elements.items() if len((part := principal_part(g, pole)).sizes)}
    outputs, inputs = (list(dict.fromkeys(key[axis] for key in parts)) for axis in (0, 1))
    order = max((len(part.sizes) for part in parts.values()), default=0)
    blocks = np.zeros((2, 2 * order, len(outputs), len(inputs)), complex)  # L_1, L_2, ..., and their sizes
    for (output, input), part in parts.items():
        blocks[:, : len(part.sizes), outputs.index(output), inputs.index(input)] = part
    shape, places = (order * len(outputs), order * len(inputs)), np.add.outer(*[np.arange(order)] * 2)
    hankel, sizes, shifted = (
        blocks[which, places + shift].swapaxes(1, 2).reshape(shape)
        for which, shift in ((0, 0), (1, 0), (0, 1))
    )
    rows, columns = pivots(hankel, sizes.real, tolerance, len(outputs))
    inverse = np.linalg.inv(hankel[np.ix_(rows, columns)])
    n, c = (
        _product(left, inverse) for left in (shifted[np.ix_(rows, columns)], hankel[: len(outputs), columns])
    )
    # A shifted row is made of rows from later blocks. Rounding elsewhere in n would split the repeated pole.
    depths = np.array(rows, int) // (len(outputs) or 1)
    n = np.where(depths > depths[:, None], n, 0)
    return Modes(pole, n, hankel[rows, : len(inputs)], c, outputs, inputs)


def _product(left: Array, right: Array) -> Array:
    product = left @ right
    return np.where(np.abs(product) > _ROUNDING * (np.abs(left) @ np.abs(right)), product, 0)


def pivots(
    values: Array, sizes: Array, tolerance: float = DEPENDENT, height: int = 0
) -> tuple[list[int], list[int]]:
    """As many independent rows and columns as the matrix has rank, by elimination with complete pivoting.

    Each entry is judged against the terms that it was made from, so the units of a row or a column, and that
    of time, do not alter the rank. With blocks of some `height`, rows are taken from the last block first.
    """
    rows: list[int] = []
    columns: list[int] = []
    while (values := np.where(np.abs(values) > tolerance * sizes, values, 0)).any():
        first = int(values.nonzero()[0][-1]) // height * height if height else 0
        i, j = divmod(first * values.shape[1] + int(np.abs(values[first:]).argmax()), values.shape[1])
        taken = np.outer(values[:, j] / values[i, j], values[i])
        values, sizes = values - taken, sizes + np.abs(taken)
        rows.append(i)
        columns.append(j)
    return rows, columns


def without_principal_part(tf: TransferFunction, factor: Factor) -> TransferFunction:
    """b/d, where the rational function n/(f^k d) = a/f^k + b/d and a/f^k is strictly proper.

    a = n/d modulo f^k and b = (n - a d)/f^k, in exact fractions, so that f leaves nothing behind.
    """
    if (power := -dict(tf.factors).get(factor, 0)) <= 0:
        return tf
    others = {f: n for f, n in tf.factors if n < 0 and f != factor}
    n = factoring.multiplied_out(tf.scale, side(tf, NUMERATOR))
    d = factoring.multiplied_out(1.0, [(f, -k) for f, k in others.items()])
    modulus = factoring.multiplied_out(1.0, [(factor, power)])
    a = _divided(exact.multiply(n, _inverse(d, modulus)), modulus)[1]
    b = _divided(_difference(n, exact.multiply(a, d)), modulus)[0]
    kept = factoring.factored(b, "s") if tf.variable == "s" else sums.stored_in_z(b)
    return from_product(kept or factoring.unfactored_in_z(b), tf.variable) * assemble(
        1.0, tf.delay, others, tf.variable
    )


def _difference(a: Exact, b: Exact) -> Exact:
    return exact.add(a, tuple(-c for c in b))


def _divided(dividend: Exact, divisor: Exact) -> tuple[Exact, Exact]:
    """The quotient and the remainder."""
    quotient: Exact = ()
    while len(dividend) >= len(divisor):
        term = (Fraction(0),) * (len(dividend) - len(divisor)) + (dividend[-1] / divisor[-1],)
        quotient, dividend = exact.add(quotient, term), _difference(dividend, exact.multiply(term, divisor))
    return quotient, dividend


def _inverse(polynomial: Exact, modulus: Exact) -> Exact:
    """x with x polynomial = 1 modulo `modulus`, by Euclid's algorithm. The two have no root in common."""
    earlier: Exact = ()
    x: Exact = (Fraction(1),)
    larger, smaller = modulus, _divided(polynomial, modulus)[1]
    while len(smaller) > 1:
        quotient, remainder = _divided(larger, smaller)
        larger, smaller = smaller, remainder
        earlier, x = x, _difference(earlier, exact.multiply(quotient, x))
    if not smaller:
        raise factoring.lost_digits()
    return tuple(c / smaller[0] for c in x)
