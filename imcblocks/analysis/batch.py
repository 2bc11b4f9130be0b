"""One batch of a sweep's runs: the unit of work that a thread, a process or a cluster is given."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from imcblocks.analysis.margins import margins
from imcblocks.analysis.metrics import Meter, Metrics
from imcblocks.analysis.stability import is_stable
from imcblocks.analysis.template import Template, varied
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine import driver
from imcblocks.engine.layout import Floats
from imcblocks.engine.packing import Program
from imcblocks.engine.result import Roles
from imcblocks.errors import DiagramError, DivergenceError, Error
from imcblocks.model.wiring import plain_sum

MARGINS = {"ms": "ms", "mt": "mt", "gain_margin": "gain", "phase_margin": "phase", "delay_margin": "delay"}
COLUMNS = (*Metrics._fields, "unstable", *MARGINS)


class Outcome(NamedTuple):
    """`table` has COLUMNS for each row.

    `envelope` is the least, the most and the sum of those `finished`."""

    table: Floats
    faults: dict[int, str]
    envelope: Floats
    finished: int


@dataclass(frozen=True)
class Job:
    diagram: Diagram
    names: Sequence[str]
    templates: Sequence[Template]
    until: float | None  # None where it is itself varied
    tol: float
    output: str
    signals: Sequence[str]  # whose envelope is kept, at the times t
    t: Floats
    stability: bool
    margins: bool

    def run(self, rows: Sequence[Sequence[Any]], stop: threading.Event | None = None) -> Outcome:
        """Stopped, or interrupted by Ctrl-C, it gives the rows that it has finished."""
        table, faults = list[list[float]](), dict[int, str]()
        curves = np.full((len(rows), len(self.signals), len(self.t)), math.nan)
        with contextlib.suppress(KeyboardInterrupt):
            plain = np.asarray(rows).tolist()
            for k, prepared in enumerate(self._prepared(rows)):
                if stop and stop.is_set():
                    break
                figures, fault = self._row(
                    dict(zip(self.names, plain[k], strict=True)), prepared, curves[k], stop
                )
                faults |= {k: fault} if fault else {}
                table.append(figures)
        whole = curves[[k for k in range(len(table)) if not math.isnan(table[k][0])]]
        envelope = np.array(
            [whole.min(axis=0, initial=math.inf), whole.max(axis=0, initial=-math.inf), whole.sum(axis=0)]
        )
        return Outcome(np.array(table).reshape(-1, len(COLUMNS)), faults, envelope, len(whole))

    def _prepared(self, rows: Sequence[Sequence[Any]]) -> list[tuple[Program, Roles] | None]:
        found: list[tuple[Program, Roles] | None] = [None] * len(rows)
        for template in self.templates:
            if not all(found):
                programs = template.programs(np.array(rows, dtype=float))
                found = [
                    old or (new and (new, template.roles)) for old, new in zip(found, programs, strict=True)
                ]
        return found

    def _row(
        self,
        values: dict[str, Any],
        prepared: tuple[Program, Roles] | None,
        curves: Floats,
        stop: threading.Event | None,
    ) -> tuple[list[float], str]:
        metrics, fault, meter, unstable = Metrics(), "", None, False
        diagram = None if prepared else varied(self.diagram, values)
        try:
            program, roles = prepared or (diagram._build.program, diagram._build.roles)  # type: ignore[union-attr]
            until: float = self.until or diagram._build.until  # type: ignore[union-attr, assignment]
            meter = Meter(roles, self.output, until)
            for stretch in driver.stretches(program, until, self.tol, keep=False, stop=stop):
                meter.add(stretch)
                first = int(self.t.searchsorted(stretch.begin)) if stretch.begin else 0
                for signal, curve in zip(self.signals, curves, strict=True):
                    curve[first:] = stretch.values(plain_sum(signal), self.t[first:])
            metrics = meter.metrics()
        except Error as error:
            fault, unstable = str(error), isinstance(error, DivergenceError)
            if isinstance(error, DiagramError):
                return [*metrics, False, *[math.nan] * len(MARGINS)], fault
        calm = bool(meter and not fault and meter.dies_away())
        if not unstable and (self.stability or self.margins or not (calm and metrics.settled)):
            diagram = diagram or varied(self.diagram, values)
            try:
                unstable = not is_stable(diagram)
            except DiagramError:  # it is beyond the linear analysis, so the run itself must tell
                unstable = not (calm or metrics.settled)
        found = margins(diagram or varied(self.diagram, values), self.output) if self.margins else None
        return [*metrics, unstable, *(getattr(found, key, math.nan) for key in MARGINS.values())], fault
