"""MATLAB files, written here with SciPy."""

import contextlib
import random
import struct
import warnings
import zlib

import numpy as np
import pytest
from scipy import io, sparse

import imcblocks as ib
from imcblocks.data.csv_reader import read_every_column

T, U, Y = np.array([[2, 3.5, 5, 6], [40, 40, 55, 55], [1.234, 2.345, 999, -3]])
PLAIN = {"t": T, "u": U, "y": Y}
pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")


@pytest.fixture
def saved(tmp_path):
    def saved(variables, **options):
        io.savemat(tmp_path / "a.mat", variables, **options)
        return tmp_path / "a.mat"

    return saved


def structs(*rows, fields):
    return np.array(list(rows), dtype=[(name, object) for name in fields])


def same(data, u, y):
    return np.array([data.t + data.start, data[u], data[y]]).tolist() == np.array([T, U, Y]).tolist()


SIGNALS = structs((U, "u", 1), (Y, "y", 1), fields=["values", "label", "dimensions"])
FORMS = {
    "vectors": (PLAIN, "u", "y"),
    "beside other things": ({"K": 2, "note": "x", "A": np.eye(2), "z": U * 1j, **PLAIN}, "u", "y"),
    "whole numbers": ({"y": Y, "u": U.astype(np.uint8), "tout": T}, "u", "y"),
    "a struct": ({"run": PLAIN}, "u", "run.y"),
    "two structs": ({"a": {"t": 2 * T, "u": Y, "y": U}, "b": PLAIN}, "b.u", "b.y"),
    "a struct for each sample": ({"log": structs(*zip(T, U, Y, strict=True), fields="tuy")}, "u", "y"),
    "a structure with time": ({"scope": {"time": T, "signals": SIGNALS}}, "u", "y"),
    "a matrix": ({"data": np.column_stack([T, U, Y]), "K": 2}, 2, 3),
    "a matrix of rows": ({"ans": np.array([T, U, Y])}, "ans.2", "3"),
    "a matrix and a time": ({"yout": np.column_stack([U, Y]), "tout": T}, "yout.1", "yout.2"),
}


@pytest.mark.parametrize("options", [{}, {"do_compression": True, "oned_as": "column"}])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(saved, form, options):
    variables, u, y = FORMS[form]
    assert same(ib.read_csv(saved(variables, **options), u, y), u, y)


def test_version_4_and_plain_text(saved):
    path = saved(PLAIN, format="4")
    assert same(ib.read_csv(path, "u", "y"), "u", "y")
    np.savetxt(path, np.column_stack([T, U, Y]))
    assert same(ib.read_csv(path, 2, 3), 2, 3)


def test_dates_as_text(saved):
    stamps = np.array([f"2024-03-05 10:00:0{t}" for t in T], dtype=object)
    assert ib.read_csv(saved({"time": stamps, "y": Y}), "y").t.tolist() == (T - 2).tolist()


def test_sheet_names_the_variable(saved):
    path = saved({"first": np.ones((4, 3)), "second": np.column_stack([T, U, Y])})
    with pytest.raises(ib.DiagramError, match=r"`sheet`.*'first', 'second'"):
        ib.read_csv(path, 2, 3)
    assert same(ib.read_csv(path, 2, 3, sheet="second"), 2, 3)


def test_a_period_counts_rows_without_values(saved):
    with pytest.warns(ib.ResultWarning, match="No number"):
        assert ib.read_csv(saved({"y": [1, np.nan, 3]}), "y", period=2).t.tolist() == [0, 2, 4]


def test_every_column(saved):
    assert list(read_every_column(saved({"K": 2, **PLAIN}), None, None, None).columns) == ["u", "y"]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({**PLAIN, "y": Y[:3]}, "differ in length: 'u' has 4, 'y' has 3"),
        ({"a": PLAIN, "b": PLAIN}, "'u' may be any of a.u, b.u"),
        ({"a": {"t": T, "u": U}, "b": {"t": 2 * T, "y": Y}}, "different times"),
        ({"u": U, "y": Y}, "`period`"),
        ({**PLAIN, "y": Y * 1j}, "no vector 'y'.*complex"),
        ({**PLAIN, "y": sparse.csc_matrix(Y)}, "no vector 'y'.*sparse"),
        ({**PLAIN, "y": np.ones((4, 2))}, "several columns.*y.1, y.2"),
        ({"K": 2}, "no vectors"),
    ],
)
def test_what_is_in_doubt_is_refused(saved, variables, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.read_csv(saved(variables), "u", "y")


def test_a_file_that_cannot_be_read_is_refused_by_name(saved):
    path = saved(PLAIN)
    whole, huge = path.read_bytes(), zlib.compress(struct.pack("<II", 14, 2**31) + bytes(1000))
    for content, message in (
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "version 7.3.*-v7"),
        (b"# Created by Octave 8\n# name: t\n", "Octave.*-v7"),
        (whole[:-9], "damaged"),
        (whole[:60], "damaged"),
        (b"", "damaged"),
        (whole[:128] + struct.pack("<II", 15, len(huge)) + huge, "too large"),
    ):
        path.write_bytes(content)
        with pytest.raises(ib.DiagramError, match=f"a.mat: .*{message}"):
            ib.read_csv(path, "y")


def test_any_damage_gives_a_result_or_an_error(saved):
    """Without a check of the framing, some of these crash SciPy and the whole process."""
    path, chance, readable = saved({"run": PLAIN, "note": "text", "signals": SIGNALS}), random.Random(0), 0
    whole = path.read_bytes()
    for _ in range(600):
        at = chance.randrange(120, len(whole))
        path.unlink()  # writing over a file is far slower
        path.write_bytes(whole[:at] + chance.randbytes(1) + whole[at + 1 :])
        with contextlib.suppress(ib.Error), warnings.catch_warnings(action="ignore"):
            assert len(ib.read_csv(path, "run.y")["run.y"]) <= 4
            readable += 1
    assert 50 < readable < 550
