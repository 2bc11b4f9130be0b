"""CSV files as people save them."""

import contextlib
import random
import re
import warnings

import numpy as np
import pytest

import imcblocks as ib

CLEAN = "time,valve,temp\n0,40,20.5\n1.5,40,20.25\n3,55.5,1021.125\n4,55.5,-3\n"
T, VALVE, TEMP = [0, 1.5, 3, 4], [40, 40, 55.5, 55.5], [20.5, 20.25, 1021.125, -3]
HEAD, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")


@pytest.fixture
def read(tmp_path):
    def read(content, columns=("valve", "temp"), **options):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ib.read_csv(tmp_path / "a.csv", *columns, **options)

    return read


def stamped(*stamps, head="time"):
    rows = [f"{stamp},{row.partition(',')[2]}" for stamp, row in zip(stamps, ROWS, strict=True)]
    return "\n".join([f"{head},valve,temp", *rows])


FORMS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace("temp", "temp (°C)").encode("cp1252"),
    "stray byte in UTF-8": CLEAN.replace("temp", "temp (°C)").encode() + "# 20 °C".encode("cp1252"),
    "padded with zeros": CLEAN + "\0" * 50,
    "header cell of two lines": CLEAN.replace("temp", '"temp\n(°C)"'),
    "note of three lines": CLEAN.replace("temp", "temp,note").replace("20.25", '20.25,"a,\n\n""b"" at 4"'),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ", " ; ")},
    "decimal commas": EUROPEAN,
    "decimal commas, tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas, spaces": EUROPEAN.replace(";", " "),
    "decimal commas, quoted": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands": EUROPEAN.replace("1021", "1.021"),
    "thousands, quoted": CLEAN.replace("1021.125", '"1,021.125"'),
    "thousands, spaced": EUROPEAN.replace("1021", "1\u202f021"),
    "wide digits": CLEAN.replace("\n0,", "\n\uff10,").replace("55.5", "\uff15\uff15\uff0e\uff15"),
    "minus": CLEAN.replace("-", "\u2212"),
    "sep": "sep=;\n" + EUROPEAN,
    "title": "Step test 3, unit 7\nExported,2024-02-01,12:00:00\n\n" + CLEAN,
    "padded title": "Step test,,\n,,\n" + CLEAN,
    "units": "\n".join([HEAD, "s,%,m3/h", *ROWS]),
    "units in cells": "time,valve,temp\n"
    + "\n".join(f"{a} s,{b}%,{c} °C" for a, b, c in zip(T, VALVE, TEMP, strict=True)),
    "case and spaces": CLEAN.replace(HEAD, " Time [s] , VALVE ,Te mp"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "comments": CLEAN.replace("\n3,", "\n# moved by 15.5, 3 s in\n3,"),
    "counter": "\n".join([f",{HEAD}", *(f"{k},{row}" for k, row in enumerate(ROWS))]),
    "named counter": "\n".join(
        ["Scan,Elapsed (s),valve,temp", *(f"{k},{row}" for k, row in enumerate(ROWS))]
    ),
    "title of values": "Exported,05/03/2024,10:00:00,300\n" + CLEAN,
    "colours": CLEAN.replace("20.25", "\x1b[32m20.25\x1b[0m"),
    "unusual spaces": stamped(*(f"3/25/2024\u00a09:58:0{t}\u202fAM" for t in T)),
    "zone name": stamped(*(f"2024-03-05 09:58:0{t} CET" for t in T)),
    "colon fraction": stamped("09:58:00:000", "09:58:01:500", "09:58:03:000", "09:58:04:000"),
    "status": "\n".join([f"{HEAD},quality", *(f"{row},Good" for row in ROWS)]),
    "time last": "\n".join(",".join(row.split(",")[::-1]) for row in [HEAD, *ROWS]),
    "newest first": "\n".join([HEAD, *ROWS[::-1]]),
    "late start": stamped(*(1.7e9 + t for t in T)),
    "iso": stamped(*(f"2024-02-29T10:00:0{t}" for t in T)),
    "zones": stamped(
        "2024-03-31T01:59:58+01:00",
        "2024-03-31T01:59:59.5+01:00",
        "2024-03-31T03:00:01+02:00",
        "2024-03-31T01:00:02Z",
    ),
    "clock": stamped("23:59:58", "23:59:59.5", "0:00:01", "00:00:02"),
    "minutes": stamped("00:58.0", "00:59.5", "01:01.0", "01:02.0"),
    "american": stamped(
        "1/2/2024 11:59:58 PM", "1/2/2024 11:59:59.5 PM", "1/3/2024 12:00:01 AM", "1/3/2024 12:00:02 AM"
    ),
    "day first": stamped(
        "01.02.24 23:59:58", "01.02.24 23:59:59.5", "02.02.24 00:00:01", "02.02.24 00:00:02"
    ),
    "month names": stamped(*(f"01-Feb-2024 10:00:0{t}" for t in T)),
    "two columns": stamped(
        "31/12/2023,23:59:58",
        "31/12/2023,23:59:59.5",
        "01/01/2024,00:00:01",
        "01/01/2024,00:00:02",
        head="Date,Time",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    data = read(FORMS[form])
    assert np.array([data.t, data["valve"], data["temp"]]) == pytest.approx(np.array([T, VALVE, TEMP]))


@pytest.mark.parametrize("above", ["", "A title\n", "0,1,2\n", "A title\ntime,valve,temp\ns,%,K\n"])
def test_columns_by_number(read, above):
    data = read(above + "\n".join(ROWS), (2, "3"))
    assert (list(data.t), list(data[2]), list(data["3"])) == (T, VALVE, TEMP)


@pytest.mark.parametrize(
    ("name", "code"), [("температура", "cp1251"), ("teplota vodní lázně", "cp1250"), ("温度", "cp932")]
)
def test_other_code_pages(read, name, code):
    assert list(read(CLEAN.replace("temp", name).encode(code), [name])[name]) == TEMP


@pytest.mark.parametrize(
    "word",
    ["Bad", "", "#DIV/0!", "I/O Timeout", "NaN", "Bad (0x80000000)", "[-11059] No Good Data", "1.#QNAN"],
)
@pytest.mark.parametrize("row", [0, 1])
def test_a_missing_value_is_told(read, word, row):
    with pytest.warns(ib.ResultWarning, match=f"column 'temp': 1 row, on line {row + 2}"):
        data = read(CLEAN.replace(f"{TEMP[row]}\n", f"{word}\n"))
    assert (list(data.t), list(np.isnan(data["temp"]))) == (T, [k == row for k in range(4)])


def test_tags_may_start_with_digits(read):
    for columns in (("101FC", "102TI"), (2, 3)):
        assert list(read(CLEAN.replace(HEAD, "time,101FC,102TI"), columns)[columns[1]]) == TEMP


def test_a_doubtful_time_is_told(read):
    with pytest.warns(ib.ResultWarning, match="lack of a time: 1 row, on line 2"):
        assert len(read(CLEAN.replace("\n0,", "\nn/a,")).t) == 3
    with pytest.warns(ib.ResultWarning, match="the day"):
        read(stamped(*(45323.5 + t / 86400 for t in T)))


def test_a_temperature_called_t_is_not_the_time(read):
    assert list(read(CLEAN.replace(HEAD, "secs,valve,T"), ["valve"]).t) == T


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (EUROPEAN.replace(";", ","), "a.csv:2: the row has 4 cells", None),
        ('t,valve,temp\n0,1,"1,200"\n1,2,"1,300"', "a.csv:2: '1,200'.*thousands", {"decimal": "."}),
        (stamped("10:00", "10:01", "10:02", "10:03"), "hours and minutes", {"time_format": "%H:%M"}),
        (
            stamped("01/01/2024", "02/02/2024", "02/03/2024", "02/04/2024"),
            "day or the month",
            {"time_format": "%d/%m/%Y"},
        ),
        (CLEAN.replace("20.25", "2O.25"), "a.csv:3: '2O.25' in column 'temp' is not a number", None),
        (CLEAN.replace("20.25", "20.25k"), "a.csv:3.*unit", None),
        (CLEAN.replace("\n3,", "\n1,"), "a.csv:4: the time turns back", None),
        (CLEAN.replace("20.25", '"20.25'), "a.csv:3: a quote", None),
        (CLEAN.replace("temp", "temp,note").replace("25\n", '25,"\n'), "a.csv:3: a quote", None),
        (CLEAN.replace("temp", '"temp\n(K)"').replace("-3", "3-"), "a.csv:6: '3-'", None),
        (CLEAN.replace("20.25", "20.\x0025"), "a.csv:3: this line holds a zero byte", None),
        (CLEAN.replace("temp", "温度").encode("gbk"), "no column 'temp'.*not in UTF-8", None),
        (CLEAN.replace("time", "temp"), "columns 1 and 3", None),
        ("\n".join(ROWS), "no header", None),
        (HEAD, "no rows", None),
        ("t;valve;temp\n0;40,5;65.000\n1;40,5;65.125", "'65.000'.*thousands", {"decimal": ",", "time": "t"}),
        ("t;valve;temp\n0;40;999\n1;40;1.001", "'1.001'.*thousands", {"decimal": ","}),
        (CLEAN.replace("time", "time,s"), "out of line", None),
        ("Time,valve,Time,temp\n0,1,0,5\n2,1,5,6", "different times", None),
        ("a,b,valve,temp\n1,0,3,4\n2,5,3,4\n3,10,3,4", "which column is the time", {"time": "b"}),
        (
            "t,valve,temp\n" + "".join(f"10{k // 60:02}{k % 60:02},1,2\n" for k in range(200)),
            "without colons",
            {"time_format": "%H%M%S"},
        ),
        (b"PK\x03\x04", "workbook", None),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_cause(read, content, message, remedy):
    with pytest.raises(ib.DiagramError, match=message):
        read(content)
    if remedy:
        assert np.isfinite(read(content, **remedy)["temp"]).all()


def test_any_file_gives_a_result_or_an_error(read, tmp_path):
    chance, readable = random.Random(0), 0
    pieces = [*',;\t\n\n"-.:/eE#0 9\0\xff', "1e999", "Bad", "2024-13-45", "12:61", "", "²", "٣"]
    for _ in range(1500):
        form = chance.choice([form for form in FORMS.values() if isinstance(form, str)])
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(form) + 1)
            form = form[:at] + chance.choice(pieces) + form[at + chance.choice([0, 1, 1, 9]) :]
        with contextlib.suppress(ib.Error), warnings.catch_warnings():
            warnings.simplefilter("ignore", ib.ResultWarning)
            data = read(form, chance.choice([("valve", "temp"), (2,)]))
            assert data.t[0] == 0
            assert (np.diff(data.t) >= 0).all()
            readable += 1
    assert 100 < readable < 1400


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Расход", "koi8-r"),
        ("Расход", "cp866"),
        ("Débit", "cp850"),
        ("Débit", "mac-roman"),
        ("水位", "gbk"),
    ],
)
def test_the_name_of_a_column_shows_the_code_page(read, name, page):
    assert read(CLEAN.replace("temp", name).encode(page), [name])[name].tolist() == TEMP


def test_a_name_in_utf8_is_found_beside_a_stray_byte(read):
    content = CLEAN.replace("temp", "Débit").encode() + "# Zoë".encode("cp1252")
    assert read(content, ["Débit"])["Débit"].tolist() == TEMP


@pytest.mark.parametrize(
    "note", ['"moved,\nsee ""log"" 2"', '"tried\n10, 20\nand 30"', '"a\r\n\r\n7;8"', '"a\nb","c\nd"', '"\n"']
)
def test_a_remark_may_hold_line_breaks(read, note):
    rows = [f"{HEAD},note,more", f'{ROWS[0]},a 2" pipe,', f"{ROWS[1]},{note}", f"{ROWS[2]},{note}", ROWS[3]]
    assert read("\n".join(rows))["temp"].tolist() == TEMP


def logged(form, count=30):
    head = re.search("[,; ]", form(0, 0, 0))[0].join(["time", "valve", "temp\n"])
    return head + "".join(form(k / 2, 40 + k // 10, 85.6 + k % 3 / 4) + "\n" for k in range(count))


@pytest.mark.parametrize(
    "form", ["{:.2f},{:.2f},{:.2f}", "{:.4e};{:.4e};{:.4e}", "{:.2f} {:.2f} {:.2f}", '"{}","{}","{}"']
)
def test_a_last_row_is_dropped_wherever_it_was_cut(read, form):
    whole = logged(form.format).rstrip()
    assert len(read(whole).t) == 30
    for end in range(whole.rindex("\n") + 2, len(whole)):
        with pytest.warns(ib.ResultWarning, match="cut short, and is left out: line 31"):
            assert len(read(whole[:end]).t) == 29


@pytest.mark.parametrize(
    ("form", "last", "is_cut"),
    [
        ("{:g},{:g},{:g}", "15,42,8", True),
        ("{:g},{:g},{:g}", "15,42,85.", True),
        ("{:g},{:g},{:g}", "15,42,86", False),
        ("{:g},{:g},{:g}", "15,42,0", False),
        ("{:g},{:g},{:g}", "15,42,3", False),
        ("{:.2f},{:.2f},{:.2f}", "15.00,42.00,8\n", True),
        ("{:.2f},{:.2f},{:.2f}", "15.00,42.00,8,\n,,\n# stopped at 15\n", True),
        ("{:.2f},{:.2f},{:.2f}", "15.00,42.00,86\n", False),
        ("{:.2f},{:.2f},{:.2f}", "15.00,42.00,8.00", False),
        ("{:.2f},{:.2f},{:.2f}", "15,42,86", False),
    ],
)
def test_a_cut_is_told_from_a_short_number(read, form, last, is_cut):
    with pytest.warns(ib.ResultWarning, match="cut short") if is_cut else contextlib.nullcontext():
        assert len(read(logged(form.format) + last).t) == 31 - is_cut


@pytest.mark.parametrize("marks", [";.,", ";,.", "\t.,", ",.'"])
@pytest.mark.parametrize("row", [0, 700])
@pytest.mark.parametrize(
    ("other", "value"), [("2.400.000", 2599), ("2.400,5", 2599), ("192.168.100.200", None)]
)
def test_thousands_are_settled_by_any_cell_of_the_file(read, marks, row, other, value):
    text = "time;valve;temp;other\n" + "".join(
        f"{k};4;2.599;{other if k == row else 7}\n" for k in range(800)
    )
    if marks[0] == ",":  # here a point is decimal unless a cell shows otherwise
        value = 2599 if other == "2.400.000" else 2.599
    text = text.translate(str.maketrans(";.,", marks)).replace("192,168,100,200", other)
    if value:
        assert set(read(text)["temp"]) == {value}
    else:
        with pytest.raises(ib.DiagramError, match=r"a.csv:2: '2.599'.*`decimal`"):
            read(text)


def test_marks_that_disagree_leave_the_doubt(read):
    with pytest.raises(ib.DiagramError, match=r"'2.599'.*thousands"):
        read("time;valve;temp;count\n0;0.5;2.599;2.400.000\n1;0.5;2.601;2.400.731\n")
    assert read("time;valve;temp\n0;0,5;998\n1;0,5;1.002\n")["temp"].tolist() == [998, 1002]
