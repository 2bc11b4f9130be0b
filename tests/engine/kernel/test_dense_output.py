"""A piece as a polynomial: its values, the estimate of its error, and its roots, against NumPy's."""

import numpy as np
import pytest
from helpers import wire
from kernel_parts import Stepper, dense_output, events, roots, tolerance
from numpy.polynomial import Chebyshev, Polynomial

import imcblocks as ib
from imcblocks.engine.kernel.radau import NODES, STAGES
from imcblocks.engine.kernel.records import SCRATCH_SHAPE

each_seed = pytest.mark.parametrize("seed", range(20))


def increments(polynomial):
    """A polynomial in x, which runs from -1 to 1 in a step, as a step gives it."""
    return polynomial(2 * NODES - 1) - polynomial(-1)


def expanded(polynomial):
    scratch = np.zeros(SCRATCH_SHAPE)
    dense_output.fit(polynomial(-1), increments(polynomial), scratch[roots.PIECE])
    roots.expand(scratch)
    return scratch


def sign_changes(polynomial, order=0):
    scratch = expanded(polynomial)
    cuts = scratch[roots.CUTS, : roots.sign_changes(scratch, order)]
    assert (cuts[0], cuts[-1]) == (-1, 1)
    return cuts[1:-1]


def random_series(seed):
    return Chebyshev(np.random.default_rng(seed).normal(size=STAGES + 1))


@each_seed
def test_a_polynomial_of_degree_8_is_reproduced(seed):
    series, fractions = random_series(seed), np.linspace(0, 1, STAGES)
    piece, expected = expanded(series)[roots.PIECE], series(2 * fractions - 1)
    np.testing.assert_allclose([dense_output.value(piece, f) for f in fractions], expected, atol=1e-12)
    np.testing.assert_allclose(dense_output.values(piece, fractions), expected, atol=1e-12)
    assert dense_output.value(piece, 0.0) == series(-1)


@pytest.mark.parametrize(("a7", "a8", "expected"), [(1.0, -0.5, 0.5), (-32.0, 0.0, 1.0), (0.0, 0.0, 0.0)])
def test_the_error_estimate_is_the_last_chebyshev_coefficient(a7, a8, expected):
    series = Chebyshev([3, 1, 4, 1, 5, 9, 2, a7, a8])
    assert tolerance.error_estimate(increments(series)) == pytest.approx(expected, abs=1e-12)


def test_all_eight_roots_and_seven_extrema_of_a_chebyshev_polynomial_are_found():
    series, k = Chebyshev.basis(STAGES), np.arange(STAGES)
    np.testing.assert_allclose(sign_changes(series), -np.cos((k + 0.5) * np.pi / STAGES), atol=1e-13)
    np.testing.assert_allclose(sign_changes(series, 1), -np.cos(k[1:] * np.pi / STAGES), atol=1e-13)


@each_seed
def test_the_roots_are_the_eigenvalues_of_the_companion_matrix(seed):
    series = random_series(seed)
    expected = [root.real for root in series.roots() if not root.imag and abs(root) < 1]
    np.testing.assert_allclose(sign_changes(series), expected, atol=1e-11)


@pytest.mark.parametrize("gap", [1e-1, 1e-3, 1e-5])
def test_two_roots_are_told_apart_though_no_node_lies_between_them(gap):
    pair = [0.2, 0.2 + gap]
    np.testing.assert_allclose(sign_changes(Polynomial.fromroots([*pair, 3, -2])), pair, atol=1e-14 / gap)


def test_a_near_miss_has_no_root():
    assert len(sign_changes(Polynomial.fromroots([0.2, 0.2]) + 1e-10)) == 0


@pytest.mark.parametrize(("limit", "expected"), [(0.75, 0.5), (1 - 1e-6, 1 - 1e-3), (1 + 1e-6, None)])
def test_an_event_is_located_though_the_margin_is_positive_at_both_ends(limit, expected):
    """x = 2t - t^2 rises to 1 and falls to 0 again within the step."""
    stepper = Stepper(
        wire(v=(ib.Integrator(1, 2), "-2"), x=(ib.Integrator(), "v"), u=(ib.Saturation(-1, limit), "x"))
    )
    stepper.solve(2.0)
    fraction, _, _ = events.first_event(stepper.work, 2.0)
    assert fraction == (events.NEVER if expected is None else pytest.approx(expected / 2, abs=1e-10))
