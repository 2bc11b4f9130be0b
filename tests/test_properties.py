"""What must hold for any loop, tried on seeded random ones."""

import numpy as np
import pytest
from helpers import assert_close, error, times, wire
from scipy import signal

import imcblocks as ib

seeds = pytest.mark.parametrize("seed", range(40))
pytestmark = pytest.mark.filterwarnings("ignore:.*its clamping can freeze")  # some loops clamp on a backlash


def random_loop(seed, time=1.0, size=1.0, linear=False, setpoint=1.0, load=0.2):
    """The blocks of a stable loop, and how long it takes to settle."""
    random, s = np.random.default_rng(seed), ib.s * time

    def one_of(*options):
        return options[random.integers(len(options))]

    gain, tau = one_of(1, -1) * random.uniform(0.5, 3), random.uniform(2, 20)
    delay = one_of(0, 0.01, random.uniform(0.3, 4), random.uniform(0.3, 4))
    rest = one_of(
        1 / (0.3 * tau * s + 1), 1 / (s**2 + 1.2 * s + 1), (1 - 0.1 * tau * s) / (0.4 * tau * s + 1), 1
    )
    plant = gain * rest * ib.exp(-delay * s) / (tau * s + 1)
    lam = max(delay, 0.5 * tau, 3) * random.uniform(1, 2)
    kc, limit = tau / gain / (lam + delay), size * random.uniform(1.05, 1.5) / abs(gain)
    scheme = one_of("none", "clamping", "back_calculation", "conditioning", "external_reset")
    pid = {"kc": kc, "tau_i": tau * time, "anti_windup": "none" if linear else scheme}
    controller = one_of(
        (ib.Pid(**pid), "r - y", {"applied": "u"}),
        (ib.Pid(**pid, tau_d=0.1 * tau * time, tau_f=0.03 * tau * time), "r - y", {"applied": "u"}),
        (ib.DiscretePid(**pid, period=0.37 * time), "r - y", {"applied": "u"}),
        (ib.ImcQ(1.1 * plant, lam * time), "r - y + model"),
        (ib.ClassicalC(model=1.1 * plant, lam=lam * time), "r - y"),
        (ib.SmithPredictor(1.1 * plant, kc * (1 + 1 / (tau * s))), "r - y", {"applied": "u"}),
    )
    actuator = one_of(
        ib.Saturation(-limit, limit),
        ib.RateLimit(3 * limit / tau / time),
        ib.Backlash(0.1 * limit),
        ib.DeadZone(0.1 * limit),
    )
    blocks = {
        "r": ib.Table([0, tau * time, 4 * tau * time], [0, setpoint * size, -0.4 * setpoint * size], "hold"),
        "v": controller,
        "u": (ib.Sum() if linear else actuator, "v"),
        "loaded": (ib.LoadDisturbance(6 * tau * time, load * limit), "u"),
        "y": (ib.Plant(plant), "loaded"),
        "model": (ib.InternalModel(1.1 * plant), "u"),
    }
    return blocks, 9 * tau + 10 * delay


def output(seed, time=1.0, size=1.0, tol=1e-8, **options):
    blocks, until = random_loop(seed, time, size, **options)
    return wire(**blocks).simulate(t=times(until) * time, tol=tol)["y"] / size


@seeds
def test_the_order_of_blocks_does_not_matter(seed):
    blocks, until = random_loop(seed)
    shuffled = {name: blocks[name] for name in np.random.default_rng(seed).permutation(list(blocks)).tolist()}
    assert_close(wire(**shuffled).simulate(t=times(until))["y"], output(seed))


@seeds
def test_linear_loops_superpose(seed):
    parts = output(seed, linear=True, load=0), output(seed, linear=True, setpoint=0)
    assert_close(output(seed, linear=True, setpoint=2, load=-0.6), 2 * parts[0] - 3 * parts[1])


@seeds
def test_units_change_nothing(seed):
    time, size = 10 ** np.random.default_rng(seed).uniform(-9, 6, 2)
    assert_close(output(seed, time, size), output(seed))


@seeds
def test_the_output_points_change_nothing(seed):
    blocks, until = random_loop(seed)
    loop, t = wire(until, **blocks), times(until)
    fine, coarse = loop.simulate(until, t=t), loop.simulate(until, t=t[5::50])
    assert (fine["y"][5::50] == coarse["y"]).all()
    assert fine.iae("r - y") == coarse.iae("r - y")


@seeds
def test_delay_free_loops_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    below = np.poly(-random.uniform(0.2, 5, random.integers(1, 6)))
    above = np.poly(-random.uniform(0.2, 5, random.integers(0, len(below)))) * random.uniform(0.1, 1)
    kc, tau_i = random.uniform([0.1, 2], [1, 10])
    forward = np.polymul(above, [kc * tau_i, kc])
    closed = np.polyadd(np.polymul(below, [tau_i, 0]), forward)
    result = ib.classical_loop(ib.tf(above, below), ib.Pid(kc, tau_i)).simulate(30)
    assert_close(result["y"], signal.step((forward, closed), T=result.t)[1])


@seeds
def test_a_tighter_tol_gives_a_smaller_error(seed):
    best = output(seed, tol=1e-13)
    errors = [error(output(seed, tol=tol), best) for tol in (1e-3, 1e-6, 1e-9)]
    assert errors[0] < 1e-2 and errors[1] < 1e-5 and errors[2] < 1e-8
    assert errors[2] <= max(errors[0] / 10, 1e-12)
