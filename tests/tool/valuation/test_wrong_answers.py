"""Small made-up files, each of which could make `value` or `schedule` sure of a wrong answer."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite.errors import collected_notices

HOURS = "--minutes 60"


@pytest.fixture
def case(run):
    def case(folder, command):
        shutil.copytree(Path(__file__).parent / "cases" / folder, ".", dirs_exist_ok=True)
        out = ["--out", "years.csv"] * command.startswith("value")
        status, totals, err = run(*command.split(), "--plant", "site.toml", *out)
        return status, pd.read_csv("years.csv") if out and not status else totals, err

    return case


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--capex 1.8", "per W, or in millions per MW"),
        ("--capex 1800000", "per MW, or the whole sum"),
        ("--capex-kwh 50000", "per MWh"),
        ("--capex 1800 --opex 0.02", "a share of the cost"),
        ("--capex 1800", "running cost is left at zero"),
    ],
)
def test_a_cost_in_another_scale(case, option, words):
    assert words in case("cost-in-another-scale", f"value p.csv {HOURS} {option}")[2]


def test_usual_costs_get_no_notice_but_a_few_days_get_no_verdict(case, run):
    err = case("cost-in-another-scale", f"value p.csv {HOURS} --capex 1800 --opex 20")[2]
    assert "unusual" not in err and "running cost" not in err
    assert "There is no verdict" in run.out and "repay" not in run.out


def test_a_day_that_is_split_across_files(case):
    years = case("day-split-across-files", f"value c.csv a.csv b.csv {HOURS}")[1]
    assert [*years.loc[0, ["days", "known_eur_kw"]]] == approx([8, 1.80], abs=0.01)


@pytest.mark.parametrize(
    ("folder", "profit"), [("eurocents-read-as-euros", 4810.67), ("joined-cents-per-kwh", 28863.31)]
)
def test_cents(case, folder, profit):
    _, totals, err = case(folder, "schedule p.csv")
    assert "--unit ct/kWh" in err or totals["profit"] == approx(profit, rel=1e-3)
    assert case(folder, "schedule p.csv --unit ct/kWh")[1]["profit"] == approx(profit, rel=1e-3)


def test_five_minute_prices(case):
    """A linear program gives 1.512 EUR/kW, and 0.975 on the quarter-hours' means."""
    _, years, err = case("five-minute-prices-averaged", "value p.csv --battery 0.9")
    assert "--minutes 5" in err and years["known_eur_kw"][1] == approx(0.975, rel=5e-3)
    _, years, err = case("five-minute-prices-averaged", "value p.csv --battery 0.9 --minutes 5")
    assert "averaged" not in err and years["known_eur_kw"][1] == approx(1.512, rel=5e-3)


@pytest.mark.parametrize(("life", "is_repaid"), [(15, False), (25, True)])
def test_a_payback_after_the_life_is_never(case, run, life, is_repaid):
    case("payback-after-life", f"value p.csv {HOURS} --capex 2000 --life {life}")
    assert ("never" not in run.out) == is_repaid


def test_a_store_too_small_to_run(case):
    assert "--minutes" in case("small-store-never-runs", f"value p.csv {HOURS}")[2]
    _, years, err = case("small-store-never-runs", "value p.csv --minutes 30")
    assert "never runs" not in err and years["known_eur_kw"][0] == approx(0.351, rel=0.01)


def test_two_areas(case):
    status, _, err = case("two-areas-in-two-files", f"value a.csv b.csv {HOURS}")
    assert status == 2 and "'North' in a.csv and 'Island' in b.csv" in err


def test_where_takes_the_column_that_has_the_value(case, run):
    assert case("where-picks-price-column", "schedule p.csv --where Zone=East")[0] == 0
    by_part = run.out.splitlines()[1:]
    run("schedule", "p.csv", "--plant", "site.toml", "--where", "Zone name=East")
    assert by_part == run.out.splitlines()[1:]


def test_a_sheet_for_each_month(case):
    _, years, err = case("workbook-with-a-sheet-a-month", f"value p.xlsx {HOURS}")
    assert years["days"].sum() == 34 and "the 3 sheets" in err


def test_a_share_never_passes_the_whole(case):
    years = case("share-over-100", f"value prices.csv --hours 1 --battery 0.75 {HOURS}")[1]
    assert years["bid_share"].max() <= 1
    shares = years.eval("bid_eur_kw / bid_known_eur_kw")
    assert [*years["bid_share"]] == approx([*shares], 2e-3, nan_ok=True)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(("impact", "count"), [(None, 1), (0, 0), (5, 0)])
def test_a_large_plant_is_told_that_it_moves_the_price(impact, count):
    with collected_notices() as notices:
        found = uphes_lite.value(series("2025-03-03", 2), "two_units.toml", impact=impact)
    assert sum("moves the price" in text for text in notices) == count
    assert found.assumptions["Plant"].endswith("628 MW in all")
