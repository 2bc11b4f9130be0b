"""The general design procedure, against closed forms and its own defining conditions."""

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire

import imcblocks as ib

s = ib.s
W = 1j * np.array([0.013, 0.2, 0.9, 7.0])
MODELS = [
    "2*exp(-5*s)/(20*s + 1)",
    "-3*(1 - 2*s)^2*exp(-s)/((4*s + 1)^3*(s + 1))",
    "(s^2 - s + 2)*(3*s + 1)/((s^2 + 0.4*s + 1)*(5*s + 1)^2)",
    "(s^3 - 2*s^2 - 5*s + 6)/(s^4 + 4*s^3 + 6*s^2 + 4*s + 1)",
    "(1 - s)*exp(-0.5*s)/(s*(2*s + 1))",
    "exp(-0.2*s)/((3*s - 1)*(s + 1))",
    "exp(-0.1*s)/(s^2 - 0.2*s + 1)",
    "exp(-0.1*s)/(4*s - 1)^2",
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["iae", "ise"])
def test_factorisation(model, kind):
    invertible, rest = ib.factorise(model, kind)
    assert_close(invertible(W) * rest(W), ib.tf(model)(W), 1e-12)
    assert (invertible.zeros().real < 0).all() and not invertible.delay
    assert rest.gain == pytest.approx(1)
    if kind == "ise":
        assert_close(np.abs(rest(W)), np.ones(4), 1e-12)
    else:
        assert not len(rest.poles()) and (rest.zeros().real > 0).all()


@pytest.mark.parametrize("zero", ["s", "(s^2 + 4)", "(s^4 + 2*s^2 + 1)", "(s^6 + 3*s^4 + 3*s^2 + 1)"])
def test_a_zero_on_the_axis_is_refused(zero):
    with pytest.raises(ib.Error, match="imaginary axis"):
        ib.imc_design(f"{zero}/(s + 1)^7", 1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", [None, "horn", "lee", "shamsuzzoha"])
@pytest.mark.parametrize("system_type", [1, 2])
def test_q_can_be_built_and_cancels_what_it_should(model, kind, system_type):
    design = ib.imc_design(model, 0.7, filter=kind, system_type=system_type)
    found = ib.check_q(design.q, model)
    assert found[:3] == (True, True, True) and found.system_type >= system_type
    assert design.q.relative_degree == 0
    poles = design.model.poles()
    slow = np.abs(poles) < 0.9 if kind == "horn" else False
    for pole in poles[((poles.real > 0) | slow) & (poles != 0)]:
        assert abs(1 - design.closed_loop(pole)) < 1e-8


def test_a_repeated_pole_is_cancelled_twice():
    sensitivity = 1 - ib.imc_design("exp(-0.1*s)/(4*s - 1)^2", 1).closed_loop
    assert abs(sensitivity(0.251) / sensitivity(0.252)) == pytest.approx(1 / 4, rel=0.02)


@pytest.mark.parametrize(("kind", "slope"), [("iae", 5 + 2), ("ise", 5 + 4)])
def test_the_type_2_filter_is_riveras_equation_20(kind, slope):
    design = ib.imc_design("(1 - 2*s)*exp(-5*s)/(9*s + 1)", 3, system_type=2, factorisation=kind)
    assert_close(design.f(W), ((6 + slope) * W + 1) / (3 * W + 1) ** 2, 1e-12)


def test_a_type_2_loop_follows_a_ramp():
    G = ib.tf(MODELS[0])
    loop = ib.imc_loop(G, q=ib.ImcQ(G, 4, system_type=2), setpoint=ib.Ramp())
    assert abs(loop.simulate(200).final("r - y")) < 1e-6


@pytest.mark.parametrize(
    ("q", "expected"),
    [
        ("(2*s + 1)/(s + 1)", (True, True, True, 1)),
        ("0.9", (True, True, True, 0)),
        ("2*s + 1", (True, False, True, 1)),
        ("1/(1 - s)", (False, True, True, 1)),
        ("exp(s)*(2*s + 1)/(s + 1)", (True, True, False, 1)),
        ("(2*s + 1)*(3*s + 1)/(s + 1)^2", (True, True, True, 2)),
        ("1.5/(s + 1.5*exp(-s))", (True, True, True, 1)),
        ("1.6/(s + 1.6*exp(-s))", (False, True, True, 1)),
    ],
)
def test_check_q(q, expected):
    assert ib.check_q(q, "exp(-s)/(2*s + 1)") == expected


@pytest.mark.parametrize("model", MODELS)
def test_q_to_c_and_back(model):
    design = ib.imc_design(model, 1.3)
    q, p = design.q(W), design.model(W)
    assert_close(design.c(W), q / (1 - p * q), 1e-9)
    assert_close(ib.c_to_q(design.c, model)(W), q, 1e-9)


def test_approximations_are_those_of_the_textbook():
    assert_close(ib.exp(-6 * s).pade(2)(W), (1 - 3 * W + 3 * W**2) / (1 + 3 * W + 3 * W**2), 1e-14)
    assert_close((1 / (2 - ib.exp(-2 * s))).taylor(2)(W), 1 / (1 + 2 * W - 2 * W**2), 1e-14)


def test_the_series_pid_is_lees_formula():
    gain, tau, theta, lam = 2, 10, 3, 1.5
    found = ib.imc_design(gain * ib.exp(-theta * s) / (tau * s + 1), lam).pid()
    extra = theta**2 / (2 * (lam + theta))
    expected = (tau + extra) / (gain * (lam + theta)), tau + extra, extra * (1 - theta / (3 * (tau + extra)))
    assert (found.kc, found.tau_i, found.tau_d) == pytest.approx(expected, rel=1e-12)


def test_a_strong_lead_gives_a_pid_with_a_lag_and_the_same_series():
    design = ib.imc_design("(30*s + 1)*exp(-s)/((5*s + 1)*(4*s + 1))", 2)
    found = design.pid()
    assert found.tau_f > 0 and abs(found.tf(1e-3j) / design.c(1e-3j) - 1) < 1e-7


def test_an_unstable_model_without_dead_time_gives_an_exact_pi():
    found = ib.tune("2/(5*s - 1)", "lee", lam=1)
    loop = ib.classical_loop("2/(5*s - 1)", found, setpoint=0.0)
    loop.replace("e", input="smooth - y")
    loop.add("smooth", ib.Tf(found.setpoint_filter()), input="1 + r")
    t = times(15)
    assert found.tau_d == found.tau_f == 0
    assert_close(loop.simulate(t=t)["y"], 1 - (1 + t) * np.exp(-t))


def test_the_setpoint_filter_removes_the_overshoot_of_a_lead():
    design = ib.imc_design("exp(-10*s)/(100*s + 1)", 20, filter="horn")
    smooth = design.setpoint_filter() * design.closed_loop
    assert_close(smooth(W), np.exp(-10 * W) / (20 * W + 1) ** 2, 1e-12)
    assert design.setpoint_filter(1).is_constant


def test_modified_imc_is_q_while_no_limit_acts():
    G, t = ib.tf("exp(-s)/((3*s + 1)*(s + 1))"), times(20)
    for options in ({}, {"g": "(3*s + 1)*(s + 2)"}):
        loop = wire(u=(ib.ModifiedImc(G, 2, **options), "1", {"applied": "u"}), y=(ib.Plant(G), "u"))
        late = np.maximum(t - 1, 0)
        assert_close(loop.simulate(t=t)["y"], lag(t, 2, 1) - late / 2 * np.exp(-late / 2))
