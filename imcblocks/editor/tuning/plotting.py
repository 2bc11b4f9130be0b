"""The job that follows every change: a run, as page/curves/run.d.ts describes it."""

from __future__ import annotations

import base64
import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.diagram.diagram import Diagram
from imcblocks.editor.answers import as_data
from imcblocks.editor.draft import Draft
from imcblocks.editor.remedies import for_page
from imcblocks.editor.tuning.likeness import fingerprint, written_parts
from imcblocks.editor.tuning.metrics import loops_of
from imcblocks.editor.tuning.runaway import first_runaway
from imcblocks.editor.tuning.running import length_of
from imcblocks.errors import Error, SimulationError, ignoring_result_warnings
from imcblocks.results.result import Result
from imcblocks.views import curves
from imcblocks.views.charts import Curve, Panel

_COLUMNS = 2000  # about as many as a wide plot has pixels
_KEPT_IN_A_COLUMN = 4  # the first point, the lowest, the highest and the last
_DEMAND_ROOM = 0.4  # of the applied input's range, on each side: the panel is low
_SHORT_OF_FAILURE = 0.99, 0.9, 0.5  # of the time at which a run failed: the first that works is shown


def ready(_: Draft) -> bool:
    """Answered as soon as the worker has its engine, which the page can so tell from a slow run."""
    return True


def run(
    draft: Draft,
    trial: Mapping[str, float] | None = None,
    plotted: Sequence[str] = (),
    window: Sequence[float] = (),
    assumed: float | None = None,
    known: str | None = None,
) -> dict[str, Any]:
    """The curves and the metrics.

    Args:
        draft: what is run.
        trial: the values of the sliders that are held.
        plotted: the signals or sums to show besides the usual ones.
        window: the times from and to which the page has zoomed in, where it needs every detail.
        assumed: the length of the run, if the file gives none. By default one is chosen.
        known: the fingerprint of a run that the page has. If this is the same, it is not run again.
    """
    diagram = draft.diagram(trial)
    is_assumed = diagram.compiled.until is None
    until = assumed if assumed and is_assumed else length_of(diagram)
    written = written_parts(diagram.description)
    identity = None if trial else fingerprint(diagram, until, written, diagram.check(), plotted, window)
    if identity and identity == known:
        return {"isSame": True}
    with ignoring_result_warnings():  # `_warnings` has them; the figures' panel tells of a doubtful loop
        result, failure = _as_far_as_it_goes(diagram, until)
        loops = [] if failure else loops_of(result)
        dropped = {signal: reason for signal in plotted if (reason := _why_not(result, signal))}
        panels = _panels(result, [signal for signal in plotted if signal not in dropped])
    runaway = first_runaway(curve for panel in panels if panel.y_label != "added" for curve in panel.curves)
    if runaway and not window:
        window = 0, runaway["time"]
    return {
        "fingerprint": identity,
        "until": until,
        "isAssumed": is_assumed,
        "panels": [_panel_data(panel, window) for panel in panels],
        "isThinned": any(_is_long(curve.x) for panel in panels for curve in panel.curves),
        "runaway": runaway,
        "dropped": dropped,
        "loops": loops,
        "warnings": _warnings(diagram, result),
        "failure": failure,
        "written": written,
    }


def _as_far_as_it_goes(diagram: Diagram, until: float) -> tuple[Result, str]:
    """The run, and why it is cut short if it is."""
    try:
        return diagram.simulate(until), ""
    except SimulationError as failure:
        for length in [share * failure.time for share in _SHORT_OF_FAILURE if failure.time]:
            with suppress(Error):
                return diagram.simulate(length), for_page(str(failure))
        raise


def _warnings(diagram: Diagram, result: Result) -> list[str]:
    impulses = [
        f"'{name}' holds impulses, the first at t = {time:g}. Its curve and its figures leave them out."
        for name, time in result.impulses.items()
    ]
    return [as_data(caution)["text"] for caution in diagram.compiled.lowered.cautions] + impulses


def _why_not(result: Result, signal: str) -> str:
    """Empty if the signal or the sum can be plotted."""
    try:
        result.final(signal)
    except Error as error:
        return str(error)
    return ""


def _panels(result: Result, added: Sequence[str]) -> list[Panel]:
    panels = curves.of_result(result, demand_room=_DEMAND_ROOM).panels
    if added:
        panels.append(Panel("added", curves.of_result(result, [added]).panels[0].curves))
    return [panel for panel in panels if panel.curves]


def _panel_data(panel: Panel, window: Sequence[float]) -> dict[str, Any]:
    return {
        "label": panel.y_label,
        "curves": [_curve_data(curve, window) for curve in panel.curves],
        "bands": panel.bands if len(panel.bands) < curves.MOST_BANDS else [],  # all, or else none
        "range": panel.y_range,
    }


def _curve_data(curve: Curve, window: Sequence[float]) -> dict[str, Any]:
    t, y = np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float)
    if _is_long(t):
        edges = [np.linspace(start, end, _COLUMNS + 1) for start, end in filter(None, [(0, t[-1]), window])]
        kept = _outline(y, np.searchsorted(t, np.concatenate(edges)))
        t, y = t[kept], y[kept]
    look = {key: getattr(curve, key) for key in ("label", "colour", "style", "width", "opacity", "listed")}
    return {**look, "lines": [_line_data(t[part], y[part]) for part in _unbroken(t)]}


def _line_data(t: Floats, y: Floats) -> dict[str, str]:
    """Where it is level, as a set point mostly is, just the ends are sent."""
    is_needed = np.ones(len(y), dtype=bool)
    is_needed[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
    return {"t": _packed(t[is_needed]), "y": _packed(y[is_needed])}


def _unbroken(t: Floats) -> list[slice]:
    """The stretches between the NaNs, by which one curve holds both of an actuator's limits."""
    breaks = [-1, *np.flatnonzero(np.isnan(t)), len(t)]
    return [slice(before + 1, after) for before, after in itertools.pairwise(breaks) if after > before + 1]


def _is_long(t: Floats | Sequence[float]) -> bool:
    return len(t) > _KEPT_IN_A_COLUMN * _COLUMNS


def _outline(y: Floats, edges: Any) -> Any:
    """The indices of the first, lowest, highest and last point between each two of the indices `edges`.

    A line through these covers the same pixels as one through all, so no spike or jump is lost.
    """
    firsts = np.unique(edges[edges < len(y)])
    counts = np.diff(firsts, append=len(y))
    kept = [firsts, firsts + counts - 1]
    for extreme in (np.minimum, np.maximum):
        reached = np.flatnonzero(y == np.repeat(extreme.reduceat(y, firsts), counts))
        kept.append(reached[np.searchsorted(reached, firsts).clip(max=len(reached) - 1)])
    return np.unique(np.concatenate(kept))


def _packed(values: Floats) -> str:
    """As decimals in JSON, the numbers would take longer to write than to compute."""
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
