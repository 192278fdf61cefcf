"""How times are spelt, --time-format, and what common sense says of a profile."""

import re
from datetime import datetime, timedelta

import pytest

import etdgt
from etdgt import InputError
from tests.support.profiles import doubts, read, totals

pytestmark = pytest.mark.filterwarnings("ignore::topologies.notes.InputWarning")

LOADS = list(range(200, 248))
HOURS = range(1, 25)


def two_days(header, form, backwards=True, start=datetime(2025, 6, 30)):
    """Newest first, so that only times that are understood give the loads in order."""
    rows = [f"{(start + timedelta(hours=k)).strftime(form)},{LOADS[k]}" for k in range(48)]
    return "\n".join([header, *(rows[::-1] if backwards else rows)])


def assert_right(day):
    assert (totals(day), day.hours.tolist(), doubts(day)) == (LOADS, [1] * 48, [])


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("period,load", "%Y-%m-%dT%H-07"),
        ("time,load", "%Y%m%dT%HZ"),
        ("time,load", "%Y%m%d%H"),
        ("time,load", "%Y%m%d%H%M%S"),
        ("time,load", "%y/%m/%d %H:%M"),
        ("time,load", "%d/%m/%y %H:%M"),
        ("time,load", "%d.%m.%Y %H.%M"),
        ("日時,load", "%Y年%m月%d日 %H時"),
        ("Date,Time,Load", "%Y%m%d,%H%M"),
        ("Day,Month,Year,Time,Load", "%d,%m,%y,%H:%M"),
    ],
)
def test_ordinary_spellings_need_no_format(file, header, form):
    assert_right(read(file(two_days(header, form))))


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("ts,load", lambda k: 1_751_241_600 + 3600 * k),
        ("ts,load", lambda k: 1_751_241_600_000 + 3_600_000 * k),
        ("Date,Hour,Load", lambda k: f"{45726 + k // 24},{k % 24 + 1}"),
        ("Data,Godzina,Load", lambda k: f"{20250603 + k // 24},{k % 24 + 1}"),
        ("Date,Hour,Load", lambda k: f"2025-06-0{3 + k // 24},{k % 24:02} - {(k + 1) % 24:02}"),
        ("Date,Time,Load", lambda k: f"{'' if k % 24 else f'2025-06-0{3 + k // 24}'},{k % 24}:00"),
        ("Day,Time,Load", lambda k: f"{1 + k // 24},{k % 24}:00"),
        ("Month,Day,Hour,Load", lambda k: f"1,{1 + k // 24},{k % 24 + 1}"),
        ("Year,Day,Hour,Load", lambda k: f"2025,{1 + k // 24},{k % 24 + 1}"),
        ("Site,Lat,Lon\nAlpha,35.2,139.1\naika,arvo", lambda k: f"{k}:00"),
    ],
)
def test_times_that_are_counted(file, header, label):
    rows = (f"{label(k)},{load}" for k, load in enumerate(LOADS))
    assert_right(read(file("\n".join([header, *rows]))))


@pytest.mark.parametrize(
    ("lead", "days", "hours"),
    [
        ("날짜", ["2025-06-03", "2025-06-04"], [f"{h}시" for h in HOURS]),
        ("zone_id,year,month,day", ["7,2025,6,3", "7,2025,6,4"], [f"h{h}" for h in HOURS]),
        ("day", ["1", "2"], [f"h{h}" for h in HOURS]),
        ("year,month,day", ["2025,6,30", "2025,7,1"], [f"{h}" for h in HOURS]),
        ("date", ["20250603", "20250604"], [f"{h - 1:02}:00-{h:02}:00" for h in HOURS]),
        ("date", ["2025-06-03", "2025-06-04"], [f"HE{h}" for h in range(1, 26)]),
        ("date", ["2025-06-03", "2025-06-04"], [*(f"P{h}" for h in HOURS), "Total"]),
    ],
)
def test_a_row_for_each_day(file, lead, days, hours):
    rows = [[day, *LOADS[24 * k : 24 * k + 24], 0][: len(hours) + 1] for k, day in enumerate(days)]
    lines = (",".join(map(str, row)) for row in [[lead, *hours], *rows])
    assert_right(read(file("\n".join(lines))))


@pytest.mark.parametrize("form", ["%d%b%Y:%H:%M:%S", "%Y-%j %Hh", "%y%m%d%H", "%m/%d %H:%M"])
def test_any_other_spelling_draws_a_warning_until_it_has_a_format(file, form):
    path = file(two_days("time,load", form))
    [warning] = doubts(read(path))
    assert "--time-format" in warning
    day = read(path, time_format=form)
    assert_right(day)
    assert_right(read(file(day.to_csv())))  # As a run folder keeps it.


def test_a_format_finds_its_columns(file):
    path = file(two_days("Päev,Kell,Load", "%y%m%d,%H.%M"))
    assert_right(read(path, time_format="%y%m%d %H.%M"))


def test_a_format_with_no_year_runs_on_into_the_next(file):
    text = two_days("time,load", "%d.%m. %H", backwards=False, start=datetime(2025, 12, 31))
    assert_right(read(file(text), time_format="%d.%m. %H"))


def test_a_format_takes_24_as_the_end_of_the_day(file):
    path = file("time,load\n24/06/25 23h,200\n24/06/25 24h,210\n25/06/25 01h,220\n")
    result = etdgt.simulate("ieee14", profile=path, time_format="%d/%m/%y %Hh", tolerance=0.01)
    assert (result.intervals[1].time, result.energy) == ("2025-06-25 00:00", pytest.approx(630))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("dd.mm.yyyy", "give it in strptime's terms"),
        ("%Q", "give it in strptime's terms"),
        ("%H %H", "give it in strptime's terms"),
        ("%d.%m.%Y", "line 2: the time '06:00' does not fit --time-format '%d.%m.%Y'"),
    ],
)
def test_a_format_that_does_not_fit_is_refused(file, form, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(file("time,load\n06:00,200\n"), time_format=form)


def test_clock_times_that_were_sorted_as_text_are_put_in_order(file):
    rows = sorted(f"{hour}:00,{200 + hour}" for hour in range(24))
    day = read(file("\n".join(["time,total", *rows])))
    assert (totals(day), doubts(day)) == (LOADS[:24], [])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,total\n1,200\n2,0\n3,210\n", "line 3: the total demand is 0 or less"),
        ("time,total\n1,200\n2,1.210\n3,210\n", "line 3: the total demand is far from"),
        ("period,total\n3,200\n2,200\n1,200\n", "lines 3, 4: the time is less than the one above"),
        ("step,total\nt1,200\nt10,200\nt2,200\n", "line 4: the time is less than the one above"),
        ("time,total\n2025-01-01,200\n2026-01-01,200\n", "lines 2, 3: the interval lasts over"),
        ("time,total,3\n1,200,\n2,200,\n3,200,9\n", "lines 2, 3: column '3' has no number, so the"),
        ("t,total,8.max\n1,200,\n2,200,\n3,200,9\n4,200,7\n", "lines 2, 3: column '8.max' has no"),
        ("time,total,limit\n1,200,unit 3 at 50\n", "line 1: the numbers under 'limit' are not"),
        ("jour,h1,h2,h3,h4,h5,h6\n3,9,9,9,9,9,9\n", "line 1: the numbers under 'jour' are read as"),
        ("time,value,unit\n1,200,kilowatts\n", "line 2: the row says 'kilowatts'"),
        ("t,zone,MW\n1,A,90\n1,B,50\n1,Grid,143\n", "the zone 'Grid' is nearly the sum"),
        (
            "date,hour,load\n" + "".join(f"2025-06-03,{h},200\n" for h in range(1, 26)),
            "line 26: the day has a 25th hour",
        ),
    ],
    ids=range(12),
)
def test_what_is_against_common_sense_draws_a_warning(file, text, warning):
    [said] = doubts(read(file(text)))
    assert said.startswith(warning)


def test_a_column_that_the_users_choice_leaves_out_draws_a_warning(file):
    path = file("time,North,South,price\n1,200,50,30\n")
    [warning] = doubts(read(path, "total=North"))
    assert "the numbers under 'South' are not used" in warning
    assert doubts(read(path, "total=North", "ignore=South")) == []
