"""Schedule files, our own and other people's."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.inputs.schedule_file import read_schedule

OWN_HEADER = "day,start,price_eur_mwh,power_mw,flow_m3s,head_m,lower_volume_m3"


def times(count, minutes=60, zone="Europe/Brussels", first=(2024, 10, 26)):
    begin = datetime(*first, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [
        (begin + timedelta(minutes=minutes * i)).astimezone(ZoneInfo(zone)) for i in range(count)
    ]


def write(path, header, rows):
    path.write_text("\n".join([header, *rows]))
    return path


def counting(path, header, moments):
    return write(path, header, [f"{t.isoformat()},{i}" for i, t in enumerate(moments)])


def own(path, moments, values):
    rows = [
        f"{t:%F},{t.isoformat()},{v},{-v},2.0,78.125,307200.0"
        for t, v in zip(moments, values, strict=True)
    ]
    return write(path, OWN_HEADER, rows)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("zone", "hours"), [("Europe/Brussels", 49), ("Europe/Helsinki", 49), ("Asia/Kolkata", 48)]
)
def test_own_output_reads_back_exactly(tmp_path, zone, hours):
    moments = times(hours, zone=zone)
    values = [1e-05, 3.125, *np.random.default_rng(0).normal(size=hours - 2).tolist()]
    days = read_schedule(own(tmp_path / "s.csv", moments, values))
    assert [bids.day.date for bids in days] == ["2024-10-26", "2024-10-27"]
    assert [s.isoformat() for b in days for s in b.day.starts] == [t.isoformat() for t in moments]
    assert [p for b in days for p in b.day.prices_eur_mwh] == values
    assert [-p for b in days for p in b.power_mw] == values
    assert [bids.start_m3 for bids in days] == [300_000, 300_000]


def test_own_output_may_skip_days_and_take_prices_from_another_zone(tmp_path):
    moments = times(24, zone="UTC") + times(24, zone="UTC", first=(2024, 10, 28))
    prices = counting(tmp_path / "p.csv", "time,price", times(80))
    days = read_schedule(own(tmp_path / "s.csv", moments, [1.0] * 48), prices=prices)
    assert [bids.day.prices_eur_mwh[0] for bids in days] == [2, 50]


def test_own_output_cut_short(tmp_path):
    with pytest.warns(Notice, match="left out 2024-10-27"):
        assert len(read_schedule(own(tmp_path / "s.csv", times(48), [1.0] * 48))) == 1


@pytest.mark.parametrize(("plan_minutes", "price_minutes"), [(60, 15), (15, 60), (30, 15)])
def test_the_longer_step_is_repeated(tmp_path, plan_minutes, price_minutes):
    plan = counting(tmp_path / "s.csv", "time,MW", times(1440 // plan_minutes, plan_minutes))
    prices = counting(tmp_path / "p.csv", "time,BE", times(1440 // price_minutes, price_minutes))
    (bids,) = read_schedule(plan, prices=prices, column="BE")
    assert (bids.day.step_h, len(bids.day.starts), bids.start_m3) == (0.25, 96, None)
    assert bids.power_mw.tolist() == [i * 15 // plan_minutes for i in range(96)]
    assert bids.day.prices_eur_mwh.tolist() == [i * 15 // price_minutes for i in range(96)]


def test_missing_price_names_the_period(tmp_path):
    plan = counting(tmp_path / "s.csv", "time,power", times(24))
    with pytest.raises(InputError, match=r"p.csv.*no price for the period from 2024-10-26T20:00"):
        read_schedule(plan, prices=counting(tmp_path / "p.csv", "time,price", times(20)))


@pytest.mark.filterwarnings("ignore:.*kW to MW")
@pytest.mark.parametrize(
    ("header", "cells"),
    [("power,unit", "-8000,kW"), ("power_mw,pump_mw", "0,8"), ("power_mw,pump_mw", "-8,8")],
)
def test_a_column_beside_the_power_is_used(tmp_path, header, cells):
    rows = [f"{t},50,{cells}" for t in times(24)]
    plan = write(tmp_path / "s.csv", f"time,price_eur_mwh,{header}", rows)
    assert set(read_schedule(plan)[0].power_mw) == {-8}


def test_kilowatts(tmp_path):
    plan = write(tmp_path / "s.csv", "time;Power (kW);Price", [f"{t};-8000;3,5" for t in times(24)])
    with pytest.warns(Notice, match="kW to MW"):
        assert set(read_schedule(plan)[0].power_mw) == {-8}


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("time,power_mw,head_m,flow_m3s", "no price column"),
        ("time,price,head_m,flow_m3s", "no power column"),
        ("time,price,unit_1_mw,unit_2_mw", "several power columns"),
        ("time,price,Energy (MWh),head_m", "cannot convert"),
        ("time,price,Power (%),head_m", "cannot convert"),
        ("time,price,Power (kilowatt),head_m", "cannot convert"),
    ],
)
def test_unclear_columns(tmp_path, header, cause):
    with pytest.raises(InputError, match=f"line 1: {cause}"):
        read_schedule(write(tmp_path / "s.csv", header, [f"{t},1,2,3" for t in times(24)]))
