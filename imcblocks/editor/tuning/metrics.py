"""The metrics of a run, in words and figures for the page."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from imcblocks.results.metrics import Metrics
from imcblocks.results.result import Result
from imcblocks.views.sheets import Table

_DIGITS = 4
WORDS = {
    "iae": ("IAE", "The integral of the absolute error over the whole run."),
    "ise": ("ISE", "The integral of the squared error."),
    "itae": ("ITAE", "The integral of time times the absolute error."),
    "overshoot": ("Overshoot", "How far the output passes its set point, in percent of the step."),
    "rise_time": ("Rise time", "The time from 10% of the step to 90%."),
    "settling_time": ("Settling", "The time from the set point's last move until the error stays within 2%."),
    "total_variation": ("Input moves", "Total variation: the sum of the applied input's moves up and down."),
    "time_in_saturation": ("At a limit", "How long any block of the loop is at a limit."),
    "recovery_time": ("Recovery", "The time from last leaving a limit until the error stays within 2%."),
}


def loops_of(result: Result) -> list[dict[str, Any]]:
    """Those of each loop. If the first belongs to a vector, those of the whole vector come before them."""
    roles = result.run.roles
    outputs = [basis.loop.output for basis in roles.loops]
    outputs += [name for name, setpoint in roles.outputs.items() if setpoint and name not in outputs]
    found = {output: result.metrics(output) for output in outputs}
    if outputs and len(together := roles.outputs_of()) > 1:
        found = {title_of(together): result.metrics(), **found}
    return [{"title": title, "rows": _rows(metrics)} for title, metrics in found.items()]


def title_of(outputs: Sequence[str]) -> str:
    return outputs[0] if len(outputs) == 1 else f"{outputs[0]} to {outputs[-1]}: sum or worst"


def _rows(metrics: Metrics) -> list[dict[str, str]]:
    (cells,) = Table(list(WORDS), [[float(getattr(metrics, key)) for key in WORDS]], _DIGITS).cells()
    shown = dict(zip(WORDS, cells, strict=True))
    shown |= {key: "∞" for key in WORDS if getattr(metrics, key) == math.inf}
    if math.isfinite(metrics.overshoot):
        shown["overshoot"] = f"{metrics.overshoot:.1f}%"
    if not metrics.settled and math.isfinite(metrics.iae):
        shown["settling_time"] = "not settled"
    return [{"label": label, "value": shown[key], "help": words} for key, (label, words) in WORDS.items()]
