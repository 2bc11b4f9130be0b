"""By default, `equivalence` also compares what comes after the plant."""

import pytest
from helpers import wire

import imcblocks as ib

ENDINGS = {
    "a delay": lambda time: (ib.Delay(time), "x"),
    "a gain on a vector": lambda time: (ib.Gain([1, time]), "x"),
    "a variable delay": lambda time: (ib.VariableDelay(9), "x", {"time": f"{time} + r"}),
    "a pipe": lambda time: (ib.PlugFlow(time), "x", {"flow": "1 + r"}),
}


def open_loop(**ending):
    return wire(until=20, r=ib.Step(), x=(ib.Plant("1/(2s + 1)"), "r"), **ending)


@pytest.mark.parametrize("ending", ENDINGS.values(), ids=ENDINGS)
def test_a_block_behind_the_plant_counts(ending):
    assert ib.equivalence(open_loop(y=ending(2)), open_loop(y=ending(3))).verdict == "different"
    assert ib.equivalence(open_loop(y=ending(2)), open_loop(y=ending(2))).verdict == "always"


def test_ends_with_different_names_are_said_to_be_left_out():
    found = ib.equivalence(open_loop(y=(ib.Delay(2), "x")), open_loop(z=(ib.Delay(3), "x")))
    assert ("y", "z") not in found.signals
    assert found.notes == ("Not compared, for want of a namesake: 'y', 'z'.",)
