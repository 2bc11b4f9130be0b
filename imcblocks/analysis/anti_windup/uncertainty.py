"""How a metric spreads over plants that are somewhat off."""

from __future__ import annotations

import itertools
import math
from numbers import Integral
from typing import NamedTuple

import numpy as np

from imcblocks.analysis.linear.stability import linear_model, plant_name, with_plant
from imcblocks.analysis.sweeps.sweep import sweep
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal
from imcblocks.lti.transfer import TransferFunction, assemble


class Spread(NamedTuple):
    """How the ranking metric of one row spreads over the uncertain plants.

    Attributes:
        median: its median.
        worst: its greatest value; infinite if any run failed or had no such figure.
        unstable: the share of the plants with which the loop is unstable.
    """

    median: float
    worst: float
    unstable: float


def spread(diagram: Diagram, until: float, metric: str, uncertainty: float, runs: int, seed: int) -> Spread:
    """The corners of the range come first, then random plants within it: the same for every diagram."""
    if not 0 < uncertainty < 1 or not isinstance(runs, Integral) or runs < 1:
        cause = f"the uncertainty is {uncertainty:g}, over {runs} runs"
        raise refusal(cause, "Give a share such as 0.2, and some runs.")
    name = plant_name(diagram.blocks)
    plant = linear_model(diagram.blocks[name])
    corners = itertools.product((1.0, -1.0), repeat=3)
    shares = [*corners, *np.random.default_rng(seed).uniform(-1, 1, (runs, 3))][:runs]
    plants = [_stretched(plant, *(1 + uncertainty * float(x) for x in share)) for share in shares]
    found = sweep(with_plant(diagram, plant), {f"{name}.tf": plants}, until=until, progress=False)
    values = np.where(np.isnan(found[metric]), math.inf, found[metric])
    return Spread(float(np.median(values)), float(values.max()), found.unstable)


def _stretched(plant: TransferFunction, gain: float, lags: float, delay: float) -> TransferFunction:
    """The plant with its gain, its time constants and its dead times each multiplied by a factor.

    A time constant grows as s becomes `lags` s. Integrators keep their slope, since the gain stands for that.
    """
    powers = {}
    for factor, power in plant.factors:  # a factor is a sum of polynomials, each with its dead time
        is_integrator = len(factor) == 1 and not factor[0][1][0]
        stretched = tuple((time * delay, tuple(c * lags**k for k, c in enumerate(p))) for time, p in factor)
        powers[factor if is_integrator else stretched] = power
    return assemble(plant.scale * gain, plant.delay * delay, powers, "s")
