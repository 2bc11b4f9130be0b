"""Short ways to build diagrams and to compare curves."""

from pathlib import Path

import numpy as np

import imcblocks as ib

ROOT = Path(__file__).parent.parent
CASES = sorted((ROOT / "tests" / "cases").glob("*.yaml"))


def wire(until=None, start="rest", **blocks):
    """Each keyword is a block, or (block, input), or (block, input, ports), or (block, ports)."""
    diagram = ib.Diagram(until=until, start=start)
    for name, entry in blocks.items():
        block, *wires = entry if isinstance(entry, tuple) else (entry,)
        ports = wires.pop() if wires and isinstance(wires[-1], dict) else {}
        diagram.add(name, block, *wires, **ports)
    return diagram


def times(until, count=300):
    """Points that fall on no round number, so on no jump."""
    return until * (np.arange(count) + 0.3719) / count


def error(found, expected):
    """The largest deviation, relative to the peak of what is expected."""
    return np.abs(found - expected).max() / np.abs(expected).max()


def assert_close(found, expected, within=1e-7):
    assert error(np.asarray(found), np.asarray(expected)) <= within


def lag(t, tau=1.0, delay=0.0):
    """The step response of exp(-delay s)/(tau s + 1)."""
    return 1 - np.exp(-np.maximum(t - delay, 0) / tau)
