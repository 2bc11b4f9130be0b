"""Time zones, moments in a file's own time, and files with no time."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import imcblocks as ib
from imcblocks.data.csv_reader import read_every_column

pytestmark = pytest.mark.filterwarnings("error::imcblocks.ResultWarning")
SPRING, AUTUMN = datetime(2024, 3, 30, 23, tzinfo=UTC), datetime(2024, 10, 26, 23, tzinfo=UTC)
ISO = "%Y-%m-%d %H:%M:%S"


@pytest.fixture
def saved(tmp_path):
    def saved(*lines):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "a.csv"

    return saved


@pytest.fixture
def stamped(saved):
    def stamped(*stamps, head="time", **options):
        return ib.read_csv(saved(f"{head},y", *(f"{x},{k}" for k, x in enumerate(stamps))), "y", **options)

    return stamped


def local(start, region, form, step=1200, count=40):
    return [
        f"{(start + timedelta(seconds=k * step)).astimezone(ZoneInfo(region)):{form}}" for k in range(count)
    ]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("zone", [" %Z", " {}", "%z", "%z[{}]", " %z %Z", " (%Z)", " GMT%z"])
@pytest.mark.parametrize(
    ("region", "start"),
    [
        ("Europe/Berlin", SPRING),
        ("Europe/Berlin", AUTUMN),
        ("Europe/London", AUTUMN),
        ("Europe/Dublin", SPRING),
        ("America/Chicago", datetime(2024, 11, 3, 2, tzinfo=UTC)),
        ("Australia/Adelaide", datetime(2024, 4, 6, 12, tzinfo=UTC)),
        ("Asia/Kolkata", SPRING),
    ],
)
def test_a_change_of_the_clocks_leaves_no_mark(stamped, region, start, zone, way):
    data = stamped(*local(start, region, ISO + zone.format(region))[::way])
    assert data.t.tolist() == [1200 * k for k in range(40)]


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("%d.%m.%Y,%H:%M:%S,%Z", {"head": "date,time,zone"}),
        ("%m/%d/%Y %I:%M %p %Z", {}),
        ("%H:%M:%S %Z", {}),
        (ISO, {"head": "Time (Europe/Berlin)"}),
        ("%a %b %d %H:%M:%S %Z %Y", {"time_format": "%a %b %d %H:%M:%S %Z %Y"}),
        ("%Y%m%d %H%M%z", {"time_format": "%Y%m%d %H%M%z"}),
    ],
)
def test_other_places_for_the_zone(stamped, form, options):
    assert (np.diff(stamped(*local(AUTUMN, "Europe/Berlin", form), **options).t) == 1200).all()


def test_german_abbreviations_and_a_row_every_hour(stamped):
    assert stamped("31.03.2024 01:59 MEZ", "31.03.2024 03:00 MESZ").t.tolist() == [0, 60]
    assert (np.diff(stamped(*local(AUTUMN, "Europe/Berlin", ISO + " Europe/Berlin", 3600)).t) == 3600).all()


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["10:00:00 UTC", "16:00:00 CST"], "a.csv:3: .*CST, which stands for several zones"),
        (["10:00:00 CET", "11:00:00 XYZ"], "XYZ, which is not known"),
        (["10:00:00 Europe/Atlantis", "11:00:00 Europe/Atlantis"], "not known"),
        (["10:00:00 CET", "11:00:00"], "a.csv:3: .*no time zone"),
        (["01:30:00 Europe/Berlin", "02:30:00 Europe/Berlin"], "skips"),
    ],
)
def test_a_zone_in_doubt_is_refused(stamped, stamps, message):
    with pytest.raises(ib.DiagramError, match=message):
        stamped(*(f"2024-03-31 {stamp}" for stamp in stamps))


def test_a_moment_in_numbers(stamped):
    data = stamped(12.5, 11.5, 10.5)
    assert (data.start, data.elapsed(11), data.elapsed(np.float32(12))) == (10.5, 0.5, 1.5)
    for moment in ("10:00:00", SPRING, None, True, np.nan):
        with pytest.raises(ib.DiagramError, match="Give a number"):
            data.elapsed(moment)


@pytest.mark.parametrize("zone", [" %Z", "%z", " Europe/Berlin"])
def test_a_moment_in_dates(stamped, zone):
    data = stamped(*local(AUTUMN, "Europe/Berlin", "%d.%m.%Y %H:%M:%S" + zone))
    four_hours_in = [
        *("27.10.2024 04:00:00", "2024-10-27T04:00", "27.10.2024 04:00 CET", "04:00", time(4), 4 * 3600),
        *(datetime(2024, 10, 27, 4), AUTUMN + timedelta(hours=4)),
    ]
    assert (data.start, {*map(data.elapsed, four_hours_in)}) == (0, {4 * 3600})
    assert data.elapsed("27.10.2024 02:30 CEST") == 5400
    for moment, message in (("02:30", "more than one moment"), ("noon", "not a time"), ([1], "not a moment")):
        with pytest.raises(ib.DiagramError, match=message):
            data.elapsed(moment)


def test_a_moment_where_the_order_of_the_date_is_open_or_there_is_none(stamped):
    data = stamped("01/02/2024 10:00:00", "01/02/2024 11:00:00")
    assert data.elapsed("01/02/2024 10:30") == data.elapsed(datetime(2024, 2, 1, 10, 30)) == 1800
    data = stamped("23:59", "00:01", time_format="%H:%M")
    assert [data.elapsed(moment) for moment in ("23:58", "00:00", "00:00:30")] == [-60, 60, 90]
    with pytest.raises(ib.DiagramError, match="has a date"):
        data.elapsed(SPRING)


RISE = 1 - np.exp(-np.arange(60) / 9)


@pytest.mark.parametrize("heading", ["level", "T", "h"])
@pytest.mark.parametrize("first", [RISE, 1 - RISE, np.ones(60), np.arange(60) // 30, np.sin(np.arange(60))])
def test_a_signal_is_not_taken_for_the_time(saved, heading, first):
    path = saved(f"{heading},y", *(f"{x:.5f},{k % 7}" for k, x in enumerate(first)))
    with pytest.raises(ib.DiagramError, match="`period`"):
        ib.read_csv(path, "y")
    assert ib.read_csv(path, "y", period=0.5).t.tolist() == [k / 2 for k in range(60)]
    data = read_every_column(path, None, None, None)
    assert (data.time, list(data.columns)) == ("", [heading, "y"])


def test_a_guess_at_the_time_is_told(saved):
    with pytest.warns(ib.ResultWarning, match="Column 'ramp' was taken for the time.*`period`"):
        ib.read_csv(saved("ramp,y", "0,1", "2,1", "4,3"), "y")
    stamps = np.sort(np.random.default_rng(0).uniform(0, 60, 60))
    with pytest.warns(ib.ResultWarning, match="Column 'x' was taken for the time"):
        assert ib.read_csv(saved("x,y", *(f"{x},1" for x in stamps)), "y").start == stamps[0]
    with pytest.warns(ib.ResultWarning, match="Column 1 was taken for the time"):
        ib.read_csv(saved(*(f"{x},1" for x in RISE[:20])), 2)


@pytest.mark.parametrize(
    "lines",
    [
        ["y", "1.5", "2", "3.25"],
        ["y,z", "1.5,", "2,", "3.25,", "End of log"],
        ["Step test", "y", "1,5", "2,0", "3,25"],
        ["s;y", "ok;1,5", "ok;2", "ok;3,25"],
    ],
)
def test_one_column_of_numbers(saved, lines):
    data = ib.read_csv(saved(*lines), "y", period=2)
    assert (data.t.tolist(), data["y"].tolist(), data.start) == ([0, 2, 4], [1.5, 2, 3.25], 0)


def test_a_period_counts_the_rows_in_which_a_column_is_empty(saved):
    with pytest.warns(ib.ResultWarning, match="No number"):
        assert ib.read_csv(saved("u,y", "1,2", ",3", "", "4,5"), "u", period=1).t.tolist() == [0, 1, 2]
    with pytest.warns(ib.ResultWarning, match="Empty rows take no time: 1, the first on line 3"):
        ib.read_csv(saved("u,y", "1,2", ",", "4,5"), "u", period=1)
    with pytest.warns(ib.ResultWarning, match="'time' is not used"):
        ib.read_csv(saved("time,y", "1,2", "4,5"), "y", period=1)


@pytest.mark.parametrize(
    "options",
    [{"period": x} for x in (0, -1, np.inf, np.nan, "1", True)] + [{"period": 1, "time": 1}, {"sheet": 1}],
)
def test_arguments_that_make_no_sense(saved, options):
    with pytest.raises(ib.DiagramError, match=next(iter(options))):
        ib.read_csv(saved("time,y", "1,2", "4,5"), "y", **options)


def test_every_column_of_numbers(saved):
    path = saved("n,time,note,u,u,slow,bad", "1,0.5,a,1,2,7,1", "2,1.0,b 2,3,4,,2", "3,1.5,,5,6,,3-")
    data = read_every_column(path, None, None, None)
    assert (data.time, data.start, list(data.columns)) == ("time", 0.5, ["n", 4, 5, "slow"])
    assert "'3-' in column 'bad'" in data.notes[-1]


@pytest.mark.parametrize("headings", ["Time1,u,Time2,y", "u Time,u,y Time,y", "Time,u,Time.1,y"])
def test_signals_with_different_times_of_their_own_are_refused(saved, headings):
    with pytest.raises(ib.DiagramError, match="columns 1 and 3 have different times"):
        ib.read_csv(saved(headings, *(f"{k},{k % 3},{k + 6},{k % 5}" for k in range(9))), "u", "y")
    path = saved(headings, *(f"{k},{k % 3},{k},{k % 5}" for k in range(9)))
    assert ib.read_csv(path, "u", "y").t.tolist() == list(range(9))
