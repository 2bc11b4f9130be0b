"""A variable delay that cannot get off a jump is refused, and does not crawl on in the shortest steps."""

import pytest
from helpers import wire

import imcblocks as ib
from imcblocks.engine import driver


def test_a_jump_that_is_spread_over_several_knots_catches_it_too():
    pid = ib.Pid(0.73, 2.33, tau_d=0.3, tau_f=0.05, min=0, max=1.9, anti_windup="back_calculation")
    diagram = wire(
        r=ib.Constant(0.91),
        u=(pid, "r - y"),
        time=(ib.Saturation(0, 2), "1 - u"),
        late=(ib.VariableDelay(2), "u", {"time": "time"}),
        y=(ib.Plant("1.3/(2.33s + 1)"), "late"),
    )
    with pytest.raises(ib.SimulationError, match=r"'late' is caught on a jump of its input at t = 0\.35"):
        driver.run(diagram.compiled.program, 60, 1e-8, most_steps=5000)
