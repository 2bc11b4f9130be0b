"""A scene as a matplotlib figure."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

from imcblocks.data.text_files import replacing
from imcblocks.diagram.compiled import Compiled
from imcblocks.errors import refusal
from imcblocks.views.charts import new_figure, picture_format, quiet_fonts
from imcblocks.views.drawing.faces import FONT, PITCH, Line, marks_of
from imcblocks.views.drawing.layout import lay_out
from imcblocks.views.drawing.parts import Part
from imcblocks.views.drawing.routing import corners_of
from imcblocks.views.drawing.scene import Scene

_INK = "#1a1a1a"
_FILLS = {"plant": "#e3eef7", "model": "#f3f3f3", "controller": "#e4f3ec", "actuator": "#fdf0dd"}
_MARKED: dict[str, object] = {"edgecolor": "#c0262d", "linewidth": 1.6, "linestyle": "--"}
_THICK = 2.4  # points: the wire of a vector, where that of a scalar has 1
_BAR = 0.5  # grid steps: the thickness of a bar
_LONGEST_SIDE = 200_000  # grid steps: more than any automatic layout takes
_MOST_PIXELS = 12_000  # along one side; a larger drawing gets a lower resolution
# Text stays text in SVG and PDF, and the same diagram gives the same file.
_AS_TEXT = {"svg.fonttype": "none", "svg.hashsalt": "imcblocks", "pdf.fonttype": 42}


def draw(compiled: Compiled, path: str | os.PathLike[str] | None) -> Figure:
    kind = "" if path is None else picture_format(path)
    with quiet_fonts():
        scene = lay_out(compiled)
        if path is None:
            return _figure(scene, compiled.description.name, windowed=True)
    with replacing(path) as draft:
        return save(scene, compiled.description.name, draft, kind)


def save(scene: Scene, title: str, file: Path | BinaryIO, kind: str) -> Figure:
    with quiet_fonts(), rc_context(_AS_TEXT):  # type: ignore[arg-type]
        figure = _figure(scene, title, windowed=False)
        figure.savefig(file, format=kind, dpi=min(150, _MOST_PIXELS / max(figure.get_size_inches())))
    return figure


def svg(compiled: Compiled) -> str:
    """Ready to stand within a page."""
    text = io.StringIO()
    with quiet_fonts(), rc_context(_AS_TEXT):  # type: ignore[arg-type]
        figure = _figure(lay_out(compiled), compiled.description.name, windowed=False)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _figure(scene: Scene, name: str, windowed: bool) -> Figure:
    """One unit of the axes is one step of the grid, so that text has the size that was measured."""
    corners: list[tuple[float, float]]
    corners = [(p.x + side * p.half[0], p.y + side * p.half[1]) for p in scene.parts for side in (-1, 1)]
    for text, x, y in scene.labels:
        corners += [(x + side * text.extent[0] / PITCH / 2, y + side) for side in (-1, 1)]
    xs, ys = zip(*corners, *(cell for wire in scene.wires for cell in wire), strict=True)
    title = Line(" ".join(name.split())[:120], 11)
    left, top, bottom = min(xs) - 1.5, min(ys) - (4 if name else 1.5), max(ys) + 1.5
    right = max(max(xs) + 1.5, left + 3 + (title.extent[0] / PITCH if name else 0))
    if max(right - left, bottom - top) > _LONGEST_SIDE:
        raise refusal(
            "the parts lie too far apart to be drawn", "Move them together, or remove the 'layout'."
        )
    figure = new_figure(((right - left) * PITCH / 72, (bottom - top) * PITCH / 72), windowed, layout=None)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    if name:
        _write(axes, title, left + 1.5 + title.extent[0] / PITCH / 2, top + 1.6, "title")
    for part in scene.parts:
        _part(axes, part)
    for wire in scene.wires:
        xs, ys = zip(*corners_of(wire), strict=True)
        axes.plot(xs, ys, color=_INK, linewidth=1, solid_capstyle="projecting", gid="wire", zorder=1)
        if wire in scene.thick:  # over the thin line: short of the tip of an arrow, or round the next corner
            x, y = np.array(wire[-1]) + (0.6 if wire in scene.arrows else -_THICK / PITCH / 2) * np.subtract(
                wire[-2], wire[-1]
            )
            (line,) = axes.plot([*xs[:-1], x], [*ys[:-1], y], color=_INK, linewidth=_THICK, gid="thick")
            line.set(solid_capstyle="butt", solid_joinstyle="miter", zorder=1)
    _add_heads_and_dots(axes, scene)
    for x, y in scene.slashes:
        axes.plot([x - 0.4, x + 0.4], [y + 0.55, y - 0.55], color=_INK, linewidth=1, gid="slash")
    for label in scene.labels:
        _write(axes, *label, "label")
    for label in scene.port_labels:
        _write(axes, *label, "face")
    return figure


def _add_heads_and_dots(axes: Axes, scene: Scene) -> None:
    """Both are larger on the wire of a vector."""
    for wire in scene.arrows:
        *_, (x0, y0), (x, y) = wire
        (dx, dy), (length, half) = (x - x0, y - y0), (0.95, 0.42) if wire in scene.thick else (0.8, 0.3)
        corners = [(x - length * dx + side * dy, y - length * dy + side * dx) for side in (-half, half)]
        axes.add_patch(Polygon([(x, y), *corners], color=_INK, linewidth=0, gid="arrow"))
    on_vectors = {cell for wire in scene.thick for cell in wire}
    for dot in scene.dots:
        axes.add_patch(Circle(dot, 0.36 if dot in on_vectors else 0.26, color=_INK, linewidth=0, gid="dot"))


def _part(axes: Axes, part: Part) -> None:
    (w, h), style = part.half, {"edgecolor": _INK, "linewidth": 1.1, "gid": part.kind, "zorder": 2}
    if part.kind == "circle":
        axes.add_patch(Circle((part.x, part.y), w, facecolor="white", **style))
    elif part.kind == "bar":
        axes.add_patch(Rectangle((part.x, part.y - h), part.way * _BAR, 2 * h, facecolor=_INK, **style))  # type: ignore[arg-type]
    elif part.kind == "box":
        fill = _FILLS.get(part.role, "white")
        style |= _MARKED if part.stands_out else {}
        axes.add_patch(Rectangle((part.x - w, part.y - h), 2 * w, 2 * h, facecolor=fill, **style))  # type: ignore[arg-type]
        labels, strokes = marks_of(part.contents, part.x, part.y)
        for label in labels:
            _write(axes, *label, "face")
        for corners, width in strokes:
            axes.plot(*zip(*corners, strict=True), color=_INK, linewidth=width, gid="icon", zorder=3)


def _write(axes: Axes, line: Line, x: float, y: float, kind: str) -> None:
    axes.text(
        x, y, line.text, size=line.size, ha="center", va="center", parse_math=line.math, usetex=False,
        color="#666666" if line.faint else _INK, style="italic" if line.italic else "normal",
        family=[FONT, "sans-serif"], math_fontfamily="dejavusans", gid=kind,
    )  # fmt: skip
