"""How a metric spreads over plants that are somewhat off."""

from __future__ import annotations

import itertools
import math
from numbers import Integral
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.linear.stability import plant_name
from imcblocks.analysis.sweeps.sweep import sweep
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.transfer import TransferFunction, assemble
from imcblocks.results.result import Result


class Spread(NamedTuple):
    """`worst` is infinite if any run failed or had no such figure. `unstable` is a share of the runs."""

    median: float
    worst: float
    unstable: float


def spread(
    diagram: Diagram, nominal: Result, metric: str, uncertainty: float, runs: int, seed: int
) -> Spread:
    """The corners of the range come first, then random plants within it: the same for every diagram."""
    if not 0 < uncertainty < 1 or not isinstance(runs, Integral) or runs < 1:
        raise refusal(
            f"the uncertainty is {uncertainty:g}, over {runs} runs",
            "Give a share such as 0.2, and some runs.",
        )
    name = plant_name(diagram.blocks, None)
    shares = [
        *itertools.product((1.0, -1.0), repeat=3),
        *np.random.default_rng(seed).uniform(-1, 1, (runs, 3)),
    ]
    plant = vars(diagram.blocks[name])["tf"]
    plants = [_stretched(plant, *(1 + uncertainty * float(x) for x in share)) for share in shares[:runs]]
    found = sweep(diagram, {f"{name}.tf": plants}, until=nominal.run.until, progress=False)
    values = np.where(np.isnan(found[metric]), math.inf, found[metric])
    return Spread(float(np.median(values)), float(values.max()), found.unstable)


def _stretched(plant: TransferFunction, gain: float, lags: float, delay: float) -> TransferFunction:
    """Integrators keep their slope, since the gain stands for that."""
    powers = {
        tuple((d * delay, tuple(c * lags**k for k, c in enumerate(p))) for d, p in factor)
        if factor[0][1][0] or len(factor) > 1
        else factor: power
        for factor, power in plant.factors
    }
    return assemble(plant.scale * gain, plant.delay * delay, powers, "s")
