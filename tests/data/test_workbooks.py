"""Workbooks, written here with openpyxl and then changed as other programs or accidents would."""

import contextlib
import io
import json
import random
import warnings
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

import imcblocks as ib

T, VALVE, TEMP = [0, 1.5, 3, 4], [40, 40, 55.5, 55.5], [1.234, 2.345, 999, -3]
HEAD, ROWS = ["time", "valve", "temp"], [list(row) for row in zip(T, VALVE, TEMP, strict=True)]
SHEET = "xl/worksheets/sheet1.xml"
pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")


@pytest.fixture
def book(tmp_path):
    def book(*rows, **sheets):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, content in (sheets or {"Data": rows}).items():
            sheet = workbook.create_sheet(title)
            for row in content:
                sheet.append(row)
        workbook.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return book


def edited(path, change, part=SHEET):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    parts[part] = change(parts[part])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return path


def timed(moment):
    return [HEAD, *([moment(timedelta(seconds=t)), *rest] for t, *rest in ROWS)]


def same(data, valve="valve", temp="temp"):
    return np.array([data.t, data[valve], data[temp]]) == pytest.approx(np.array([T, VALVE, TEMP]))


LATE = datetime(2024, 2, 1, 23, 59, 57)
FORMS = {
    "plain": [HEAD, *ROWS],
    "titles and units": [["Step test"], ["Run", 3, LATE], [], HEAD, ["s", "%", "K"], *ROWS],
    "settings that name the columns": [["In", "valve", "Out", "temp"], HEAD, *ROWS],
    "away from the corner": [[], *([None, None, *row] for row in [HEAD, *ROWS])],
    "remarks beside": [HEAD, [*ROWS[0], None, "gain", 2.5], *ROWS[1:]],
    "dates": timed(lambda passed: LATE + passed),
    "clock times": timed(lambda passed: (LATE + passed).time()),
    "durations": timed(lambda passed: timedelta(hours=23, minutes=59, seconds=58) + passed),
    "dates beside clock times": [
        ["date", *HEAD],
        *([datetime.combine(x.date(), time()), x.time(), *rest] for x, *rest in timed(LATE.__add__)[1:]),
    ],
    "numbers as text": [HEAD, *([str(cell).replace(".", ",") for cell in row] for row in ROWS)],
    "some numbers as text": [HEAD, *ROWS[:2], [3, "55,5", 999], ROWS[3]],
    "heading of two lines": [["time", "valve", "temp\n(K)"], *ROWS],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(book, form):
    assert same(ib.read_csv(book(*FORMS[form]), "valve", "temp"))


@pytest.mark.parametrize("above", [[], [["A title"]], [["A title"], HEAD]])
def test_columns_by_number(book, above):
    assert same(ib.read_csv(book(*above, *ROWS), 2, 3), 2, 3)


def test_a_decimal_mark_is_only_for_text(book):
    assert same(ib.read_csv(book(HEAD, *ROWS), "valve", "temp", decimal=","))
    with pytest.raises(ib.DiagramError, match=r"a.xlsx:2: in sheet 'Data', '1.200'.*thousands"):
        ib.read_csv(book(HEAD, [0, 0.5, "1.200"], [1, 0.5, "1.300"]), "temp")


def test_a_wrong_stated_size_loses_no_row(book):
    path = edited(book(HEAD, *ROWS), lambda xml: xml.replace(b'ref="A1:C5"', b'ref="A1:B2"'))
    assert same(ib.read_csv(path, "valve", "temp"))


def test_the_sheet_is_chosen_only_if_there_is_no_doubt(book):
    other = [HEAD, [0, 1, 2], [1, 1, 2]]
    path = book(Notes=[["See below"]], Tuning=[["kc", "ti"], [1, 2], [3, 4]], Run=[HEAD, *ROWS])
    assert same(ib.read_csv(path, "valve", "temp"))
    path = book(Notes=[["See below"]], First=other, Second=[HEAD, *ROWS])
    for sheet in ("Second", "second", 3, "3"):
        assert same(ib.read_csv(path, "valve", "temp", sheet=sheet))
    for column, sheet in (("temp", None), (3, None), ("flow", None), ("temp", "Third"), ("temp", 0)):
        with pytest.raises(ib.DiagramError, match=r"`sheet`.*'Notes', 'First', 'Second'"):
            ib.read_csv(path, column, sheet=sheet)


def test_a_formula_gives_its_saved_result_and_is_never_run(book):
    path = book(HEAD, *([t, valve, "=1+1"] for t, valve, _ in ROWS))
    with pytest.raises(ib.DiagramError, match=r"'temp' holds no numbers.*no formula is run"):
        ib.read_csv(path, "temp")
    edited(path, lambda xml: xml.replace(b"<v />", b"<v>7</v>").replace(b"<v></v>", b"<v>7</v>"))
    with pytest.warns(ib.ResultWarning, match="no formula is run"):  # it still asks to be calculated
        ib.read_csv(path, "temp")
    edited(path, lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""), "xl/workbook.xml")
    assert ib.read_csv(path, "temp")["temp"].tolist() == [7] * 4


def test_an_error_value_is_a_gap(book):
    with pytest.warns(ib.ResultWarning, match=r"1 row, on row 3 \('#DIV/0!'\)"):
        data = ib.read_csv(book(HEAD, ROWS[0], [1.5, 40, "#DIV/0!"], *ROWS[2:]), "temp")
    assert np.isnan(data["temp"]).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml[:-200], "damaged"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml[xml.index(b"<worksheet") :], "damaged"),
        (lambda xml: xml.replace(b"<v>40</v>", b"<v>4x</v>"), "damaged"),
        (lambda xml: xml + b" " * 20_000_000, "too large"),
        (lambda xml: xml.replace(b'<row r="5"', b'<row r="2000000000"'), "too large"),
    ],
)
def test_a_bad_sheet_is_refused_by_name(book, change, message):
    with pytest.raises(ib.DiagramError, match=f"a.xlsx: the workbook is {message}"):
        ib.read_csv(edited(book(HEAD, *ROWS), change), "temp")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:-100], "damaged"),
        (lambda data: b"", "damaged"),
        (lambda data: data[50:], "damaged"),
        (lambda data: b"\xd0\xcf\x11\xe0" + data, "old .xls format, or has a password"),
        (lambda data: data.replace(b"workbook.xml", b"workbook.bin"), "another kind"),
    ],
)
def test_a_bad_file_is_refused_by_name(book, change, message):
    path = book(HEAD, *ROWS)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ib.DiagramError, match=f"a.xlsx: .*{message}"):
        ib.read_csv(path, "temp")


def test_any_damage_gives_the_right_numbers_or_an_error(book):
    path, chance = book(HEAD, *ROWS), random.Random(0)
    whole = path.read_bytes()
    for _ in range(150):
        at = chance.randrange(len(whole))
        path.unlink()  # writing over a file is far slower
        path.write_bytes(whole[:at] + chance.randbytes(2) + whole[at + 2 :])
        with contextlib.suppress(ib.Error), warnings.catch_warnings(action="ignore"):
            assert same(ib.read_csv(path, "valve", "temp"))


def test_a_table_block_replays_a_sheet_and_saves_how(book, tmp_path):
    book(First=[["valve"], [1], [2]], **{"2024": [["valve"], [4], [6], [10]]})
    (tmp_path / "a.yaml").write_text(
        "parameters: {dt: 0.5}\nblocks:\n"
        "  u: {type: table, file: a.xlsx, column: valve, sheet: 2024, period: dt}\n"
    )
    ib.load(tmp_path / "a.yaml").save(tmp_path / "b.yaml")
    result = ib.load(tmp_path / "b.yaml").simulate(until=2)
    assert result["u"] == pytest.approx(np.interp(result.t, [0, 0.5, 1], [4, 6, 10]))


def test_a_run_is_compared_with_a_sheet(book, command, tmp_path):
    path = book(First=[["level"], [9], [9]], Second=[["level"], [0.5], [2.5], [4.5]])
    (tmp_path / "a.yaml").write_text("blocks:\n  y: {type: ramp}\n")
    options = "--until 4 --measured y=level --sheet 2 --period 2 --json"
    done = command("run", tmp_path / "a.yaml", "--data", path, *options.split())
    assert json.loads(done.out)["measured"]["y"]["rmse"] == pytest.approx(0.5)
