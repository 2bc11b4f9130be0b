"""What is written and drawn in a block's box."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from imcblocks.blocks.base import Block, Face, settings_of, spoken_name
from imcblocks.errors import refusal, suggest
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.printing import latex
from imcblocks.lti.transfer import TransferFunction

PITCH = 9.0  # points between the lines of the grid that everything is placed on
FONT = "DejaVu Sans"
ICON = (30.0, 20.0)  # points
ARRAY_MARGIN = 3.0  # points outside the brackets of a matrix
_LONGEST_FORMULA = 110  # characters of LaTeX; a longer one would make its box dwarf the others
_MOST_SETTINGS = 4  # in the box of a block that describes no face
_MOST_LISTED = 6  # values in a list; a longer one shows its first two and its last
_LARGEST_ARRAY = (280.0, 130.0)  # points, for a matrix or a list of formulas
_MOST_ELEMENTS = 36  # a matrix with more is too large, whatever it holds
_GAPS = (10.0, 4.0)  # points between the columns of a matrix, and between its rows
_SERIF = 0.3  # grid steps: the ends of a bracket
_ABSENT = "\N{EN DASH}"  # in a list, for an element that has no such value

Stroke = tuple[tuple[float, float], ...]  # within the square from -1 to 1


@dataclass(frozen=True)
class Line:
    """Only text that the package made from numbers is `math`."""

    text: str
    size: float = 10.0
    math: bool = False
    faint: bool = False
    italic: bool = False

    @property
    def extent(self) -> tuple[float, float]:
        """Its width and height, in points."""
        return _extent(self.text, self.size, self.math, self.italic)


@lru_cache(maxsize=1024)
def _extent(text: str, size: float, is_math: bool, italic: bool) -> tuple[float, float]:
    font = FontProperties(family=FONT, size=size, style="italic" if italic else "normal")
    width, height, _ = text_to_path.get_text_width_height_descent(text, font, is_math)
    return 1.04 * width, max(height + 2, 1.2 * size)


@dataclass(frozen=True)
class Array:
    """A matrix in square brackets. matplotlib's own mathematics has none."""

    rows: tuple[tuple[Line, ...], ...]

    @property
    def _sizes(self) -> tuple[list[float], list[float]]:
        """The width of each column and the height of each row, with the gaps."""
        widths = [max(x.extent[0] for x in column) + _GAPS[0] for column in zip(*self.rows, strict=True)]
        return widths, [max(x.extent[1] for x in row) + _GAPS[1] for row in self.rows]

    @property
    def extent(self) -> tuple[float, float]:
        widths, heights = self._sizes
        return sum(widths) + 2 * ARRAY_MARGIN, sum(heights) + ARRAY_MARGIN

    def cells(self) -> Iterator[tuple[Line, float, float]]:
        """Each element with its centre, in points to the right of that of the whole and below it."""
        xs, ys = (
            [
                end - size / 2 - sum(sizes) / 2
                for end, size in zip(itertools.accumulate(sizes), sizes, strict=True)
            ]
            for sizes in self._sizes
        )
        for row, y in zip(self.rows, ys, strict=True):
            yield from ((line, x, y) for line, x in zip(row, xs, strict=True))


Contents = list[Line | Array | Stroke]  # of a box, from top to bottom
Label = tuple[Line, float, float]  # with the place of its centre


def extent_of(part: Line | Array | Stroke) -> tuple[float, float]:
    return ICON if isinstance(part, tuple) else part.extent


def size_of(contents: Contents) -> tuple[float, float]:
    extents = list(map(extent_of, contents))
    return max(width for width, _ in extents), sum(height + 2 for _, height in extents)


def marks_of(contents: Contents, x: float, y: float) -> tuple[list[Label], list[tuple[Stroke, float]]]:
    """The text in a box with this centre, and the lines in it with their widths. Places are in grid steps."""
    labels, strokes = list[Label](), list[tuple[Stroke, float]]()
    top = y - size_of(contents)[1] / PITCH / 2
    for item in contents:
        half = (extent_of(item)[1] + 2) / PITCH / 2
        y, top = top + half, top + 2 * half
        if isinstance(item, Line):
            labels.append((item, x, y))
        elif isinstance(item, Array):
            labels += [(line, x + right / PITCH, y + down / PITCH) for line, right, down in item.cells()]
            w, h = ((points - ARRAY_MARGIN) / PITCH / 2 for points in item.extent)
            bracket = (w - _SERIF, -h), (w, -h), (w, h), (w - _SERIF, h)
            strokes += [(tuple((x + side * u, y + v) for u, v in bracket), 0.8) for side in (-1, 1)]
        else:
            w, h = ICON[0] / PITCH / 2.4, ICON[1] / PITCH / 2.2  # with a margin all round
            strokes.append((tuple((x + u * w, y - v * h) for u, v in item), 1.2))
    return labels, strokes


def plain(text: str, size: float = 8.5) -> list[Line]:
    """Text with true minus signs, broken into at most four short lines."""
    return [Line(line, size) for line in textwrap.wrap(text.replace("-", "\N{MINUS SIGN}"), 28, max_lines=4)]


def listed(texts: Sequence[str]) -> str:
    """A text for each element of a vector, as a list; or just once, if all have the same."""
    if len(set(texts)) == 1:
        return texts[0]
    shown = texts if len(texts) <= _MOST_LISTED else [*texts[:2], "\N{HORIZONTAL ELLIPSIS}", texts[-1]]
    return f"[{', '.join(text or _ABSENT for text in shown)}]"


def numbers(values: Iterable[object]) -> str:
    """As `listed`. What is not a number counts as absent."""
    return listed([f"{value:.4g}" if isinstance(value, int | float) else "" for value in values])


def contents_of(faces: Sequence[Face], blocks: Sequence[Block]) -> Contents:
    """What a face shows, with the block's limits. An empty one shows the block's type and its settings.

    On a vector there may be a face and a block for each element. What differs between them is listed.
    """
    for key in set().union(*faces) - Face.__annotations__.keys():
        cause = f"the face of {type(blocks[0]).__name__} has the unknown key '{key}'"
        raise refusal(cause, suggest(key, Face.__annotations__, "keys"))
    caption, text, note = (listed([str(x.get(k) or "") for x in faces]) for k in ("caption", "text", "note"))
    contents: Contents = [*_faint(caption), *plain(text, 10)]
    contents += dict.fromkeys(tuple((x, y) for x, y in face["icon"]) for face in faces if "icon" in face)
    contents += _formulas(faces) if any("formula" in face for face in faces) else []
    for symbol in dict.fromkeys(symbol for face in faces for symbol in face.get("values", {})):
        values = [face.get("values", {}).get(symbol) for face in faces]
        shown = numbers(values[0] if isinstance(values[0], tuple) else values)
        # In braces, a minus sign is that of the number, and gets no space round it.
        shown = shown.replace("[-", "[{-}").replace(", -", ", {-}").replace(", ", r",\ ")
        contents.append(Line(f"${symbol} = {shown}$", 8.5, math=True))
    if not contents or not all(faces):
        return [Line(spoken_name(blocks[0])), *_settings(blocks)]
    if any(limits := [block.limits() for block in blocks]):
        lows, highs = zip(*(own or (-math.inf, math.inf) for own in limits), strict=True)
        contents += plain(f"{numbers(lows)} to {numbers(highs)}".replace("inf", "\N{INFINITY}"), 7.5)
    return [*contents, *_faint(note)]


def _formulas(faces: Sequence[Face]) -> Contents:
    """One transfer function, a matrix, or the diagonal matrix of one for each element."""
    symbol, texts = faces[0].get("symbol", "G(s)"), []
    for face in faces:
        formula = face.get("formula", TransferFunction(1.0))
        if isinstance(formula, TransferMatrix):
            return _matrix(formula, symbol)
        factor = rf"\,({_latex(face['factor'])})" if "factor" in face else ""
        texts.append(_latex(formula, "" if len(faces) > 1 else symbol) + factor)
    if len(set(texts)) == 1 and texts[0]:
        return [Line(f"${texts[0]}$", math=True)]
    if all(texts) and len(texts) <= _MOST_LISTED:
        line = Line(r"$\mathrm{diag}\left(" + r",\ ".join(texts) + r"\right)$", 9, math=True)
        if line.extent[0] <= _LARGEST_ARRAY[0]:
            return [line]
    return [Line(f"${symbol}$", math=True), *plain(f"diagonal, {_shape(len(faces), len(faces))}")]


def _matrix(matrix: TransferMatrix, symbol: str) -> Contents:
    """Its elements if they are few and short enough to read, and otherwise its symbol and its shape."""
    if math.prod(matrix.shape) <= _MOST_ELEMENTS:
        texts = [[_latex(tf, "") for tf in row] for row in matrix.rows]
        if all(map(all, texts)):
            array = Array(tuple(tuple(Line(_signed(text), 9, math=True) for text in row) for row in texts))
            if array.extent[0] <= _LARGEST_ARRAY[0] and array.extent[1] <= _LARGEST_ARRAY[1]:
                return [array]
    return [Line(f"${symbol}$", math=True), *plain(_shape(*matrix.shape))]


def _signed(text: str) -> str:
    """As mathematics, in which a leading minus is the sign of the number."""
    return f"${{-}}{text[1:]}$" if text.startswith("-") else f"${text}$"


def _shape(rows: int, columns: int) -> str:
    return f"{rows} \N{MULTIPLICATION SIGN} {columns}"


def _faint(text: str | None) -> list[Line]:
    return [Line(text, 7.5, faint=True)] if text else []


def _latex(tf: TransferFunction, otherwise: str = "G(s)") -> str:
    text = latex(f"{tf:.4g}")
    return text[1:-1] if len(text) <= _LONGEST_FORMULA else otherwise


def _settings(blocks: Sequence[Block]) -> list[Line]:
    """The first numbers that are not at their defaults."""
    texts = []
    for key, (_, default) in settings_of(type(blocks[0])).items():
        values = [getattr(block, key) for block in blocks]
        if any(value != default for value in values) and (shown := numbers(values)):
            texts.append(f"{key} {shown}")
    return [line for text in texts[:_MOST_SETTINGS] for line in plain(text)]
