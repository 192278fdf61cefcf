"""Load files in the layouts of their publishers, on a plain day and on both clock changes.

The numbers are our own: interval k of each file has a total demand of 200 + k/4.
"""

import random
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import pytest
from dateutil import tz

from tests.support.profiles import doubts, read_as_offered, totals

US = {"plain": date(2025, 6, 5), "spring": date(2025, 3, 9), "autumn": date(2025, 11, 2)}
EUROPE = {"plain": date(2025, 6, 5), "spring": date(2025, 3, 30), "autumn": date(2025, 10, 26)}
HOURS = {"plain": 24, "spring": 23, "autumn": 25}


def day(which, place, minutes):
    """The start of each interval, on the local clock, with its load."""
    zone, days = tz.gettz(place), US if place.startswith("America") else EUROPE
    start = datetime.combine(days[which], time(), zone).astimezone(UTC)
    steps = range(HOURS[which] * 60 // minutes)
    return [((start + timedelta(minutes=minutes * k)).astimezone(zone), 200 + k / 4) for k in steps]


def later(moment, minutes):
    return (moment.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(moment.tzinfo)


def american(moment):
    return f"{moment.month}/{moment.day}/{moment.year} {moment.hour % 12 or 12}:{moment:%M:%S %p}"


def nyiso(which):
    yield '"Time Stamp","Time Zone","Name","PTID","Load"'
    for t, load in day(which, "America/New_York", 5):
        for name, ptid, part in ("CAPITL", 61757, 50), ("N.Y.C.", 61761, load - 50):
            yield f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","{name}",{ptid},{part}'


def nyiso_forecast(which):
    yield '"Time Stamp","Capitl","N.Y.C.","West","NYISO"'
    for t, load in day(which, "America/New_York", 60):
        yield f'"{t:%m/%d/%Y %H:%M}",50,{load - 90},40,{load}'


def pjm(which):
    yield (
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,"
        "is_verified"
    )
    for t, load in day(which, "America/New_York", 60):
        areas = {"RFC,MIDATL,AE,AECO": 60, "RFC,MIDATL,AE,VMEU": 9, "SERC,SOUTH,DOM,DOM": load - 69}
        for area, part in (areas | {"RTO,RTO,RTO,RTO": load}).items():
            yield f"{american(t.astimezone(UTC))},{american(t)},{area},{part},True"


def zone_after_zone_and_newest_first(which):
    yield "datetime_beginning_ept,area,load"
    for area, share in ("AE", 0.25), ("DOM", 0.75):
        for t, load in reversed(day(which, "America/New_York", 60)):
            yield f"{american(t)},{area},{share * load}"


def caiso_oasis(which):
    yield (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,"
        "MARKET_RUN_ID,TAC_AREA_NAME,LABEL,XML_DATA_ITEM,POS,MW,EXECUTION_TYPE,GROUP"
    )
    rows = []
    for t, load in day(which, "America/Los_Angeles", 60):
        span = ",".join(f"{later(t, m).astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00" for m in (0, 60))
        areas = {"AZPS": 40, "CA ISO-TAC": load, "PGE-TAC": 90, "SCE-TAC": load - 90}
        rows += [
            f"{span},0,{t:%Y-%m-%d},{t.hour + 1},0,ACTUAL,{area},Total Actual Hourly Integrated "
            f"Load,SYS_FCST_ACT_MW,3.8,{part},ACTUAL,{group}"
            for group, (area, part) in enumerate(areas.items())
        ]
    yield from random.Random(1).sample(rows, len(rows))


def entsoe(which):
    yield '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    for t, load in day(which, "Europe/Berlin", 15):
        ends = t, later(t, 15)
        is_marked = which != "plain" and any(end.hour in (2, 3) for end in ends)
        span = " - ".join(f"{end:%d/%m/%Y %H:%M:%S}" + f" ({end:%Z})" * is_marked for end in ends)
        yield f'"{span}","BZN|DE-LU","{load}","230"'


def entsoe_older(which):
    yield (
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|SE3",'
        '"Actual Total Load [MW] - BZN|SE3"'
    )
    for t, load in day(which, "Europe/Berlin", 60):
        start = t.replace(tzinfo=None)
        if (which, t.hour) == ("spring", 3):
            yield f'"{start:%d.%m.%Y} 02:00 - {start:%d.%m.%Y} 03:00","",""'
        yield f'"{start:%d.%m.%Y %H:%M} - {start + timedelta(hours=1):%d.%m.%Y %H:%M}","9","{load}"'


def ercot(which):
    yield "OperDay,HourEnding,COAST,EAST,WEST,TOTAL,DSTFlag"
    for t, load in day(which, "America/Chicago", 60):
        yield f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{load - 70},30,40,{load},{'NY'[t.fold]}"


def hour_ending_in_one_column(which):
    yield "Hour Ending,COAST,EAST,WEST,ERCOT"
    for t, load in day(which, "America/Chicago", 60):
        yield f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},{load - 70},30,40,{load}"


def date_and_hour(which):
    yield "Date,Hour,Demand"
    for t, load in day(which, "America/New_York", 60):
        yield f"{t:%Y-%m-%d},{t.hour + 1},{load}"


def national_grid(which):
    yield "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND,EMBEDDED_WIND_GENERATION"
    for period, (t, load) in enumerate(day(which, "Europe/London", 30), 1):
        yield f"{t:%d-%b-%Y},{period},{load},{load + 20},{load - 20},12".upper()


def check(path, columns, hours, minutes):
    offered, profile = read_as_offered(path)
    assert offered == [f"total={heading}" for heading in columns]
    assert totals(profile) == [200 + k / 4 for k in range(hours * 60 // minutes)]
    assert profile.hours == pytest.approx(minutes / 60)
    return doubts(profile)


@pytest.mark.parametrize("which", HOURS)
@pytest.mark.parametrize(
    ("layout", "columns", "minutes"),
    [
        (nyiso, [], 5),
        (nyiso_forecast, ["NYISO"], 60),
        (pjm, [], 60),
        (zone_after_zone_and_newest_first, [], 60),
        (caiso_oasis, ["MW", "CA ISO-TAC"], 60),
        (entsoe, ["Actual Total Load (MW)"], 15),
        (entsoe_older, ["Actual Total Load [MW] - BZN|SE3"], 60),
        (ercot, ["TOTAL"], 60),
        (hour_ending_in_one_column, ["ERCOT"], 60),
        (date_and_hour, [], 60),
        (national_grid, ["ND"], 30),
    ],
)
def test_a_day_is_whole_whatever_the_clocks_do(tmp_path, layout, columns, minutes, which):
    (tmp_path / "load.csv").write_text("\n".join(layout(which)))
    assert check(tmp_path / "load.csv", columns, HOURS[which], minutes) == []


def aemo():
    yield "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"
    for t, load in day("plain", "Europe/London", 5):
        yield f"SA1,{later(t, 5):%Y/%m/%d %H:%M:%S},{load},141.48,TRADE"


def tagged_lines():
    yield "C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2025/06/06,04:40:02"
    yield "I,DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,LASTCHANGED"
    for t, load in day("plain", "Europe/London", 30):
        for second, region in enumerate(["NSW1", "SA1"]):
            stamp = f"{t:%Y/%m/%d %H:%M}"
            yield f'D,DEMAND,ACTUAL,3,{region},"{stamp}:00",{load / 2},"{stamp}:0{second}"'
    yield 'C,"END OF REPORT",99'


def caiso_across():
    times, loads = zip(*day("plain", "America/Los_Angeles", 5), strict=True)
    yield "Demand 06/05/2025," + ",".join(f"{t:%H:%M}" for t in times)
    yield "Day-ahead forecast" + ",250" * len(times)
    yield "Demand," + ",".join(map(str, loads))


def hours_across():
    yield "Date," + ",".join(str(hour) for hour in range(1, 25))
    yield "2025-06-05," + ",".join(str(200 + k / 4) for k in range(24))


def rts_gmlc():
    yield "Year,Month,Day,Period,21,22"
    yield from (f"2020,1,1,{k + 1},{150 + k / 4},50" for k in range(288))


def excel_midnight():
    yield "Date,Time,Load"
    yield from (f"2025-01-13,{(k + 1) % 24}:00,{200 + k / 4}" for k in range(24))


def excel_numbers():
    yield "time,Load"
    yield from (f"{45726 + k / 96:.6f},{200 + k / 4}" for k in range(96))


def hour_and_minute():
    yield "Year,Month,Day,Hour,Minute,Load"
    yield from (f"2025,1,2,{k // 2},{k % 2 * 30},{200 + k / 4}" for k in range(48))


@pytest.mark.parametrize(
    ("layout", "columns", "minutes"),
    [
        (aemo, ["TOTALDEMAND"], 5),
        (tagged_lines, [], 30),
        (caiso_across, ["Demand"], 5),
        (hours_across, [], 60),
        (rts_gmlc, ["21", "22"], 5),
        (excel_midnight, [], 60),
        (excel_numbers, [], 15),
        (hour_and_minute, [], 30),
    ],
)
def test_other_layouts_even_when_zipped(tmp_path, layout, columns, minutes):
    with zipfile.ZipFile(tmp_path / "load.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("load.csv", "\n".join(layout()))
    assert check(tmp_path / "load.zip", columns, 24, minutes) == []


def test_caiso_ends_with_the_next_days_midnight(tmp_path):
    rows = [f"{t:%H:%M},250,251,{load}," for t, load in day("plain", "America/Los_Angeles", 5)]
    header = "Time,Day ahead forecast,Hour ahead forecast,Current demand,Demand response"
    (tmp_path / "load.csv").write_text("\n".join([header, *rows, "00:00,250,251,,"]))
    [warning] = check(tmp_path / "load.csv", ["Current demand"], 24, 5)
    assert warning.startswith("line 290: left out")


def test_genx_has_its_settings_beside_its_zones(tmp_path):
    (tmp_path / "load.csv").write_text(
        "Voll,Demand_Segment,Max_Demand_Curtailment,Rep_Periods,Time_Index,Demand_MW_z1,"
        "Demand_MW_z2\n50000,1,1,1,1,150,50\n,2,0.04,,2,160,50\n,,,,3,170,50\n,,,,4,180,50\n"
    )
    columns, profile = read_as_offered(tmp_path / "load.csv", interval="1h")
    assert columns == ["total=Demand_MW_z1", "total=Demand_MW_z2"]
    assert totals(profile) == [200, 210, 220, 230]


def test_nyiso_adds_rows_between_its_five_minutes(tmp_path):
    lines = list(nyiso("plain"))
    lines[5:5] = [line.replace("00:05:00", "00:07:30") for line in lines[3:5]]
    (tmp_path / "load.csv").write_text("\n".join(lines))
    _, profile = read_as_offered(tmp_path / "load.csv")
    assert (60 * profile.hours[:4]).tolist() == pytest.approx([5, 2.5, 2.5, 5])
    assert (len(profile), profile.hours.sum(), doubts(profile)) == (289, pytest.approx(24), [])
