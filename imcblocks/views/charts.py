"""A chart as plain data, so that a picture and a page can show the same; and its picture."""

from __future__ import annotations

import io
import os
import re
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
from imcblocks.views.labels import FONT_SIZE, LINE_HEIGHT, Label, Place, arranged, inked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# The first six are safe for colour-blind eyes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c510a", "#999933")
BLACK, GREY, LIGHT_GREY = "#000000", "#4d4d4d", "#999999"
_MOST_POINTS = 20_000  # in a thinned curve
_PLAINLY_NUMBERED = 1000  # the greatest ratio on a logarithmic axis that has room for 1, 2, 3, 5, 10
_PICTURES = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_STYLES = {"solid": "-", "dash": "--", "longdash": (0, (8, 2)), "dot": ":", "dashdot": "-.", "points": "none"}
_BRIGHTEST_TEXT = 0.45  # the brightness, from 0 to 1, to which a colour is darkened for text

PathLike = str | os.PathLike[str]
Style = Literal["solid", "dash", "longdash", "dot", "dashdot", "points"]
DASHES: tuple[Style, ...] = ("solid", "longdash", "dashdot", "dash")  # for those who cannot tell the colours


def colour(index: int) -> str:
    """That of the curve with this index. After the last, they repeat."""
    return COLOURS[index % len(COLOURS)]


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The highest and the lowest point of each short stretch, so that no spike is lost."""
    if len(x) <= _MOST_POINTS:
        return x, y
    stretches = np.array_split(np.arange(len(x)), _MOST_POINTS // 2 - 1)
    extremes = (part[pick(y[part])] for part in stretches for pick in (np.argmin, np.argmax))
    kept = np.unique([0, len(x) - 1, *extremes])
    return x[kept], y[kept]


@dataclass
class Curve:
    """With `low`, it is the area between that and `y`.

    One with a `tag` is labelled in the panel, and any other that is `listed` in the legend.
    """

    label: str
    x: Floats | Sequence[float]
    y: Floats | Sequence[float]
    colour: str = COLOURS[0]
    style: Style = "solid"
    width: float = 1.6
    opacity: float = 1.0
    listed: bool = True
    low: Floats | None = None
    marks: list[str] | None = None  # a text for each point, written where there is room
    tag: str = ""
    bold: bool = False  # of the tag
    marker: Literal["o", "^", "v"] = "o"
    guide: bool = False  # it is known by its look, so that its label may point to where others meet it
    on_top: bool = False  # otherwise each curve lies under those before it
    group: str = ""  # in a page, the curves of a group are hidden together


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
    height: float = 1.0  # against that of the other panels of a single column
    note: str = ""  # written above it


@dataclass
class Chart:
    """Panels, row by row. In a single column they share their x axis; in several, each stands alone."""

    title: str
    panels: list[Panel]
    columns: int = 1
    note: str = ""  # written under the title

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

    def svg(self) -> str:
        """Ready to stand within a page."""
        from matplotlib import rc_context

        text, unsigned = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
        with quiet_fonts(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "chart"}):
            self._draw(windowed=False).savefig(text, format="svg", metadata=unsigned)
        return text.getvalue()[text.getvalue().index("<svg") :]

    def _size(self) -> tuple[float, float]:
        """In inches. A single column has its legends beside it, so it grows with the longest."""
        rows = len(self.panels) / self.columns
        if self.columns > 1:
            return 5.2 * self.columns, 3.5 * rows
        if any(curve.tag or curve.marks for panel in self.panels for curve in panel.curves):
            return 9, 1.2 + 2.4 * sum(panel.height for panel in self.panels)
        entries = max(sum(curve.listed for curve in panel.curves) for panel in self.panels)
        return (6.5, 5.5) if self.panels[0].square else (9, 1.6 + max(1.9, 0.25 * entries) * rows)

    def _draw(self, windowed: bool) -> Figure:
        figure, single = new_figure(self._size(), windowed), self.columns == 1
        heights = [panel.height for panel in self.panels[:: self.columns]]
        axes = figure.subplots(
            len(heights), self.columns, sharex=single, squeeze=False, height_ratios=heights
        )
        for panel, place in zip(self.panels, axes.flat, strict=True):
            _draw_panel(panel, place, beside=single)
        title = textwrap.fill(self.title, 100, max_lines=3)
        if self.note:
            figure.suptitle(title, x=0.01, ha="left", parse_math=False, fontsize=11)
            note = _by_sentence(self.note, 105)
            axes[0, 0].set_title(note, loc="left", parse_math=False, fontsize=10, pad=9)
        elif single:
            axes[0, 0].set_title(title, loc="left", parse_math=False, fontsize=11)
        else:
            figure.suptitle(title, x=0.01, ha="left", parse_math=False, fontsize=11)
        figure.align_ylabels()
        with quiet_fonts():
            _write_labels(figure, dict(zip(axes.flat, self.panels, strict=True)))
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
    if not isinstance(path, str | os.PathLike):
        raise Error(f"the picture's path is a {type(path).__name__}. Give a file name, such as 'plot.png'.")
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


def _by_sentence(text: str, width: int) -> str:
    """A sentence that does not fit on a line begins the next, so that no figure is parted from its name."""
    lines: list[str] = []
    for sentence in re.split(r"(?<=\.) ", text):
        if lines and len(lines[-1]) + len(sentence) < width:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, width)
    return "\n".join(lines)


def _draw_panel(panel: Panel, axes: Axes, beside: bool) -> None:
    """Names are the user's text, so none is parsed as mathematics. The legend is `beside` or inside."""
    listed = {}
    for k, curve in enumerate(panel.curves):
        drawn = _draw_curve(curve, axes, zorder=3 + curve.on_top - k / 1000)
        if curve.listed and not curve.tag:
            listed[drawn] = "\n".join(textwrap.fill(line, 32) for line in curve.label.split("\n"))
    for start, end, shade in panel.bands:
        axes.axvspan(start, end, color=shade, alpha=0.08, linewidth=0)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    axes.margins(x=0.05 if any(curve.marks or curve.style == "points" for curve in panel.curves) else 0)
    axes.set(**{key: value for key, value in (("xlim", panel.x_range), ("ylim", panel.y_range)) if value})
    for axis, is_log in ((axes.xaxis, panel.log_x), (axes.yaxis, panel.log_y)):
        if is_log and any(curve.marks for curve in panel.curves):
            _number_plainly(axis)
    axes.set_xlabel(panel.x_label, parse_math=False)
    axes.set_ylabel(textwrap.fill(panel.y_label, 40), parse_math=False)
    if panel.note:
        axes.set_title(textwrap.fill(panel.note, 120), loc="right", parse_math=False, size=FONT_SIZE, c=GREY)
    axes.set_aspect("equal" if panel.square else "auto")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if listed:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {"loc": "best"}
        # The labels are set afterwards, since matplotlib would drop one that starts with an underscore.
        legend = axes.legend(list(listed), ["-"] * len(listed), frameon=False, fontsize=9, **place)
        for text, label in zip(legend.get_texts(), listed.values(), strict=True):
            text.set(text=label, parse_math=False)


def _number_plainly(axis: Axis) -> None:
    """A logarithmic axis that is read for its values gets 1, 2, 5, 10, and not just the powers of ten."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    if high < _PLAINLY_NUMBERED * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _draw_curve(curve: Curve, axes: Axes, zorder: float) -> Any:
    """Returns the artist that stands for the curve in a legend."""
    style: dict[str, Any] = {"color": curve.colour, "alpha": curve.opacity, "zorder": zorder}
    if curve.low is not None:
        return axes.fill_between(curve.x, curve.low, curve.y, linewidth=0, **style)
    style |= {"linewidth": curve.width, "linestyle": _STYLES[curve.style], "markersize": 1.6 * curve.width}
    marker = curve.marker if curve.style == "points" or curve.marks else None
    # An arrowhead stands on the edge of the panel, and shows on both sides of it.
    (line,) = axes.plot(curve.x, curve.y, marker=marker, clip_on=curve.marker == "o", **style)
    line.set_label(curve.label)
    return line


def placed_labels(
    panel: Panel, size: Floats, x_range: tuple[float, float], y_range: tuple[float, float]
) -> list[tuple[Label, Place, Floats]] | None:
    """The tags and marks of a panel of some size in points, each with its place and the data it points at.

    None if a tag finds no room. Marks that find none are left out.
    """
    logs = np.array([panel.log_x, panel.log_y])

    def straightened(xs: Any, ys: Any) -> Floats:
        data = np.column_stack([xs, ys]).astype(float)
        data[:, logs] = np.log(data[:, logs])
        return data

    origin, corner = straightened(x_range, y_range)
    scale = size / (corner - origin)
    points = [(straightened(curve.x, curve.y) - origin) * scale for curve in panel.curves]
    inks = [inked(x, size, curve.style != "points") for x, curve in zip(points, panel.curves, strict=True)]
    # It matters less if a label hides a faint line.
    weights = [1.0 if curve.tag or curve.marks else 0.1 * curve.opacity for curve in panel.curves]
    labels = [
        Label(x.tag, k, _legible(x.colour), x.bold, doubt=0.25 if x.guide else 0.5 if x.bold else 1.0)
        for k, x in enumerate(panel.curves)
        if x.tag
    ]
    for k, curve in enumerate(panel.curves):
        marked = zip(curve.marks or (), points[k], strict=False)
        labels += [Label(text, k, _legible(curve.colour), point=tuple(at)) for text, at in marked if text]

    def as_data(point: Floats) -> Floats:
        data = np.asarray(origin + point / scale)
        data[logs] = np.exp(data[logs])
        return data

    placed = arranged(labels, points, inks, weights, size)
    return None if placed is None else [(label, place, as_data(place.anchor)) for label, place in placed]


def _legible(shade: str) -> str:
    parts = np.frombuffer(bytes.fromhex(shade[1:]), dtype=np.uint8)
    brightness = float(parts @ [0.3, 0.59, 0.11]) / 255
    return "#" + bytes((parts * _BRIGHTEST_TEXT / max(brightness, _BRIGHTEST_TEXT)).astype(np.uint8)).hex()


def _write_labels(figure: Figure, panels: dict[Axes, Panel]) -> None:
    """The figure grows until all have room. They keep their places in the panel when it is zoomed."""
    panels = {axes: x for axes, x in panels.items() if any(curve.tag or curve.marks for curve in x.curves)}
    placed: dict[Axes, list[tuple[Label, Place, Floats]]] = {}
    while len(placed) < len(panels):
        figure.draw_without_rendering()
        sizes = {axes: np.array(axes.bbox.size) * 72 / figure.dpi for axes in panels}
        found = {x: placed_labels(panels[x], sizes[x], x.get_xlim(), x.get_ylim()) for x in panels}
        placed = {axes: labels for axes, labels in found.items() if labels is not None}
        if len(placed) < len(panels):
            figure.set_figheight(1.3 * figure.get_figheight())
    for axes, labels in placed.items():
        axes.set_autoscale_on(False)
        for label, place, anchor in labels:
            pointer = {"arrowstyle": "-", "color": label.colour, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
            tail = tuple(place.tail / sizes[axes])
            axes.annotate("", tuple(anchor), tail, textcoords="axes fraction", arrowprops=pointer, zorder=5)
            if not panels[axes].curves[label.curve].marks:  # a dot shows which curve the pointer ends on
                axes.scatter(anchor[0], anchor[1], 14, label.colour, ec="white", lw=0.5, zorder=5)
            x, y = place.middle / sizes[axes]
            axes.text(
                x, y, label.text, transform=axes.transAxes, parse_math=False, zorder=6,
                ha="center", va="center", multialignment="left", linespacing=LINE_HEIGHT, size=FONT_SIZE,
                color=label.colour, weight="bold" if label.bold else "normal",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
            )  # fmt: skip
        for text in axes.texts:
            text.set_in_layout(False)
