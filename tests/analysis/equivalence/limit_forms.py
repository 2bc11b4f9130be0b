"""Random pairs of loops whose limits are written in different forms, and are the same or subtly not.

To judge more seeds than the tests do: python limit_forms.py FIRST LAST
"""

import random
import sys
import warnings
from collections import Counter

import numpy as np

import imcblocks as ib

UNTIL = 45
TIMES = UNTIL * (np.arange(900) + 0.3719) / 900
SCHEMES = ("none", "clamping", "back_calculation", "conditioning", "external_reset")
FAULTS = ("limit", "limit", "mirror", "content", "unclipped", "start", "delay")


def pair(seed):
    """The two loops, and the fault that was put into the second, or None."""
    draw = random.Random(seed)
    loop = Loop(draw)
    fault = draw.choice(FAULTS) if draw.random() < 0.5 else None
    return loop.written(draw, None), loop.written(draw, fault), fault


class Loop:
    """A PID, one or two limits, a dead time that is full of `content`, and a plant."""

    def __init__(self, draw):
        self.kinds = draw.choice([["size"], ["size"], ["rate"], ["size", "rate"], ["rate", "size"], ["own"]])
        low, high = -draw.uniform(0.3, 0.9), draw.uniform(0.3, 0.9)
        self.range = draw.choice(
            [(low, high), (low, high), (low, np.inf), (-np.inf, high), (0.3 * high, high)]
        )
        rise = draw.uniform(0.2, 0.6)
        self.rates = draw.choice([-rise, -draw.uniform(0.2, 0.6), -np.inf]), rise
        self.delay, self.content = draw.uniform(0.3, 1), draw.choice([0.0, draw.uniform(-0.25, 0.25)])
        if self.kinds[0] == "size" and draw.random() < 0.3:
            self.content = draw.choice([-2, 2])  # outside the limits
        self.scheme = draw.choice(SCHEMES)
        self.period = draw.choice([None, None, 0.37])
        self.start = draw.choice(["rest", "rest", "rest", "steady"])
        if self.range[0] > 0:  # its mirror image would allow no steady state
            self.start = "rest"
        self.tuning = draw.uniform(0.8, 1.5), draw.uniform(2, 4)
        self.plant = f"1/(({draw.uniform(2, 4)}*s + 1)*({draw.uniform(0.1, 0.5)}*s + 1))"

    def written(self, draw, fault):
        d = ib.Diagram(until=UNTIL, start=self.start, outputs=["y"])
        d.add("r", ib.Table([0, 1, 11, 23, 35], [0.28, 1.6, -1.7, 0.2, -0.1], "hold"))
        if self.kinds == ["own"]:
            signal = self._own_limits(d, draw, fault)
        else:
            d.add("v", self._pid(anti_windup=self.scheme), "r - y", applied="v")
            signal = "v"
        # The dead time comes in two parts, each at any place among the limits.
        share, kinds = draw.choice([1, draw.uniform(0.2, 0.8)]), [k for k in self.kinds if k != "own"]
        places = sorted(draw.randint(0, len(kinds)) for _ in range(2))
        tracks = self.scheme != "none" and kinds
        content, in_plant = self.content, 0.0
        for place in range(len(kinds) + 1):
            for k, part in enumerate((share, 1 - share)):
                if places[k] == place and part:
                    time = self.delay * part * (1.002 if fault == "delay" else 1)
                    initial = {"content": content + 0.01, "unclipped": self.content}.get(fault, content)
                    if place == len(kinds) and not initial and draw.random() < 0.5:
                        in_plant += time
                    else:
                        d.add(f"late{k}", ib.Delay(time, initial), signal)
                        signal = f"late{k}"
            if place < len(kinds):
                signal = self._limit(d, draw, f"x{place}", kinds[place], signal, content, fault)
                content = np.clip(content, *self.range) if kinds[place] == "size" else content
        if tracks:  # the controller is told what its demand becomes, by limits of its own ahead of any delay
            told, content = "v", self.content
            for place, kind in enumerate(kinds):
                told = self._limit(d, draw, f"told{place}", kind, told, content, None)
                content = np.clip(content, *self.range) if kind == "size" else content
            d.replace("v", applied=told)
        d.add("y", ib.Plant(f"exp(-{in_plant}*s)*{self.plant}"), signal)
        return d

    def _pid(self, gain=1, **keys):
        kc, tau_i = self.tuning
        if self.period:
            return ib.DiscretePid(gain * kc, tau_i, period=self.period, **keys)
        return ib.Pid(gain * kc, tau_i, **keys)

    def _units(self, draw):
        gain = draw.choice([1, -1, 100, -0.16, draw.uniform(-5, 5)])
        return gain, draw.choice([0, 4, draw.uniform(-50, 50)])

    def _bounds(self, draw, bounds, gain, bias, fault):
        bounds = np.array(bounds)
        if fault == "limit":
            bounds[draw.choice(np.flatnonzero(np.isfinite(bounds)))] *= draw.choice([0.999, 1.001])
        return sorted((-gain if fault == "mirror" else gain) * bounds + bias)

    def _own_limits(self, d, draw, fault):
        gain, bias = self._units(draw)
        low, high = self._bounds(draw, self.range, gain, bias, fault)
        keys = {"anti_windup": self.scheme, "bias": bias}
        if draw.random() < 0.6:
            d.add("w", self._pid(gain, min=low, max=high, **keys), "r - y")
        else:
            d.add("v", self._pid(gain, **keys), "r - y", applied="w")
            d.add("w", ib.Saturation(low, high), "v")
        d.add("back", ib.Gain(1 / gain), f"w - ({bias})")
        return "back"

    def _limit(self, d, draw, name, kind, signal, start, fault):
        gain, bias = self._units(draw)
        if kind == "size":
            block = ib.Saturation(*self._bounds(draw, self.range, gain, bias, fault))
        else:
            fall, rise = self._bounds(draw, self.rates, gain, 0, fault)
            block = ib.RateLimit(rise, -fall, gain * (start + (0.01 if fault == "start" else 0)) + bias)
        d.add(f"{name}_in", ib.Gain(gain), signal)
        d.add(f"{name}_limit", block, f"{name}_in + ({bias})")
        d.add(name, ib.Gain(1 / gain), f"{name}_limit - ({bias})")
        return name


def judge(seed):
    """The verdict, or "none"; the fault; and the largest difference between the two outputs in a run."""
    a, b, fault = pair(seed)
    with warnings.catch_warnings(action="ignore", category=ib.ResultWarning):
        gap = np.abs(a.simulate(t=TIMES, tol=1e-10)["y"] - b.simulate(t=TIMES, tol=1e-10)["y"]).max()
        try:
            return ib.equivalence(a, b, ["y"]).verdict, fault, gap
        except ib.DiagramError:
            return "none", fault, gap


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        verdict, fault, gap = judge(seed)
        counts[verdict, "same runs" if gap < 1e-7 else "runs part"] += 1
        if (verdict == "always") != (gap < 1e-7):
            print(seed, verdict, fault, gap, vars(Loop(random.Random(seed))), flush=True)
    print(dict(counts))
