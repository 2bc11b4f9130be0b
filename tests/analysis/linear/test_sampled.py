"""Sampled loops, against closed forms and a plant discretised here, and against simulation."""

import pytest
from helpers import wire

import imcblocks as ib


def pi_loop(delay=5, kc=1.0, period=2, **settings):
    pi = ib.DiscretePid(kc, 20, period=period, **settings)
    return wire(r=ib.Step(), u=(pi, "r - y"), y=(ib.Plant(f"2*exp(-{delay}*s)/(20*s + 1)"), "u"))


@pytest.mark.parametrize(
    ("delay", "gain", "phase", "ms"), [(5, 2.583649, 55.5774, 1.796075), (4, 2.961276, 61.1997, 1.631634)]
)
@pytest.mark.parametrize("at", ["y", "u"])
def test_the_margins_of_a_sampled_pi_loop(delay, gain, phase, ms, at):
    found = ib.margins(pi_loop(delay), at)
    assert found.stable
    assert (found.gain, found.ms) == pytest.approx((gain, ms), abs=5e-7)
    assert found.phase == pytest.approx(phase, abs=5e-5)
    assert [ib.is_stable(pi_loop(delay, gain * factor)) for factor in (0.99999, 1.00001)] == [True, False]


@pytest.mark.parametrize(
    "scheme", ["none", "clamping", "back_calculation", "conditioning", "external_reset", "velocity"]
)
def test_anti_windup_leaves_a_stable_loop_stable(scheme):
    settings = {"algorithm": scheme} if scheme == "velocity" else {"anti_windup": scheme}
    assert [ib.is_stable(pi_loop(kc=kc, min=-1, max=1, **settings)) for kc in (1, 3)] == [True, False]
