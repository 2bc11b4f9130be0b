"""LabVIEW measurement files (.lvm): a header for the file, then segments that each may have their own."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from imcblocks.arrays import Floats
from imcblocks.data.csv_cells import plain_number
from imcblocks.data.csv_layout import SAMPLE, Cells, Column, matches, names_among, part_named
from imcblocks.data.delimited import DelimitedText, TextLayout

_AXIS = "X_Value"
_CHOOSE = "Give the number of one segment, from 1 to {}, as `sheet`."


@dataclass
class _Segment:
    """The rows in `lines`. Each row of `settings` has its name first, then a cell for each channel."""

    settings: dict[str, list[str]]
    headings: list[str]
    lines: list[int] = field(default_factory=list)

    def setting(self, name: str, column: int) -> str:
        return "".join(self.settings.get(name, [])[column : column + 1])

    def number(self, name: str, column: int) -> float:
        return plain_number(self.setting(name, column))

    def began(self, column: int) -> float:
        """The date and the clock time in its header, in seconds; or NaN."""
        try:
            day = date(*map(int, self.setting("Date", column).split("/"))).toordinal()
            hours, minutes, seconds = map(plain_number, self.setting("Time", column).split(":"))
        except (TypeError, ValueError, OverflowError):
            return math.nan
        return 86400 * (day - date(2000, 1, 1).toordinal()) + 3600 * hours + 60 * minutes + seconds


class LabviewLayout(TextLayout):
    """The segments that have the `wanted` channels, one after the other; or the one that `sheet` numbers."""

    may_group_digits = False

    def __init__(self, text: DelimitedText, wanted: Sequence[Column], sheet: str | int | None) -> None:
        super().__init__(text)
        segments = list(_segments(text))
        if not segments:
            raise self.fault("there are no rows of data", "Check that LabVIEW finished the file.")
        self._remedy = _CHOOSE.format(len(segments))
        if sheet is not None:
            numbers = [str(k + 1) for k in range(len(segments))]
            segments = [segments[part_named(sheet, numbers, "segment", self.path)]]
        kinds = {tuple(segment.headings) for segment in segments}
        fitting = {kind for kind in kinds if all(matches(name, kind) for name in names_among(wanted))}
        if len(fitting or kinds) > 1:
            raise self.fault("the segments have different channels", self._remedy)
        self._segments = [segment for segment in segments if tuple(segment.headings) in (fitting or kinds)]
        first = self._segments[0]
        self.headings, self.width, self.start = first.headings, len(first.headings), first.lines[0]
        self.sample = [text.row(k) for k in first.lines[:SAMPLE]]
        self._has_axis = any(row[0].strip() for row in self.sample)
        self._timed = 1  # the channel whose header gives the times

    def time_axes(self) -> list[int]:
        return [k for k, heading in enumerate(self.headings) if heading == _AXIS]

    def own_time(self, signals: Sequence[int]) -> int | None:
        first, axes = self._segments[0], self.time_axes()
        channels = [k for k in signals if k not in axes] or [1]
        self._timed = channels[0] if len(axes) > 1 or not self._has_axis else 1
        if len(axes) > 1:
            own = sorted({max(axis for axis in axes if axis < k) for k in channels})
            times = [cells.texts for cells in self.text.columns(first.lines, own, self.width)]
            differ = any(texts != times[0] for texts in times)
        else:  # single samples have a time step that means nothing, and share the time of their row
            waveforms = [k for k in {self._timed, *channels} if first.number("Samples", k) != 1]
            own, differ = axes, len({first.setting("Delta_X", k) for k in waveforms} - {""}) > 1
        if differ:
            remedy = "Read them one at a time, from a file with an X column for each."
            raise self.fault("the channels were sampled at different times", remedy)
        if not self._has_axis:
            step = first.number("Delta_X", self._timed)
            if not 0 < step < math.inf:
                raise self.lacks_time("there is no X column and no Delta_X")
            if step == 1 and any(len(segment.lines) > 1 for segment in self._segments):
                self.notes.append(
                    "The time between rows is Delta_X = 1, which LabVIEW also writes if it does not know. "
                    "If that is wrong, give `period`."
                )
        return own[0]

    def read(self, wanted: Sequence[int]) -> tuple[np.ndarray, list[Cells]]:
        lines = [line for segment in self._segments for line in segment.lines]
        columns, axes = self.text.columns(lines, wanted, self.width), self.time_axes()
        pairs = zip(wanted, columns, strict=True)
        return np.array(lines), [
            Cells.of_numbers(self._times(cells)) if k in axes else cells for k, cells in pairs
        ]

    def _times(self, axis: Cells) -> Floats:
        """The X values. A segment in which they start again is placed by the date and time in its header."""
        times, channel = np.array([plain_number(text) for text in axis.texts]), self._timed
        row, end, zero = 0, -math.inf, math.nan
        for index, segment in enumerate(self._segments):
            part = times[row : row + len(segment.lines)]
            row += len(part)
            if not self._has_axis:
                step, first = segment.number("Delta_X", channel), segment.number("X0", channel)
                shares_header = index > 0 and segment.settings is self._segments[index - 1].settings
                part[:] = (end + step if shares_header else np.nan_to_num(first)) + step * np.arange(
                    len(part)
                )
            if not len(known := part[~np.isnan(part)]):
                continue
            if end == -math.inf:
                zero = segment.began(channel) - known[0]
            shift = 0.0 if known[0] > end else segment.began(channel) - zero - known[0]
            if not known[0] + shift > end:
                raise self.fault("the time starts again in this segment", self._remedy, segment.lines[0])
            part += shift
            end = known[-1] + shift
        return times


def _segments(text: DelimitedText) -> Iterator[_Segment]:
    settings: dict[str, list[str]] = {}
    segment, headings, is_special, is_used = None, list[str](), False, False
    for index, line in enumerate(text.lines):
        start = line.lstrip('"')[:1]
        if not start.isalpha() and start != "*":
            if headings and not is_special and line.strip(f' "{text.delimiter}'):
                segment, is_used = segment or _Segment(settings, headings), True
                segment.lines.append(index)
            continue
        row = [cell.strip() for cell in text.row(index)]
        if row[0] in ("***Start_Special***", "***End_Special***") or is_special:
            is_special = row[0] != "***End_Special***"
            continue
        if segment:
            yield segment
        segment = None
        if row[0] == _AXIS:
            headings = row
        else:
            settings, is_used = {} if is_used else settings, False
            settings[row[0]] = row
    if segment:
        yield segment
