"""Sampled systems keep their digits, however short the period."""

import numpy as np
import pytest
from helpers import assert_close, wire
from scipy import signal

import imcblocks as ib


@pytest.mark.parametrize(("order", "period"), [(6, 0.002), (12, 0.01), (6, 50.0)])
def test_the_filter_of_a_sampled_pid(order, period):
    expected = np.ones(4000)
    for _ in range(order):  # one lag by backward differences
        expected = signal.lfilter([period], [1 + period, -1], expected)
    pid = ib.DiscretePid(1, filter=f"1/(s + 1)^{order}", period=period)
    result = wire(r=ib.Step(), y=(pid, "r")).simulate(t=period * (np.arange(4000) + 0.5))
    assert_close(result["y"], expected, 1e-10)
