"""Tables of harvested power, as loggers and PVGIS write them."""

import json
import random
import shutil
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest

from emulator import InputError, Scenario, run
from emulator.cli import dispatch
from emulator.inputs import power_series
from emulator.world.building import build_world

HOURS = [datetime(2024, 6, 12, 22) + timedelta(hours=it) for it in range(5)]
WATTS = [0.001, 0.002, 0.0045, 0.0, 0.003]
ENDS = [3600.0 * it for it in range(1, 6)]


def read(tmp_path, text):
    (path := tmp_path / "power.csv").write_text(text)
    notes, lines = [], []
    return power_series.read_power_series(path, notes, lines), " ".join(notes), lines[0]


def table(header, time, scale=1, times=HOURS):
    spell = time if callable(time) else lambda it: it.strftime(time)
    rows = (f"{spell(at)},{watts * scale:g}" for at, watts in zip(times, WATTS, strict=True))
    return "\n".join([header, *rows, ""])


def unix(time):
    return int(time.replace(tzinfo=UTC).timestamp())


def elapsed(time):
    return unix(time) - unix(HOURS[0])


@pytest.mark.parametrize(
    "text",
    [
        table("time,power", "%Y-%m-%dT%H:%M:%SZ"),
        table("Timestamp,Solar Power (mW)", "%Y-%m-%d %H:%M", 1e3),
        table("time,P [µW]", "%Y%m%d:%H%M", 1e6),
        table("time,power_uW", "%Y%m%d%H%M", 1e6),
        table("time,watts", "%Y%m%d%H"),
        table("Date,Time,power", "%m/%d/%Y,%I:%M:%S %p"),
        table("date,time,power", "%d/%m/%y,%H:%M"),
        table("date,T,power", "%d %b %Y %H:%M,21.5"),
        table("day,hour,power", "%d.%m.%Y,%H:%M"),
        table("date,hour,power", "%d.%m.%Y,%H"),
        table("date,hour,power", "%Y-%m-%d,%H"),
        table("Year,Month,Day,Hour,Minute,power", "%Y,%m,%d,%H,%M"),
        table("time,power", '"%a, %B %d, %Y %H:%M"'),
        table("time,power", "%H:%M"),
        table("Datum,Leistung (kW)", "%d|%m|%Y %H:%M", 1e-3).translate(str.maketrans(",.|", ";,.")),
        table("epoch,power", unix),
        table("time,power", lambda it: unix(it) * 1000),
        table("seconds,mW", elapsed, 1e3),
        table("time (h),power", lambda it: elapsed(it) / 3600 + 7),
        table("time,power\nmin,mW", lambda it: elapsed(it) / 60, 1e3),
        table("TOA5,site\nTIMESTAMP,power\nTS,mW\n,Avg", '"%Y-%m-%d %H:%M:%S"', 1e3),
        table("", elapsed),
        table("", "%Y-%m-%d,%H:%M"),
        "\n".join(table("", "%Y-%m-%d %H:%M").split("\n")[::-1]),
    ],
)
def test_one_series_in_many_spellings(tmp_path, text):
    series, notes, _ = read(tmp_path, text)
    assert (series.ends, series.is_irradiance, notes) == (ENDS, False, "")
    assert series.values == pytest.approx(WATTS)


def test_a_workbook_with_dates_and_times_of_day(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Power (W)"])
    for at, watts in zip(HOURS, WATTS, strict=True):
        book.active.append([at.date(), at.time(), watts])
    book.save(path := tmp_path / "log.xlsx")
    assert power_series.read_power_series(path, [], [])[:2] == (ENDS, WATTS)


def pvgis(header, rows):
    above = "Latitude (decimal degrees):\t46.100\nElevation (m):\t300\n\nSlope: 30 deg.\n"
    below = "\n\nP: PV system power (W)\nT2m: 2-m air temperature (degree Celsius)\n\n\n"
    return above + "\n".join([header, *rows]) + below + "PVGIS (c) European Union, 2001-2024\n"


@pytest.mark.parametrize(
    ("header", "factor", "is_irradiance"),
    [
        ("time,P,G(i),H_sun,T2m", 1, False),
        ("time,H_sun,G(i),T2m,WS10m", 2, True),
        ("time,Gb(i),Gd(i),Gr(i),T2m", 6, True),
        ("time,P (hPa),GHI,RH,T", 2, True),
    ],
)
def test_hourly_files_of_pvgis(tmp_path, header, factor, is_irradiance):
    rows = (f"20200101:{h:02}10,{h}.0,{2 * h}.0,{3 * h}.0,4.5" for h in range(24))
    series, notes, line = read(tmp_path, pvgis(header, rows))
    assert series == (
        [3600 * h for h in range(1, 25)],
        [factor * h for h in range(24)],
        is_irradiance,
    )
    assert not notes
    assert "from 2020-01-01 00:10; the run starts at the first" in line


def test_json_of_pvgis(tmp_path):
    rows = [
        {"time": f"{t:%Y%m%d:%H%M}", "P": p, "G(i)": 9} for t, p in zip(HOURS, WATTS, strict=True)
    ]
    text = json.dumps({"inputs": {"location": {"latitude": 46.1}}, "outputs": {"hourly": rows}})
    assert read(tmp_path, text)[0] == (ENDS, WATTS, False)


def test_a_typical_year_has_365_days_whatever_its_years(tmp_path):
    years = [2011, 2008, 2020, 2006, 2006, 2015, 2009, 2019, 2007, 2013, 2012, 2005]
    times = [datetime(2001, 1, 1) + timedelta(hours=6 * it) for it in range(1460)]
    rows = (f"{years[t.month - 1]}{t:%m%d:%H%M},3.5,{n},1,2" for n, t in enumerate(times))
    series, notes, line = read(
        tmp_path, pvgis("month,year\n1,2011\ntime(UTC),T2m,G(h),Gb(n),Gd(h)", rows)
    )
    assert series == ([21_600 * it for it in range(1, 1461)], [*range(1460)], True)
    assert not notes
    assert "typical year" in line


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M %Z", "%Y-%m-%d %H:%M"])
@pytest.mark.parametrize("month", [3, 10])
def test_a_change_of_the_clocks_loses_no_hour(tmp_path, month, spelling, minutes):
    change = datetime(2024, month, 31 if month == 3 else 27, 1, tzinfo=UTC)
    zones = [timezone(timedelta(hours=1), "CET"), timezone(timedelta(hours=2), "CEST")]
    times = (change + timedelta(minutes=minutes * it) for it in range(-10, 10))
    local = (it.astimezone(zones[(it >= change) == (month == 3)]) for it in times)
    series, notes, _ = read(tmp_path, "".join(f"{t:{spelling}},{n}\n" for n, t in enumerate(local)))
    assert series[:2] == ([60 * minutes * it for it in range(1, 21)], [*range(20)])
    assert ("change of the clocks" in notes) == spelling.endswith("M")


def test_what_is_missing_counts_as_nothing_and_is_said(tmp_path):
    text = "t,p\n0,1\n10,NaN\n20,2\n30,-999\n40,3\n40,5\n100,6\n110,7\n120,\n"
    series, notes, _ = read(tmp_path, text)
    assert series.ends == [10, 20, 30, 40, 50, 100, 110, 120, 130]
    assert series.values == [1, 0, 2, 0, 4, 0, 6, 7, 0]
    for words in ("missing values count as 0: 2 of 9", "negative", "same time", "50 s in all"):
        assert words in notes


def test_uneven_rows_hold_and_a_last_row_may_close_the_day(tmp_path):
    series, notes, _ = read(tmp_path, "time,power\n00:00,0\n06:30,2\n18:00,0\n24:00,0\n")
    assert (series.ends, series.values, notes) == ([23_400, 64_800, 86_400], [0, 2, 0], "")


def test_a_dense_table_keeps_its_energy(tmp_path, monkeypatch):
    monkeypatch.setattr(power_series, "MANY_STEPS", 100)
    rng = random.Random(1)
    watts = [rng.randrange(100) for _ in range(900)]
    series, notes, _ = read(tmp_path, "".join(f"{n},{it}\n" for n, it in enumerate(watts)))
    assert np.array(series.values)[
        np.searchsorted(series.ends, range(5, 900, 10))
    ] == pytest.approx(np.reshape(watts, (-1, 10)).mean(axis=1))
    assert "averaged over 10 s" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,power\n01/02/2024 10:00,1\n02/02/2024 10:00,1\n", "which part is the day"),
        ("time,power\n24-06-01 10:00,1\n24-06-02 10:00,1\n", "which part is the day"),
        ("time,power\n2024-02-28,1\n2024-02-30,1\n", "line 3: '2024-02-30' is no time"),
        ("time,power\n2024-02-01T10:00Z,1\n2024-02-01T11:00,1\n", "line 3: some times have a zone"),
        ("date,time,power\n2024-02-01,930,1\n2024-02-01,1030,1\n", "930 is no time of day"),
        ("time,power\n45000.25,1\n45000.5,1\n", "spreadsheet's count of days"),
        ("time,power\n0,1\n20,1\n10,1\n30,1\n", "line 4: its time is out of order"),
        ("time,power (mA)\n0,1\n1,1\n", "no known unit of power"),
        ("time,power (MW)\n0,1\n1,1\n", "megawatts or milliwatts"),
        ("time,volts\n0,1\n1,1\n", "no columns of time and of power"),
        ("time,power\n0,1\n1,lots\n2,1\n", "line 3: power should be a number"),
        ("time,power\n0,1\n", "at least two rows"),
        ("time_d,power\n0,1\n40000,1\n", "limit of 100 years"),
        ("0,1\n" * 1_001_000, "limit of 1,000,000 rows"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_settled_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_irradiance_is_never_taken_for_watts(tmp_path):
    (path := tmp_path / "sun.csv").write_text("hour,power (W/m²)\n0,0\n5,800\n")
    usual = Scenario(protocol="flood", battery=1, duration="1d")
    for settings in ({"harvest": path}, {"groups": [f"top:count=1,harvest={path}"]}):
        with pytest.raises(InputError, match="m² times its efficiency"):
            build_world(usual.replace(**settings))
    (note,) = build_world(usual.replace(harvest=path, harvest_scale=1e-4)).notes
    assert "repeats after 10 h. That is no whole number of days" in note
    path.write_text("0,0\n5,800\n")
    assert "up to 800 W" in build_world(usual.replace(harvest=path)).notes[0]


@pytest.mark.slow
def test_a_run_takes_in_the_table_and_its_folder_can_be_moved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").mkdir()
    (tmp_path / "a/sun.csv").write_text("time,power_mW\n0,1\n10,3\n")
    settings = {"protocol": "flood", "nodes": 3, "battery": 100, "charge": 0.5, "duration": 50}
    groups = ["top:count=1,harvest=a/sun.csv,harvest_scale=2"]
    result = run(
        **settings, harvest="a/sun.csv", groups=groups, backend="local", out="a", force=True
    )
    assert sorted(result.energy_harvested) == pytest.approx([0.09, 0.09, 0.18])
    shutil.move("a", "b")
    assert dispatch(["b/run.toml", "--backend", "local", "--out", "b", "--force"]) == 0
    assert json.loads((tmp_path / "b/summary.json").read_text())["digest"] == result.digest
