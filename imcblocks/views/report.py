"""One self-contained HTML page: tables, curves to zoom and hover over, drawings and the settings."""

from __future__ import annotations

import html
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import imcblocks
from imcblocks.analysis.anti_windup.comparison import Comparison
from imcblocks.analysis.equivalence.verdict import TOL, Equivalence
from imcblocks.analysis.linear.cutting import default_cuts
from imcblocks.analysis.linear.margins import Margins, margins
from imcblocks.analysis.saturation.verdict import SaturationStability, judge
from imcblocks.data.text_files import replacing
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.errors import DiagramError, Error
from imcblocks.files.yaml_writer import as_text
from imcblocks.results.result import Result
from imcblocks.views import comparisons, curves, interactive, runs, saturation, tables
from imcblocks.views.charts import Chart
from imcblocks.views.drawing.picture import svg
from imcblocks.views.sheets import Sheet, Table

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a;
  max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem } summary { cursor: pointer }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem } th { border-bottom: 1px solid #888 } tr:hover td { background: #f3f3f3 }
figure { margin: 1rem 0 } figure svg { max-width: 100%; height: auto } p { margin: .3rem 0 }
pre { background: #f6f6f6; padding: 1rem; overflow-x: auto }
"""


@dataclass
class Page:
    """A report. `diagrams` has those that were run, by their headings, and `settings` those of the runs.

    `verdicts` has their stability under saturation, if that is known already.
    """

    sheet: Sheet
    chart: Chart | None
    diagrams: Mapping[str, Diagram]
    settings: Mapping[str, object]
    verdicts: Mapping[str, SaturationStability] | None = None

    def write(self, path: str | os.PathLike[str]) -> None:
        content = self.text(Path(path).absolute().parent)
        with replacing(path) as draft:
            draft.write_text(content, encoding="utf-8", errors="replace")

    def text(self, folder: Path) -> str:
        """The HTML, in which data files are named from `folder`."""
        title = html.escape(self.sheet.title)
        settings = {**self.settings, "imcblocks": imcblocks.__version__}
        body = [
            f"<h1>{title}</h1>",
            interactive.as_html(self.chart) if self.chart else "",
            self.sheet.html(titled=False),
            "<h2>Margins, while no limit acts</h2>",
            _margins(self.diagrams).html(titled=False),
            "<h2>Stability under saturation</h2>",
            *_stability(self.verdicts or {k: judge(diagram) for k, diagram in self.diagrams.items()}),
            "<h2>Diagrams, and what it takes to repeat the run</h2>",
            Sheet("", [Table(list(settings), [list(settings.values())], digits=15)], {}).html(titled=False),
            *(_diagram(*named, folder, unfolded=len(self.diagrams) <= 2) for named in self.diagrams.items()),
        ]
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style>'
        )
        lines = ["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>"]
        return "\n".join(lines)


def of_result(result: Result) -> Page:
    origin = result.run.origin
    if origin is None or not isinstance(origin.description, Description):
        raise Error("this result does not come from a diagram, so it has no report. Plot it instead.")
    settings = {"until": result.run.until, "tol": origin.tol, "engine": origin.engine}
    diagrams = {origin.description.name or "Diagram": Diagram.from_description(origin.description)}
    verdicts = {name: judge(diagram, result.run.until) for name, diagram in diagrams.items()}
    return Page(runs.of_run(result), curves.of_result(result), diagrams, settings, verdicts)


def of_comparison(found: Comparison) -> Page:
    settings = {
        "until": next(iter(found.results.values())).run.until,
        "tol": DEFAULT_TOL,
        **found.uncertainty,
    }
    diagrams = {name: found.diagrams[name] for name in found.metrics} | found.diagrams
    verdicts = dict(sorted(found.stability.items(), key=lambda item: item[0] != found.as_drawn))
    if found.as_drawn in diagrams:  # it comes first, since the rest are changes to it
        drawn = {f"{found.as_drawn} (as drawn)": diagrams.pop(found.as_drawn)}
        diagrams = drawn | diagrams
    return Page(tables.of_comparison(found), comparisons.of_comparison(found), diagrams, settings, verdicts)


def of_equivalence(found: Equivalence) -> Page:
    settings = {"until": found.results[0].run.until, "tol": TOL} if found.results else {}
    diagrams = {f"{k}: {diagram.name}": diagram for k, diagram in enumerate(found.diagrams, 1)}
    chart = curves.of_equivalence(found) if found.results else None
    return Page(tables.of_equivalence(found), chart, diagrams, settings)


def _margins(diagrams: Mapping[str, Diagram]) -> Sheet:
    """Anti-windup does nothing while no limit acts, so diagrams with the same margins share a line."""
    found: dict[tuple[str | None, str], tuple[Margins, list[str]]] = {}
    refused: dict[str, list[str]] = {}
    for name, diagram in diagrams.items():
        for cut, outcome in _margins_by_cut(diagram).items():
            if isinstance(outcome, str):
                refused.setdefault(outcome, []).append(name)
            else:
                parts = tables.of_margins({"": outcome})
                # The last note of a vector names its worst element, which among equals is left to rounding.
                shown = Sheet("", parts[:-1] if outcome.loops else parts, {}).text()
                found.setdefault((cut, shown), (outcome, []))[1].append(name)

    def listed(names: Sequence[str]) -> str:
        return "every row" if len(set(names)) == len(diagrams) > 2 else ", ".join(dict.fromkeys(names))

    named = {f"{listed(names)}, at {cut}": figures for (cut, _), (figures, names) in found.items()}
    notes = [f"For {listed(names)}, margins are missing: {reason}" for reason, names in refused.items()]
    return Sheet("", [*tables.of_margins(named), *notes], {})


def _margins_by_cut(diagram: Diagram) -> dict[str | None, Margins | str]:
    """The margins of each loop, or the reason why it has none."""
    found: dict[str | None, Margins | str] = {}
    try:
        cuts: Sequence[str | None] = default_cuts(diagram.compiled) or [None]  # None gives the reason
    except Error as error:
        return {None: str(error)}
    for cut in cuts:
        try:
            found[cut] = margins(diagram, cut)
        except Error as error:
            found[cut] = str(error)
    return found


def _stability(verdicts: Mapping[str, SaturationStability]) -> Iterator[str]:
    """Each verdict with its reason, and a picture of the evidence for the first that has any."""
    for names, found in saturation.grouped(verdicts).items():
        yield f"<p>{html.escape(names)}: <strong>{found.verdict}</strong>. {html.escape(found.reason)}</p>"
    for name in [name for name, found in verdicts.items() if saturation.has_evidence(found)][:1]:
        yield f"<figure>{saturation.chart(replace(verdicts[name], name=name)).svg()}</figure>"


def _diagram(name: str, diagram: Diagram, folder: Path, unfolded: bool) -> str:
    """The drawing, and the text of a file that would stand in `folder`."""
    try:
        text = as_text(diagram.description, folder)
    except DiagramError:  # it holds Python objects
        entries = diagram.description.entries
        text = "\n".join(f"{e.name}: {diagram.blocks[e.name]!r} {dict(e.wires)}" for e in entries)
    try:
        drawing = svg(diagram.compiled)
    except DiagramError as error:
        drawing = html.escape(str(error))
    details = "<details open>" if unfolded else "<details>"
    file = f"{details}<summary>Its file</summary><pre>{html.escape(text)}</pre></details>"
    return f"<h3>{html.escape(name)}</h3><figure>{drawing}</figure>{file}"
