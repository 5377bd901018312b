"""Small made-up files that could each give a confident wrong answer."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from uphes_lite.errors import InputError, Notice

MINE = "--plant mine.toml"
BID, TEST = f"{MINE} --out out.csv", f"--from 2025-05-20 {MINE}"


@pytest.fixture
def case(run):
    shutil.copytree(Path(__file__).parent / "cases", ".", dirs_exist_ok=True)
    return lambda command: run(*shlex.split(command))


def written(column):
    table = pd.read_csv("out.csv")
    return (
        len(table),
        f"{pd.Timestamp(table['start'][0]).tz_convert('UTC'):%F %H}",
        approx(table[column].sum()),
    )


@pytest.mark.parametrize(
    "forecast",
    [
        "issue_time.csv",
        "issue_time.csv --forecast-time-column target",
        "forecast_two_runs.csv --where run=morning",
        "forecast_two_runs.csv --forecast-where run=morning",
        "forecast_per_kwh.csv --forecast-unit EUR/kWh",
    ],
)
def test_forecasts_for_tomorrow(case, run, forecast):
    assert case(f"bid history.csv --forecast {forecast} {BID}")[0] == 0
    assert written("forecast_eur_mwh") == (24, "2025-05-21 22", 1653.81)
    assert pd.read_csv("out.csv")["forecast_eur_mwh"].argmax() == 19
    assert run.out.count("read  ") == 2 and "; as the forecast" in run.out


@pytest.mark.parametrize(
    "forecast",
    [
        "forecast_ok.csv",
        "actual_and_forecast.csv",
        "forecast_per_kwh.csv --unit EUR/kWh",
        "forecast_per_kwh.csv --forecast-unit EUR/kWh",
    ],
)
def test_forecasts_in_a_back_test(case, forecast):
    _, totals, _ = case(f"backtest history.csv --forecast {forecast} {TEST}")
    assert (totals["profit"], totals["forecast error"]) == approx((2024.12, 6.88), rel=2e-3)
    assert totals["profit"] / totals["prices known"] == approx(0.906, abs=2e-3)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"backtest history.csv --forecast forecast_per_kwh.csv {TEST}", "--forecast-unit EUR/kWh"),
        (
            f"backtest history.csv --forecast actual_and_forecast.csv --forecast-col price {TEST}",
            "equals the real prices",
        ),
        (f"bid zero_tail.csv {BID}", "2025-05-22: every price is zero"),
        (f"bid sentinel.csv {BID}", "-9999 at 2025-05-21T05:00+02:00"),
        (f"schedule tariff_kwh.csv {MINE}", "--unit EUR/kWh"),
        (
            "replan schedule.csv --at 14:00 --volume-m3 200000 --out out.csv",
            "do not fit this plant",
        ),
        (
            "schedule day.csv --plant plant_no_lower.toml",
            "no lower_level_m and lower_volume_m3, so the paper's",
        ),
        (
            "schedule day.csv --plant plant_in_hm3.toml",
            "under a second of generation; check the units of upper_volume_m3",
        ),
    ],
)
def test_notices(case, command, words):
    status, _, err = case(command)
    assert status == 0 and words in err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("schedule day.csv --plant plant_blanks.toml", "line 2: a value is missing"),
        (f"schedule product_code.csv {MINE}", "a date, but no time or period number"),
        (f"bid history.csv --forecast forecast_blank_edge.csv {BID}", "line 2: no price"),
        (f"bid history.csv --forecast forecast_two_runs.csv {BID}", "--forecast-where run=morning"),
        (
            "schedule two_auctions.xml",
            "'sequence' is '1', '2'; choose one, as in --where sequence=1",
        ),
        ("schedule not_prices.xml", "type A25, but day-ahead prices are A44"),
        (f"bid cut_short.csv {BID}", "2025-05-21 is over, but its prices lack the hours from"),
    ],
)
def test_refusals(case, command, words):
    status, _, err = case(command)
    assert status == 2 and words in err and err.count("\n") == 1 and not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("source", "money", "expected"),
    [
        ("tariff_kwh.csv --unit EUR/kWh", "eur", (24, "2025-05-20 22", 3111.4)),
        ("yen.csv --timezone Asia/Tokyo", "jpy", (48, "2025-05-20 15", 477_090)),
        ("standard_time.csv --timezone Etc/GMT+5", "eur", (48, "2025-07-01 05", 1734)),
    ],
)
def test_prices(case, source, money, expected):
    assert case(f"schedule {source} {BID}")[0] == 0 and written(f"price_{money}_mwh") == expected


def test_unpublished_zeros_are_no_history(case):
    case(f"bid history.csv {MINE} --out clean.csv"), case(f"bid zero_tail.csv {BID}")
    assert Path("out.csv").read_text() == Path("clean.csv").read_text()


def test_a_day_that_was_planned_again(case, run):
    status, _, err = case(f"replan schedule.csv --at 14:00 --volume-m3 200000 {BID}")
    assert (status, err) == (0, "") and pd.read_csv("out.csv")["trade_mw"].abs().sum() < 1
    _, totals, err = case(f"score replanned.csv {MINE}")
    assert "+60,000 m³" in run.out and "ending at 293,4" in run.out and "--spread" in err
    traded = pd.read_csv("replanned.csv")["trade_mw"].abs().sum()
    less = case(f"score replanned.csv {MINE} --spread 3")[1]["profit"]
    assert totals["profit"] - less == approx(3 * traded, abs=0.02)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", ["--profiles 3", "--groups 3", ""])
def test_flat_prices_earn_nothing_quietly(case, form):
    status, totals, err = case(f"backtest flat.csv {form} {TEST}")
    assert (status, totals["profit"], err.count("notice")) == (0, 0, "profiles" in form)


def test_a_series(case):
    prices = pd.read_csv("series.csv", index_col=0).iloc[:, 0]
    prices.index = pd.to_datetime(prices.index, utc=True)
    with pytest.warns(Notice, match="may be per kWh"):
        uphes_lite.schedule(prices, "mine.toml")
    assert uphes_lite.schedule(1000 * prices, "mine.toml")["price_eur_mwh"].sum() == approx(1630.82)
    with pytest.raises(InputError, match=r"2025-05-21T10:00\+02:00; fill it in") as error:
        uphes_lite.schedule(1000 * prices.mask(prices.index == prices.index[10]), "mine.toml")
    assert "--" not in str(error.value) and "line" not in str(error.value)


@pytest.mark.parametrize("encoding", ["cp1250", "cp932"])
def test_a_console_that_lacks_a_letter(case, encoding):
    command = [sys.executable, "-m", "uphes_lite", "schedule", "day.csv", *MINE.split()]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    assert (done.returncode, done.stderr) == (0, b"") and b"294,000 m3" in done.stdout


@pytest.mark.parametrize("row", [1, 7, -1])
@pytest.mark.parametrize("cells", [",{1},{2}", "#N/A,{1},{2}", "{0},0,{2}", "?,{1},{2}", "{0},,"])
def test_no_row_of_a_curve_table_goes_in_silence(case, row, cells):
    lines = Path("curve_full.csv").read_text().splitlines()
    lines[row] = cells.format(*lines[row].split(","))
    Path("curve_full.csv").write_text("\n".join(lines))
    assert "curve_full.csv" in case("schedule day.csv --plant plant_full.toml")[2]
