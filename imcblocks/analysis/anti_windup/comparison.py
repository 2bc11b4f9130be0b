"""The outcome of comparing anti-windup schemes, or any diagrams."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from imcblocks.analysis.anti_windup.bound import Bound
from imcblocks.analysis.anti_windup.uncertainty import Spread
from imcblocks.analysis.saturation.verdict import SaturationStability, judge
from imcblocks.design.pid_form import Tuning
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.errors import refusal, suggest
from imcblocks.results.metrics import Metrics
from imcblocks.results.result import Result
from imcblocks.results.roles import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REFERENCE = "unlimited"


@dataclass(eq=False)
class Comparison:
    """The outcome of `compare`. Printing it gives the table, and `comparison[name]` is one row's `Metrics`.

    Attributes:
        title: what was compared.
        rank_by: the metric that decides the rank.
        metrics: the figures of each row, in the order of rank.
        diagrams: the diagram of each row, ready to be changed or saved. The reference is under "unlimited".
        results: the run of each of those diagrams.
        skipped: the reason for each scheme that cannot apply, and for each run that failed.
        reference: the figures of the loop without limits. None unless the schemes were built from a plant.
        bound: the least IAE of any input within the limits. None if it was not asked for, or if there is
            none; `notes` then says why.
        tuning: the settings of the PID schemes. None if no PID fits, or if none was tuned.
        tau_t: the tracking time of back-calculation, as given or found. None for the PID's own, and if
            several controllers each got their own; `notes` then has those.
        spreads: for each row, the ranking metric over the uncertain plants, if any were asked for.
        uncertainty: the `uncertainty`, `runs` and `seed` that gave the spreads, under those keys.
        notes: sentences on what the table cannot show, such as the parts of a diagram that were left out.
        loops: the loop that each row's figures refer to. Where several count, it is the first of them.
        scored: for each row, all the loops that count. IAE, ISE and ITAE are summed over them.
        actuators: for each row, the loops whose controller and actuator a plot shows.
        as_drawn: the row that is the diagram as it was given. None if the schemes were built anew.
    """

    title: str
    rank_by: str
    metrics: dict[str, Metrics] = field(default_factory=dict)
    diagrams: dict[str, Diagram] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    reference: Metrics | None = None
    bound: Bound | None = None
    tuning: Tuning | None = None
    tau_t: float | None = None
    spreads: dict[str, Spread] = field(default_factory=dict)
    uncertainty: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    loops: dict[str, Loop] = field(default_factory=dict)
    scored: dict[str, tuple[Loop, ...]] = field(default_factory=dict)
    actuators: dict[str, tuple[Loop, ...]] = field(default_factory=dict)
    as_drawn: str | None = None

    @cached_property
    def stability(self) -> dict[str, SaturationStability]:
        """For each row, whether it comes back from any upset. This is worked out when it is first asked for.

        The verdicts are those of `saturation_stability`. Where an unstable pole decides, they have no run.
        """
        verdicts = {}
        for name in self.metrics:
            diagram, run = self.diagrams[name], self.results[name].run
            as_run = run.origin and run.origin.description
            if isinstance(as_run, Description) and as_run is not diagram.description:  # it was edited since
                diagram = Diagram.from_description(as_run)
            verdicts[name] = judge(diagram, run.until, brief=True)
        return verdicts

    def __getitem__(self, name: str) -> Metrics:
        if name == REFERENCE and self.reference:
            return self.reference
        if name not in self.metrics:
            raise refusal(
                f"'{name}' has no row", self.skipped.get(name) or suggest(name, self.metrics, "rows")
            )
        return self.metrics[name]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The outputs above, and the applied inputs below. Rows that coincide are one labelled curve.

        Args:
            path: a .png, .svg or .pdf file to write, with no window. By default the figure is only returned.
        """
        from imcblocks.views import comparisons

        return comparisons.of_comparison(self).plot(path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table, with a row for each scheme.

        Args:
            path: the CSV file.
        """
        from imcblocks.views import tables

        tables.of_comparison(self).write_csv(path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page with the curves, the table, the margins and the diagrams.

        Args:
            path: the HTML file.
        """
        from imcblocks.views import report

        report.of_comparison(self).write(path)

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_comparison(self)

    def __str__(self) -> str:
        from imcblocks.views import tables

        return tables.of_comparison(self).text()
