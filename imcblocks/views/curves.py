"""The plot of a run."""

from __future__ import annotations

import itertools
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from imcblocks.engine.result import Result, Roles
from imcblocks.errors import Error, ResultWarning
from imcblocks.formats.files import replacing

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # safe for colour-blind eyes


def picture_format(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FigureCanvasBase.get_supported_filetypes() or suffix == "pgf":
        raise Error(f"cannot tell what kind of picture {path} is. End its name with .png, .svg or .pdf.")
    return suffix


def plot_result(
    result: Result, roles: Roles, panels: Sequence[str | Sequence[str]], path: str | os.PathLike[str] | None
) -> Figure:
    kind = None if path is None else picture_format(path)
    count = len(panels) or 1 + bool(roles.actuators)
    size = (8, 1.6 + 1.9 * count)
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(size, layout="constrained")
    axes = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for panel, signals in zip(axes, panels, strict=False):
        for k, signal in enumerate([signals] if isinstance(signals, str) else signals):
            _draw(panel, result, signal, color=_COLOURS[k % len(_COLOURS)])
    if not panels:
        _outputs(axes[0], result, roles)
        if roles.actuators:
            _actuators(axes[1], result, roles)
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        panel.margins(x=0)
        labels = [str(line.get_gid()) for line in panel.lines]
        panel.legend(panel.lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes[0].set_title(roles.title, loc="left", parse_math=False, wrap=True)
    axes[-1].set_xlabel("time")
    figure.align_ylabels()
    if path is not None:
        with replacing(path) as draft:
            figure.savefig(draft, format=kind, dpi=130)
    return figure


def _draw(panel: Axes, result: Result, signal: str, note: str = "", **style: Any) -> None:
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # the legend says so instead
        t, values = result.curve(signal)
    note = "without its impulses" if signal in result.impulses else note
    panel.plot(t, values, gid=f"{signal} ({note})" if note else signal, **{"linewidth": 1.6, **style})


def _outputs(panel: Axes, result: Result, roles: Roles) -> None:
    for k, (output, setpoint) in enumerate(roles.outputs.items()):
        colour = _COLOURS[k % len(_COLOURS)]
        _draw(panel, result, output, color=colour, zorder=3)
        if setpoint:
            faint = colour if len(roles.outputs) > 1 else "0.3"
            _draw(panel, result, setpoint, "set point", color=faint, linestyle="--", linewidth=1)
    panel.set_ylabel("output")


def _actuators(panel: Axes, result: Result, roles: Roles) -> None:
    colours = dict(zip(roles.actuators, itertools.cycle(_COLOURS)))
    for name, colour in colours.items():
        _draw(panel, result, name, color=colour, zorder=3)
        if limits := [limit for limit in roles.limits.get(name, ()) if math.isfinite(limit)]:
            t = [time for _ in limits for time in (result.t[0], result.t[-1], math.nan)]
            shade = colour if len(colours) > 1 else "0.3"
            panel.plot(t, np.repeat(limits, 3), ":", gid=f"limits of {name}", color=shade, linewidth=1.2)
    low, high = _extent(panel)
    for name, demand in roles.actuators.items():
        if demand and demand not in roles.actuators:
            _draw(
                panel, result, demand, "demand", color=colours[name], linestyle="--", linewidth=1, alpha=0.7
            )
        spells = np.clip(result.saturation.get(name, []), result.t[0], result.t[-1])
        bars = [(start, end - start) for start, end in spells]
        across = panel.get_xaxis_transform()
        panel.broken_barh(bars, (0, 1), transform=across, color=colours[name], alpha=0.08, linewidth=0)
    # A demand that winds up far must not flatten the actuator's own curve.
    least, most = _extent(panel)
    reach = max(high - low, 0.1 * abs(high)) or 1.0
    bottom, top = max(least, low - 2 * reach), min(most, high + 2 * reach)
    margin = 0.06 * max(top - bottom, reach)
    panel.set(ylim=(bottom - margin, top + margin), ylabel="actuator")


def _extent(panel: Axes) -> tuple[float, float]:
    values = np.concatenate([np.asarray(line.get_ydata()) for line in panel.lines])
    return float(values.min()), float(values.max())
