"""The tuning rules. The papers' tables are typed in here, and nowhere in the package."""

import json
import math

import numpy as np
import pytest
from helpers import assert_close, times

import imcblocks as ib

pytestmark = pytest.mark.filterwarnings("ignore::imcblocks.ResultWarning")
s, INF = ib.s, math.inf


def settings(found):
    return found.kc, found.tau_i, found.tau_d, found.tau_f


def riveras_tables(tau, zeta, b, lam):
    """The model at unit gain, the options, and kc K, tau_i, tau_d, tau_f."""
    first, second, inverse, lead = tau * s + 1, tau**2 * s**2 + 2 * zeta * tau * s + 1, 1 - b * s, b * s + 1
    ise, steps = {"factorisation": "ise"}, {"system_type": 1}
    ti, td, tf = 2 * zeta * tau, tau / (2 * zeta), b * lam / (2 * b + lam)
    square, both, wide = 2 * b**2 + 4 * b * lam + lam**2, 2 * (b + lam), b + 2 * lam
    ramp = ((2 * lam + tau) / lam**2, 2 * lam + tau, 2 * lam * tau / (2 * lam + tau))
    return [
        (1 / first, {}, (tau / lam, tau, 0, 0)),
        (1 / second, {}, (ti / lam, ti, td, 0)),
        (inverse / first, {}, (tau / (b + lam), tau, 0, 0)),
        (inverse / first, ise, (tau / (2 * b + lam), tau, 0, tf)),
        (lead / first, {}, (tau / lam, tau, 0, b)),
        (inverse / second, {}, (ti / (b + lam), ti, td, 0)),
        (inverse / second, ise, (ti / (2 * b + lam), ti, td, tf)),
        (lead / second, {}, (ti / lam, ti, td, b)),
        (1 / s, {}, (2 / lam, 2 * lam, 0, 0)),
        (1 / (s * first), {}, (*ramp, 0)),
        (inverse / s, {}, (wide / (lam + b) ** 2, wide, 0, 0)),
        (inverse / s, ise, (both / square, both, 0, b * lam**2 / square)),
        (lead / s, {}, (2 / lam, 2 * lam, 0, b)),
        (
            inverse / (s * first),
            {},
            ((wide + tau) / (b + lam) ** 2, wide + tau, tau * wide / (wide + tau), 0),
        ),
        (
            inverse / (s * first),
            ise,
            ((both + tau) / square, both + tau, tau * both / (both + tau), b * lam**2 / square),
        ),
        (lead / (s * first), {}, (*ramp, b)),
        (inverse / s, steps, (1 / (b + lam), INF, 0, 0)),
        (inverse / s, steps | ise, (1 / (2 * b + lam), INF, 0, tf)),
    ]


@pytest.mark.parametrize("seed", range(12))
def test_riveras_tables_1_and_2(seed):
    rng = np.random.default_rng(seed)
    unit, gain = 10.0 ** rng.integers(-6, 6), rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 4)
    tau, beta, lam = unit * 10 ** rng.uniform(-1, 1, 3)
    for model, options, (kc, *rest) in riveras_tables(tau, rng.uniform(0.1, 3), beta, lam):
        found = ib.tune(gain * model, "imc", lam, **options)
        assert settings(found) == pytest.approx((kc / gain, *rest), rel=1e-9, abs=0), model
        assert not found.cautions


@pytest.mark.parametrize(("K", "tau", "theta", "lam"), [(2, 20, 5, 9), (-0.3, 1, 7, 2), (1, 2, 4, 2)])
def test_the_rules_for_first_order_with_dead_time(K, tau, theta, lam):
    ti, td, r = tau + theta / 2, tau * theta / (2 * tau + theta), theta / tau
    for rule, (kc, *rest) in {
        "imc-pi": (tau / lam, tau, 0, 0),
        "imc-improved-pi": (ti / lam, ti, 0, 0),
        "imc-pid": (2 * ti / (2 * lam + theta), ti, td, 0),
        "imc-pid-filter": (ti / (lam + theta), ti, td, lam * theta / (2 * (lam + theta))),
        "imc-series": (tau / (lam + theta), tau, 0, 0),
        "simc": (tau / (lam + theta), min(tau, 4 * (lam + theta)), 0, 0),
        "ziegler-nichols-open": (1.2 / r, 2 * theta, theta / 2, 0),
        "cohen-coon": (
            (16 + 3 * r) / (12 * r),
            theta * (32 + 6 * r) / (13 + 8 * r),
            4 * theta / (11 + 2 * r),
            0,
        ),
    }.items():
        found = ib.tune(ib.tf([K], [tau, 1], delay=theta), rule, lam)
        assert settings(found) == pytest.approx((kc / K, *rest), rel=1e-12), rule


@pytest.mark.parametrize(
    ("model", "gain", "period"), [("1/(s + 1)^3", 8, 2 * math.pi / 3**0.5), ("-2*exp(-s)/s", -math.pi / 4, 4)]
)
def test_the_ultimate_cycle(model, gain, period):
    found = ib.tune(model, "ziegler-nichols-closed")
    assert settings(found) == pytest.approx((0.6 * gain, period / 2, period / 8, 0))
    assert ib.tune(model, "ziegler-nichols-closed", terms="p").kc == pytest.approx(gain / 2)


@pytest.mark.parametrize(
    ("model", "terms", "series"),
    [  # the half rule worked by hand: series kc, tau_i, tau_d
        ("1/((s + 1)*(0.2*s + 1))", "pi", (1.1 / 0.2, 0.8, 0)),
        ("1/(s + 1)^4", "pi", (1.5 / 5, 1.5, 0)),
        ("1/(s + 1)^4", "pid", (1.5 / 3, 1.5, 1)),
        ("(1 - 2*s)/(s + 1)^3", "pi", (1.5 / 7, 1.5, 0)),
        ("2*(15*s + 1)/((20*s + 1)*(s + 1)*(0.1*s + 1)^2)", "pi", (1.05 / 1.5 / 0.3, 1.05, 0)),
        ("exp(-s)/s", "pi", (0.5, 8, 0)),
        ("exp(-s)/(s*(4*s + 1))", "pid", (0.5, 8, 4)),
        ("exp(-s)/s^2", None, (1 / 16, 8, 8)),
    ],
)
def test_simc(model, terms, series):
    kc, first, second = series
    w = 1j * np.array([0.1, 1, 10])
    expected = kc * (1 + 1 / (first * w)) * (second * w + 1)
    assert_close(ib.tune(model, "simc", terms=terms).tf(w), expected, 1e-9)


@pytest.mark.parametrize(("K", "tau", "theta", "lam"), [(1, 100, 10, 40), (-3, 7, 0.4, 2), (2, 9, 3, 10)])
def test_horns_equations_18_and_20(K, tau, theta, lam):
    beta = (lam**2 * theta + 2 * tau * (theta * (tau - lam) + lam * (2 * tau - lam))) / (
        tau * (theta + 2 * tau)
    )
    below = 2 * (2 * lam + theta - beta)
    found = ib.tune(ib.tf([K], [tau, 1], delay=theta), "horn", lam)
    assert (found.beta, found.kc, found.tau_i, found.a, found.b) == pytest.approx(
        (
            beta,
            (2 * tau + theta) / (below * K),
            tau + theta / 2,
            (2 * lam * theta + 2 * lam**2 + beta * theta) / below,
            lam**2 * theta / below,
        )
    )


@pytest.mark.parametrize(
    "model",
    [
        "2/(50*s + 1)",
        "exp(-s)/((50*s + 1)*(30*s + 1))",
        "(1 - s)/(900*s^2 + 20*s + 1)",
        "exp(-s)/s",
        "1/(s*(40*s + 1))",
    ],
)
def test_horns_rule_on_other_models(model):
    model, w = ib.tf(model), 1j * np.array([0.01, 0.1, 1])
    found = ib.tune(model, "horn", 5)
    design = ib.imc_design(model.pade(1), 5, factorisation="ise", filter="horn")
    assert_close(found.tf(w), design.c(w), 1e-9)
    assert not found.cautions


def test_shamsuzzohas_closed_form():
    K, tau, theta, lam = 2.0, 3.0, 0.5, 0.6
    beta = tau * (((1 + lam / tau) ** 3 * math.exp(theta / tau)) ** 0.5 - 1)
    first, second = 3 * lam - 2 * beta + theta, 3 * lam**2 - theta**2 / 2 + 2 * beta * theta - beta**2
    third = lam**3 + theta**3 / 6 - beta * theta**2 + beta**2 * theta
    tau_i = 2 * beta - tau - second / first
    tau_d = (beta**2 - 2 * tau * beta - third / first) / tau_i - second / first
    found = ib.tune(K * ib.exp(-theta * s) / (tau * s - 1), "shamsuzzoha", lam)
    assert (found.beta, *settings(found)) == pytest.approx((beta, -tau_i / (K * first), tau_i, tau_d, 0))


@pytest.mark.parametrize(
    ("rule", "lam", "message"),
    [
        ("imc-pid", 0.7, "0.8 theta"),
        ("imc-pid", 1.5, "0.2 tau"),
        ("horn", 12, "conventional"),
        ("imc-pi", 0.3, "unstable"),
    ],
)
def test_doubtful_settings_warn(rule, lam, message):
    with pytest.warns(ib.ResultWarning, match=message):
        ib.tune("exp(-s)/(10*s + 1)", rule, lam)


@pytest.mark.parametrize(
    ("model", "rule", "options", "message"),
    [
        ("exp(-s)/(5*s - 1)", "imc-pid", {"lam": 2}, "fit are: imc, lee, shamsuzzoha"),
        ("exp(-s)/(5*s + 1)", "shamsuzzoha", {"lam": 2}, "unstable or integrating.*imc-pid"),
        ("1/(5*s + 1)", "ziegler-nichols-closed", {}, "180 degrees"),
        ("1/(5*s + 1)", "imc-pdi", {"lam": 2}, "Did you mean"),
        ("1/(5*s + 1)", "imc", {}, "needs lam"),
        ("1/(5*s + 1)", "imc", {"lam": -1}, "positive"),
        ("1/(5*s + 1)", "imc", {"lam": 1, "terms": "pi"}, "no option 'terms'"),
    ],
)
def test_a_rule_that_cannot_be_used(model, rule, options, message):
    with pytest.raises(ib.Error, match=message):
        ib.tune(model, rule, **options)


def test_a_pid_block_takes_a_rule(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "parameters: {G: exp(-10*s)/(100*s + 1), lam: 40}\nblocks:\n"
        "  u: {type: pid, rule: horn, model: G, lam: lam, input: 1 - y}\n  y: {type: plant, tf: G, input: u}"
    )
    diagram, G, t = ib.load(tmp_path / "a.yaml", lam=30), "exp(-10*s)/(100*s + 1)", times(300)
    expected = ib.classical_loop(G, ib.tune(G, "horn", 30).tf).simulate(t=t)["y"]
    assert_close(diagram.simulate(t=t)["y"], expected)
    assert "theta" in str(diagram.with_parameters(lam=5).check()[0])
    diagram.save(tmp_path / "b.yaml")
    assert "rule: horn" in (tmp_path / "b.yaml").read_text()


def test_the_command_lists_every_rule_that_fits(command):
    listing = json.loads(command("tune", "2*exp(-5*s)/(20*s + 1)", "--lam", 10, "--json").out)["rules"]
    assert listing["imc-pid"]["kc"] == pytest.approx(0.9) and "cohen-coon" in listing and "lee" not in listing
    assert "tau_i" in command("tune", "-2/(20*s + 1)", "--rule", "imc", "--lam", 1).out
    assert command("tune", "1/(s - 1)", "--rule", "simc").status == 2


def test_simc_with_small_zeros_and_no_dead_time():
    """Each lead shortens a lag, and all that is left of the lags is the effective dead time."""
    found, theta = ib.tune("(0.17s + 1)^2/(s(s + 1)^2(0.028s + 1))", "simc"), 2 * (1 - 0.17) + 0.028
    assert (found.kc, found.tau_i) == pytest.approx((0.5 / theta, 8 * theta))
