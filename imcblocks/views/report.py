"""One self-contained HTML page: tables, curves to zoom and hover over, drawings and the settings."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import imcblocks
from imcblocks.analysis.anti_windup.comparison import Comparison
from imcblocks.analysis.equivalence.verdict import TOL, Equivalence
from imcblocks.analysis.linear.frequency import default_cuts
from imcblocks.analysis.linear.margins import Margins, margins
from imcblocks.data.text_files import replacing
from imcblocks.diagram.description import Description
from imcblocks.diagram.diagram import Diagram
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.errors import DiagramError, Error
from imcblocks.files.yaml_writer import as_text
from imcblocks.results.result import Result
from imcblocks.views import curves, tables
from imcblocks.views.charts import Chart, thinned
from imcblocks.views.drawing.picture import svg
from imcblocks.views.sheets import Sheet, Table

# Plotly's buttons that would send the data to its servers are left out.
_TOOLS = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
_MOST_BANDS = 50  # in a panel: plotly is slow to add them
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
    """A report. `diagrams` has those that were run, by their headings, and `settings` those of the runs."""

    sheet: Sheet
    chart: Chart | None
    diagrams: Mapping[str, Diagram]
    settings: Mapping[str, object]

    def write(self, path: str | os.PathLike[str]) -> None:
        title, folder = html.escape(self.sheet.title), Path(path).absolute().parent
        settings = {**self.settings, "imcblocks": imcblocks.__version__}
        body = [
            f"<h1>{title}</h1>",
            _interactive(self.chart) if self.chart else "",
            self.sheet.html(titled=False),
            "<h2>Margins, while no limit acts</h2>",
            _margins(self.diagrams).html(titled=False),
            "<h2>Diagrams, and what it takes to repeat the run</h2>",
            Sheet("", [Table(list(settings), [list(settings.values())], digits=15)], {}).html(titled=False),
            *(_diagram(*named, folder, unfolded=len(self.diagrams) <= 2) for named in self.diagrams.items()),
        ]
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style>'
        )
        lines = ["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>"]
        with replacing(path) as draft:
            draft.write_text("\n".join(lines), encoding="utf-8", errors="replace")


def of_result(result: Result) -> Page:
    origin = result.run.origin
    if origin is None or not isinstance(origin.description, Description):
        raise Error("this result does not come from a diagram, so it has no report. Plot it instead.")
    settings = {"until": result.run.until, "tol": origin.tol, "engine": origin.engine}
    diagrams = {origin.description.name or "Diagram": Diagram.from_description(origin.description)}
    return Page(tables.of_run(result), curves.of_result(result), diagrams, settings)


def of_comparison(found: Comparison) -> Page:
    settings = {
        "until": next(iter(found.results.values())).run.until,
        "tol": DEFAULT_TOL,
        **found.uncertainty,
    }
    diagrams = {name: found.diagrams[name] for name in found.metrics} | found.diagrams
    return Page(tables.of_comparison(found), curves.of_comparison(found), diagrams, settings)


def of_equivalence(found: Equivalence) -> Page:
    settings = {"until": found.results[0].run.until, "tol": TOL} if found.results else {}
    diagrams = {f"{k}: {diagram.name}": diagram for k, diagram in enumerate(found.diagrams, 1)}
    chart = curves.of_equivalence(found) if found.results else None
    return Page(tables.of_equivalence(found), chart, diagrams, settings)


def _margins(diagrams: Mapping[str, Diagram]) -> Sheet:
    found, notes = dict[str, Margins](), []
    for name, diagram in diagrams.items():
        try:
            cuts: Sequence[str | None] = default_cuts(diagram.compiled) or [None]  # None gives the reason
            found |= {f"{name}, at {cut}": margins(diagram, cut) for cut in cuts}
        except DiagramError as error:
            notes.append(f"{name} has none. {error}")
    return Sheet("", [*tables.of_margins(found), *notes], {})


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


def _interactive(chart: Chart) -> str:
    """The chart as plotly shows it, with the whole library, so that the page needs no network."""
    from plotly.subplots import make_subplots

    def text(label: str) -> str:
        """Plotly would take tags as markup, and %{...} as a template."""
        return html.escape(label, quote=False).replace("%{", "%&#123;").replace("\n", " ")

    figure = make_subplots(len(chart.panels), shared_xaxes=True, vertical_spacing=0.04)
    listed = set()
    for row, panel in enumerate(chart.panels, 1):
        place = {"row": row, "col": 1}
        for curve in (curve for curve in panel.curves if len(curve.x)):
            x, y = thinned(np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float))
            # The curves of one scheme form a group, which one click in the legend hides.
            group = text(curve.label.removesuffix(" (demand)"))
            line = {"color": curve.colour, "width": curve.width, "dash": curve.style}
            figure.add_scatter(
                x=x, y=y, mode="lines", line=line, opacity=curve.opacity, name=text(curve.label),
                legendgroup=group, showlegend=curve.listed and group not in listed, **place,
            )  # fmt: skip
            if curve.listed:
                listed.add(group)
        for start, end, shade in panel.bands[:_MOST_BANDS]:
            figure.add_vrect(start, end, fillcolor=shade, opacity=0.08, line_width=0, **place)
        figure.update_yaxes(title_text=text(panel.y_label), range=panel.y_range, hoverformat=".5g", **place)
        figure.update_xaxes(title_text=text(panel.x_label), hoverformat=".5g", **place)
    size = {"margin": dict.fromkeys("lrtb", 30), "height": 120 + 240 * len(chart.panels)}
    figure.update_layout(template="plotly_white", hovermode="x unified", hoverlabel_namelength=-1, **size)
    return str(figure.to_html(full_html=False, include_plotlyjs=True, div_id="curves", config=_TOOLS))
