"""The plot of a run."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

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
        legend = panel.legend(
            panel.lines,
            [line.get_gid() for line in panel.lines],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
        )
        legend.set_in_layout(True)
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
    colours = {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(roles.actuators)}
    span = result.t[[0, -1]]
    for name, colour in colours.items():
        _draw(panel, result, name, color=colour, zorder=3)
    low, high = panel.dataLim.intervaly
    reach = max(high - low, 0.1 * abs(high), 0.1 * abs(low)) or 1.0
    for name, colour in colours.items():
        limits = [limit for limit in roles.limits.get(name, ()) if math.isfinite(limit)]
        if limits:
            t = [time for _ in limits for time in (*span, math.nan)]
            levels = [level for limit in limits for level in (limit,) * 3]
            panel.plot(
                t,
                levels,
                gid=f"limits of {name}",
                color=colour if len(colours) > 1 else "0.3",
                linestyle=":",
                linewidth=1.2,
            )
        spells = [(start, end - start) for start, end in result.saturation.get(name, [])]
        panel.broken_barh(
            spells, (0, 1), transform=panel.get_xaxis_transform(), color=colour, alpha=0.08, linewidth=0
        )
        low, high = min([low, *limits]), max([high, *limits])
    for name, demand in roles.actuators.items():
        if demand and demand not in roles.actuators:
            _draw(
                panel, result, demand, "demand", color=colours[name], linestyle="--", linewidth=1, alpha=0.7
            )
    # A demand that winds up far must not flatten the actuator's own curve.
    reach = max(reach, high - low)
    least, most = (
        min(low, *(min(line.get_ydata()) for line in panel.lines)),
        max(high, *(max(line.get_ydata()) for line in panel.lines)),
    )
    bottom, top = max(least, low - 2 * reach), min(most, high + 2 * reach)
    margin = 0.06 * ((top - bottom) or reach)
    panel.set(
        xlim=span if span[1] > span[0] else None, ylim=(bottom - margin, top + margin), ylabel="actuator"
    )
