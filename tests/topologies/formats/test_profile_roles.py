"""What the columns and zones of a profile mean, how it is scaled, and what draws a warning."""

import datetime
import re
import zipfile

import openpyxl
import pytest

from etdgt import Agent, InputError, Polynomial, Unit, build_case
from tests.support.profiles import doubts, offer, read, read_as_offered, totals
from topologies.demand import with_demand

COST = Polynomial((0, 2, 0.1))
TOWN = build_case(
    [
        Agent("a", 10, [Unit(COST, 0, 80, name="wind"), Unit(COST, 0, 300, name="gas")]),
        Agent("b", 30, name="Mill"),
        Agent("c", 60),
    ]
)
PERIODS = build_case([Agent(1, (10, 20), [Unit(COST, 0, (80, 90))]), Agent(2, (30, 20))])
ZONES = "time,zone,MW\n00:00,b,20\n00:00,X,100\n00:00,Y,50\n01:00,b,25\n01:00,X,110\n01:00,Y,55\n"


def demands(profile, k):
    return profile.demand(k).ravel().round(6).tolist()


def test_numbered_zones_under_a_bare_id_may_be_days(file):
    rows = "".join(f"{day},{hour},{100 + hour}\n" for day in (15, 16) for hour in range(1, 25))
    assert not doubts(read(file(f"zone_id,hour,load\n{rows}"), case=TOWN))
    path = file(f"id,hour,load\n{rows}")
    (doubt,) = doubts(read(path, case=TOWN))
    assert "If they are days, add --profile-column time=id --profile-column time=hour" in doubt
    days, zones = read(path, "time=id", "time=hour", case=TOWN), read(path, "zone=id", case=TOWN)
    assert (totals(days), doubts(days)) == ([*range(101, 125)] * 2, [])
    assert (totals(zones), doubts(zones)) == ([*range(202, 250, 2)], [])


def test_zones_that_are_ids_set_those_agents(file):
    only = read(file("time,bus,load\n1,b,5\n1,c,6\n2,b,7\n2,c,8\n"), case=TOWN)
    assert [demands(only, k) for k in (0, 1)] == [[10, 5, 6], [10, 7, 8]]
    mixed = read(file(ZONES), case=TOWN)
    assert (totals(mixed), demands(mixed, 0)[1]) == ([170, 190], 20)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        (["a=X", "c=Y"], [100, 20, 50]),
        (["a=X", "a=y"], [150, 20, 60]),
        (["ignore=X", "ignore=Y"], [10, 20, 60]),
        (["total=Y", "ignore=b"], [5, 15, 30]),
    ],
)
def test_a_zone_takes_a_role_as_a_column_does(file, columns, first):
    assert demands(read(file(ZONES), *columns, case=TOWN), 0) == first


def test_a_zone_that_is_missing_or_repeated_is_named(file):
    rows = [f"2025-01-01 0{h}:00,{z},{100 + h}" for h in range(4) for z in "XY"]
    whole = [200, 202, 204, 206]
    gaps = read(file("\n".join(["time,zone,MW", *rows[1:5], *rows[6:]])))
    assert totals(gaps) == [100, 202, 203, 206]
    assert doubts(gaps) == [
        "line 5: zone 'Y' has no number, so its last value is kept.",
        "line 2: zone 'X' has no number, so it counts as 0.",
    ]
    renamed = [row.replace("X", "Z") for row in rows[4:]]
    assert totals(read(file("\n".join(["time,zone,MW", *rows[:4], *renamed])))) == whole
    twice = read(file("\n".join(["time,zone,MW", *rows, "2025-01-01 01:00,X,50"])))
    assert (totals(twice), doubts(twice)[0][:8]) == ([200, 151, 204, 206], "line 10:")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,zone,MW\n1,X,5\n1,Y,7\n1,Z,12\n2,X,6\n2,Y,7\n2,Z,13\n", ["total=Z"]),
        ("time,name,MW\n1,Demand,50\n1,Net generation,70\n", ["total=Demand"]),
        ("time,wind\n1,0.5\n", ["a.wind.share=wind"]),
        ("time,load,wind\n1,90,50\n", ["a.wind.max=wind"]),
        ("time,mill\n1,50\n", ["b=mill"]),
        ("time,b,price\n1,50,3\n", ["ignore=price"]),
        ("time,Load,Price\n1,9000,3\n", ["total=Load", "100"]),
    ],
)
def test_an_evident_choice_is_offered_and_works(file, text, words):
    assert offer(file(text), case=TOWN)[1::2] == words
    case = with_demand(TOWN, (100.0,)) if "100" in words else TOWN
    assert offer(file(text), *(word for word in words if "=" in word), case=case) is None


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("time,scenario,load\n1,lo,50\n1,hi,70\n2,lo,51\n2,hi,71\n", "zone=scenario"),
        ("when,time,MW\n71,1:00,50\n71,2:00,7\n72,1:00,51\n72,2:00,8\n", "time=when"),
        ("time,zone,MW\n1,X,5\n1,Y,7\n1,Solar,9\n", "total=ZONE"),
        ("time,zone,MW\n1,X,50\n1,System B,7\n", "total=ZONE"),
        ("time,name,MW\n1,Monday,50\n1,Tuesday,70\n", "total=ZONE"),
        ("time,Supply,Load,Losses\n1,53,50,3\n", "total=HEADING"),
        ("time,ID,WA\n1,50,30\n2,51,30\n", "total=HEADING"),
        ("time,b,d\n1,50,3\n", "ROLE=d"),
        ("time,total,pumping\n1,50,3\n", "ROLE=pumping"),
        ("time,A\n1,50\n", "ROLE=A"),
        ("time,7\n1,50\n", "total=HEADING"),
        ("time,North,South\n1,50,30\n", "total=HEADING"),
        ("time,load,solar\n1,50,30\n", "total=HEADING"),
        ("time,wind,sun\n1,50,30\n", "total=HEADING"),
        ("time,Load (kW)\n1,50\n", "--demand PEAK"),
    ],
)
def test_any_other_choice_is_left_to_the_user(file, text, choice):
    with pytest.raises(InputError, match=choice):
        offer(file(text), case=TOWN)


def test_the_user_picks_the_sheet(tmp_path):
    book = openpyxl.Workbook()
    for page in book.active, book.create_sheet("Next day"):
        page.append(["Date", "Time", "Load", "Price"])
        for clock in datetime.time(22), datetime.time(23), 1:  # Excel's 24:00 is one day.
            page.append([datetime.datetime(2025, 1, 1), clock, 200 + page.max_row, 30])
            page.cell(page.max_row, 2).number_format = "h:mm"
    book.active.title = "First day"
    book.save(tmp_path / "day.xlsx")
    with pytest.raises(InputError, match="'First day', 'Next day' could each be meant"):
        offer(tmp_path / "day.xlsx")
    _, day = read_as_offered(tmp_path / "day.xlsx", sheet="First day")
    assert (totals(day), day.times[-1]) == ([201, 202, 203], "2025-01-01 24:00")
    assert day.hours.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "text",
    ["time,a.wind.share\n1,45%\n", "time,a.1.share\n1,0.45\n", "time,a.wind.share (%)\n1,45\n"],
)
def test_a_share_is_a_fraction_or_a_percentage(file, text):
    assert read(file(text), case=TOWN).caps(0).ravel().tolist() == [36, 300]


def test_shares_and_peaks_go_by_resource(file):
    day = read(file("time,total,1.share\n1,1,0.5\n2,2,\n"), case=with_demand(PERIODS, (50.0, 70.0)))
    assert day.caps(1).tolist() == [[40, 45]]
    assert [day.demand(k).sum(axis=0).tolist() for k in (0, 1)] == [[25, 35], [50, 70]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,total,b\n1,1000,100\n2,500,200\n", [(200, 20), (100, 40)]),
        ("time,b\n1,260\n2,60\n", [(200, 130), (100, 30)]),
        ("time,a,b,c\n1,1,2,1\n2,0,1,0\n", [(200, 100), (50, 50)]),
        ("time,total\n1,\n2,9000\n3,4500\n", [(200, 60), (200, 60), (100, 30)]),
        ("time,a.wind.max\n1,40\n", [(200, 60)]),
    ],
)
def test_demand_scales_every_demand_alike(file, text, expected):
    case = with_demand(TOWN, (200.0,))
    day = read(file(text), case=case)
    assert [(totals(day)[k], demands(day, k)[1]) for k in range(len(day))] == expected
    assert day.caps(0)[0, 0] == (40 if "max" in text else 80)
    assert read(file(day.to_csv()), case=build_case(case.agents)).digest == day.digest


@pytest.mark.parametrize(
    ("text", "count", "warning"),
    [
        ("time,total\n1,90\nSumme,90\n", 1, "line 3: left out"),
        ("time,total\n1,90\nSource: us\n", 1, "line 3: left out as a note"),
        ("time,total\n1,90\n2,N/A\n3,80\n", 3, "line 3: there are no numbers"),
        ("time,total\n1,90\n2,\n", 2, "line 3: there are no numbers"),
        ("time,load\n1,\n2,90\n", 1, "line 2: left out"),
        ("time,load\n1,90\n2,-\n", 1, "line 3: left out"),
        ("time,total,b\n1,90,1\n2,,2\n3,80,3\n4,80,4\n", 4, "line 3: column 'total' has no"),
        ("time,total\n00:00,90\n01:00,90\n2.00h,90\n", 3, "line 4: '2.00h' is not a time"),
        ("time,total\nday,90\nday,80\n", 2, "line 3: the time is that of the row above"),
        ("time,total\n2025-01-01 00:00,90\n2025-01-01 00:00,80\n", 2, "line 3: the time repeats"),
        ("time,total,#day\n6:00,90,Mo\n7:00,90,Mo\n6:00,90,Tu\n7:00,90,Tu\n", 4, "line 1: each"),
        ("season,t,total\nwet,1,90\nwet,2,90\ndry,1,90\ndry,2,90\n", 4, "line 1: each row is"),
        ("date,total\n01/02/2025,90\n01/03/2025,90\n", 2, "line 2: nothing in the dates tells"),
        ("time,Price (EUR/MWh)\n1,90\n", 1, "line 1: column 'Price (EUR/MWh)' is read as demand"),
        ("time,a.wind.max\n1,1\n2,0\n", 2, "line 1: 'a.wind.max' is never above 1"),
    ],
)
def test_a_doubt_is_a_warning_with_its_line(file, text, count, warning):
    day = read(file(text), case=TOWN)
    assert len(day) == count
    assert doubts(day)[0].startswith(warning)


@pytest.mark.parametrize(
    "text",
    [
        "time,total,a.gas.max\n06:00,90,\n09:00,95,\n12:00,99,70\n15:00,80,\n",
        "time,a.wind.max\n1,0\n2,0\n",
        "period,total\nlow,50\npeak,120\n",
        "Load by hour, 2025\nDate,2025-01-01\n\nHour,MW\n1,90\n2,95\n",
    ],
)
def test_what_is_plainly_meant_draws_no_warning(file, text):
    day = read(file(text), case=TOWN)
    assert len(day) > 1
    assert doubts(day) == []


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("time,x\n1,3\n", ["total=y"], "total names 'y', but the headings are 'time', 'x'"),
        ("time,x\n1,3\n", ["x=total"], "The role comes first"),
        ("time,x\n1,3\n", ["load=x"], "'load' is no role"),
        ("time,x\n1,3\n", ["b.max=x"], "agent b has no unit"),
        ("time,x\n1,3\n", ["total"], "give ROLE=HEADING"),
        ("time,x\n1,3\n", ["total=x", "b=x"], "gives 'x' two roles"),
        ("time,a.wind.min\n1,3\n", [], "add --profile-column ignore=a.wind.min"),
        ("time,a.wind.share\n1,45\n", [], "line 2: column a.wind.share is 45; give a share"),
        ("time,load\n1,3\n2,4 MW\n", [], "line 3: column load is '4 MW'"),
        ("time,who\n1,us\n", [], "no column of numbers"),
        ("time,MW,price\n1,3,4\n2,oops,4\n", [], "But with --profile-column total=MW: line 3"),
        (ZONES, ["total=Z"], "no heading and no zone. The zones are 'b', 'X', 'Y'"),
        (ZONES + "1:00 x,Y,5\n", [], "line 8: '1:00 x' is not a time like the others"),
        (ZONES, ["c=MW"], "line 2: column MW differs between the zones"),
    ],
)
def test_a_mistake_is_named(file, text, columns, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(file(text), *columns, case=TOWN)


def test_an_archive_holds_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        for name in "1.csv", "2.csv":
            archive.writestr(name, "time,total\n1,90\n")
    with pytest.raises(InputError, match="holds 2 files"):
        read(tmp_path / "month.zip")


def test_a_long_file_tells_its_progress_and_has_a_limit(file, monkeypatch):
    path, shares = file("t,total\n" + "".join(f"{k},200\n" for k in range(4500))), []
    read(path, progress=lambda share, _: shares.append(share))
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.3 < 0.9 < shares[-1] <= 1
    monkeypatch.setattr("topologies.formats.profiles.reader.MAX_PROFILE_ROWS", 4000)
    with pytest.raises(InputError, match="more than 4,000 rows"):
        read(path)
