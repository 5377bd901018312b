"""Reservoirs of hundreds of hours, water values, and targets that are out of reach."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, milp

import uphes_lite
from conftest import series
from uphes_lite.errors import Notice
from uphes_lite.exact import Instance, solve_batch, solve_exact
from uphes_lite.reservoirs import LevelTable
from uphes_lite.rules import rules_for
from uphes_lite.simulator import score


def holding(plants, hours):
    """The lakes, with so many hours of generation."""
    plant = plants["lakes"][0]
    volumes = (0.0, plant.capacity_m3 * hours / plant.storage_h)
    tables = {
        "upper_table": LevelTable(volumes, (365, 365)),
        "lower_table": LevelTable(volumes, (0, 0)),
    }
    return (plant := replace(plant, **tables)), rules_for(plant, "operating")


def earned(plant, rules, prices):
    best = solve_exact(plant, rules, prices)
    return score(plant, rules, prices, best.power_mw, 1, best.units_running).profit_eur


@settings(max_examples=12)
@given(hours=st.floats(100, 10_000), shift=st.floats(-30, 30))
def test_more_storage_never_earns_less(plants, prices, hours, shift):
    small, large, days = holding(plants, 24), holding(plants, hours), prices[::2] + shift
    least = 0.997 * sum(earned(*small, day) for day in days)
    assert sum(earned(*large, day) for day in days) >= least
    power, units, _ = solve_batch(Instance.under(*large, 1.0), days, volumes=257)
    assert score(*large, days, power, 1, np.abs(units)).profit_eur.sum() >= least


def by_milp(prices, value):
    """Two units of 96 to 240 MW, at 90% each way, with room for any day. Written from scratch."""
    n = len(prices)
    one, step = np.eye(n), np.eye(n) - np.eye(n, k=-1)

    def rows(**blocks):
        return np.hstack(
            [blocks.get(name, 0 * one) for name in ("mw", "t", "p", "ts", "ps", "mode")]
        )

    used = (rows(mw=one) - 0.81 * 240 * rows(p=one)).sum(0)  # stored generation, in MWh
    gain = (
        prices @ rows(mw=one, p=-240 * one)
        - 960 * rows(ts=one, ps=one).sum(0)
        - (value or 0) * used
    )
    limits = [
        LinearConstraint(np.vstack([rows(mw=one, t=-240 * one), rows(mw=-one, t=96 * one)]), ub=0),
        LinearConstraint(
            np.vstack([rows(t=step, ts=-one), rows(p=step, ps=-one), rows(t=one, mode=-2 * one)]),
            ub=0,
        ),
        LinearConstraint(rows(p=one, mode=2 * one), ub=2),
        LinearConstraint(used, ub=np.inf if value else 0),
    ]
    whole, most = np.repeat([0, 1, 1, 0, 0, 1], n), np.repeat([480, 2, 2, 2, 2, 1], n)
    return -milp(-gain, constraints=limits, integrality=whole, bounds=Bounds(0, most)).fun


@pytest.mark.parametrize(("hours", "value"), [(500, None), (5000, None), (500, 70.0), (5000, 95.0)])
def test_against_a_milp(plants, prices, hours, value):
    plant, rules = holding(plants, hours)
    rules = replace(rules, water_value_eur_mwh=value)
    ours, best = np.transpose(
        [(earned(plant, rules, day), by_milp(day, value)) for day in prices[::4]]
    )
    assert (ours <= best * 1.0002 + 1).all() and ours.sum() >= 0.998 * best.sum()


def test_a_water_value_from_the_file_or_an_option(run, files):
    with open("lakes.toml", "a") as file:  # noqa: PTH123
        file.write("\nwater_value_eur_mwh = 20\n")
    ends = []
    for options in ([], ["--water-value", 500]):
        status, totals, err = run(
            "schedule", "p.csv", "--plant", "lakes.toml", *options, "--out", "s.csv"
        )
        assert (status, err) == (0, "")
        assert run("score", "s.csv", "--plant", "lakes.toml", *options)[1]["profit"] == approx(
            totals["profit"], rel=1e-5
        )
        ends.append(float(run.out.split("ending at ")[1].split()[0].replace(",", "")))
    assert ends[0] > 2.5e8 and ends[1] < 2e7  # cheap water is all sold, and dear water is stored


@pytest.mark.parametrize("start_m3", [0.5e8, 2.2e8])
def test_a_far_target_is_approached_in_the_best_hours(plants, start_m3):
    prices, (plant, rules) = series("2025-05-01", 24), plants["lakes"]
    with pytest.warns(Notice, match="out of reach"):
        plan = uphes_lite.schedule(prices[:"2025-05-03"], (plant, rules), start_m3=start_m3)
        orders = uphes_lite.bid(prices, (plant, rules), groups=4, profiles=4, start_m3=start_m3)
    for end in (plan["lower_volume_m3"].iloc[23], orders.expected().run.volume_m3[-1]):
        assert 0 < (end - start_m3) / (rules.target_m3 - start_m3) < 0.6 * plant.day_m3 / 0.85e8
    sold, bought = (plan["price_eur_mwh"][sign * plan["power_mw"] > 0] for sign in (1, -1))
    assert sold.mean() > plan["price_eur_mwh"].mean() > bought.mean()
