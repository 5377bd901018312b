"""Other markets' files: ends of periods, units, long tables and faults. All prices are made up."""

import csv
import gzip
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.inputs.price_file import read_prices

pytestmark = pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
SAMPLES = Path(__file__).parent / "samples"
CHICAGO = ZoneInfo("America/Chicago")
SPRING, AUTUMN, PLAIN = "2025-03-08", "2025-11-01", "2025-06-16"


@pytest.mark.parametrize(
    "case",
    [*csv.DictReader((SAMPLES / "expected.csv").read_text().splitlines())],
    ids=lambda c: c["file"],
)
def test_samples(run, checkout, case):
    plant = ("--plant", checkout.root / "examples/mine.toml", "--out", "p.csv")
    assert run("schedule", SAMPLES / case["file"], *shlex.split(case["options"]), *plant)[0] == 0
    assert run.out.startswith(f"read            {SAMPLES / case['file']}: ")
    start, price = pd.read_csv("p.csv").iloc[:, 1:3].T.to_numpy()
    assert (len(price), price.sum()) == approx((int(case["prices"]), float(case["sum_per_mwh"])))
    assert datetime.fromisoformat(start[0]) == datetime.fromisoformat(case["first_utc"])


def starts(first=PLAIN, minutes=60, days=3):
    begin = datetime.fromisoformat(first).replace(tzinfo=CHICAGO)
    times = pd.date_range(begin, begin + timedelta(days), freq=f"{minutes}min")
    return [t.astimezone(CHICAGO) for t in times.tz_convert(UTC).to_pydatetime()[:-1]]


def end(t, minutes=60):
    return (t.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(CHICAGO)


@pytest.fixture
def read(tmp_path):
    def read(header, spell=datetime.isoformat, moments=None, edit=lambda rows: rows, **options):
        rows = [f"{spell(t)},{20.5 + n}" for n, t in enumerate(moments or starts())]
        (tmp_path / "p.csv").write_text("\n".join([header, *edit(rows)]))
        return read_prices(tmp_path / "p.csv", **{"timezone": "America/Chicago"} | options)

    return read


def check(days, times):
    assert [s.isoformat() for day in days for s in day.starts] == [t.isoformat() for t in times]
    assert np.concatenate([d.prices_eur_mwh for d in days]).tolist() == [
        20.5 + n for n in range(len(times))
    ]


@pytest.mark.parametrize("first", [PLAIN, SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("minutes", "header", "spell"),
    [
        (60, "Interval End", lambda t: f"{end(t):%F %R}"),
        (60, "interval_ending", lambda t: end(t).isoformat()),
        (60, "INTERVALENDTIME_GMT", lambda t: f"{end(t).astimezone(UTC):%F %R}"),
        (60, "Interval,End (UTC)", lambda t: f"{end(t):%F %R},{end(t).astimezone(UTC):%F %R}"),
        (60, "time,end", lambda t: f"{t:%F %R},{t:%F %H}:59"),
        (60, "Date,Hour Ending", lambda t: f"{t:%F},{t.hour + 1:02}:00"),
        (60, "Date,Hour Ending", lambda t: f"{t:%F},{t.hour + 1:02}:00{' DST' * t.fold}"),
        (60, "Date,HE", lambda t: f"{t:%F},{t.hour + 1:02}{'*' * t.fold}"),
        (60, "Date,HE", lambda t: f"{t:%F},HE{end(t).hour or 24}"),
        (60, "Date (HE)", lambda t: f"{t:%F} {t.hour + 1:02}{'*' * t.fold}"),
        (60, "Data,Godzina", lambda t: f"{t:%F},{t.hour + 1}"),
        (60, "Päivä,Tunti", lambda t: f"{t:%F},{t.hour}"),
        (60, "Año,Mes,Día,Hora", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
        (60, "hour,day,month,year", lambda t: f"{t:%H,%d,%m,%Y}"),
        (60, "time", lambda t: f"{t:%F %R %Z}"),
        (60, "time,Time Zone", lambda t: f"{t:%F %R,%Z}"),
        (60, "time_ept", lambda t: f"{t.astimezone(ZoneInfo('America/New_York')):%F %R}"),
        (60, "time (PT)", lambda t: f"{t.astimezone(ZoneInfo('America/Los_Angeles')):%F %R}"),
        (30, "time", lambda t: f"{end(t, 30):%F %R}"),
        (15, "Date,Hour,Quarter", lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}"),
        (15, "Datum,Stunde,Viertel", lambda t: f"{t:%F},{t.hour},{t.minute // 15 + 1}"),
        (15, "year,month,day,hour,minute", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
        (15, "time,quarter", lambda t: f"{t:%F %H}:00,{t.minute // 15 + 1}"),
        (15, "Date,Hour Ending,Interval", lambda t: f"{t:%F},{t.hour + 1}:00,{t.minute // 15}"),
        (5, "time", lambda t: f"{t:%F %R}"),
        (5, "time", lambda t: end(t, 5).isoformat()),
    ],
)
def test_times(read, first, minutes, header, spell):
    times = starts(first, minutes)
    check(read(f"{header},price", spell, times), times)


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_standard_time_all_year(read, first):
    times = starts(first)
    check(
        read(
            "time (EST),price", lambda t: f"{t.astimezone(UTC) - timedelta(hours=5):%F %R}", times
        ),
        times,
    )


def test_hourly_ends_may_be_another_zones_starts(read):
    with pytest.warns(Notice, match="times='end'"):
        assert len(read("time,price", lambda t: f"{end(t):%F %R}")) == 2
    check(read("time,price", lambda t: f"{end(t):%F %R}", times="end"), starts())


def test_each_part_has_an_override(read):
    def spell(t):
        return f"2020-01-01 {t:%R},{t + timedelta(hours=2):%F %R}"

    check(read("start,local,price", spell, time_column="local", file_timezone="UTC-3"), starts())
    check(read("end,price", times="start"), starts())
    with pytest.raises(InputError, match="a gap"):
        read("time,price", step=15)


@pytest.mark.parametrize(
    ("header", "currency", "factor"),
    [
        ("time,Price (GBP/MWh)", "GBP", 1),
        ("time,SpotPriceDKK", "DKK", 1),
        ("time,LMP ($/MWHr)", "USD", 1),
        ("time,RRP (A$/MWh)", "AUD", 1),
        ("time,Price (£)", "GBP", 1),
        ("time,XYZ/MWh", "XYZ", 1),
        ("time,öre/kWh", "SEK", 10),
        ("time,Pris (kr/kWh)", "kr", 1000),
        ("time,p/kWh", "GBP", 10),
        ("time,Price (US cents/kWh) in USD", "USD", 10),
        ("time,NOK_per_kWh", "NOK", 1000),
        ("In GBP\ntime,price/MWh", "GBP", 1),
        ("Prices in PLN/MWh\ntime,Kr.sand", "PLN", 1),
    ],
)
def test_units(read, header, currency, factor):
    with pytest.warns(Notice, match=f"plant's costs are taken in {currency}"):
        (day, *_) = read(header)
    assert (day.currency, day.prices_eur_mwh[0]) == (currency, 20.5 * factor)


def test_an_unstated_currency_far_from_europe_gets_a_notice(read):
    with pytest.warns(Notice, match=r"names no currency.*unit='USD/MWh'"):
        read("time,price", timezone="Europe/Brussels")


def test_a_currency_in_a_column_or_in_the_cells(read):
    assert read("time,currency,price", lambda t: f"{t},PLN")[0].currency == "PLN"
    assert (
        read("time,price", edit=lambda rows: [r.replace(",", ",£") for r in rows])[0].currency
        == "GBP"
    )


def test_money_is_reported_in_the_files_currency(run):
    _, planned, err = run("schedule", SAMPLES / "currency_stated_chf.csv", "--out", "p.csv")
    assert "EUR" not in run.out + err and "price_chf_mwh" in pd.read_csv("p.csv")
    assert run("score", "p.csv")[1]["profit"] == planned["profit"] and "EUR" not in run.out


@pytest.mark.parametrize("name", ["long_entsoe_sequences", "unit_unstated_kwh", "gap_one_hour"])
def test_the_advice_works_as_it_is_given(run, name):
    path = SAMPLES / f"{name}.csv"
    advice = re.search(r"--(where|unit|skip-gaps).*", run("schedule", path)[2])[0]
    status, totals, _ = run("schedule", path, *shlex.split(advice))
    assert status == 0 and totals["profit"] > 1000


def test_a_long_table_may_need_two_conditions(read):
    def long(rows):
        return [f"{row}{n},{zone},{n}" for row in rows for zone in "AB" for n in ("0", "1")]

    header = "time,price,zone,auction"
    with pytest.raises(InputError, match="line 3: several series: 'zone' is 'A', 'B'"):
        read(header, edit=long)
    with pytest.raises(InputError, match=r"where={'auction': '0'}"):
        read(header, edit=long, where={"zone": "b"})
    with pytest.raises(InputError, match="never exactly 'C'; give where= one of 'A', 'B'"):
        read(header, edit=long, where={"zone": "C"})
    check(read(header, edit=long, where={"zone": "b", "auction": "0"}), starts())


@pytest.mark.parametrize("fault", [[], ["{},"], ["{},NaN"], ["{},1", "{},2"]])
@pytest.mark.parametrize("spell", [lambda t: f"{t:%F %R}", lambda t: f"{t:%F},{t.hour + 1}"])
def test_a_faulty_day_is_left_out_when_asked(read, fault, spell):
    def edit(rows):
        return [*rows[:30], *(row.format(spell(starts()[30])) for row in fault), *rows[31:]]

    header = "date,hour,price" if "," in spell(starts()[0]) else "time,price"
    with pytest.raises(InputError, match=r"line 3\d"):
        read(header, spell, edit=edit)
    with pytest.warns(Notice, match="left out 1 faulty day: 2025-06-17"):
        days = read(header, spell, edit=edit, skip_gaps=True)
    assert [day.prices_eur_mwh[0] for day in days] == [20.5, 68.5]


def test_copies_are_dropped_but_not_autumns_second_hour(read):
    times = starts(AUTUMN)
    with pytest.warns(Notice, match="exact copies"):
        check(
            read("time,price", lambda t: f"{t:%F %R}", times, lambda rows: rows + rows[24:49]),
            times,
        )
    flat = read(
        "time,price", lambda t: f"{t:%F %R}", times, lambda rows: [r[:17] + "5" for r in rows]
    )
    assert len(flat[1].starts) == 25


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("A03", "A01", "a gap|lasts"),
        ("</Period>", "", "the XML is damaged"),
        ("<position>5<", "<position>500<", "position 500 is outside"),
        ("price.amount", "quantity", "holds no prices"),
        ("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>', "the XML is damaged"),
    ],
)
def test_faulty_xml(tmp_path, old, new, message):
    (tmp_path / "p.xml").write_text((SAMPLES / "entsoe_a03.xml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_prices(tmp_path / "p.xml")


def test_a_compressed_file_cut_short(tmp_path):
    (tmp_path / "p.gz").write_bytes(
        gzip.compress((SAMPLES / "duplicate_rows.csv").read_bytes())[:99]
    )
    with pytest.raises(InputError, match="compressed file is damaged"):
        read_prices(tmp_path / "p.gz")


def test_schedules_in_two_columns_and_in_words(run):
    two = SAMPLES / "plan_generation_mw_and_pumping.csv"
    assert run("score", two)[1]["profit"] == 8862.60
    worded = (SAMPLES / "plan_carried_header_words.csv", "--plant", SAMPLES / "plant_carry.toml")
    assert run("score", *worded)[1]["profit"] == 6176.90
    assert "signs look reversed" in run("score", SAMPLES / "plan_pump_positive.csv")[2]
    plan = pd.read_csv(two)
    up, down = plan.pop("generation_mw"), plan.pop("pumping")
    for columns in (
        {"Turbine (kW)": 1000 * up.where(up > 0), "Pump (kW)": -1000 * down.where(down > 0)},
        {"Power": up + down, "Mode": np.where(down > 0, "Pumping", "Generating")},
    ):
        plan.assign(**columns).to_csv("s.csv", index=False)
        assert run("score", "s.csv")[1]["profit"] == 8862.60
