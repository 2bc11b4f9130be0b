"""Single steps of Radau IIA, against what the theory of collocation methods says of them."""

import math

import numpy as np
import pytest
from helpers import wire
from kernel_parts import Stepper, dense_output, tolerance

import imcblocks as ib
from imcblocks.engine.kernel.radau import EIGENVALUES, NODES, STAGES, T_INVERSE, T
from imcblocks.engine.kernel.status import GOING


def oscillator():
    """x = cos t, v = -sin t."""
    return wire(x=(ib.Integrator(1, 1), "v"), v=(ib.Integrator(), "-x"))


def pade(k, j):
    """The numerator and the denominator of the (k, j) Padé approximant of exp."""

    def side(degree, sign):
        terms = [math.comb(degree, i) / math.perm(k + j, i) * sign**i for i in range(degree + 1)]
        return np.polynomial.Polynomial(terms)

    return side(k, 1), side(j, -1)


def slope(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def test_the_nodes_give_a_quadrature_of_order_2s_minus_1():
    powers = np.arange(2 * STAGES)
    weights = np.linalg.solve(np.vander(NODES, increasing=True).T, 1 / (powers[:STAGES] + 1))
    errors = np.abs(NODES ** powers[:, None] @ weights - 1 / (powers + 1))
    assert NODES[-1] == 1
    assert errors[:-1].max() < 1e-13 < 1e-10 < errors[-1]


def test_the_eigenvalues_are_the_poles_of_the_stability_function():
    poles = pade(STAGES - 1, STAGES)[1].roots()
    np.testing.assert_allclose(np.sort(EIGENVALUES), np.sort(poles[poles.imag > 0]), rtol=1e-10)


def test_the_two_transformations_undo_each_other():
    np.testing.assert_allclose(T_INVERSE.view(float) @ T, np.eye(STAGES), atol=1e-11)


@pytest.mark.parametrize("rate", [-1e6, -100, -10, -1, 1, 5])
def test_a_step_multiplies_by_the_pade_approximant_of_exp(rate):
    numerator, denominator = pade(STAGES - 1, STAGES)
    stepper = Stepper(wire(y=(ib.Integrator(rate, 1), "y"))).advance(1.0)
    rounding = 10 * np.finfo(float).eps * np.linalg.cond(T)  # of the increment, on its way through T
    assert stepper.variable("y").value - 1 == pytest.approx(numerator(rate) / denominator(rate) - 1, rounding)


def test_the_order_at_the_ends_of_the_steps_is_15():
    steps, errors = [3.0, 4.0, 5.0], []
    for step in steps:
        stepper = Stepper(oscillator()).advance(step, round(60 / step))
        x, v = (stepper.variable(name).value for name in "xv")
        errors.append(abs(complex(x, -v) - np.exp(60j)))
    assert slope(steps, errors) == pytest.approx(2 * STAGES - 1, abs=0.5)


@pytest.mark.parametrize(
    ("rate", "exact", "steps"),
    [("input", np.exp, [0.8, 1.0, 1.2]), ("1 + input^2", np.tan, [0.3, 0.35, 0.4])],
)
def test_the_dense_output_has_the_local_order_9_and_its_estimate_is_cautious(rate, exact, steps):
    """Each step is centred on t = 0, so that all have the same derivatives in their error's constant."""
    fractions, piece, errors = np.linspace(0, 1, 101), np.zeros(STAGES + 1), []
    for step in steps:
        diagram = wire(x=(ib.Integrator(1, exact(-step / 2)), "f"), f=(ib.Function(rate), "x"))
        stepper = Stepper(diagram, tol=1e-12)
        assert stepper.solve(step) == GOING
        x = stepper.variable("x")
        dense_output.fit(x.value, x.z, piece)
        found = [dense_output.value(piece, fraction) for fraction in fractions]
        errors.append(np.abs(found - exact(step * (fractions - 0.5))).max())
        assert errors[-1] < tolerance.error_estimate(x.z)
    assert slope(steps, errors) == pytest.approx(STAGES + 1, abs=0.3)


def test_the_method_of_steps_is_exact_while_the_solution_is_a_polynomial():
    """y' = 1 - y(t - 1) gains one degree in each unit of time."""
    diagram = wire(y=(ib.Integrator(), "1 - d"), d=(ib.Delay(1), "y"))
    exact = sum((-1) ** k * (STAGES - k) ** (k + 1) / math.factorial(k + 1) for k in range(STAGES))
    assert Stepper(diagram).advance(1.0, STAGES).variable("y").value == pytest.approx(exact, abs=1e-12)
