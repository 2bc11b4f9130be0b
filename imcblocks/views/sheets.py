"""Tables and sentences as plain data, shown as text, HTML, CSV or JSON."""

from __future__ import annotations

import html
import io
import itertools
import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from imcblocks.data.csv_writer import write_rows


@dataclass
class Table:
    """Cells are text, None, or numbers, shown to so many `digits`. A table without rows is not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]
    digits: int = 6

    def cells(self) -> list[list[str]]:
        """Each cell as text."""
        return [[_shown(cell, self.digits) for cell in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        """For each column, whether it holds a number, and so is aligned to the right."""
        return [any(isinstance(row[k], int | float) for row in self.rows) for k in range(len(self.headings))]


@dataclass
class Sheet:
    """A result for people, as tables and sentences in `parts`; and for programs, as `data`.

    JSON shows `data`, and CSV the list under its key "rows".
    """

    title: str
    parts: list[Table | str]
    data: dict[str, Any]

    def text(self) -> str:
        """The title, each table and each run of sentences, with a blank line between them."""
        paragraphs = [_plain(self.title)] if self.title else []
        parts = [part for part in self.parts if isinstance(part, str) or part.rows]
        for are_sentences, group in itertools.groupby(parts, lambda part: isinstance(part, str)):
            shown = [_plain(part) if isinstance(part, str) else _as_text(part) for part in group]
            paragraphs += ["\n".join(shown)] if are_sentences else shown
        return "\n\n".join(paragraphs)

    def html(self, titled: bool = True) -> str:
        title = [f"<p><strong>{html.escape(self.title)}</strong></p>"] if titled else []
        parts = [f"<p>{html.escape(x)}</p>" if isinstance(x, str) else _as_html(x) for x in self.parts]
        return "\n".join(title + parts)

    def json(self) -> str:
        return json.dumps(_finite(self.data), indent=2, default=str)

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        rows = self.data["rows"]
        headings = list(dict.fromkeys(key for row in rows for key in row))
        write_rows(path, headings, ([row.get(key) for key in headings] for row in rows))


def _shown(cell: object, digits: int) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if not isinstance(cell, float):
        return _plain(str(cell))
    # With few digits, 12345 is still shorter in full than with an exponent.
    return f"{cell:.0f}" if digits <= 4 and 1e3 <= abs(cell) < 1e6 else f"{cell:.{digits}g}"


def _plain(text: str) -> str:
    """Without the control characters by which a name could drive a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_text(table: Table) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid

    dashes_under_headings = box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n")
    grid = Grid(box=dashes_under_headings, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for heading, numeric in zip(table.headings, table.numeric(), strict=True):
        grid.add_column(heading, justify="right" if numeric else "left", max_width=80, overflow="fold")
    for row in table.cells():
        grid.add_row(*row)
    text = io.StringIO()
    literal: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False, "color_system": None}
    Console(file=text, width=1000, force_jupyter=False, **literal).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _as_html(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(cells, ("right" if numeric else "left" for numeric in table.numeric()), strict=True)
        shown = (f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>' for cell, side in pairs)
        return f"<tr>{''.join(shown)}</tr>"

    rows = [row("th", table.headings), *(row("td", cells) for cells in table.cells())]
    return "\n".join(["<table>", *rows, "</table>"]) if table.rows else ""
