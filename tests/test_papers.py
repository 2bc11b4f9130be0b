"""Figures for the five papers, computed independently with SymPy and SciPy, each to its last digit."""

import math

import numpy as np
import pytest
from helpers import assert_close, lag, wire

import imcblocks as ib

pytestmark = pytest.mark.filterwarnings("ignore::imcblocks.ResultWarning")
s = ib.s


def rounded(found, printed):
    return f"{found:.{len(printed.partition('.')[2])}f}"


def assert_digits(found, expected):
    assert [rounded(*pair) for pair in zip(found, expected.split(), strict=True)] == expected.split()


@pytest.mark.parametrize(
    ("rule", "lam", "tau", "expected"),
    [
        ("imc-pid", 0.4, 1, "1.2392 2.6019"),
        ("imc-pid", 0.8, 3, "1.1080 1.0389"),
        ("imc-pid", 2.5, 1, "1.8058 1.0000"),
        ("imc-pi", 1.35, 1, "1.5319 1.3492"),
        ("imc-pi", 1.7, 5, "1.5887 1.0645"),
        ("imc-improved-pi", 1.7, 1, "1.4326 1.1470"),
        ("imc-improved-pi", 1.7, 10, "1.5663 1.0974"),
        ("imc-pid-filter", 0.25, 1, "1.1953 1.2252"),
        ("imc-pid-filter", 0.45, 1, "1.2701 1.0000"),
        ("imc-pid-filter", 0.8, 1, "1.4245 1.0000"),
    ],
)
def test_rivera(rule, lam, tau, expected):
    theta = 3  # the least ISE is theta, which a dead time of 1 could not tell from the misprinted theta^2
    plant = ib.exp(-theta * s) / (tau * theta * s + 1)
    loop = ib.classical_loop(plant, ib.tune(plant, rule, lam * theta))
    assert_digits([loop.simulate(600).ise("r - y") / theta, ib.margins(loop).mt], expected)


def test_horns_settings():
    c = ib.tune("exp(-10*s)/(100*s + 1)", "horn", 40)
    assert_digits(
        [c.beta, c.kc, c.tau_i, c.tau_d, c.a, c.b], "67.428571 4.6518987 105 4.7619048 103.5443 354.43038"
    )


@pytest.mark.parametrize(
    ("name", "lam", "expected"),
    [
        ("horn-load-conventional", 20, "0.2000 0.0516 30.000 1.0000"),
        ("horn-load-conventional", 40, "0.2712 0.1082 50.000 1.0000"),
        ("horn-load-with-lead", 40, "0.2071 0.0196 22.571 1.0471"),
    ],
)
def test_horns_load_responses(name, lam, expected):
    loop = ib.load(name, lam=lam)
    result = loop.simulate(3000, t=[210])
    assert_digits([result.extremes("y")[1], result["y"][0], result.iae("y"), ib.margins(loop).mt], expected)


FIRST = ("exp(-0.4*s)/(s - 1)",) * 2
SECOND = "exp(-0.939*s)/((5*s - 1)*(2.07*s + 1))", "exp(-0.5*s)/((5*s - 1)*(2*s + 1)*(0.5*s + 1))"


def load_and_setpoint_iae(plant, c):
    loops = ib.classical_loop(plant, c, setpoint=0, load=ib.LoadDisturbance()), ib.classical_loop(plant, c)
    return [loop.simulate(150).iae("r - y") for loop in loops]


@pytest.mark.parametrize(
    ("example", "rule", "lam", "settings", "iae"),
    [
        (FIRST, "shamsuzzoha", 0.39, "3.244629 1.405687 0.201773", [0.527, 1.616]),
        (FIRST, "lee", 0.30, "3.276876 1.707854 0.171236", [0.554, 1.602]),
        (SECOND, "shamsuzzoha", 0.88, "7.456666 5.460505 1.478035", [0.801, 5.97]),
        (SECOND, "lee", 1.1, "7.627545 6.410639 1.627847", [0.863, 5.45]),
    ],
)
def test_shamsuzzoha(example, rule, lam, settings, iae):
    c = ib.tune(example[0], rule, lam)
    assert_digits([c.kc, c.tau_i, c.tau_d], settings)
    assert load_and_setpoint_iae(example[1], c) == pytest.approx(iae, rel=0.003)  # as exact as they are


@pytest.mark.parametrize(
    ("rule", "lam", "printed"), [("shamsuzzoha", 0.39, [0.559, 1.838]), ("lee", 0.3, [0.58, 1.808])]
)
def test_a_derivative_filter_comes_near_shamsuzzohas_printed_values(rule, lam, printed):
    c = ib.tune(FIRST[0], rule, lam)
    found = load_and_setpoint_iae(FIRST[1], c.block(derivative_filter=c.tau_d / 20))
    assert found == pytest.approx(printed, rel=0.035)


@pytest.mark.parametrize(
    ("algorithm", "K", "T_F", "expected"),
    [
        (1, 0.85, 0, "39.5 1.021 1.14"),
        (2, 3, 0, "24.1 1.017 3.00"),
        (2, 3, 2.4, "27.3 1.013 1.85"),
        (3, 8, 0, "16.54 1.030 8.00"),
        (3, 8, 1.5, "18.4 1.026 3.97"),
    ],
)
def test_cirtoaje(algorithm, K, T_F, expected):
    t = np.linspace(0, 300, 300_001)
    result = ib.load("cirtoaje-a-no-overshoot", algorithm=algorithm, K=K, T_F=T_F).simulate(t=t)
    time = t[np.argmax(result["y"] >= 0.98)] - 5
    assert_digits([time, result.extremes("y")[1], result.extremes("u")[1] / result.final("u")], expected)


def test_cirtoajes_plants():
    t = np.linspace(0, 100, 100_001)
    a, b = (
        wire(y=(ib.load(name).blocks["y"], "1")).simulate(t=t)
        for name in ("cirtoaje-a-no-overshoot", "cirtoaje-b-overshoot")
    )
    times = [t[np.argmax(a["y"] >= 2 * share)] - 5 for share in (0.98, 0.99)]
    assert_digits([*times, 50 * b.extremes("y")[1] - 100], "56.7 64 35.4")


@pytest.mark.parametrize("algorithm", [1, 2, 3])
@pytest.mark.parametrize("limit", [math.inf, 0.6])
def test_cirtoajes_difference_equations(algorithm, limit):
    T, K, gain, delay, transient, count = 0.7, 3.0, (1 + 2 * 0.2) * 2, 5, 40, 90
    p = math.exp(-(4 if algorithm == 1 else 6) * T / transient)
    r = math.exp(-(6 * K**0.5 if algorithm == 3 else 4 * K) * T / transient)
    A, pole = 1 - r - K**0.5, math.exp(-T / 9)
    x, f, v, u, y = np.zeros((5, count + 20))  # index -1 and the like read the zeros at the end
    for k in range(count):
        y[k] = pole * y[k - 1] + 2 * (1 - pole) * u[k - 7]
        if algorithm == 1:
            x[k] = p * x[k - 1] + gain * (1 - p) * u[k - 8]
        else:
            x[k] = 2 * p * x[k - 1] - p**2 * x[k - 2] + gain * (1 - p) ** 2 * u[k - 8]
        f[k] = 1 - y[k] + x[k]
        if algorithm == 3:
            v[k] = (
                2 * r * v[k - 1]
                - r**2 * v[k - 2]
                + (K * f[k] + 2 * K**0.5 * A * f[k - 1] + A**2 * f[k - 2]) / gain
            )
        else:
            v[k] = r * v[k - 1] + (K * f[k] + (1 - r - K) * f[k - 1]) / gain
        u[k] = min(v[k], limit)
    controller = ib.PracticalImc(2, delay, transient, algorithm, K, overshoot=0.04, period=T)
    loop = wire(
        v=(controller, "1 - y", {"applied": "u"}),
        u=(ib.Saturation(-9, limit), "v"),
        y=(ib.Plant(ib.tf([2], [9, 1], delay=6 * T)), "u"),
    )
    assert_close(loop.simulate(t=T * np.arange(count))["v"], v[:count])


def test_thams_worked_example():
    result = ib.load("tham-worked-example").simulate()
    assert_close(result["y"], lag(result.t, 10, 5))


@pytest.mark.parametrize(
    ("name", "closed_loop"),
    [
        ("rivera-1-pi", "1/(3*s + 1)"),
        ("rivera-1b-pi-inverse-response", "(1 - s)/(3*s + 1)"),
        ("rivera-1c-pi-with-filter", "1/(3*s + 1)"),
        ("rivera-2-pid", "(1 - s)/(3*s + 1)"),
        ("rivera-3-pid-with-filter", "(1 - s)/((s + 1)*(3*s + 1))"),
        ("rivera-4-smith-predictor", "exp(-8*s)/(3*s + 1)"),
        ("rivera-integrating-plant", "(1 - s)*(8*s + 1)/((s + 1)*(3*s + 1)^2)"),
    ],
)
def test_riveras_examples_have_his_closed_loops(name, closed_loop):
    found = ib.frequency_response(ib.load(name), "r", "y")
    assert_close(found.values, ib.tf(closed_loop)(1j * found.w), 1e-11)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("classical", "imc"),
        ("evolution-1-classical", "evolution-2-model-added"),
        ("evolution-2-model-added", "evolution-3-imc"),
        ("evolution-3-imc", "evolution-4-back-to-classical"),
    ],
)
def test_rearranging_changes_nothing(first, second):
    found = ib.equivalence(ib.load(first), ib.load(second))
    assert (found.verdict, found.time) == ("always", None)
