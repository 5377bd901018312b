"""What a site is worth: against a linear program, closed forms and the other verbs."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import uphes_lite
from conftest import series
from uphes_lite.errors import InputError, Notice

pytestmark = [
    pytest.mark.usefixtures("files"),
    pytest.mark.filterwarnings("ignore:.*bids need more than"),
]
PRICES = series("2024-12-12", 28)  # 20 days of one year, and 8 of the next
RELEASED = Path(__file__).parents[2] / "released" / "0.4.0"


def best_eur_kw(prices, round_trip, hours=6, fee=4):
    """A store of 1 MW with no starts and no least load, which begins and ends half charged."""
    count, eye = len(prices), sparse.eye(len(prices))
    balance = sparse.hstack([eye, -round_trip * eye, eye - sparse.eye(count, k=-1)])
    bounds = [(0, 1)] * 2 * count + [(0, hours)] * (count - 1) + [(hours / 2, hours)]
    cost, start = np.r_[-prices, prices + fee, 0 * prices], hours / 2 * (np.arange(count) == 0)
    return -linprog(cost, A_eq=balance, b_eq=start, bounds=bounds).fun / 1000


def total(valuation, column="known_eur_kw"):
    return valuation.years.groupby("case")[column].sum()


def test_against_a_linear_program():
    found = total(uphes_lite.value(PRICES[: 14 * 24], "site.toml", battery=0.88))
    battery, plant = (best_eur_kw(PRICES.values[: 14 * 24], trip) for trip in (0.88, 0.78))
    assert found["battery"] == approx(battery, rel=3e-3)
    assert 0.8 * plant < found["plant"] < plant  # starts and the falling head cost the rest


def test_belgium(external):
    files = [external(f"be_{year}.csv") for year in (2024, 2025)]
    years = uphes_lite.value(files, "site.toml", battery=0.88, minutes=60).years
    prices = [np.concatenate([d.prices_eur_mwh for d in uphes_lite.read_prices(f)]) for f in files]
    battery = [best_eur_kw(year, 0.88) for year in prices]
    assert battery == approx([123.1, 150.7], abs=0.1) and not years["partial"].any()
    assert [*years["known_eur_kw"]] == approx([97, 121, *battery], rel=0.01)
    assert years["bid_eur_kw"][1] == approx(104, rel=0.01)


def test_a_year_in_closed_form():
    """Each day a battery buys for 12 hours at 20, and sells its 6 hours at 100."""
    hours = pd.date_range("2023", "2024", freq="h", tz="UTC")[:-1]
    prices = pd.Series(np.where((hours.hour >= 6) & (hours.hour < 18), 100.0, 20.0), hours)
    costs = {"capex": 1000, "capex_kwh": 50, "opex": 10, "life": 30, "discount": 0.05}
    found = uphes_lite.value(prices, "site.toml", battery=0.8, minutes=60, horizon=1, **costs)
    plant, battery = found.cases.to_dict("records")
    assert battery["known_eur_kw"] == approx(365 * 6 * (100 - 24 / 0.8) / 1000, rel=2e-3)
    assert found.years["cycles"][1] == approx(365, rel=2e-3) and battery["basis"] == "2023"
    net = plant["known_eur_kw"] * plant["bid_share"] - 10
    most = net * (1 - 1.05**-30) / 0.05
    appraisal = [plant[key] for key in ("payback_years", "npv_eur_kw", "most_cost_eur_kw")]
    assert appraisal == approx([1300 / net, most - 1300, most]) and np.isnan(battery["npv_eur_kw"])


def test_it_is_the_planner_and_the_back_test():
    found = uphes_lite.value(PRICES, "site.toml", minutes=60)
    plan = uphes_lite.schedule(PRICES, "site.toml", horizon=3)
    bids = uphes_lite.run_backtest(PRICES, "site.toml", first="2024-12-26", horizon=3)
    cash = [uphes_lite.score(plan, "site.toml")["cash_eur"].sum(), bids.table()["cash_eur"].sum()]
    ours = [1e5 * total(found, column)["plant"] for column in ("known_eur_kw", "bid_eur_kw")]
    assert ours == approx(cash, rel=1e-6)
    assert found.months["known_eur_kw"].sum() == approx(total(found)["plant"])
    assert [*found.years["bid_days"]] == [6, 8] and found.years["bid_share"].between(0.4, 1).all()


@pytest.mark.parametrize("hours", [4, 12, 24])
def test_a_longer_horizon_adds_little(hours):
    found = [
        total(uphes_lite.value(PRICES[: 14 * 24], "site.toml", hours=hours, minutes=60, **how))
        for how in ({}, {"horizon": 14})
    ]
    assert found[1].item() < 1.005 * found[0].item()


def test_sweeps():
    found = uphes_lite.value(
        PRICES[:96], "site.toml", hours=[2, 4], speed=["fixed", "variable"], battery=0.9
    )
    cash = total(found)
    assert [*found.cases["storage_h"]] == approx([2, 2, 4, 4, 2, 4])
    assert cash["plant 2 h fixed speed"] < cash["plant 2 h variable speed"] < cash["battery 2 h"]
    assert cash["plant 2 h fixed speed"] < cash["plant 4 h fixed speed"]


def test_quarter_hours_are_planned_on_hourly_prices():
    quarters = PRICES[:96].resample("15min").ffill().reindex(series("2024-12-12", 4, "15min").index)
    plan = uphes_lite.schedule(quarters.ffill(), "site.toml", horizon=3)
    cash = uphes_lite.score(plan, "site.toml")["cash_eur"].sum()
    assert 1e5 * total(uphes_lite.value(PRICES[:96], "site.toml"))["plant"] == approx(cash)


def test_a_part_of_a_year_is_never_scaled_in_silence():
    plain = uphes_lite.value(PRICES, "site.toml", minutes=60)
    assert plain.years["partial"].all() and plain.cases["known_eur_kw"].isna().all()
    assert "2024 (part: 20 days)" in plain.summary()
    with pytest.warns(Notice, match="scaled to a year from 28 days"):
        found = uphes_lite.value(PRICES, "site.toml", minutes=60, capex=1400, opex=500)
    assert found.cases["known_eur_kw"][0] == approx(total(plain)["plant"] * 365.25 / 28)
    assert "never" in found.summary() and found.years.equals(plain.years)


def test_a_case_that_cannot_run_and_an_appraisal_on_few_bids_are_named(run):
    PRICES[: 15 * 24].rename("price").to_csv("few.csv")
    err = run("value", "few.csv", "--plant", "site.toml", "--hours", "0.25,2", "--minutes", 60,
              "--capex", 1400)[2]  # fmt: skip
    assert "plant 0.25 h can hardly run" in err and "plant 2 h" not in err
    assert "the bids of only 1 of the days" in err


def test_the_files(run):
    PRICES[:480].rename("price_chf_mwh").to_csv("=a.csv")
    PRICES[480:].rename("price_chf_mwh").to_csv("b.csv")
    shutil.copy("site.toml", "=HYPERLINK(1).toml")
    command = (
        "value b.csv =a.csv --plant =HYPERLINK(1).toml --battery 0.88 --capex 1400 --minutes 60"
    )
    assert run(*command.split(), "--out", "w.xlsx", "--plot", "w.png")[0] == 0
    assert run(*command.split(), "--out", "w.csv")[0] == 0 and "reserves" in run.out
    table, book = pd.read_csv("w.csv"), openpyxl.load_workbook("w.xlsx")
    assert [*table["case"]] == ["plant"] * 2 + ["battery"] * 2 and {*table["currency"]} == {"CHF"}
    assert book.sheetnames == ["Memo", "Summary", "Years", "Months", "Assumptions"]
    assert [cell.value for cell in book["Years"]["D"][4:]] == approx([*table["known_eur_kw"]], 1e-4)
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    own = [cell for cell in cells if str(cell.value).startswith(("=a.csv", "=HYPERLINK"))]
    assert len(own) >= 2 and {cell.data_type for cell in own} == {"s"}
    assert len(book["Summary"]._charts) == 1 and Path("w.png").stat().st_size > 10_000


def test_what_a_release_wrote(run):
    old = pd.read_csv(RELEASED / "value.csv")
    options = ("--plant", RELEASED / "site.toml", "--minutes", 60, "--out", "new.csv")
    assert run("value", "history.csv", *options)[0] == 0
    new = pd.read_csv("new.csv")[old.columns]
    assert new["known_eur_kw"].tolist() == approx(old["known_eur_kw"].tolist(), rel=5e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--battery 88", "--battery must be a round trip like 0.88"),
        ("--hours 4,0", "--hours must be"),
        ("--hours nan", "--hours must be"),
        ("--speed slow", "--speed must be fixed or variable"),
        ("--capex 1400 --discount 7", "--discount must be a yearly rate like 0.07"),
        ("--capex -1", "--capex must be"),
        ("--groups 0", "--groups must be"),
        ("--horizon 99", "the horizon must be"),
        ("--capex 1400", "bids need more than 14 days of prices, not 3"),
        ("--plant mine.toml --speed fixed", "measured curves cannot be given a fixed speed"),
        ("--out prices.csv", "would replace"),
    ],
)
def test_refusals(run, options, words):
    status, _, err = run("value", "prices.csv", "--plant", "site.toml", *options.split())
    assert status == 2 and words in err and err.count("\n") == 1


def test_files_that_do_not_go_together():
    PRICES[480:].rename("price_usd_mwh").to_csv("usd.csv")
    with pytest.raises(InputError, match="both hold 2024-12-13"):
        uphes_lite.value([PRICES[:48], PRICES[24:]], "site.toml")
    with pytest.raises(InputError, match=r"in EUR and usd\.csv in USD"):
        uphes_lite.value([PRICES[:480], "usd.csv"], "site.toml")
