"""A plant that moves the price, against a quadratic program."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import uphes_lite
from conftest import series

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.filterwarnings("ignore:.*bids need")]
PRICES = series("2025-03-03", 7)
STORE = (
    "format_version = 2\nstorage_h = 6\nrated_head_m = 450\nhead_swing = 0.01\nround_trip = 0.78"
)


def store(units, more=""):
    power = f"units = {units}\nturbine_mw = {600 / units}\npump_mw = {600 / units}"
    Path("store.toml").write_text(f"{STORE}\n{power}\npumping_fee_eur_mwh = 4\n{more}")
    return "store.toml"


def best_eur_kw(prices, slope):
    """600 MW for 6 hours, at any load. It begins and ends half charged."""
    sold, bought = cp.Variable(len(prices), nonneg=True), cp.Variable(len(prices), nonneg=True)
    level = 3 + cp.cumsum(0.78 * bought - sold)
    cash = prices @ (sold - bought) - 4 * cp.sum(bought)
    cash -= 0.6 * slope * cp.sum_squares(sold - bought)
    limits = [sold + bought <= 1, level >= 0, level <= 6, level[-1] >= 3]
    return cp.Problem(cp.Maximize(cash), limits).solve(cp.CLARABEL) / 1000


def cash(prices, plant, slope, **more):
    found = uphes_lite.value(prices, plant, minutes=60, impact=slope, **more)
    return found.years.set_index("case")["known_eur_kw"]


@pytest.mark.parametrize("slope", [0, 5, 12, 20])
def test_the_battery_earns_what_the_program_does(slope):
    found, best = cash(PRICES, store(4), slope, battery=0.78), best_eur_kw(PRICES.values, slope)
    assert found["battery"] == approx(best, rel=5e-3)


def test_it_acts_on_the_whole_plants_power():
    """On each unit's, four units would lose a quarter of what one does."""
    lost = [cash(PRICES, store(n), 0)["plant"] - cash(PRICES, store(n), 5)["plant"] for n in (1, 4)]
    assert lost[1] == approx(lost[0], rel=0.2)


@pytest.mark.parametrize(("slope", "published"), [(5, 116.7), (20, 90.6)])
def test_belgium(external, slope, published):
    days = uphes_lite.read_prices(external("be_2025.csv"))
    best = best_eur_kw(np.concatenate([day.prices_eur_mwh for day in days]), slope)
    assert best == approx(published, abs=0.15)
    assert cash(days, store(1), slope, battery=0.78)["battery"] == approx(best, rel=5e-3)


@pytest.mark.parametrize("verb", ["schedule", "bid", "backtest"])
def test_no_other_verb_has_it(run, verb):
    with pytest.raises(SystemExit):
        run(verb, "p.csv", "--plant", "site.toml", "--impact", 5)
