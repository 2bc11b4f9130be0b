"""Decoupling IMC for a transfer matrix: what is chosen, what is refused, and the passage between q and c."""

import re

import numpy as np
import pytest
from matrix_plants import FOUR_ROOMS, KNOWN, SHARED_ZERO, WOOD_BERRY, lag, matrix

import imcblocks as ib
from imcblocks import exp, s

POINTS = np.array([0.013j, 0.37j, 0.1 + 1.9j, 23j])
each_plant = pytest.mark.parametrize("known", KNOWN.values(), ids=KNOWN)


def on_the_diagonal(columns):
    return np.array([np.diag(values) for values in np.transpose(columns)])


def assert_same(found, expected):
    assert (np.abs(found - expected).max(axis=(1, 2)) <= 1e-9 * np.abs(expected).max(axis=(1, 2))).all()


@each_plant
@pytest.mark.parametrize("factorisation", ["iae", "ise"])
def test_each_output_gets_the_least_that_it_needs(known, factorisation):
    count = len(known.delays)
    lams, zeros = 2.0 + np.arange(count), known.zeros or [()] * count
    design = ib.imc_design(known.model, lams, factorisation=factorisation)
    mirrored = factorisation == "ise"
    orders = tuple(order - mirrored * len(own) for order, own in zip(known.orders, zeros, strict=True))
    assert (design.delays, design.order) == (known.delays, orders)

    responses = []
    for delay, lam, order, own, found in zip(known.delays, lams, orders, zeros, design.zeros, strict=True):
        assert found == pytest.approx(own, rel=1e-9)
        kept = np.prod([(1 - POINTS / z) / (1 + mirrored * POINTS / z) for z in own], axis=0)
        responses.append(kept * np.exp(-delay * POINTS) / (lam * POINTS + 1) ** order)
    assert_same(design.closed_loop(POINTS), on_the_diagonal(responses))
    assert_same(design.q(POINTS), np.linalg.solve(known.model(POINTS), on_the_diagonal(responses)))


@each_plant
def test_q_holds_no_unstable_polynomial_and_the_factors_make_the_model(known):
    q = ib.imc_design(known.model, 3).q
    denominators = {f[0][1] for row in q for g in row for f, power in g.factors if power < 0 and len(f) == 1}
    assert all((np.roots(polynomial[::-1]).real < 0).all() for polynomial in denominators)
    invertible, noninvertible = ib.factorise(known.model)
    assert_same(noninvertible(POINTS) @ invertible(POINTS), known.model(POINTS))


@pytest.mark.parametrize("options", [{}, {"factorisation": "ise"}, {"system_type": 2}, {"filter": "horn"}])
@pytest.mark.parametrize("model", ["2(1 - 3s)e^(-5s)/((20s + 1)(4s + 1))", "e^(-0.4s)/(s - 1)", "(s + 2)/s"])
def test_one_by_one_is_the_scalar_design(model, options):
    found, expected = ib.imc_design(matrix([model]), 0.7, **options), ib.imc_design(model, 0.7, **options)
    assert found.order == (expected.order,)
    assert_same(found.q(POINTS), expected.q(POINTS)[:, None, None])


def test_each_setting_may_differ_between_the_outputs():
    design = ib.imc_design(WOOD_BERRY, [4, 6], order=[3, None], system_type=[1, 2])
    expected = [exp(-s) / (4 * s + 1) ** 3, exp(-3 * s) * (15 * s + 1) / (6 * s + 1) ** 2]  # 15 = 2 lam + 3
    assert_same(design.closed_loop(POINTS), on_the_diagonal([g(POINTS) for g in expected]))
    assert ib.imc_design(WOOD_BERRY, 4, lead=[5]).lead == matrix([5 * s + 1, 0], [0, 5 * s + 1])
    assert ib.imc_design(WOOD_BERRY, 4, lead=[[5], []]).lead == matrix([5 * s + 1, 0], [0, 1])


def test_horns_filter_keeps_the_poles_of_a_row_out_of_its_output():
    closed_loop = ib.imc_design(WOOD_BERRY, 4, filter="horn").closed_loop
    for j, lags in enumerate([(16.7, 21), (10.9, 14.4)]):
        assert closed_loop[j, j](-1 / np.array(lags)) == pytest.approx([1, 1])


def test_a_zero_that_a_pole_hides_in_the_determinant_is_kept():
    design = ib.imc_design(matrix([1 / (s - 1), 0], [0, (s - 1) / (s + 1) ** 2]), 0.5)
    assert design.zeros == ((), (1,))


def test_the_design_prints_what_it_chose():
    lines = str(ib.imc_design(KNOWN["a zero of one row"].model, [4, 6])).splitlines()
    assert [re.split(r"\s{2,}", line)[:5] for line in lines[1:]] == [
        ["output", "dead time", "lam", "order", "zeros kept"],
        ["1", "1", "4", "2", "0.25"],
        ["2", "1", "6", "1", "none"],
    ]


def coupled_by(gain, delay, diagonal=None):
    diagonal = lag(1, 1) if diagonal is None else diagonal
    return matrix([diagonal, lag(gain, 1)], [lag(1, 1, delay), lag(1, 1)])


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (matrix([lag(1, 2), lag(1, 3), 1], [0, lag(1, 4), 1]), "a 2 by 3 matrix, and only a square one"),
        (
            matrix([lag(1, 5), lag(2, 5)], [lag(1 / 3, 3), lag(0.66666666667, 3)]),
            "singular, at least to within",
        ),
        (matrix([lag(1, 5), 0], [lag(1, 3), 0]), "singular, at least to within"),
        (matrix([lag(1, 5), lag(2, 4, 1)], [lag(1, 3), lag(2, 7)]), "singular at steady state"),
        (matrix([1 / s, 0], [1, s / (s + 1)]), "singular at steady state"),
        (matrix([(s**2 + 4) / (s + 1) ** 2, 0], [1, lag(2, 7)]), r"imaginary axis, at s = \+- 2j"),
        (coupled_by(-1, np.pi), r"imaginary axis, at s = \+- 1j"),  # 1 + exp(-pi s)
        (coupled_by(2, 1), "neutral type.*at s = 0.6931"),  # 1 - 2 exp(-s)
        (coupled_by(0.5, 1, lag(1, 1) ** 2), "advanced type"),
        (
            matrix([lag(1, 1), lag(1.5 * np.e**0.5, 1) / (s + 1)], [lag(1, 1, 1), lag(1, 1)]),
            "a zero in the right.* 0.5,",
        ),
        (matrix([lag(1, 1, -1), 0], [0, 1]), "row 1 and column 1, the model has a negative dead time"),
        (matrix([1 / ib.z, 0], [0, 1]), "in z"),
    ],
)
def test_a_model_without_a_stable_inverse_is_refused(model, reason):
    with pytest.raises(ib.DiagramError, match=reason):
        ib.imc_design(model, 1)


def test_a_list_of_the_wrong_length_and_a_pid_are_refused():
    with pytest.raises(ib.DiagramError, match="'lam' has 3 values, but the model has 2 outputs"):
        ib.imc_design(WOOD_BERRY, [1, 2, 3])
    with pytest.raises(ib.DiagramError, match="no one PID"):
        ib.imc_design(WOOD_BERRY, 1).pid()


def zeros_by_winding(model):
    """How often det G turns round 0 along a large square in the right half-plane."""
    side = np.linspace(-1, 1, 3001)
    points = 12 * np.concatenate([-1j * side**3, (side + 1) / 2 - 1j, 1 + 1j * side, (1 - side) / 2 + 1j])
    values = np.linalg.det(model(points))
    return round(np.angle(values[1:] / values[:-1]).sum() / (2 * np.pi))


def test_random_models_are_accepted_just_if_the_determinant_has_no_unstable_zero():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(16):
        gains, lags = np.eye(2) + rng.uniform(-1, 1, (2, 2)), rng.uniform(2, 9, (2, 2))
        delays = rng.uniform(0, 1, (2, 2)) + 1 - np.eye(2)
        model = matrix(*(list(map(lag, *row)) for row in zip(gains, lags, delays, strict=True)))
        try:
            verdicts.append(ib.imc_design(model, 1).zeros == ((), ()))
        except ib.DiagramError:
            verdicts.append(False)
        assert verdicts[-1] == (zeros_by_winding(model) == 0)
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize("model", [WOOD_BERRY, SHARED_ZERO, FOUR_ROOMS], ids=["column", "zero", "rooms"])
def test_q_and_c_lead_to_each_other(model):
    design = ib.imc_design(model, 3)
    q = design.q(POINTS)
    expected = q @ np.linalg.inv(np.eye(model.shape[0]) - model(POINTS) @ q)
    assert_same(design.c(POINTS), expected)
    assert_same(ib.q_to_c(design.q, model)(POINTS), expected)
    assert_same(ib.c_to_q(design.c, model)(POINTS), q)


def test_q_of_two_pi_loops():
    c = matrix([0.375 + 0.045 / s, 0], [0, -0.075 - 0.0032 / s])
    expected = c(POINTS) @ np.linalg.inv(np.eye(2) + WOOD_BERRY(POINTS) @ c(POINTS))
    assert_same(ib.c_to_q(c, WOOD_BERRY)(POINTS), expected)


def test_check_q_judges_every_element():
    q = ib.imc_design(WOOD_BERRY, 3).q
    assert ib.check_q(q, WOOD_BERRY) == (True, True, True, 1)
    assert ib.check_q(ib.imc_design(WOOD_BERRY, 3, system_type=[2, 3]).q, WOOD_BERRY).system_type == 2
    assert ib.check_q(q * matrix([1, 0.01], [0, 1]), WOOD_BERRY).system_type == 0
    assert ib.check_q(WOOD_BERRY**-1, WOOD_BERRY) == (True, False, False, 6)
    assert not ib.check_q(SHARED_ZERO**-1 / (s + 1) ** 2, SHARED_ZERO).stable
    with pytest.raises(ib.DiagramError, match="'q' is a 1 by 2 matrix, but the model is a 2 by 2 matrix"):
        ib.check_q(matrix([1, s]), WOOD_BERRY)
