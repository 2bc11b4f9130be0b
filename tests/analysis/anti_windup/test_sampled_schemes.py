"""The sampled schemes, against difference equations that are written out by hand."""

import math

import numpy as np
import pytest

import imcblocks as ib

GAIN, TAU, LAM, PERIOD, COUNT = 2.0, 20.0, 4.0, 1.5, 60
LIMIT = 0.63


class HeldLag:
    """gain exp(-delay s)/(tau s + 1) behind a hold, seen at the samples. The delay is any number."""

    def __init__(self, delay, gain=GAIN):
        self.whole, self.part = int(delay // PERIOD), delay % PERIOD
        self.gain, self.y, self.inputs = gain, 0.0, [0.0] * (self.whole + 1)

    def advance(self, u):
        self.inputs.append(u)
        for held, time in zip(self.inputs[-self.whole - 2 :], (self.part, PERIOD - self.part), strict=False):
            self.y += (self.gain * held - self.y) * (1 - math.exp(-time / TAU))


def by_difference_equations(scheme, delay):
    """The plant's gain is a tenth above the model's. Every s of a controller is (1 - 1/z)/PERIOD."""
    plant, model, undelayed = HeldLag(delay, 1.1 * GAIN), HeldLag(delay), HeldLag(0)
    outputs, e_last, v, u, lagged = [], 0.0, 0.0, 0.0, 0.0
    for _ in range(COUNT):
        outputs.append(plant.y)
        e = 1 - plant.y + model.y
        if scheme == "smith_predictor":  # (TAU s + 1)/(GAIN LAM s)
            e -= undelayed.y
            v += (TAU * (e - e_last) + PERIOD * e) / (GAIN * LAM)
        elif scheme == "modified_imc":  # q's own equation, run on the error that would have given u
            direct = (TAU + PERIOD) / (GAIN * (LAM + PERIOD))
            v = direct * e + (LAM * u - TAU * lagged / GAIN) / (LAM + PERIOD)
        else:  # (TAU s + 1)/(GAIN (LAM s + 1))
            v = (LAM * v + (TAU * (e - e_last) + PERIOD * e) / GAIN) / (LAM + PERIOD)
        u, e_last = np.clip(v, -LIMIT, LIMIT), e
        lagged = e + (u - v) / direct if scheme == "modified_imc" else 0.0
        plant.advance(u)
        model.advance(v if scheme == "imc_demand" else u)
        undelayed.advance(u)
    return outputs


@pytest.mark.parametrize("delay", [4.5, 5.2])
@pytest.mark.parametrize("scheme", ["imc_demand", "imc_applied", "modified_imc", "smith_predictor"])
def test_the_schemes_with_a_model(scheme, delay):
    model = ib.tf([GAIN], [TAU, 1], delay=delay)
    options = {"lam": LAM, "limits": (-LIMIT, LIMIT), "size": 1, "schemes": [scheme], "bound": False}
    found = ib.compare(1.1 * model, model=model, period=PERIOD, **options)
    y = found.diagrams[scheme].simulate(t=PERIOD * np.arange(COUNT), tol=1e-10)["y"]
    np.testing.assert_allclose(y, by_difference_equations(scheme, delay), atol=1e-8)


def test_every_scheme_is_sampled_and_can_be_saved(tmp_path):
    plant = ib.Plant("2e^(-5s)/((20s + 1)(3s + 1))", rest_input=50, rest_output=80)
    found = ib.compare(plant, lam=6, limits=(49, 51), period=2, bound=False)
    assert len(found.metrics) == 10 and not found.skipped and "sampled every 2" in found.title
    for name, diagram in found.diagrams.items():
        early, late = diagram.simulate(t=np.arange(0.5, 60))["u"].reshape(-1, 2).T
        np.testing.assert_allclose(early, late, rtol=1e-12, err_msg=name)
        assert np.ptp(early) > 0.01
        diagram.save(tmp_path / "row.yaml")
        assert ib.load(tmp_path / "row.yaml") == diagram


@pytest.mark.parametrize(
    "plant", ["2/(100s + 1)", "(1 - 2s)*exp(-3s)/((10s + 1)(s^2 + s + 1))", "1/(2s + 1)^6"]
)
def test_a_short_period_gives_the_continuous_schemes(plant):
    options = {"lam": 3, "limits": (-1, 1), "until": 100, "bound": False}
    continuous, sampled = ib.compare(plant, **options), ib.compare(plant, period=0.02, **options)
    for name in continuous.metrics:
        assert sampled[name].iae == pytest.approx(continuous[name].iae, rel=0.02), name


@pytest.mark.parametrize("q1", [{}, {"q1": "(3s + 2)/(s + 1)"}])
def test_modified_imc_is_imc_while_no_limit_acts(q1):
    model = "1/((5s + 1)(3s + 1))"
    plain = ib.imc_loop(model, q=ib.ImcQ(model, 2, period=0.7), until=30).simulate()
    split = ib.imc_loop(model, q=ib.ModifiedImc(model, 2, period=0.7, **q1), until=30).simulate()
    np.testing.assert_allclose(split["y"], plain["y"], atol=1e-7)


def test_a_sampled_controller_follows_a_sweep():
    for block in (ib.ImcQ("G", "lam", period=1), ib.ModifiedImc("G", "lam", period=1)):
        loop = ib.imc_loop("G", q=block, limits=(0, 0.7), parameters={"G": "2/(20s + 1)", "lam": 4}, until=60)
        found = ib.sweep(loop, {"lam": np.linspace(2, 8, 30)})
        assert found["iae"][-1] == pytest.approx(
            loop.with_parameters(lam=8).simulate().metrics().iae, rel=1e-6
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 0}, "'period' is 0"),
        ({"period": "1"}, "'period' is '1'"),
        ({"schemes": ["velocity"]}, "no 'period'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ib.Error, match=message):
        ib.compare("2/(20s + 1)", lam=4, limits=(-1, 1), **options)


@pytest.mark.parametrize(
    ("block", "applied", "message"),
    [
        (ib.SmithPredictor("1/(s + 1)", "exp(-s)", period=1), None, "cannot be computed every period"),
        (ib.ClassicalC("1/s"), "u", "Set 'anti_windup'"),
        (ib.ClassicalC("(s + 1)/s", anti_windup="conditioning"), None, "Wire 'applied'"),
        (ib.ClassicalC("1/s", anti_windup="conditioning"), "u", "finite gain at infinity"),
        (ib.ClassicalC("(1 - s)/s", anti_windup="conditioning"), "u", "not all of them are stable"),
    ],
)
def test_forms_that_a_controller_cannot_take(block, applied, message):
    loop = ib.classical_loop("1/(s + 1)", 1, limits=(-1, 1), until=5)
    loop.replace("v", block, applied=applied)
    with pytest.raises(ib.DiagramError, match=message):
        loop.simulate()
