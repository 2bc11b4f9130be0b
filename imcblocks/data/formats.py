"""Which kind of file holds the measured data. Its contents tell, and its name hardly matters."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from imcblocks.data.csv_layout import Column, Layout
from imcblocks.data.delimited import CsvLayout, DelimitedText
from imcblocks.data.labview import LabviewLayout
from imcblocks.data.matlab import MatlabLayout, is_matlab
from imcblocks.data.oscilloscopes import scope_layout
from imcblocks.data.text_files import OFFICE_START, ZIP_START, contents
from imcblocks.data.workbooks import workbook_layout
from imcblocks.errors import DiagramError, Place, refusal

MAX_BYTES = 300_000_000


def layout_of(path: Path, wanted: Sequence[Column], sheet: str | int | None) -> Layout:
    """The table in a file, found with the help of the `wanted` columns."""
    data, place = contents(path, MAX_BYTES), Place(str(path))
    if data.startswith(ZIP_START):
        return workbook_layout(path, data, wanted, sheet)
    if data.startswith(OFFICE_START):
        cause = "this workbook is in the old .xls format, or has a password"
        raise refusal(cause, "Save it as .xlsx without a password, or as CSV.", place=place)
    if is_matlab(path, data):
        return MatlabLayout(path, data, wanted, sheet)
    try:
        text = DelimitedText(path, data, wanted)
        if text.is_labview:
            return LabviewLayout(text, wanted, sheet)
        layout = scope_layout(text) or CsvLayout(text, wanted)
    except DiagramError:
        kind = {".xlsx": "workbook", ".xlsm": "workbook", ".mat": ".mat file"}.get(path.suffix.lower())
        if kind is None:
            raise
        raise refusal(f"the {kind} is damaged, or is none", "Save it again.", place=place) from None
    if sheet is not None:
        raise refusal("this is a text file, which has no sheets", "Leave `sheet` out.", place=place)
    return layout
