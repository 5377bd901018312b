"""The limits of blocks, the currency of orders, and bid files that have lost rows."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.bidding.clearing import read_bids

pytestmark = pytest.mark.usefixtures("files")
BID = ("bid", "p.csv", "--plant", "mine.toml", "--groups", 3, "--profiles", 3)


@pytest.mark.parametrize("name", ["mine", "two_units", "lakes"])
def test_the_last_group_is_not_forced(plants, name):
    orders = uphes_lite.bid("history.csv", plants[name], groups=4)
    prices, limits = orders.forecast.prices_eur_mwh, orders.groups[-1].limit_eur_mwh
    assert prices.min() < limits.min() <= limits.max() < prices.max()


def test_with_room_to_spare_every_limit_is_the_break_even_price(plants):
    orders = uphes_lite.bid("history.csv", plants["lakes"], groups=4, water_value=60)
    assert len(orders.groups) > 1
    for power, units, limits in orders.groups:
        starts = np.diff(units, prepend=0).clip(0).sum(1)
        water = 60 if power.sum() > 0 else 60 * 0.9 * 0.9
        assert limits == approx(water + 960 * starts / power.sum(1), rel=0.01)


def test_the_summary_has_the_limits_and_what_a_spike_costs(plants):
    free, capped = (
        uphes_lite.bid("history.csv", plants["two_units"], groups=4, **caps)
        for caps in ({}, {"max_buy": 250.009, "min_sell": 5})
    )
    for power, _, limits in capped.groups:
        assert limits.min() >= 5 if power.sum() > 0 else limits.max() <= 250
    n, (power, _, limits) = next((n, g) for n, g in enumerate(free.groups) if g.power_mw.sum() < 0)
    line = re.search(rf"limits {n + 1} +(.*)", free.summary())[1]
    assert line.startswith(f"{limits.min():,.2f} to {limits.max():,.2f} EUR/MWh; at 1,000 ")
    assert line.endswith(f"would cost {-1000 * power.sum(1).max():,.0f} EUR")
    assert "would be rejected, and later blocks traded back" in capped.summary()
    with pytest.warns(Notice, match="even at the forecast"):
        uphes_lite.bid("history.csv", plants["two_units"], groups=4, max_buy=-400)


@pytest.fixture
def auction():
    edges = pd.date_range("2025-03-29 23:00Z", "2025-03-30 22:00Z", freq="h").strftime("%FT%TZ")
    contracts = [
        {"id": f"c{n}", "deliveryStart": edges[n], "deliveryEnd": edges[n + 1]} for n in range(23)
    ]
    currencies = [
        {"currencyCode": "EUR", "minPrice": -500, "maxPrice": 4000},
        {"currencyCode": "SEK", "minPrice": -5500, "maxPrice": 44000},
    ]
    portfolios = [{"name": "P-EUR", "currency": "EUR"}, {"name": "P-SEK", "currency": "SEK"}]
    content = {"id": "A", "contracts": contracts, "currencies": currencies}
    Path("a.json").write_text(json.dumps(content | {"portfolios": portfolios}))
    return "--orders", "o.json", "--auction", "a.json", "--area", "SE3", "--portfolio"


def limits_in_orders():
    orders = json.loads(Path("o.json").read_text())["blockorders"]
    return [block["price"] for order in orders for block in order["blocks"]]


def test_an_order_is_in_its_portfolios_currency(run, auction):
    assert "--portfolio one of P-EUR, P-SEK" in run(*BID, *auction, "P-NOK")[2]
    assert "P-EUR trades in EUR, but" in run(*BID, "--unit", "SEK/MWh", *auction, "P-EUR")[2]
    status, _, err = run(*BID, *auction, "P-SEK")
    assert status == 2 and "P-SEK trades in SEK, but the prices are EUR" in err
    assert not Path("o.json").exists()
    advice = re.search(r"--unit \S+", err)[0].split()
    assert run(*BID, *auction, "P-SEK", *advice)[0] == 0 and "draft" not in run.out
    assert max(limits_in_orders()) == 44000
    err = run(*BID, *auction, "P-EUR", "--price-limits", -500, 9000)[2]
    assert "its price limits are -500 to 4,000" in err


@pytest.mark.parametrize("form", [BID, BID[:4]])
def test_the_euros_limits_are_not_applied_to_kronor(run, form):
    (11 * series("2025-02-20", 38)).rename("price_sek_mwh").to_csv("p.csv")
    status, _, err = run(*form, "--orders", "o.json")
    assert status == 2 and "price limits in SEK; give them with --price-limits" in err
    assert run(*form, "--orders", "o.json", "--price-limits", -5500, 44000)[0] == 0
    assert "44000" in Path("o.json").read_text()
    status, _, err = run(*form, "--out", "b.csv")
    assert status == 0 and ("limits in SEK are not known" in err) == (form == BID)
    assert form != BID or pd.read_csv("b.csv")["limit_sek_mwh"].max() > 20_000


@pytest.mark.filterwarnings("ignore:a profile both buys and sells")
@pytest.mark.parametrize("form", [{"groups": 3, "profiles": 3}, {"profiles": 2}, {}])
def test_any_loss_of_rows_is_refused_by_name(plants, form):
    table = uphes_lite.bid("p.csv", plants["mine"], **form).table()
    for n, row in table.iterrows():
        name = f"g{row['group']}-b{row['block']}" if "group" in row else f"profile {row['profile']}"
        with pytest.raises(InputError, match=name.replace("g0-b0", "group 0")):
            read_bids(table.drop(index=n), *plants["mine"])
        with pytest.raises(InputError, match="as `bid` wrote it"):
            read_bids(table[:n], *plants["mine"])
    for _, rows in table.groupby(["group", "block"] if "group" in table else "profile"):
        with pytest.raises(InputError, match="as `bid` wrote it"):
            read_bids(table.drop(index=rows.index), *plants["mine"])


@pytest.mark.parametrize("form", [BID, BID[:4], (*BID[:4], "--profiles", 3)])
def test_sorting_and_spreadsheets_change_nothing(run, form):
    run(*form, "--day", "2025-03-29", "--out", "b.csv")
    shuffled = pd.read_csv("b.csv").sample(frac=1, random_state=0)
    shuffled.to_excel("c.xlsx", index=False)
    shuffled.to_csv("c.csv", index=False, sep=";", decimal=",", float_format="%.15g")
    plans = []
    for name in ("b.csv", "c.csv", "c.xlsx"):
        options = ("--plant", "mine.toml", "--prices", "p.csv", "--out", "s.csv")
        assert run("clear", name, *options)[::2] == (0, "")
        plans.append(Path("s.csv").read_text())
    assert len({*plans}) == 1


def test_a_capped_plan_is_still_a_schedule(run):
    run(*BID[:4], "--max-buy", 300, "--min-sell", 0, "--out", "b.csv")
    assert run("score", "b.csv", "--plant", "mine.toml")[::2] == (0, "")
