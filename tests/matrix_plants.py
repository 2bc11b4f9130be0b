"""Square plants whose decoupling is known on paper, for the tests of the design and of its blocks."""

from typing import NamedTuple

import imcblocks as ib
from imcblocks import exp, s


def lag(gain, tau, delay=0.0):
    return gain * exp(-delay * s) / (tau * s + 1)


def matrix(*rows):
    return ib.tf({"matrix": rows})


WOOD_BERRY = matrix([lag(12.8, 16.7, 1), lag(-18.9, 21, 3)], [lag(6.6, 10.9, 7), lag(-19.4, 14.4, 3)])
OGUNNAIKE_RAY = matrix(
    [lag(0.66, 6.7, 2.6), lag(-0.61, 8.64, 3.5), lag(-0.0049, 9.06, 1)],
    [lag(1.11, 3.25, 6.5), lag(-2.36, 5, 3), lag(-0.01, 7.09, 1.2)],
    [lag(-34.68, 8.15, 9.2), lag(46.2, 10.9, 9.4), lag(0.87, 3.89, 1) * (11.61 * s + 1) / (18.8 * s + 1)],
)
# Sixteen lags so alike that any one of them divides the determinant to within rounding.
FOUR_ROOMS = matrix(
    *(
        [lag(1, 15 + i, 1 + i) if i == j else lag(0.2, 15 + 0.1 * (4 * i + j), 5 + j) for j in range(4)]
        for i in range(4)
    )
)
ZHENG = matrix([lag(40, 100), lag(-50, 100)], [lag(-30, 100), lag(40, 100)])
# det = (s + 1)^-3 (s - 1), and neither row vanishes at s = 1.
SHARED_ZERO = matrix([lag(1, 1), lag(1, 1)], [2 * lag(1, 1) ** 2, lag(1, 1)])
PAIR = (s**2 - s + 1) / (s + 1) ** 2
ROOTS_OF_PAIR = (0.5 - 0.75**0.5 * 1j, 0.5 + 0.75**0.5 * 1j)


class Known(NamedTuple):
    """A model, with each output's least dead time, least order of filter, and right-half-plane zeros."""

    model: ib.TransferMatrix
    delays: tuple
    orders: tuple
    zeros: tuple | None = None


KNOWN = {
    "Wood and Berry": Known(WOOD_BERRY, (1, 3), (1, 1)),
    # The determinant's first term has 2.6 + 3 + 1, and the cofactors of row 3 have 2.6 + 1.2 at least.
    "Ogunnaike and Ray": Known(OGUNNAIKE_RAY, (2.6, 3, 2.8), (1, 1, 1)),
    "four by four": Known(FOUR_ROOMS, (1, 2, 3, 4), (1, 1, 1, 1)),
    "anti-diagonal": Known(matrix([0, lag(1, 2, 0.3)], [lag(2, 3, 0.7) / (s + 1), 0]), (0.3, 0.7), (1, 2)),
    "a slow input": Known(matrix([lag(2, 3), lag(1, 4, 3)], [lag(1, 5), lag(3, 2, 3)]), (3, 3), (1, 1)),
    # det = exp(-2.4 s)/((s + 1)(2 s + 1)), since 0.1 + 0.3 = 0.2 + 0.2.
    "the first dead time cancels": Known(
        matrix([lag(1, 1, 0.1), lag(1, 1, 0.2)], [lag(1, 1, 0.2), lag(1, 1, 0.3) + lag(1, 2, 2.3)]),
        (2.2, 2.3),
        (1, 1),
    ),
    # det = 1/((s + 1)^2 (2 s + 1))
    "the highest power cancels": Known(
        matrix([lag(1, 1), lag(1, 1)], [lag(1, 1), lag(2, 2)]), (0, 0), (2, 2)
    ),
    "a zero of one row": Known(
        matrix([lag(1, 2, 1) * (1 - 4 * s) / (s + 1), 0], [lag(1, 3, 2), lag(2, 5, 1)]),
        (1, 1),
        (2, 1),
        ((0.25,), ()),
    ),
    "a zero that both outputs take": Known(SHARED_ZERO, (0, 0), (2, 2), ((1,), (1,))),
    "a zero inside sums with dead times": Known(
        matrix([(1 - 2 * s) / (s + 1), 2], [0, 1]) * WOOD_BERRY, (1, 3), (2, 2), ((0.5,), (0.5,))
    ),
    "a pair of zeros, twice and once": Known(
        matrix([1, 0], [3, 1])
        * matrix([PAIR**2, 0], [0, PAIR])
        * matrix([lag(1, 2), lag(1, 3)], [0, lag(1, 4)]),
        (0, 0),
        (5, 3),
        (tuple(root for root in ROOTS_OF_PAIR for _ in range(2)), ROOTS_OF_PAIR),
    ),
}
