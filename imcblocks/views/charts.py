"""A chart as plain data, so that a picture and a page can show the same; and its picture."""

from __future__ import annotations

import io
import os
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from imcblocks.data.text_files import replacing
from imcblocks.errors import Error

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The first six are safe for colour-blind eyes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c510a", "#999933")
GREY = "#4d4d4d"
_MOST_POINTS = 20_000  # in a thinned curve
_PICTURES = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_STYLES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-.", "points": "none"}

PathLike = str | os.PathLike[str]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def thinned(x: Any, y: Any) -> tuple[Any, Any]:
    """The highest and the lowest point of each short stretch, so that no spike is lost."""
    if len(x) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(x)), _MOST_POINTS // 2)
    kept = np.unique(
        [0, len(x) - 1, *(part[pick(y[part])] for part in stretches for pick in (np.argmin, np.argmax))]
    )
    return x[kept], y[kept]


@dataclass
class Curve:
    """With `low`, it is the area between that and `y`. Only one that is `listed` is in the legend."""

    label: str
    x: Any
    y: Any
    colour: str = COLOURS[0]
    style: Literal["solid", "dash", "dot", "dashdot", "points"] = "solid"
    width: float = 1.6
    opacity: float = 1.0
    listed: bool = True
    low: Any = None
    marks: list[str] | None = None  # a text for each point


@dataclass
class Panel:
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
    """The panels of one column share their x axis. In several columns, each stands alone."""

    title: str
    panels: list[Panel]
    columns: int = 1

    def plot(self, path: PathLike | None = None) -> Figure:
        """With a path, the figure is written there, and no window is involved."""
        kind = None if path is None else picture_format(path)
        figure = self._draw(new_figure(self._size(), windowed=path is None))
        if path is not None:
            with replacing(path) as draft, quiet_fonts():
                figure.savefig(draft, format=kind, dpi=130)
        return figure

    def png(self) -> bytes:
        picture = io.BytesIO()
        with quiet_fonts():
            self._draw(new_figure(self._size(), windowed=False)).savefig(picture, format="png", dpi=100)
        return picture.getvalue()

    def _size(self) -> tuple[float, float]:
        rows = len(self.panels) / self.columns
        if self.columns > 1:
            return 5.2 * self.columns, 3.5 * rows
        entries = max(sum(curve.listed for curve in panel.curves) for panel in self.panels)
        return (6.5, 5.5) if self.panels[0].square else (9, 1.6 + max(1.9, 0.25 * entries) * rows)

    def _draw(self, figure: Figure) -> Figure:
        single = self.columns == 1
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
    if windowed:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout=layout)
    from matplotlib.figure import Figure

    return Figure(size, layout=layout)


def picture_format(path: PathLike) -> str:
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
    entries = []
    for k, curve in enumerate(panel.curves):  # the first lies on top
        style: dict[str, Any] = {"color": curve.colour, "alpha": curve.opacity, "zorder": 3 - k / 1000}
        if curve.low is not None:
            drawn: Any = axes.fill_between(curve.x, curve.low, curve.y, linewidth=0, **style)
        else:
            style |= {
                "linewidth": curve.width,
                "linestyle": _STYLES[curve.style],
                "markersize": 1.6 * curve.width,
            }
            (drawn,) = axes.plot(
                curve.x, curve.y, marker="o" if curve.style == "points" or curve.marks else None, **style
            )
        for text, x, y in zip(curve.marks or (), curve.x, curve.y, strict=False):
            axes.annotate(text, (x, y), (4, 4), textcoords="offset points", fontsize=8, parse_math=False)
        entries += [
            (drawn, "\n".join(textwrap.fill(line, 32) for line in curve.label.split("\n")))
        ] * curve.listed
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
    if entries:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {"loc": "best"}
        legend = axes.legend(
            [drawn for drawn, _ in entries], ["-"] * len(entries), frameon=False, fontsize=9, **place
        )
        for text_of, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text_of.set(text=label, parse_math=False)
