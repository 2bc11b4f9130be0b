"""Where the table is in a CSV file: its delimiter, its header and its columns."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

from imcblocks.errors import DiagramError, Finding, Place, suggest
from imcblocks.formats.csv_cells import is_clock, is_date, is_value
from imcblocks.formats.files import read_text

Column = str | int

MAX_BYTES = 300_000_000
_SAMPLE = 200
_TIME = re.compile(
    r"t|(elapsed|date)?time(stamp)?(s|ms|sec|seconds|min|h)?|date|datum|zeit|tijd|tid|temps|tiempo|tempo"
)
_COUNTER = re.compile(r"|index|no|nr|n|row|id|sample|unnamed0")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _without_unit(name: str) -> str:
    return _plain(re.sub(r"\s*(\(.*\)|\[.*\])\s*$", "", name))


def _matches(name: str, headings: Sequence[str]) -> list[int]:
    """The columns that fit a name most closely."""
    for ours, theirs in ((str.strip, str.strip), (_plain, _plain), (_plain, _without_unit)):
        if ours(name) and (
            found := [k for k, heading in enumerate(headings) if theirs(heading) == ours(name)]
        ):
            return found
    return []


class Layout:
    """`start` is the index of the line after the header, and `sample` has some rows of data."""

    def __init__(self, path: Path, wanted: Sequence[Column]) -> None:
        self.path, names = path, [name for name in wanted if isinstance(name, str)]
        self.lines = read_text(path, MAX_BYTES, names).split("\n")
        filled = list(islice((k for k, line in enumerate(self.lines) if re.search(r"\w", line)), _SAMPLE))
        if long := [k for k in filled if len(self.lines[k]) > 100_000]:
            raise self.fault(
                "the line has over 100,000 characters", "Check that this is a CSV file.", long[0]
            )
        self.delimiter = max("\t;|, ", key=lambda mark: _fitness(mark, [self.lines[k] for k in filled]))
        rows = {k: next(_split([self.lines[k]], self.delimiter)) for k in filled}
        counts = {k: sum(map(is_value, row)) for k, row in rows.items()}
        full = sorted(count for count in counts.values() if count > 1)
        if not full:
            raise self.fault("there are no rows with a time and a value", "Check that it is the right file.")
        data = [k for k in filled if counts[k] >= full[len(full) // 2]]
        self.sample = [rows[k] for k in data]
        self.numeric = [k for k, cell in enumerate(self.sample[-1]) if is_value(cell)]
        above = [
            k
            for k in filled
            if k < data[0]
            and len(rows[k]) > 1
            and 2 * counts[k] < len(self.numeric) + (not is_value(rows[k][0]))
        ]
        if (
            len(data) > 1
            and rows[data[0]] == [str(k) for k in range(len(rows[data[1]]))]
            and rows[data[1]][0] in ("0", "0.0")
        ):
            above.append(data[0])  # the column numbers that pandas writes

        def merit(k: int) -> tuple[int, int]:
            return sum(bool(_matches(name, rows[k])) for name in names), sum(bool(c.strip()) for c in rows[k])

        header = max(above, key=merit, default=None)
        if header is not None and not merit(header)[0] and merit(header)[1] < len(self.numeric) - 1:
            header = None  # a title
        self.headings = [] if header is None else [cell.strip() for cell in rows[header]]
        self.width = len(self.headings) or min(map(len, self.sample))
        least = 2 if header is None else 1  # values in a row of data, which a title or a row of units lacks
        below = (k for k in filled if header is None or k > header)
        whole = (k for k in below if header is not None or len(rows[k]) >= self.width)
        self.start = next((k for k in whole if counts[k] >= least), data[0])

    def fault(self, cause: str, remedy: str, line: int | None = None) -> DiagramError:
        return DiagramError(
            Finding(cause, remedy, place=Place(str(self.path), None if line is None else line + 1))
        )

    def name(self, column: int) -> str:
        return (self.headings[column] if self.headings else "") or f"column {column + 1}"

    def find(self, name: Column) -> int:
        found = _matches(name, self.headings) if isinstance(name, str) else []
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            raise self.fault(
                f"columns {numbers} are all called '{name}'", "Give the number of the one you mean."
            )
        if found:
            return found[0]
        if re.fullmatch(r"[0-9]{1,6}", str(name).strip()) and 1 <= int(name) <= self.width:
            return int(name) - 1
        remedy = suggest(str(name), filter(None, self.headings), "columns")
        raise self.fault(
            f"there is no column '{name}'",
            remedy if self.headings else f"The file has no header, so give a number from 1 to {self.width}.",
        )

    def time_columns(self, given: Column | None, taken: Sequence[int]) -> list[int]:
        """One column; or two, with the date and the clock time."""
        row = self.sample[-1][: self.width]
        free = [k for k in self.numeric if k not in taken and k < len(row)]
        dates, clocks = [k for k in free if is_date(row[k])], [k for k in free if is_clock(row[k])]
        named = [
            k
            for k in free
            if self.headings and _TIME.fullmatch(_without_unit(self.headings[k])) and self._runs(k)
        ]
        if given is not None:
            column = self.find(given)
        elif found := [k for k in named if k not in dates] or clocks or dates:
            column = found[0]
        else:
            column = self._unnamed_time(free)
        if (
            column in dates + clocks
            and len(dates) == len(clocks) == 1
            and not re.search("[-/]", row[clocks[0]][:6])
        ):
            return dates + clocks
        return [column]

    def _unnamed_time(self, free: list[int]) -> int:
        running = [k for k in free if self._runs(k)]
        counters = [k for k in running if self.headings and _COUNTER.fullmatch(_plain(self.headings[k]))]
        first = [k for k in free if k == self.numeric[0] and (k not in counters or len(running) == 1)]
        if len(found := first or [k for k in running if k not in counters]) != 1:
            raise self.fault("it is not clear which column is the time", "Give its name or number.")
        return found[0]

    def _runs(self, column: int) -> bool:
        """Whether a column goes one way, as time does and a temperature called T does not."""
        cells = [row[column] for row in self.sample if column < len(row)]
        try:
            steps = [b - a for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells)]
        except ValueError:
            return True
        return max(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) >= 0.9 * len(steps)

    def columns(self, wanted: Sequence[int]) -> list[list[str]]:
        """The cells of each line from `start` on."""
        found: list[list[str]] = [[] for _ in wanted]
        pairs, width = list(zip(wanted, found, strict=True)), self.width
        lines = self.lines[self.start :]
        try:
            for line, row in enumerate(_split(lines, self.delimiter), self.start):
                if len(row) != width:
                    row = self._fitted(row, line)
                for column, cells in pairs:
                    cells.append(row[column])
        except csv.Error:
            pass
        if len(found[0]) != len(lines):
            line = next((k for k, text in enumerate(lines) if text.count('"') % 2), len(found[0]))
            raise self.fault(
                "a quote is left open, or a cell is far too long", "Mend this line.", self.start + line
            )
        return found

    def _fitted(self, row: list[str], line: int) -> list[str]:
        if not row or row[0].lstrip().startswith("#"):
            return [""] * self.width
        if any(map(is_value, row[self.width :])) or (self.delimiter == " " and any(map(is_value, row))):
            cause = f"the row has {len(row)} cells, where the table has {self.width}"
            remedy = "If the commas are decimal, save the file with semicolons or tabs between the columns."
            raise self.fault(cause, remedy if self.delimiter == "," else "Mend this line.", line)
        return row + [""] * (self.width - len(row))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _fitness(delimiter: str, lines: Sequence[str]) -> float:
    """The rows that a delimiter splits into values, each half if a cell is left in a muddle."""
    total = 0.0
    for line in lines[-50:]:
        cells = next(_split([line], delimiter))
        values = sum(map(is_value, cells))
        muddled = sum(bool(re.search(r"[0-9][\t;|, ]+[-0-9]", cell)) and not is_value(cell) for cell in cells)
        total += (values > 1) * (1 - 0.5 * bool(muddled))
    return total
