"""Search for the tracking time of back-calculation that gives the best figure."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from imcblocks.errors import SimulationError, ignoring_result_warnings

_FAILED = 1e150  # the cost of a run without the figure: above any other, and its square is still finite
_SCAN = np.logspace(-3, 2, 41)  # times the centre, eight to a decade
_ROUNDS = 3  # in which several controllers take turns
_NO_EFFECT = 1e-6  # the share within which all the costs of a scan lie if tau_t makes no difference


def best_tracking_times(
    figure: Callable[[Mapping[str, float]], float], centres: Mapping[str, tuple[str, float]]
) -> tuple[dict[str, float], list[str]]:
    """The tau_t of each controller that gives the least `figure`, and notes on the search.

    `centres` has for each controller the name and the value of the time that its search is centred on. The
    controllers take turns, each with the others held at their best so far.
    """
    times = {name: centre for name, (_, centre) in centres.items()}
    notes: dict[str, str] = {}

    def cost(name: str, tau_t: float) -> float:
        try:
            with ignoring_result_warnings():  # the row itself will give them
                return float(np.nan_to_num(figure({**times, name: tau_t}), nan=_FAILED, posinf=_FAILED))
        except SimulationError:
            return _FAILED

    for _ in range(_ROUNDS if len(centres) > 1 else 1):
        before = dict(times)
        for name, (word, centre) in centres.items():
            whose = f" of {name}" if len(centres) > 1 else ""
            found, at_an_end = _least(lambda tau_t, name=name: cost(name, tau_t), centre)  # type: ignore[misc]
            times[name], notes[name] = found or centre, ""
            if found is None:
                notes[name] = f"The tau_t{whose} makes no difference to the ranking figure."
            elif at_an_end:
                searched = f"{_SCAN[0]:g} to {_SCAN[-1]:g} times {word}"
                notes[name] = f"The best tau_t{whose} lies at an end of the range searched, {searched}."
        if times == before:
            break
    return times, list(filter(None, notes.values()))


def _least(cost: Callable[[float], float], centre: float) -> tuple[float | None, bool]:
    """The best of a scan, narrowed down between its neighbours; and whether it is at an end of the scan."""
    from scipy.optimize import minimize_scalar

    scan = centre * _SCAN
    costs = [cost(float(tau_t)) for tau_t in scan]
    best = int(np.argmin(costs))
    if max(costs) - costs[best] <= _NO_EFFECT * abs(costs[best]):
        return None, False
    if best in (0, len(scan) - 1):
        return float(scan[best]), True
    bounds = math.log(scan[best - 1]), math.log(scan[best + 1])
    narrowed = minimize_scalar(lambda x: cost(math.exp(x)), bounds=bounds, options={"xatol": 1e-4})
    return (math.exp(narrowed.x) if narrowed.fun < costs[best] else float(scan[best])), False
