"""Tables and sentences as plain data, shown as text, HTML, CSV or JSON."""

from __future__ import annotations

import html
import io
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
    headings: Sequence[str]
    rows: Sequence[Sequence[Any]]
    digits: int = 6

    def cells(self) -> list[list[str]]:
        return [[_shown(cell, self.digits) for cell in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        return [any(isinstance(row[k], int | float) for row in self.rows) for k in range(len(self.headings))]


@dataclass
class Sheet:
    """`data` is what JSON gets. If it has "rows", those are what CSV gets."""

    title: str
    parts: list[Table | str]
    data: dict[str, Any]

    def text(self) -> str:
        paragraphs = [_plain(self.title)] * bool(self.title)
        for k, part in enumerate(
            parts := [part for part in self.parts if isinstance(part, str) or part.rows]
        ):
            follows = k > 0 and isinstance(part, str) and isinstance(parts[k - 1], str)
            shown = _plain(part) if isinstance(part, str) else _as_text(part)
            paragraphs.append(f"{paragraphs.pop()}\n{shown}" if follows else shown)
        return "\n\n".join(paragraphs)

    def html(self, titled: bool = True) -> str:
        parts = [
            f"<p>{html.escape(part)}</p>" if isinstance(part, str) else _as_html(part) for part in self.parts
        ]
        return "\n".join([f"<p><strong>{html.escape(self.title)}</strong></p>"] * titled + parts)

    def json(self) -> str:
        return json.dumps(_finite(self.data), indent=2, default=str)

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        rows = self.data["rows"]
        headings = list(dict.fromkeys(key for row in rows for key in row))
        write_rows(path, headings, ([row.get(key) for key in headings] for row in rows))


def _shown(cell: Any, digits: int) -> str:
    if isinstance(cell, float):
        return (
            "-"
            if math.isnan(cell)
            else f"{cell:.{digits}g}"
            if not 1e3 <= abs(cell) < 1e6 or digits > 4
            else f"{cell:.0f}"
        )
    return "-" if cell is None else _plain(str(cell))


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

    grid = Grid(
        box=box.Box("    \n    \n -  \n    \n    \n    \n    \n    \n"),
        show_edge=False,
        padding=(0, 1, 0, 0),
        pad_edge=False,
    )
    for heading, numeric in zip(table.headings, table.numeric(), strict=True):
        grid.add_column(heading, justify="right" if numeric else "left", max_width=80, overflow="fold")
    for row in table.cells():
        grid.add_row(*row)
    text = io.StringIO()
    Console(
        file=text,
        width=1000,
        markup=False,
        highlight=False,
        emoji=False,
        color_system=None,
        force_jupyter=False,
    ).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def _as_html(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ["right" if numeric else "left" for numeric in table.numeric()]
        pairs = zip(cells, sides, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>' for cell, side in pairs)
            + "</tr>"
        )

    rows = [row("th", table.headings), *(row("td", cells) for cells in table.cells())]
    return "\n".join(["<table>", *rows, "</table>"]) if table.rows else ""
