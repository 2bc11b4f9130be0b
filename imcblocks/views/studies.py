"""Charts of a sweep."""

from __future__ import annotations

import math

import numpy as np

from imcblocks.analysis.sweeps.sweep import Sweep
from imcblocks.errors import Error
from imcblocks.views.charts import Chart, Curve, Panel, colour
from imcblocks.views.loops import in_words

_MOST_MARKS = 12  # points of a trade-off curve that are marked with their value


def envelopes(sweep: Sweep) -> Chart:
    """The band that all the runs lie in, and their mean: for the output, and then for each actuator."""
    if not sweep.envelopes:
        raise Error("there is no envelope to plot: no run finished, or they differ in length. Give 'until'.")
    panels = []
    for k, (name, (t, low, high, mean)) in enumerate(sweep.envelopes.items()):
        band = Curve("all runs", t, high, colour(k), opacity=0.25, low=low)
        role = "actuator" if k else "output"
        panels.append(Panel(f"{role} {name}", [band, Curve("mean", t, mean, colour(k))]))
    panels[-1].x_label = "time"
    finished = int(np.isfinite(sweep["time_in_saturation"]).sum())
    title = f"{sweep.name or 'Sweep'}: {finished} runs over {', '.join(sweep.parameters)}"
    return Chart(f"{title} ({in_words(sweep.loops)})", panels)


def tradeoff(sweep: Sweep, x: str, y: str) -> Chart:
    """Over one parameter, a line marked with its values; over several, a cloud. Only stable runs show."""
    first, shown = sweep.parameters[0], np.flatnonzero(~sweep["unstable"])
    if not len(shown):
        raise Error("there is no trade-off to plot: every run is unstable. Sweep other values.")
    if object in (sweep[x].dtype, sweep[y].dtype):
        raise Error(
            f"'{x}' and '{y}' are not both numbers. Name two metrics, or parameters that are numbers."
        )
    if sweep.notes and (np.isnan(sweep[x]) | np.isnan(sweep[y])).all():
        raise Error(f"there is no trade-off to plot: no run has both '{x}' and '{y}'. {sweep.notes[0]}")
    curve = Curve("stable runs", sweep[x][shown], sweep[y][shown], style="points", opacity=0.5, listed=False)
    if len(sweep.parameters) == 1 and sweep[first].dtype == float:
        shown = shown[np.argsort(sweep[first][shown])]
        every, values = math.ceil(len(shown) / _MOST_MARKS), sweep[first][shown]
        marks = [f"{first} = {value:.3g}" if k % every == 0 else "" for k, value in enumerate(values)]
        curve = Curve(first, sweep[x][shown], sweep[y][shown], listed=False, marks=marks)
    title = f"{sweep.name or 'Sweep'}: {y} against {x} ({in_words(sweep.loops)})"
    return Chart(title, [Panel(y, [curve], x_label=x)])
