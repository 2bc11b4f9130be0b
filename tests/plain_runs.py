"""Short runs that between them use every part of the kernel. As a program, this prints their outcome."""

import json
import math
import sys

import numpy as np
from helpers import times, wire

import imcblocks as ib


def curves(diagram, until):
    result = diagram.simulate(t=times(until, 12))
    return [result[name].tolist() for name in result]


def refusal(diagram, until):
    try:
        diagram.simulate(until)
    except ib.SimulationError as error:
        return f"{type(error).__name__} in {error.signal} at {error.time:.2f}"
    return "accepted"


def figures():
    result = ib.load("pi-windup").simulate(60)
    return [[value] for value in (*result.metrics(), result.iae("r - y"), result.time_in_saturation("u"))]


def sweep():
    loop = ib.classical_loop("1/(s + 1)", ib.Pid("k", 1), parameters={"k": 1}, until=30)
    found = ib.sweep(loop, {"k": np.linspace(1, 2, 5)}, workers=1)
    return [found["iae"].tolist(), found.envelopes["y"].mean.tolist()]


def ramp_into(function):
    return wire(x=(ib.Integrator(1, 1), "-1"), y=(ib.Function(function), "x"))


RUNS = {
    "dead time and a limit": lambda: curves(ib.load("pi-windup"), 40),
    "a short delay": lambda: curves(wire(y=(ib.Plant("exp(-0.01*s)/(s + 1)"), "1 - y")), 2),
    "a sampler": lambda: curves(
        wire(u=(ib.DiscretePid(1, 2, period=0.5), "1 - y"), y=(ib.Plant("1/(s + 1)"), "u")), 4
    ),
    "sliding": lambda: curves(wire(u=(ib.Relay(), "1 - y"), y=(ib.Integrator(), "u - 0.5")), 4),
    "an expression": lambda: curves(
        wire(h=(ib.Integrator(1, 1), "-q"), q=(ib.Function("sqrt(h) + atan(h)^2"), {"h": "h"})), 0.5
    ),
    "a callable": lambda: curves(wire(y=(ib.Integrator(), "f"), f=(ib.Function(math.cos), "y")), 1),
    "metrics": figures,
    "a sweep": sweep,
    "outside a domain": lambda: refusal(ramp_into("sqrt(input - 0.9)"), 0.5),
    "an exception in a callable": lambda: refusal(ramp_into(lambda x: math.log(x - 2)), 1),
    "an overflow": lambda: refusal(ramp_into("exp(1000*input)"), 1),
    "a division by zero": lambda: refusal(ramp_into("1/(input - 1)"), 1),
}

if __name__ == "__main__":
    json.dump({name: run() for name, run in RUNS.items()}, sys.stdout)
