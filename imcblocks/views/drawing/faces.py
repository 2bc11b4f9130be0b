"""What is written and drawn in a block's box."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from imcblocks.blocks.base import Block, Face, settings_of, spoken_name
from imcblocks.errors import refusal, suggest
from imcblocks.lti.printing import latex
from imcblocks.lti.transfer import TransferFunction

PITCH = 9.0  # points between the lines of the grid that everything is placed on
FONT = "DejaVu Sans"
ICON = (30.0, 20.0)  # points
_LONGEST_FORMULA = 110  # characters of LaTeX; a longer one would make its box dwarf the others
_MOST_SETTINGS = 4  # in the box of a block that describes no face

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


Contents = list[Line | Stroke]  # of a box, from top to bottom


def size_of(contents: Contents) -> tuple[float, float]:
    extents = [part.extent if isinstance(part, Line) else ICON for part in contents]
    return max(width for width, _ in extents), sum(height + 2 for _, height in extents)


def plain(text: str, size: float = 8.5) -> list[Line]:
    """Text with true minus signs, broken into at most four short lines."""
    return [Line(line, size) for line in textwrap.wrap(text.replace("-", "\N{MINUS SIGN}"), 28, max_lines=4)]


def contents_of(face: Face, block: Block) -> Contents:
    """What a face shows, with the block's limits. An empty one shows the block's type and its settings."""
    for key in face.keys() - Face.__annotations__.keys():
        cause = f"the face of {type(block).__name__} has the unknown key '{key}'"
        raise refusal(cause, suggest(key, Face.__annotations__, "keys"))
    contents: Contents = [*_faint(face.get("caption")), *plain(face.get("text", ""), 10)]
    if "icon" in face:
        contents.append(tuple(face["icon"]))
    if "formula" in face:
        factor = rf"\,({_latex(face['factor'])})" if "factor" in face else ""
        contents.append(Line(f"${_latex(face['formula'], face.get('symbol', 'G(s)'))}{factor}$", math=True))
    contents += [Line(f"${k} = {value:.4g}$", 8.5, math=True) for k, value in face.get("values", {}).items()]
    if not contents:
        return [Line(spoken_name(block)), *_settings(block)]
    if limits := block.limits():
        contents += plain(f"{limits[0]:.4g} to {limits[1]:.4g}".replace("inf", "\N{INFINITY}"), 7.5)
    return [*contents, *_faint(face.get("note"))]


def _faint(text: str | None) -> list[Line]:
    return [Line(text, 7.5, faint=True)] if text else []


def _latex(tf: TransferFunction, otherwise: str = "G(s)") -> str:
    text = latex(f"{tf:.4g}")
    return text[1:-1] if len(text) <= _LONGEST_FORMULA else otherwise


def _settings(block: Block) -> list[Line]:
    """The first numbers that are not at their defaults."""
    given = [key for key, (_, default) in settings_of(type(block)).items() if getattr(block, key) != default]
    texts = [f"{key} {value:.4g}" for key in given if isinstance(value := getattr(block, key), int | float)]
    return [line for text in texts[:_MOST_SETTINGS] for line in plain(text)]
