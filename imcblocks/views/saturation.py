"""Stability under saturation, as text and as a chart."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from imcblocks.analysis.saturation.criteria import CIRCLE, POPOV, Multiplier, Term, margin
from imcblocks.analysis.saturation.locus import Locus
from imcblocks.analysis.saturation.trials import Trial
from imcblocks.analysis.saturation.upsets import Upset
from imcblocks.analysis.saturation.verdict import SaturationStability
from imcblocks.errors import refusal
from imcblocks.lti.stability import Array
from imcblocks.views.charts import BLACK, GREY, Chart, Curve, Panel, colour, thinned
from imcblocks.views.sheets import Sheet

_FORBIDDEN = colour(1)
_SMOOTH = 8  # points drawn for each that the test needed
_UNSEEN = 0.06  # the radius of a disc in the plane of L
_SHOWN_TURNS = 12  # of a cycle, after which the rest of the run is left out


def sheet(found: SaturationStability) -> Sheet:
    """The verdict, and its reason below it."""
    title = f"{found.name or 'Diagram'}, under saturation: {found.verdict}"
    return Sheet(title, [found.reason], {"name": found.name, **data(found)})


def data(found: SaturationStability) -> dict[str, object]:
    return {key: getattr(found, key) for key in ("verdict", "criterion", "reason", "at_limits")}


def grouped(verdicts: Mapping[str, SaturationStability]) -> dict[str, SaturationStability]:
    """One of each verdict with its reason, under the names of all that share it."""
    groups: dict[str, list[str]] = {}
    for name, found in verdicts.items():
        groups.setdefault(found.reason, []).append(name)
    is_shared = len(groups) == 1 and len(verdicts) > 2
    return {"every row" if is_shared else ", ".join(names): verdicts[names[0]] for names in groups.values()}


def notes(verdicts: Mapping[str, SaturationStability]) -> list[str]:
    """What a table's column of verdicts means, and the reasons that a single word would hide."""
    lines = [
        f"Stability of {names}: {found.verdict}. {found.reason}"
        for names, found in grouped(verdicts).items()
        if found.verdict in ("local", "unknown") or (found.verdict == "global" and found.at_limits)
    ]
    is_proved = any(found.verdict == "global" for found in verdicts.values())
    return ["'global' stability is proved: the loop comes back from any upset."] * is_proved + lines


def headline(found: SaturationStability) -> str:
    if isinstance(found.evidence, Upset):
        return f"{found.verdict}, since it does not recover after {found.evidence.pulse}"
    return f"{found.verdict}, by the {found.criterion}" if found.criterion else found.verdict


def has_evidence(found: SaturationStability) -> bool:
    return isinstance(found.evidence, Upset) or any(trial.locus for trial in found.evidence)


def panels(found: SaturationStability) -> list[Panel]:
    """Pairs: the run that does not recover; or, for each loop, its locus and the test against frequency."""
    if isinstance(found.evidence, Upset):
        return _run(found.evidence)
    return [panel for trial in found.evidence if trial.locus for panel in _criterion(trial, trial.locus)]


def chart(found: SaturationStability) -> Chart:
    if not has_evidence(found):
        cause = f"the verdict '{found.verdict}' rests on no criterion and no run, so there is nothing to plot"
        raise refusal(cause, found.reason)
    return Chart(f"{found.name or 'Diagram'}: {headline(found)}", panels(found), columns=2)


def _run(upset: Upset) -> list[Panel]:
    """The signal that shows the fate; and the other limited signals, or else the pulse."""
    t, y = upset.result.curve(upset.signal)
    turns = t[1:-1][(y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]) & (t[1:-1] > upset.end)]
    end = turns[_SHOWN_TURNS] if upset.fate == "cycles" and len(turns) > _SHOWN_TURNS else t[-1]

    def panel(names: list[str], first: int) -> Panel:
        curves = [
            Curve(name, *thinned(times[times <= end], values[times <= end]), colour(k), listed=len(names) > 1)
            for k, name in enumerate(names, first)
            for times, values in [upset.result.curve(name)]
        ]
        return Panel(", ".join(names), curves, x_label="time")

    others = [name for name in upset.limited if name != upset.signal]
    return [panel([upset.signal], 0), panel(others or [upset.source], 1)]


def _criterion(trial: Trial, locus: Locus) -> list[Panel]:
    circle = Multiplier([Term(k, "constant") for k in range(locus.size)], np.ones(locus.size))
    criterion, multiplier = trial.proof or (CIRCLE, circle)
    exact = locus.bands[0]
    w = np.interp(np.arange(_SMOOTH * (len(exact.w) - 1) + 1) / _SMOOTH, np.arange(len(exact.w)), exact.w)
    values = exact.evaluate(w).centre
    for far in locus.bands[1:]:  # the locus goes on through those discs that are too small to see
        small = far.points.radius.max(axis=(1, 2)) < _UNSEEN
        w, values = np.append(w, far.w[small]), np.concatenate([values, far.points.centre[small]])
    values = values - np.eye(locus.size)
    cut = f"cut at {', '.join(trial.blocks)}"
    if criterion == POPOV:
        q = float(multiplier.weights[1] * multiplier.terms[1].a)
        plane = _plane([(f"Popov locus, {cut}", values[:, 0, 0].real + 1j * w * values[:, 0, 0].imag)], q)
        plane.y_label = "w Im L"
    elif locus.size == 1:
        plane = _plane([(f"L, {cut}", values[:, 0, 0])], 0.0)
        if criterion != CIRCLE:
            plane.curves[-1].label = "forbidden by the circle criterion alone"
    else:
        plane = _plane([(f"L{k + 1}{k + 1}", values[:, k, k]) for k in range(locus.size)], 0.0)
        plane.x_label += f", {cut}"
    return [plane, _test(locus, multiplier, "" if criterion == CIRCLE and locus.size == 1 else "M ")]


def _plane(curves: list[tuple[str, Array]], q: float) -> Panel:
    """Loci near -1, which must keep to the right of the line x = -1 + q y."""
    points = np.concatenate([values for _, values in curves])
    near = points[np.abs(points.real) <= 4]
    reach = float(np.clip(1.1 * np.abs(near.imag).max(initial=0), 0.1 if q else 1, 4 / (abs(q) or 1)))
    left = min(-2.0, 1.1 * near.real.min(initial=0))
    right = max(1.0, 1.1 * near.real.max(initial=0))
    drawn = [Curve(name, values.real, values.imag, colour(2 * k)) for k, (name, values) in enumerate(curves)]
    if np.abs(points).max() < 1e-3:  # too small to show as a line
        drawn = [Curve(f"{curves[0][0]}: 0", [0], [0], colour(0), "points", width=4)]
    drawn.append(Curve("-1", [-1], [0], BLACK, "points", width=3, listed=False))
    edge = [-1 - abs(q) * reach, -1 + abs(q) * reach]
    x, bottom, top = [min(left, edge[0]), *edge], [-reach, -reach, math.copysign(reach, q)], [reach] * 3
    if q < 0:
        bottom, top = [-reach] * 3, [reach, reach, -reach]
    drawn.append(Curve("forbidden", x, top, _FORBIDDEN, opacity=0.15, low=np.array(bottom)))
    return Panel("Im L", drawn, x_label="Re L", x_range=(left, right), y_range=(-reach, reach))


def _test(locus: Locus, multiplier: Multiplier, factor: str) -> Panel:
    """The left side of the test, which must stay above 0. Far out, it is the least that dead time allows."""
    name = f"Re {factor}(1 + L)" if locus.size == 1 else "least eigenvalue of Re M (I + L)"
    curves = [
        Curve(
            name if not k else "its least for any phase of the dead time",
            band.w,
            values,
            style="dash" if k else "solid",
        )
        for k, band in enumerate(locus.bands)
        for values in [margin(locus, multiplier, band)]
    ]
    values = np.concatenate([curve.y for curve in curves])
    top = 1.2 * float(np.clip(values.max(), 1e-3, 3 * max(np.median(np.abs(values)), 1e-3)))
    bottom = float(np.clip(1.2 * values.min(), -3 * top, -top / 4))
    ends = [locus.bands[0].w[0], locus.bands[-1].w[-1]]
    curves.append(Curve("0", ends, [0, 0], GREY, width=0.8, listed=False))
    curves.append(
        Curve("forbidden", ends, [0, 0], _FORBIDDEN, opacity=0.15, low=np.full(2, bottom), listed=False)
    )
    return Panel(name, curves, x_label="frequency (rad per unit of time)", y_range=(bottom, top), log_x=True)
