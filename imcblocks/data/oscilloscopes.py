"""The CSV files of oscilloscopes.

    x-axis,1,2              X,CH1,CH2,Start,Increment,          Record Length,2500,,-0.25,1.5,
    second,Volt,Volt        Sequence,Volt,Volt,-0.25,0.001      Sample Interval,0.001,,-0.249,1.5,
    -0.25,1.5,0.1           0,1.5,0.1,                          Source,CH1,,-0.248,1.5,

The first is Keysight's. Siglent, Rigol and newer Tektronix models write the like in other words, often below
a list of settings. The second is Rigol's, with a count for the time; newer models drop the count and write
"t0 = -0.25, tInc = 0.001" in the header. The third, with the settings beside the data, is Tektronix's.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from imcblocks.data.csv_cells import is_bare, plain_number
from imcblocks.data.csv_layout import Cells, Column, matches, without_unit
from imcblocks.data.csv_time import names_time
from imcblocks.data.delimited import DelimitedText, TextLayout

# The first cells, in plain form, of the rows with the channels' names, with their units, and with settings.
_NAMES = ("xaxis", "x", "source", "channel", "")
_UNITS = ("second", "seconds", "sequence", "counter")
_SETTINGS = {"recordlength", "sampleinterval", "horizontalscale", "horizontalunits", "xinc", "segmentsize"}
_BESIDE = 3  # columns of settings to the left of the data: name, value and unit


class ScopeLayout(TextLayout):
    """Channels under `headings` from the line `start` on. `axes` are the columns with their times.

    With a `timebase` (t0, dt), the time is t0 + n*dt. n is in the axis, or else it is the number of the row.
    """

    may_group_digits = False

    def __init__(
        self,
        text: DelimitedText,
        start: int,
        headings: Sequence[str],
        axes: Sequence[int],
        other_names: Sequence[str] = (),
        timebase: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(text)
        self.start, self.headings, self.width = start, [name.strip() for name in headings], len(headings)
        self.sample = [row for k, row in text.head.items() if k >= start]
        self._axes, self._other_names, self._timebase = list(axes), other_names, timebase
        if timebase and not (math.isfinite(timebase[0]) and 0 < timebase[1] < math.inf):
            self._axes, self._timebase = [], None

    def time_axes(self) -> list[int]:
        return self._axes

    def is_channel(self, column: int) -> bool:
        return column > 0 if not any(self.headings[1:]) else bool(self.headings[column])

    def own_time(self, signals: Sequence[int]) -> int | None:
        if not self._axes:
            raise self.lacks_time("the header lacks the time at the start or the time between samples")
        axes = sorted(
            {max((k for k in self._axes if k <= signal), default=self._axes[0]) for signal in signals}
        )
        if len(axes) > 1:
            first, *others = self.read(axes)[1]
            if any(cells.texts != first.texts for cells in others):
                raise self.fault("the channels have different times", "Read them one at a time.")
        return (axes or self._axes)[0]

    def find(self, name: Column) -> int:
        numbered = [heading for heading in self.headings if re.fullmatch("[0-9]", heading)]
        if isinstance(name, str) and not matches(name, self.headings):
            if len(found := matches(name, self._other_names)) == 1:
                return found[0]
            if numbered and name.strip().isdigit():
                raise self.fault(f"there is no channel '{name}'", f"The channels are: {', '.join(numbered)}.")
        column = super().find(name)
        if isinstance(name, int) and str(name) in numbered and self.headings[column] != str(name):
            if column in self._axes:
                raise self.fault(f"column {name} is the time", f"For channel {name}, give '{name}' as text.")
            self.notes.append(
                f"Column {name} is channel {self.name(column)}. For channel {name}, give '{name}' as text."
            )
        return column

    def read(self, wanted: Sequence[int]) -> tuple[np.ndarray, list[Cells]]:
        if not self._timebase or (axis := self._axes[0]) not in wanted:
            return super().read(wanted)
        lines, (first, *columns) = super().read([0, *wanted])
        if axis == 0:
            counts = np.array([plain_number(text) for text in first.texts])
        else:
            counts = np.where(first.filled(), np.cumsum(first.filled()) - 1, math.nan)
        times = Cells.of_numbers(self._timebase[0] + self._timebase[1] * counts)
        return lines, [times if k == axis else cells for k, cells in zip(wanted, columns, strict=True)]


def scope_layout(text: DelimitedText) -> ScopeLayout | None:
    """The table, if the file is an oscilloscope's."""
    rows = text.head
    if beside := _settings_beside(text):
        return beside
    start = next((k for k, row in rows.items() if is_bare(row[0])), None)
    above = [row for k, row in rows.items() if start is not None and k < start]
    if start is None or not above:
        return None
    keys, last = [without_unit(row[0]) for row in above], above[-1]
    if timebase := re.search(r"\bt0 *= *([^;]*); *tInc *= *([^;]*)", ";".join(last)):
        names = [cell for cell in last if cell.strip() and "=" not in cell]
        t0, dt = (plain_number(part.strip().rstrip("s")) for part in timebase.groups())
        if keys[-1] == "time":
            return ScopeLayout(text, start, names, [0], _without_volts(names))
        return ScopeLayout(text, start, [*names, "Time"], [len(names)], _without_volts(names), (t0, dt))
    width = max(len(row) for k, row in rows.items() if k >= start)
    named = [row for key, row in zip(keys, above, strict=True) if key in _NAMES and any(row[1:])]
    named = named or [row for row in above[-2:-1] if _numbers_channels(row)]
    if keys[-1] in _UNITS and named:
        return _names_over_units(text, start, named[-1], last, width)
    is_timed = keys[-1] in ("x", "t") or names_time(last[0])
    has_channels = _numbers_channels(last) or re.match(r"CH ?[0-9]", "".join(last[1:2]))
    if keys[-1] == "xaxis" or (is_timed and has_channels and len(last) >= width - 1):
        layout = ScopeLayout(text, start, _padded(last, width), [0], _without_volts(last))
        layout.may_group_digits = True  # a person may have written such a header too
        return layout
    if len(_SETTINGS.intersection(keys)) and keys[-1] in ("time", "second", "data"):
        return (
            ScopeLayout(text, start, _padded(["Time"] if keys[-1] == "data" else last, width), [0])
            if width > 1
            else None
        )
    return None


def _names_over_units(
    text: DelimitedText, start: int, names: list[str], units: list[str], width: int
) -> ScopeLayout:
    """A row with the channels' names above one that begins with "Second", or with "Sequence" for a count."""
    if without_unit(units[0]).startswith("second"):
        axes = [k for k, unit in enumerate(units) if without_unit(unit).startswith("second")]
        headings = [units[k] if k in axes else name for k, name in enumerate(_padded(names, width))]
        return ScopeLayout(text, start, headings, axes, units if names[0].strip() == "Source" else names)
    settings = dict(zip(map(without_unit, names), map(plain_number, units), strict=False))
    timebase = settings.get("start", math.nan), settings.get("increment", math.nan)
    channels = [name for name in names if without_unit(name) not in ("start", "increment")]
    return ScopeLayout(text, start, _padded(channels, width), [0], timebase=timebase)


def _settings_beside(text: DelimitedText) -> ScopeLayout | None:
    """Each group of columns has settings, then the time and one or more channels."""
    rows = list(text.head.values())
    if not rows or without_unit(rows[0][0]) != "recordlength" or len(rows[0]) < _BESIDE + 2:
        return None
    start = next((k for k, row in text.head.items() if all(map(is_bare, _padded(row, 5)[_BESIDE:5]))), None)
    if start is None or is_bare(text.head[start][0]) or is_bare(rows[-1][0]):
        return None
    width = max(map(len, rows))
    groups = [k for k, cell in enumerate(rows[0]) if without_unit(cell) == "recordlength"]
    groups = [k for k in groups if k + _BESIDE + 1 < width]
    headings = [""] * width
    for group in groups:
        settings = {without_unit(row[group]): row[group + 1] for row in rows if len(row) > group + 1}
        headings[group + _BESIDE : group + _BESIDE + 2] = "Time", settings.get("source", "Value")
    if start != min(text.head):  # the channels' names stand above them
        headings[_BESIDE + 1 :] = _padded(rows[0], width)[_BESIDE + 1 :]
    return ScopeLayout(text, start, headings, [group + _BESIDE for group in groups])


def _numbers_channels(row: Sequence[str]) -> bool:
    """Whether the cells after the first are rising whole numbers."""
    cells = [cell.strip() for cell in row[1:] if cell.strip()]
    if not cells or not all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells):
        return False
    return all(int(one) < int(other) for one, other in pairwise(cells))


def _padded(row: Sequence[str], width: int) -> list[str]:
    return [*row, *[""] * (width - len(row))]


def _without_volts(names: Sequence[str]) -> list[str]:
    """Rigol writes CH1V for channel CH1, in volts."""
    return [re.sub(r"(?<=[0-9])[VA]$", "", name.strip()) for name in names]
