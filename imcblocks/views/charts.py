"""A chart as plain data, so that a picture and a page can show the same; and its picture."""

from __future__ import annotations

import io
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.text_files import replacing
from imcblocks.errors import Error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The first six are safe for colour-blind eyes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c510a", "#999933")
BLACK, GREY, LIGHT_GREY = "#000000", "#4d4d4d", "#999999"
_MOST_POINTS = 20_000  # in a thinned curve
_PICTURES = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_STYLES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-.", "points": "none"}

PathLike = str | os.PathLike[str]


def colour(index: int) -> str:
    """That of the curve with this index. After the last, they repeat."""
    return COLOURS[index % len(COLOURS)]


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The highest and the lowest point of each short stretch, so that no spike is lost."""
    if len(x) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(x)), _MOST_POINTS // 2)
    extremes = (part[pick(y[part])] for part in stretches for pick in (np.argmin, np.argmax))
    kept = np.unique([0, len(x) - 1, *extremes])
    return x[kept], y[kept]


@dataclass
class Curve:
    """With `low`, it is the area between that and `y`. Only one that is `listed` is in the legend."""

    label: str
    x: Floats | Sequence[float]
    y: Floats | Sequence[float]
    colour: str = COLOURS[0]
    style: Literal["solid", "dash", "dot", "dashdot", "points"] = "solid"
    width: float = 1.6
    opacity: float = 1.0
    listed: bool = True
    low: Floats | None = None
    marks: list[str] | None = None  # a text for each point


@dataclass
class Panel:
    """One pair of axes. A range that is None fits the curves, and `square` gives both axes one scale."""

    y_label: str = ""
    curves: list[Curve] = field(default_factory=list)
    bands: list[tuple[float, float, str]] = field(default_factory=list)  # from, to, colour
    x_label: str = ""
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None
    log_x: bool = False
    log_y: bool = False
    square: bool = False


@dataclass
class Chart:
    """Panels, row by row. In a single column they share their x axis; in several, each stands alone."""

    title: str
    panels: list[Panel]
    columns: int = 1

    def plot(self, path: PathLike | None = None) -> Figure:
        """With a path, the figure is written there, and no window is involved."""
        kind = None if path is None else picture_format(path)
        figure = self._draw(windowed=path is None)
        if path is not None:
            with replacing(path) as draft, quiet_fonts():
                figure.savefig(draft, format=kind, dpi=130)
        return figure

    def png(self) -> bytes:
        picture = io.BytesIO()
        with quiet_fonts():
            self._draw(windowed=False).savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def _size(self) -> tuple[float, float]:
        """In inches. A single column has its legends beside it, so it grows with the longest."""
        rows = len(self.panels) / self.columns
        if self.columns > 1:
            return 5.2 * self.columns, 3.5 * rows
        entries = max(sum(curve.listed for curve in panel.curves) for panel in self.panels)
        return (6.5, 5.5) if self.panels[0].square else (9, 1.6 + max(1.9, 0.25 * entries) * rows)

    def _draw(self, windowed: bool) -> Figure:
        figure, single = new_figure(self._size(), windowed), self.columns == 1
        axes = figure.subplots(len(self.panels) // self.columns, self.columns, sharex=single, squeeze=False)
        for panel, place in zip(self.panels, axes.flat, strict=True):
            _draw_panel(panel, place, beside=single)
        title = textwrap.fill(self.title, 100, max_lines=3)
        if single:
            axes[0, 0].set_title(title, loc="left", parse_math=False, fontsize=11)
        else:
            figure.suptitle(title, x=0.01, ha="left", parse_math=False, fontsize=11)
        figure.align_ylabels()
        return figure


def new_figure(size: tuple[float, float], windowed: bool, layout: Any = "constrained") -> Figure:
    """A figure that pyplot knows and can show in a window; or else one that touches no global state."""
    if windowed:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout=layout)
    from matplotlib.figure import Figure

    return Figure(size, layout=layout)


def picture_format(path: PathLike) -> str:
    """The format that a file's suffix names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _PICTURES:
        raise Error(f"cannot tell what kind of picture {path} is. End its name with .png, .svg or .pdf.")
    return suffix


@contextmanager
def quiet_fonts() -> Iterator[None]:
    """A name in a script that the font lacks shows as boxes, which needs no warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def _draw_panel(panel: Panel, axes: Axes, beside: bool) -> None:
    """Names are the user's text, so none is parsed as mathematics. The legend is `beside` or inside."""
    listed = {}
    for k, curve in enumerate(panel.curves):
        drawn = _draw_curve(curve, axes, zorder=3 - k / 1000)  # the first lies on top
        if curve.listed:
            listed[drawn] = "\n".join(textwrap.fill(line, 32) for line in curve.label.split("\n"))
    for start, end, shade in panel.bands:
        axes.axvspan(start, end, color=shade, alpha=0.08, linewidth=0)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    axes.margins(x=0.05 if any(curve.marks or curve.style == "points" for curve in panel.curves) else 0)
    axes.set(**{key: value for key, value in (("xlim", panel.x_range), ("ylim", panel.y_range)) if value})
    axes.set_xlabel(panel.x_label, parse_math=False)
    axes.set_ylabel(panel.y_label, parse_math=False)
    axes.set_aspect("equal" if panel.square else "auto")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if listed:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {"loc": "best"}
        # The labels are set afterwards, since matplotlib would drop one that starts with an underscore.
        legend = axes.legend(list(listed), ["-"] * len(listed), frameon=False, fontsize=9, **place)
        for text, label in zip(legend.get_texts(), listed.values(), strict=True):
            text.set(text=label, parse_math=False)


def _draw_curve(curve: Curve, axes: Axes, zorder: float) -> Any:
    """Returns the artist that stands for the curve in a legend."""
    style: dict[str, Any] = {"color": curve.colour, "alpha": curve.opacity, "zorder": zorder}
    if curve.low is not None:
        return axes.fill_between(curve.x, curve.low, curve.y, linewidth=0, **style)
    style |= {"linewidth": curve.width, "linestyle": _STYLES[curve.style], "markersize": 1.6 * curve.width}
    marker = "o" if curve.style == "points" or curve.marks else None
    (line,) = axes.plot(curve.x, curve.y, marker=marker, **style)
    for text, x, y in zip(curve.marks or (), curve.x, curve.y, strict=False):
        axes.annotate(text, (x, y), (4, 4), textcoords="offset points", fontsize=8, parse_math=False)
    return line
