"""One self-contained HTML page: tables, curves to zoom and hover over, drawings and the settings."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import imcblocks
from imcblocks.analysis.anti_windup.compare import Comparison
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

_TOOLS = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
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
    sheet: Sheet
    chart: Chart | None
    diagrams: Mapping[str, Diagram]
    run: Mapping[str, Any]

    def write(self, path: str | os.PathLike[str]) -> None:
        title = html.escape(self.sheet.title)
        settings = {**self.run, "imcblocks": imcblocks.__version__}
        body = [
            f"<h1>{title}</h1>",
            _interactive(self.chart) if self.chart else "",
            self.sheet.html(titled=False),
            "<h2>Margins, while no limit acts</h2>",
            _margins(self.diagrams).html(titled=False),
            "<h2>Diagrams, and what it takes to repeat the run</h2>",
            Sheet("", [Table(list(settings), [list(settings.values())], 15)], {}).html(titled=False),
            *(
                _diagram(name, diagram, len(self.diagrams) <= 2, Path(path).absolute().parent)
                for name, diagram in self.diagrams.items()
            ),
        ]
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style>'
        )
        page = "\n".join(
            ["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>"]
        )
        with replacing(path) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")


def of_result(result: Result) -> Page:
    origin = result.run.origin
    if origin is None or not isinstance(origin.description, Description):
        raise Error("this result does not come from a diagram, so it has no report. Plot it instead.")
    run = {"until": result.run.until, "tol": origin.tol, "engine": origin.engine}
    diagrams = {origin.description.name or "Diagram": Diagram.from_description(origin.description)}
    return Page(tables.of_run(result), curves.of_result(result), diagrams, run)


def of_comparison(found: Comparison) -> Page:
    run = {"until": next(iter(found.results.values())).run.until, "tol": DEFAULT_TOL, **found.uncertainty}
    diagrams = {name: found.diagrams[name] for name in found.metrics} | found.diagrams
    return Page(tables.of_comparison(found), curves.of_comparison(found), diagrams, run)


def of_equivalence(found: Equivalence) -> Page:
    run = {"until": found.results[0].run.until, "tol": TOL} if found.results else {}
    diagrams = {f"{k}: {diagram.name}": diagram for k, diagram in enumerate(found.diagrams, 1)}
    return Page(
        tables.of_equivalence(found), curves.of_equivalence(found) if found.results else None, diagrams, run
    )


def _margins(diagrams: Mapping[str, Diagram]) -> Sheet:
    found, notes = dict[str, Margins](), []
    for name, diagram in diagrams.items():
        try:
            cuts: list[Any] = default_cuts(diagram.compiled) or [None]
            found |= {f"{name}, at {cut}": margins(diagram, cut) for cut in cuts}
        except DiagramError as error:
            notes.append(f"{name} has none. {error}")
    return Sheet("", [tables.of_margins(found), *tables.of_operating_points(found), *notes], {})


def _diagram(name: str, diagram: Diagram, shown: bool, folder: Path) -> str:
    try:
        text = as_text(diagram.description, folder)
    except DiagramError:  # it holds Python objects
        text = "\n".join(
            f"{e.name}: {diagram.blocks[e.name]!r} {dict(e.wires)}" for e in diagram.description.entries
        )
    try:
        drawing = svg(diagram.compiled)
    except DiagramError as error:
        drawing = html.escape(str(error))
    return (
        f"<h3>{html.escape(name)}</h3><figure>{drawing}</figure>"
        f"<details{' open' * shown}><summary>Its file</summary><pre>{html.escape(text)}</pre></details>"
    )


def _interactive(chart: Chart) -> str:
    from plotly.subplots import make_subplots

    def text(label: str) -> str:
        return html.escape(label, quote=False).replace("%{", "%&#123;").replace("\n", " ")

    figure = make_subplots(len(chart.panels), shared_xaxes=True, vertical_spacing=0.04)
    listed = set()
    for row, panel in enumerate(chart.panels, 1):
        for curve in (curve for curve in panel.curves if len(curve.x)):
            x, y = thinned(np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float))
            group = text(curve.label.removesuffix(" (demand)"))
            line = {"color": curve.colour, "width": curve.width, "dash": curve.style}
            options = {
                "name": text(curve.label),
                "legendgroup": group,
                "showlegend": curve.listed and group not in listed,
            }
            figure.add_scatter(
                x=x, y=y, mode="lines", line=line, opacity=curve.opacity, row=row, col=1, **options
            )
            listed |= {group} if curve.listed else set()
        for start, end, shade in panel.bands[:50]:
            figure.add_vrect(start, end, fillcolor=shade, opacity=0.08, line_width=0, row=row, col=1)
        figure.update_yaxes(
            title_text=text(panel.y_label), range=panel.y_range, hoverformat=".5g", row=row, col=1
        )
        figure.update_xaxes(title_text=text(panel.x_label), hoverformat=".5g", row=row, col=1)
    margin = dict.fromkeys("lrtb", 30)
    figure.update_layout(
        template="plotly_white",
        hovermode="x unified",
        hoverlabel_namelength=-1,
        margin=margin,
        height=120 + 240 * len(chart.panels),
    )
    return str(figure.to_html(full_html=False, include_plotlyjs=True, div_id="curves", config=_TOOLS))
