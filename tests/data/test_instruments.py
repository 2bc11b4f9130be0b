"""The text files of LabVIEW and of oscilloscopes."""

import numpy as np
import pytest

import imcblocks as ib
from imcblocks.data.csv_reader import read_every_column

T, U, Y = [-0.5, -0.25, 0.0, 0.25], [1.125, 1.125, 5.125, 5.125], [2.001, 2.002, 2.003, 3.004]
pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "a.txt").write_text(text)
        return tmp_path / "a.txt"

    return saved


def rows(form, which=range(4)):
    return "".join(form.format(k=k, t=T[k], u=U[k], y=Y[k]) + "\n" for k in which)


def beside(left, right):
    return "".join(f"{a}{b}\n" for a, b in zip(left.split("\n"), right.splitlines(), strict=False))


def segment(data, x0=-0.5, clock="09:15:00.25", names="X_Value,u,y,Comment", steps="0.25,0.25"):
    return (
        f",\nChannels,2,,\nSamples,2,2,\nDate,2024/03/31,2024/03/31,\nTime,{clock},{clock},\n"
        f"X0,{x0},{x0},\nDelta_X,{steps},\n***End_of_Header***,,,\n{names}\n{data}"
    )


LABVIEW = "LabVIEW Measurement,\nWriter_Version,2\nDate,2024/03/31\nTime,09:15:00.25\n***End_of_Header***,\n"
TUY, UY, PAIRED = "{t},{u},{y}", ",{u},{y}", "X_Value,u,X_Value,y,Comment"
SETTINGS = "Record Length,4,,\nSample Interval,0.25,,\nSource,{},,\n,,,"
TEKTRONIX = [beside(SETTINGS.format(f"CH{k}"), rows(form)) for k, form in ((1, "{t},{u},"), (2, "{t},{y},"))]
SIGLENT = "Record Length,Analog:4\nSource,CH1,CH2\nVertical Scale,1,2\nHorizontal Scale,0.5\n"
FORMS = {
    "one X column": (LABVIEW + segment(rows(TUY)), "u", "y"),
    "no X column": (LABVIEW + segment(rows(UY)), "u", "y"),
    "an X column each": (LABVIEW + segment(rows("{t},{u},{t},{y}"), names=PAIRED), "u", "y"),
    "comments": (LABVIEW + segment(rows(TUY + ",valve 2 moved")), 2, 3),
    "segments": (LABVIEW + segment(rows(TUY, [0, 1])) + segment(rows(TUY, [2, 3]), 0), "u", "y"),
    "segments, one header": (LABVIEW + segment(rows(UY, [0, 1]) + ",\n" + rows(UY, [2, 3])), "u", "y"),
    "segments by X0": (LABVIEW + segment(rows(UY, [0, 1])) + segment(rows(UY, [2, 3]), 0), "u", "y"),
    "segments by the clock": (
        LABVIEW + segment(rows(UY, [0, 1])) + segment(rows(UY, [2, 3]), clock="09:15:00.75"),
        "u",
        "y",
    ),
    "a special block": (
        LABVIEW + segment("***Start_Special***\n1,2,3\n***End_Special***\n" + rows(TUY)),
        2,
        3,
    ),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows(TUY), "1", "2"),
    "Keysight, other channels": ("x-axis,2,4\nsecond,Volt,Volt\n" + rows(TUY), "2", "4"),
    "Keysight, settings": ("Revision:,0,0\nPoints:,4,4\nXInc:,0.25,0.25\nData:,,\n" + rows(TUY), 2, 3),
    "numbered channels": ("Time (s),1,2\n" + rows(TUY), "1", "2"),
    "Rigol": ("X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows(TUY + ","), "CH1", "CH2"),
    "Rigol, no units": ("X,CH 1 (V),CH 2 (V)\n" + rows(TUY), "CH1", "CH2"),
    "Rigol, pairs": ("X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows("{t},{u},{t},{y}"), 2, "CH2"),
    "Rigol, a count": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-5.0e-01,2.5e-01\n" + rows("{k},{u},{y},"),
        "CH1",
        "CH2",
    ),
    "Rigol, no time": ("CH1V,CH2V,t0 =-5.0e-01, tInc = 2.5e-01,\n" + rows("{u},{y},,"), "CH1", "CH2V"),
    "Rigol, both": ("Time(s),CH1(V),CH2(V),t0 = -0.5s, tInc = 0.25s,\n" + rows(TUY + ",,"), "CH1", "CH2"),
    "Siglent": (SIGLENT + "Second,Value,Value\n" + rows(TUY), "CH1", "CH2"),
    "Siglent, settings beside": (
        "Record Length,4,,Source,CH1,CH2\nSample Interval,0.25,,Second,Volt,Volt\n" + rows(",,," + TUY),
        "CH1",
        "CH2",
    ),
    "Tektronix": ("Model,MSO54\nChannel,CH1,CH2\nRecord Length,4,4\n\nTIME,CH1,CH2\n" + rows(TUY), "CH1", 3),
    "Tektronix, settings beside": (beside(*TEKTRONIX), "CH1", "CH2"),
}


@pytest.mark.parametrize("marks", [",.", "\t.", "\t,", ";,"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_numbers(saved, form, marks):
    text, u, y = FORMS[form]
    path = saved(text.translate(str.maketrans(",.", marks)))
    data = ib.read_csv(path, u, y)
    assert np.array([data.t + data.start, data[u], data[y]]) == pytest.approx(np.array([T, U, Y]))
    assert [x.tolist() for x in read_every_column(path, None, None, None).columns.values()] == [U, Y]


def test_one_channel_goes_by_its_source_or_by_its_unit(saved):
    path = saved("Record Length,4\nSource,CH3\nSecond,Value\n" + rows("{t},{y}"))
    assert [ib.read_csv(path, name)[name].tolist() for name in ("CH3", "Value")] == [Y, Y]


def test_the_number_of_a_channel_is_not_taken_for_that_of_a_column(saved):
    path = saved(FORMS["Keysight"][0])
    with pytest.raises(ib.DiagramError, match="column 1 is the time"):
        ib.read_csv(path, 1, 2)
    with pytest.raises(ib.DiagramError, match="no channel '3'"):
        ib.read_csv(path, "3")
    with pytest.warns(ib.ResultWarning, match="Column 2 is channel 1"):
        assert ib.read_csv(path, 2)[2].tolist() == U


def test_segments_that_overlap_are_read_one_at_a_time(saved):
    path = saved(LABVIEW + segment(rows(TUY)) + segment(rows("{t},{y},{u}")))
    with pytest.raises(ib.DiagramError, match=r"starts again.*from 1 to 2, as `sheet`"):
        ib.read_csv(path, "u")
    assert ib.read_csv(path, "u", sheet=2)["u"].tolist() == Y


def test_the_time_step_that_labview_makes_up_is_told(saved):
    path = saved(LABVIEW + segment(rows(UY), steps="1,1"))
    with pytest.warns(ib.ResultWarning, match="Delta_X = 1.*`period`"):
        ib.read_csv(path, "u")
    assert ib.read_csv(path, "u", period=2).t.tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LABVIEW, "no rows"),
        (LABVIEW + segment(rows(UY), steps="0.25,0.5"), "different times"),
        (LABVIEW + segment(rows("{t},{u},{k},{y}"), names=PAIRED), "different times"),
        (LABVIEW + segment(rows(UY), steps=","), "`period`"),
        ("X,u,y,Start,Increment,\nSequence,Volt,Volt\n" + rows("{k},{u},{y},"), "`period`"),
    ],
)
def test_what_is_in_doubt_is_refused(saved, text, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.read_csv(saved(text), "u", "y")
