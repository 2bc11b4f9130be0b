"""A chart as plotly shows it in a page, to zoom and hover over."""

from __future__ import annotations

import html
from typing import Any

import numpy as np

from imcblocks.views.charts import GREY, Chart, Curve, Panel, placed_labels, thinned
from imcblocks.views.labels import FONT_SIZE

# Plotly's buttons that would send the data to its servers are left out.
_TOOLS = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["sendChartToCloud"]}
_MOST_BANDS = 50  # in a panel: plotly is slow to add them
_PIXELS = 4 / 3  # in a point
_HEIGHT, _GAP = 250, 36  # in pixels, of a panel and between two
# Labels are placed for panels of a known size, so a chart that has them has this width and these margins.
_WIDTH, _MARGINS = 1000, {"l": 80, "r": 20, "t": 30, "b": 50}
_DASHES = {"longdash": "14px,4px", "dash": "6px,3px"}  # plotly's own have gaps that lose a steep curve
_MARKERS = {"o": "circle", "^": "triangle-up", "v": "triangle-down"}
# A click on a label hides its curves in all the panels, or shows them again.
_ON_CLICK = """
const plot = document.getElementById("curves");
plot.on("plotly_clickannotation", ({annotation}) => {
  const own = plot.data.flatMap((trace, k) => trace.legendgroup === annotation.name ? [k] : []);
  const hidden = plot.data[own[0]].visible === false;
  Plotly.restyle(plot, {visible: hidden}, own);
  Plotly.relayout(plot, Object.fromEntries(plot.layout.annotations.flatMap((label, k) =>
    label.name === annotation.name ? [[`annotations[${k}].opacity`, hidden ? 1 : 0.35]] : [])));
});
"""


def as_html(chart: Chart) -> str:
    """With the whole library, so that the page needs no network."""
    from plotly.subplots import make_subplots

    labelled = any(curve.tag for panel in chart.panels for curve in panel.curves)
    width = _WIDTH - _MARGINS["l"] - _MARGINS["r"]
    heights, labels = zip(*(_labels(panel, width) for panel in chart.panels), strict=True)
    height = sum(heights) + _GAP * (len(heights) - 1)
    figure = make_subplots(
        len(heights), shared_xaxes=True, vertical_spacing=_GAP / height, row_heights=heights
    )
    listed = set()
    for row, panel in enumerate(chart.panels, 1):
        place = {"row": row, "col": 1}
        for curve in _from_below(panel.curves) if labelled else panel.curves:
            if len(curve.x):
                group = _group(curve)
                shown = curve.listed and group not in listed
                figure.add_scatter(**_trace(curve), legendgroup=group, showlegend=shown, **place)
                listed |= {group} if shown else set()
        for start, end, shade in panel.bands[:_MOST_BANDS]:
            figure.add_vrect(start, end, fillcolor=shade, opacity=0.08, line_width=0, **place)
        for label in labels[row - 1]:
            figure.add_annotation(**label, **place)
        figure.update_yaxes(title_text=_text(panel.y_label), range=panel.y_range, hoverformat=".5g", **place)
        figure.update_xaxes(title_text=_text(panel.x_label), range=panel.x_range, hoverformat=".5g", **place)
    figure.update_layout(template="plotly_white", hovermode="x unified", hoverlabel_namelength=-1)
    figure.update_layout(margin=_MARGINS, height=height + _MARGINS["t"] + _MARGINS["b"])
    if labelled:
        figure.update_layout(width=_WIDTH, showlegend=False, margin_autoexpand=False)
    script = _ON_CLICK if labelled else None
    plot = figure.to_html(
        full_html=False, include_plotlyjs=True, div_id="curves", config=_TOOLS, post_script=script
    )
    note = f"<p>{html.escape(chart.note)} A click on a label hides its curve.</p>" if labelled else ""
    return f'{note}<div style="overflow-x: auto">{plot}</div>'


def _from_below(curves: list[Curve]) -> list[Curve]:
    """Plotly draws the last on top, and a chart has the first there."""
    return sorted(curves, key=lambda curve: not curve.on_top)[::-1]


def _text(label: str, newline: str = " ") -> str:
    """Plotly would take tags as markup, and %{...} as a template."""
    return html.escape(label, quote=False).replace("%{", "%&#123;").replace("\n", newline)


def _group(curve: Curve) -> str:
    """The curves of a group are hidden together."""
    return _text(curve.group or curve.label.removesuffix(" (demand)"))


def _trace(curve: Curve) -> dict[str, Any]:
    x, y = thinned(np.asarray(curve.x, dtype=float), np.asarray(curve.y, dtype=float))
    trace = {"x": x, "y": y, "opacity": curve.opacity, "name": _text(curve.label)}
    if curve.style == "points":
        marker = {"color": curve.colour, "symbol": _MARKERS[curve.marker], "size": 2.5 * curve.width}
        return trace | {"mode": "markers", "marker": marker, "cliponaxis": False, "hoverinfo": "skip"}
    return trace | {
        "mode": "lines",
        "line": {"color": curve.colour, "width": curve.width, "dash": _DASHES.get(curve.style, curve.style)},
    }


def _labels(panel: Panel, width: float) -> tuple[float, list[dict[str, Any]]]:
    """The height in pixels at which a panel has room for its labels, and those as annotations."""
    height, found = _HEIGHT * panel.height, list[dict[str, Any]]()
    if not (panel.x_range and panel.y_range):
        return height, found
    while (
        placed := placed_labels(panel, np.array([width, height]) / _PIXELS, panel.x_range, panel.y_range)
    ) is None:
        height *= 1.3
    font = {"size": FONT_SIZE * _PIXELS, "family": "DejaVu Sans, Verdana, sans-serif"}
    for label, place, (x, y) in placed:
        text, (right, up) = _text(label.text, "<br>"), (place.tail - place.anchor) * _PIXELS
        common = {"x": x, "y": y, "name": _group(panel.curves[label.curve])}
        pointer = {"text": "", "ax": right, "ay": -up, "arrowcolor": label.colour, "arrowwidth": 0.8}
        pointer |= {"arrowhead": 6, "arrowsize": 1.2}  # a dot
        right, up = (place.middle - place.anchor) * _PIXELS
        written = {"text": f"<b>{text}</b>" if label.bold else text, "font": font | {"color": label.colour}}
        at = {"xshift": right, "yshift": up, "xanchor": "center", "yanchor": "middle", "showarrow": False}
        box = {"align": "left", "bgcolor": "rgba(255,255,255,0.8)", "borderpad": 0, "captureevents": True}
        found += [common | pointer, common | written | at | box]
    if panel.note:
        corner = {"x": 1, "xref": "x domain", "xanchor": "right", "y": 1, "yref": "y domain"}
        written = {"text": _text(panel.note), "font": font | {"color": GREY}}
        found.append(corner | written | {"yanchor": "bottom", "showarrow": False})
    return height, found
