"""Estimate a plant's ultimate gain and period from the limit cycle of a relay."""

import numpy as np

import imcblocks as ib

d = ib.Diagram("Relay test")
d.add("u", ib.Relay(-1, 1, hysteresis=0.001), input="-y")
d.add("y", ib.Plant("2*exp(-5*s)/(20*s + 1)"), input="u")
result = d.simulate(t=np.linspace(100, 200, 10001))

rises = result.t[1:][np.diff(result["u"]) > 0]
print(f"ultimate gain about {4 / (np.pi * result['y'].max()):.2f}, period {np.diff(rises).mean():.2f}")
result.plot("y", "u", path="relay-test.png")
