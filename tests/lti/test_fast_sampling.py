"""Sampled systems keep their digits, however short the period."""

import numpy as np
import pytest
from helpers import assert_close, wire
from scipy import signal, special

import imcblocks as ib
from imcblocks.design.practical import model_and_controller


@pytest.mark.parametrize(("order", "period"), [(6, 0.002), (12, 0.01), (6, 50.0)])
def test_the_filter_of_a_sampled_pid(order, period):
    expected = np.ones(4000)
    for _ in range(order):  # one lag by backward differences
        expected = signal.lfilter([period], [1 + period, -1], expected)
    pid = ib.DiscretePid(1, filter=f"1/(s + 1)^{order}", period=period)
    result = wire(r=ib.Step(), y=(pid, "r")).simulate(t=period * (np.arange(4000) + 0.5))
    assert_close(result["y"], expected, 1e-10)


def sampled_step(block, samples):
    """The held output after each of these samples."""
    return wire(r=ib.Step(), y=(block, "r")).simulate(t=block.period * (np.asarray(samples) + 0.5))["y"]


@pytest.mark.parametrize(
    ("order", "period", "delay"),
    [(6, 1e-3, 0), (12, 1e-2, 0.123), (20, 0.05, 0), (3, 1e-3, 6.0005), (6, 1e-2, 2.5), (6, 40, 50)],
)
def test_a_hold_gives_the_step_response_of_equal_lags(order, period, delay):
    samples = np.unique(np.ceil((delay + np.array([0.2, 0.5, 1, 2]) * max(order, period)) / period))
    block = ib.DiscreteTf(f"exp(-{delay}*s)/(s + 1)^{order}", period, "zoh")
    assert_close(sampled_step(block, samples), special.gammainc(order, samples * period - delay), 1e-10)


def test_a_hold_with_an_integrator_and_repeated_undamped_poles():
    t = np.array([1.0, 4.0, 9.0])
    block = ib.DiscreteTf("1/(s*(s^2 + 1)^2)", 1e-3, "zoh")
    assert_close(sampled_step(block, t * 1000), t - 1.5 * np.sin(t) + t * np.cos(t) / 2, 1e-10)


@pytest.mark.parametrize("lag", [0, 3, 300])
def test_tustin_is_the_trapezoidal_rule(lag, period=2e-3):
    expected = np.r_[np.zeros(lag), np.ones(5000)]
    for pole in [-1, -1, -1, -0.1 + 1j, -0.1 - 1j, 0]:
        expected = signal.lfilter([1, 1], [2 / period - pole, -2 / period - pole], expected)
    block = ib.DiscreteTf(f"exp(-{lag * period}*s)/(s*(s + 1)^3*(s^2 + 0.2*s + 1.01))", period, "tustin")
    assert_close(sampled_step(block, range(len(expected))), expected.real, 1e-10)


def test_a_long_delay_in_z_is_a_whole_number_of_samples_in_a_loop():
    loop = wire(r=ib.Step(), y=(ib.DiscreteTf("0.5/z^250", 0.1), "r - y"))
    found = loop.simulate(t=[24.95, 25.05, 49.95, 50.05, 75.05])["y"]
    assert found == pytest.approx([0, 0.5, 0.5, 0.25, 0.375], abs=1e-12)


@pytest.mark.parametrize("period", [1e-5, 1e-2, 10])
def test_algebra_in_z_keeps_the_frequency_response(period):
    s = 1j * np.geomspace(0.01, 10, 12)
    forward = 2 / ((s + 1) ** 6 * (s**2 + 0.1 * s + 1))
    sampled = ib.tf("2/((s + 1)^6*(s^2 + 0.1*s + 1))").discretise(period, "tustin")
    found = (sampled / (1 + sampled))((2 + s * period) / (2 - s * period))
    assert found == pytest.approx(forward / (1 + forward), rel=1e-8, abs=0)


def test_a_sum_in_z_finds_its_integrator():
    assert (1 / (1 - ib.tf("1/(s + 1)^6").discretise(1e-3))).gain == np.inf


def test_text_and_files_keep_the_roots_near_one(tmp_path):
    sampled = ib.tf("3/((s + 1)^4*(s^2 + s + 1))").discretise(1e-6)
    assert ib.tf(str(sampled)).gain == pytest.approx(3, rel=1e-4)
    wire(r=ib.Step(), y=(ib.DiscreteTf(sampled, 1e-6), "r")).save(tmp_path / "a.yaml")
    assert f"{sampled:r}" in " ".join((tmp_path / "a.yaml").read_text().split())
    assert ib.tf(f"{sampled:r}").gain == pytest.approx(3, rel=1e-12)


def test_coefficients_that_have_lost_the_system_warn_and_are_refused():
    with pytest.warns(ib.ResultWarning, match="another system"):
        coefficients = ib.tf("1/(s + 1)^6").discretise(1e-3).denominator
    with pytest.raises(ib.DiagramError, match="do not determine the response"):
        ib.tf(signal.TransferFunction([1], coefficients, dt=1e-3))


def test_resonances_near_one_do_not_pass_for_integrators():
    sampled = ib.tf("1/((s^2 + 0.002*s + 1)^4*(s + 1)^2)").discretise(0.028)
    assert ib.tf(sampled.to_scipy()).gain == pytest.approx(1, rel=1e-10)
    with pytest.raises(ib.DiagramError, match="do not determine the response"):
        ib.tf(signal.TransferFunction([1], np.poly(sampled.poles()).real, dt=0.028))


def test_integrators_among_coefficients_in_z_are_exact():
    denominator = np.poly([1, 1, 0.9, 0.93, 0.7])
    z = np.exp(1j * np.geomspace(1e-7, 1, 8))
    expected = 1 / ((z - 1) ** 2 * (z - 0.9) * (z - 0.93) * (z - 0.7))
    assert ib.tf(signal.TransferFunction([1], denominator, dt=1))(z) == pytest.approx(expected, rel=1e-9)


def test_what_z_cannot_hold_is_refused():
    with pytest.raises(ib.DiagramError, match="cannot tell that from an integrator"):
        ib.tf("1/(1e9*s + 1)").discretise(1e-3)
    with pytest.raises(ib.DiagramError, match="close the loop in the diagram"):
        1 + ib.tf("exp(-s)/(s + 1)^6").discretise(1e-3)


@pytest.mark.parametrize("algorithm", [1, 2, 3])
def test_the_practical_algorithms_keep_their_gains(algorithm):
    model, controller = model_and_controller(algorithm, 2, 1e-4, 60, 3, 1e-5)
    assert (model.gain, controller.gain) == pytest.approx((2, 0.5), rel=1e-8)
