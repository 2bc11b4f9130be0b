"""The tables that the commands print."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table


def count(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def _print_table(console: Console, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    cells = list(rows)
    if not cells:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading, first in zip(headings, cells[0], strict=True):
        table.add_column(heading, justify="right" if isinstance(first, float) else "left", overflow="fold")
    for row in cells:
        table.add_row(*(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row))
    console.print()
    console.print(table)


def _without_rounding_error(figures: Mapping[str, float]) -> list[float]:
    size = max(map(abs, figures.values()))
    return [value if abs(value) > 1e-12 * size else 0.0 for value in figures.values()]


def print_run(summary: Mapping[str, Any], written: Sequence[str]) -> None:
    console, until = _console(), summary["until"]
    console.print(f"{summary['name'] or 'Diagram'}, from 0 to {until:g}", style="bold")
    loops = ([name, *loop.values()] for name, loop in summary["loops"].items())
    _print_table(console, ["output", "set point", "IAE", "ISE", "final error"], loops)
    limited = (
        [name, spent["time"], f"{spent['time'] / until:.1%}", len(spent["intervals"])]
        for name, spent in summary["saturation"].items()
    )
    _print_table(console, ["limited", "time at a limit", "of the run", "spells"], limited)
    signals = ([name, *_without_rounding_error(figures)] for name, figures in summary["signals"].items())
    _print_table(console, ["signal", "min", "max", "final"], signals)
    notes = [
        f"'{name}' holds impulses, the first at t = {time:g}; its figures and curves leave them out."
        for name, time in summary["impulses"].items()
    ]
    if notes or written:
        console.print("", *notes, *(f"Wrote {path}" for path in written), sep="\n", soft_wrap=True)


def print_listing(listing: Mapping[str, Mapping[str, str]]) -> None:
    console = _console()
    _print_table(console, ["diagram", "what it is"], listing["diagrams"].items())
    _print_table(console, ["block type", "what it does"], listing["blocks"].items())
