"""Faces and labels as the page paints them, in pixels: text as text, and all else as SVG paths."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path

from imcblocks.views.drawing.faces import FONT, PITCH, Contents, Line, marks_of
from imcblocks.views.drawing.positions import PIXELS

Data = dict[str, Any]  # as page/canvas/scene.d.ts describes it

_PER_POINT = PIXELS / PITCH
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def point(x: float, y: float) -> list[float]:
    """From grid steps."""
    return [round(x * PIXELS, 2), round(y * PIXELS, 2)]


def text(line: Line, x: float, y: float) -> Data:
    """A line with its centre, in grid steps."""
    if line.math:
        return {"kind": "formula", "at": point(x, y), "path": _outline(line), "text": line.text.strip("$")}
    return {
        "kind": "text",
        "at": point(x, y),
        "text": line.text,
        "size": round(line.size * _PER_POINT, 2),
        "width": round(line.extent[0] * _PER_POINT, 2),
        "faint": line.faint,
        "italic": line.italic,
    }


def face(contents: Contents) -> list[Data]:
    """About the centre of its box."""
    labels, strokes = marks_of(contents, 0, 0) if contents else ([], [])
    return [*(text(*label) for label in labels), *(_stroke(corners) for corners, _ in strokes)]


def _stroke(corners: Iterable[tuple[float, float]]) -> Data:
    path = "M" + "L".join("{:g} {:g}".format(*point(x, y)) for x, y in corners)
    return {"kind": "stroke", "at": [0, 0], "path": path, "text": ""}


@lru_cache(maxsize=1024)
def _outline(line: Line) -> str:
    """Of a formula, about its centre."""
    font = FontProperties(family=FONT, size=line.size, style="normal")
    width, height, descent = text_to_path.get_text_width_height_descent(line.text, font, ismath=True)
    path = TextPath((-width / 2, descent - height / 2), line.text, prop=font)
    return "".join(
        _COMMANDS[code] + " ".join(f"{number:.2f}" for number in numbers) if code in _COMMANDS else "Z"
        for numbers, code in Path(path.vertices * (_PER_POINT, -_PER_POINT), path.codes).iter_segments(
            simplify=False
        )
    )
