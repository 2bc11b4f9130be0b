"""Transfer matrices: how they are written, their algebra, and what is read from them."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.linalg import block_diag

import imcblocks as ib
from imcblocks import s, z
from imcblocks.views.transfer import bodes

COLUMN = ib.tf(
    [
        ["12.8*exp(-s)/(16.7*s + 1)", "-18.9*exp(-3*s)/(21*s + 1)"],
        ["6.6*exp(-7*s)/(10.9*s + 1)", "-19.4*exp(-3*s)/(14.4*s + 1)"],
    ]
)
GAINS = np.array([[12.8, -18.9], [6.6, -19.4]])
POINTS = np.array([0.01j, 0.2 + 0.3j, 2j])
EYE = ib.tf({"matrix": np.eye(2)})
LAG = 1 / (s + 1)


def column(x):
    x = x[:, None, None]
    return GAINS * np.exp(-np.array([[1, 3], [7, 3]]) * x) / (np.array([[16.7, 21], [10.9, 14.4]]) * x + 1)


def response(a, b, c, d, points=POINTS):
    return np.array([c @ np.linalg.solve(x * np.eye(len(a)) - a, b) + d for x in points])


def test_lists_are_a_matrix_only_if_they_hold_more_than_numbers():
    assert ib.tf([[1, 2], [3, 4]]) == (s + 2) / (3 * s + 4)
    assert ib.tf([["K"], ["tau", 1]], parameters={"K": 2, "tau": 20}) == 2 / (20 * s + 1)
    assert ib.tf({"matrix": [[1, 2], [3, 4]]}).gain.tolist() == [[1, 2], [3, 4]]
    assert ib.tf([["g", 0], [2, LAG]], parameters={"g": LAG}).rows == ((LAG, ib.tf(0)), (ib.tf(2), LAG))
    assert ib.tf([[LAG], [2 * LAG]], delay=3)[1, 0] == 2 * ib.exp(-3 * s) * LAG


def test_a_constant_function_may_still_be_a_coefficient():
    assert ib.tf([[ib.tf(2)], [20, 1]]) == 2 / (20 * s + 1)


def test_a_matrix_is_a_value():
    assert eval(repr(COLUMN), {"tf": ib.tf}) == pickle.loads(pickle.dumps(COLUMN)) == COLUMN
    assert len({COLUMN, COLUMN.T.T, COLUMN.T}) == 2
    assert str(ib.tf([[LAG, 20], [3, 0]])) == "[[1/(s + 1), 20],\n [        3,  0]]"
    assert r"\dfrac{1}{s + 1} & 20 \\" in ib.tf([[LAG, 20], [3, 0]])._repr_latex_()


def test_indices_count_from_zero():
    assert COLUMN[1, 0] == COLUMN[1][0] == COLUMN[-1, 0] == ib.tf([6.6], [10.9, 1], delay=7)
    assert (COLUMN[:, 1].shape, COLUMN[0, :].shape, COLUMN[:1].shape) == ((2, 1), (1, 2), (1, 2))
    assert COLUMN[:, [1, 0]] == COLUMN * [[0, 1], [1, 0]]
    with pytest.raises(IndexError, match="no row 2: they are counted from 0"):
        COLUMN[2, 1]


def test_the_algebra_agrees_with_that_of_the_values():
    g, k, lag = column(POINTS), np.array([[1.0, 2], [-3, 0.5]]), LAG(POINTS)[:, None, None]
    inverse = np.linalg.inv(g)
    for found, expected in [
        (COLUMN * k - k @ COLUMN.T + k, g @ k - k @ g.swapaxes(1, 2) + k),
        (k - LAG * COLUMN / 2, k - lag * g / 2),
        (LAG * k + k * LAG + [[1, 2], [-3, 0.5]] / (s + 1), 3 * lag * k),
        (COLUMN**3, g @ g @ g),
        (COLUMN**-2, inverse @ inverse),
        (2 / COLUMN + k / COLUMN, 2 * inverse + k @ inverse),
        (ib.feedback(COLUMN, k.tolist()), np.linalg.solve(np.eye(2) + g @ k, g)),
        (ib.feedback(COLUMN[:1], k[:, :1], 1), g[:, :1] / (1 - g[:, :1] @ k[:, :1])),
    ]:
        assert_allclose(found(POINTS), expected, rtol=1e-10)
    assert_allclose(COLUMN.determinant()(POINTS), np.linalg.det(g), rtol=1e-12)


def test_the_determinant_cancels_from_a_product_with_the_inverse():
    assert_allclose((product := COLUMN * COLUMN**-1).gain, np.eye(2), atol=1e-14)
    assert product.is_constant
    again = (COLUMN**-1) ** -1
    assert all(len(g.poles()) == 1 for row in again for g in row)
    assert_allclose(again(POINTS), column(POINTS), rtol=1e-10)


def test_a_large_matrix_of_numbers_is_inverted():
    numbers = np.random.default_rng(0).normal(size=(25, 25))
    matrix = ib.tf({"matrix": numbers})
    assert_allclose((matrix**-1).gain, np.linalg.inv(numbers), atol=1e-11)
    assert matrix.determinant().gain == pytest.approx(np.linalg.det(numbers))


def test_feedback_moves_an_unstable_pole_and_leaves_none_behind():
    a, b, c = np.diag([1.3, -0.7]), np.array([[1, 0.3], [0.2, 1]]), np.array([[1, 0.6], [-0.4, 1]])
    closed = ib.feedback(control.ss(a, b, c, 0), 5)
    expected = np.sort_complex(np.linalg.eigvals(a - 5 * b @ c))
    assert_allclose(closed.poles(), expected)
    assert_allclose(closed[0, 1].poles(), expected)
    plant, back = ib.tf(control.ss(*mixed(0, [[1, 2], [-2, 1]], -1))), ib.tf([[LAG, 0, 1], [2, 1 / s, 0]])
    closed, g = ib.feedback(plant, back), plant(POINTS)
    assert_allclose(closed(POINTS), np.linalg.solve(np.eye(3) + g @ back(POINTS), g), rtol=1e-8)
    assert len(closed.poles()) == 4 + 2


def test_expressions_take_matrices_and_their_steady_gains():
    def value(text):
        return ib.tf(text, parameters={"G": COLUMN, "H": COLUMN.discretise(1)})

    assert value("1.05*exp(-2*s)*G") == 1.05 * ib.exp(-2 * s) * COLUMN
    assert value("G^0 - G^-1") == EYE - 1 / COLUMN
    assert_allclose(value("G(0)^-1").gain, np.linalg.inv(GAINS))
    assert_allclose(value("H(1)").gain, GAINS)
    with pytest.raises(ib.DiagramError, match=r"Write H\(1\)"):
        value("H(0)")


def test_relative_gains():
    first = 1 / (1 - 18.9 * 6.6 / (12.8 * 19.4))  # 2.0094
    assert_allclose(COLUMN.rga(), [[first, 1 - first], [1 - first, first]])
    g = column(np.array([0j, 0.1j]))
    assert_allclose(COLUMN.rga([0, 0.1]), g * np.linalg.inv(g).swapaxes(1, 2))
    units = np.diag([1e-12, 1e9])
    assert_allclose((units * COLUMN * units).rga(), COLUMN.rga())
    assert_allclose(ib.tf([[3 * LAG, 4]]).rga(), [[9 / 25, 16 / 25]])


def test_relative_gains_of_integrators_are_the_limit():
    assert_allclose((ib.tf([[1 / s, 0], [0, 1]]) * COLUMN).rga(), COLUMN.rga())
    assert_allclose(ib.tf([[1 / s, LAG], [2, 3]]).rga(), np.eye(2))
    wide = np.array([[1, 2, 3], [0, 1, -1]])
    assert_allclose((wide.T / s).rga(), wide.T * np.linalg.pinv(wide), atol=1e-14)


def test_singular_values():
    w = np.array([0, 0.1, 3])
    assert_allclose(COLUMN.singular_values(w), np.linalg.svd(column(1j * w))[1])
    assert_allclose(COLUMN.singular_values(), np.linalg.svd(GAINS)[1])
    sampled = ib.tf([[3 / (z - 0.5), 4 / (z - 0.5)]])
    assert_allclose(sampled.singular_values(np.pi / 2, period=2), [5 / 1.5])


def test_poles_and_zeros_are_those_of_a_minimal_realisation():
    # Skogestad and Postlethwaite's example: no element has the zero, and each has the one pole.
    matrix = ib.tf([[s - 1, 4], [4.5, 2 * (s - 1)]]) / (s + 2)
    assert_allclose(matrix.poles(), [-2])
    assert_allclose(matrix.zeros(), [4])
    apart = ib.tf([[(s + 2) / (s + 1), 0], [0, (s + 1) / (s + 2)]])  # its determinant is 1
    assert_allclose([apart.poles(), apart.zeros()], [[-2, -1], [-2, -1]])
    assert_allclose(ib.tf([["1/(s^2 + 0.2*s + 0.01)", "1/(s + 0.1)"]]).poles(), [-0.1, -0.1])
    assert_allclose(COLUMN.poles(), -1 / np.array([10.9, 14.4, 16.7, 21]))
    assert_allclose((np.ones((2, 2)) / (s + 1)).discretise(0.1).poles(), [np.exp(-0.1)])


def test_approximations_act_on_each_element():
    assert COLUMN.pade(2)[1, 0] == COLUMN[1, 0].pade(2)
    assert COLUMN.discretise(0.5, "tustin")[0, 1] == COLUMN[0, 1].discretise(0.5, "tustin")
    assert COLUMN.without_delay()[1, 0] == ib.tf([6.6], [10.9, 1])


def test_step_gives_each_element_by_itself():
    result = COLUMN.step()
    assert_allclose(result["y2_u1"], 6.6 * (1 - np.exp(-np.maximum(result.t - 7, 0) / 10.9)), atol=1e-6)
    assert result["y1_u2"][-1] == pytest.approx(-18.9, rel=1e-3)  # the slowest has settled


def test_bode_has_a_column_for_each_input():
    chart = bodes(ib.tf([[LAG, 0], [2, 1 / s]]), None)
    first, second = (panel.curves for panel in chart.panels[: chart.columns])
    assert [[curve.label for curve in curves] for curves in (first, second)] == [["y1", "y2"], ["y2"]]
    assert_allclose(first[0].y, (1 + first[0].x ** 2) ** -0.5)
    assert_allclose(second[0].y, 1 / first[0].x)


def mixed(*blocks):
    """A state space with these modes, in a basis that hides them."""
    random, modes = np.random.default_rng(1), block_diag(*blocks)
    basis, size = random.normal(size=modes.shape), len(modes)
    b, c, d = random.normal(size=(size, 2)), random.normal(size=(3, size)), random.normal(size=(3, 2))
    return basis @ modes @ np.linalg.inv(basis), b, c, d


@pytest.mark.parametrize("convert", [control.ss, signal.StateSpace, control.ss2tf], ids=["ss", "scipy", "tf"])
def test_other_packages_systems_keep_their_order(convert):
    parts = mixed(0, 0.5, -2, [[-1, 3], [-3, -1]])
    matrix = ib.tf(convert(*parts))
    assert_allclose(matrix(POINTS), response(*parts), rtol=1e-9)
    assert_allclose(matrix.poles(), [-2, -1 - 3j, -1 + 3j, 0, 0.5], rtol=1e-9)
    back = matrix.to_scipy()
    assert back.A.shape == (5, 5)
    assert_allclose(response(back.A, back.B, back.C, back.D), response(*parts), rtol=1e-9)


def test_a_double_integrator_is_found_in_rounded_coefficients():
    assert_allclose(ib.tf(control.ss2tf(*mixed([[0, 1], [0, 0]], -1))).poles(), [-1, 0, 0])


def test_repeated_poles_in_z_survive_rounding_and_long_delays():
    sampled = ib.tf(control.ss(*mixed(np.eye(2), -1)).sample(0.1))
    assert_allclose(sampled[0, 0].poles(), np.exp([-0.1, 0.1]))
    assert_allclose(sampled.poles(), np.exp([-0.1, 0.1, 0.1]))
    assert_allclose(ib.tf([[z**-20 / (z - 0.005), 1 / z]]).poles(), [0] * 20 + [0.005], atol=1e-15)


def test_a_common_denominator_is_cancelled_where_an_element_lacks_its_poles():
    matrix = ib.tf(signal.TransferFunction([[1, 0.3], [1, -0.7]], np.poly([0.7, -0.3])))
    assert_allclose([matrix[0, 0].poles(), matrix[1, 0].poles()], [[0.7], [-0.3]])


def test_only_a_mode_that_the_whole_system_hides_gets_a_warning():
    a = np.diag([1.0, -1])
    assert ib.tf(control.ss(a, np.eye(2), np.eye(2), 0)) == ib.tf([[1 / (s - 1), 0], [0, LAG]])
    with pytest.warns(ib.ResultWarning, match="unstable mode"):
        ib.tf(control.ss(a, [[0, 0], [1, 2]], np.eye(2), 0))


def test_to_other_packages_with_dead_time_and_in_z():
    rational = COLUMN.to_control(pade=4)
    assert_allclose(rational(0.05j), column(np.array([0.05j]))[0], rtol=1e-9)
    sampled = COLUMN.discretise(1)
    system = sampled.to_scipy(period=1)
    points = np.exp(POINTS)
    assert_allclose(response(system.A, system.B, system.C, system.D, points), sampled(points), rtol=1e-8)
    assert_allclose(ib.tf(system)(points), sampled(points), rtol=1e-8)
    assert_allclose(ib.tf(sampled.to_control())(points), sampled(points), rtol=1e-8)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: ib.tf([[LAG, 1], [2]]), "row 1 has 2 and row 2 has 1"),
        (lambda: ib.tf({"matrix": []}), "not a list of rows"),
        (lambda: ib.tf({"matrix": [1, 2]}), "not a list of rows"),
        (lambda: ib.tf({"matrix": [[]]}), "row 1 of the matrix is empty"),
        (lambda: ib.tf({"matrix": [[1]], "delay": 2}), "'delay' stands beside 'matrix'"),
        (lambda: ib.tf([[LAG, "k"]]), "row 1, column 2 of the matrix: 'k' is not a parameter"),
        (lambda: ib.tf([[LAG, None]]), "row 1, column 2 of the matrix: it has no value"),
        (lambda: ib.tf([[LAG, 1j]]), "row 1, column 2"),
        (lambda: ib.tf([[LAG, 1 / z]]), "both s and z"),
        (lambda: COLUMN + 1, "each element or only the diagonal"),
        (lambda: COLUMN + COLUMN[:1], "cannot be added"),
        (lambda: COLUMN * COLUMN[:1], "2 by 2 matrix cannot be multiplied by a 1 by 2"),
        (lambda: COLUMN[:1] ** -1, "1 by 2 matrix has no inverse"),
        (lambda: COLUMN**0.5, "whole power"),
        (lambda: COLUMN[:, [0, 0]] ** -1, "singular"),
        (lambda: ib.tf({"matrix": [[0.1, 0.3], [0.7, 2.1]]}) ** -1, "singular"),
        (lambda: ib.tf([[LAG, 1], [1, 1]]).rga(), "singular at steady state"),
        (lambda: (np.ones((2, 2)) / s).rga(), "singular"),
        (lambda: (COLUMN / s).singular_values(), "pole at w = 0"),
        (lambda: COLUMN.singular_values(1j), "real numbers"),
        (lambda: COLUMN.zeros(), "infinitely many zeros"),
        (lambda: COLUMN.to_scipy(), "pade=3"),
        (lambda: ib.tf("exp(G)", parameters={"G": COLUMN}), "a matrix stands in exp"),
        (lambda: ib.feedback(EYE, 1, 1), "ill-posed"),
        (lambda: ib.feedback(COLUMN[:1]), "cannot be closed"),
        (lambda: ib.to_pid(COLUMN), "matrix"),
        (lambda: ib.tune(COLUMN, lam=1), "matrix"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ib.DiagramError, match=message):
        action()
