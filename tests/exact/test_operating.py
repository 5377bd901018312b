"""The `operating` rules, in the simulator and in `exact`."""

import itertools
from dataclasses import astuple, replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from uphes_lite.curves import Machine, Nameplate
from uphes_lite.errors import InputError
from uphes_lite.exact import solve_exact
from uphes_lite.plant import Plant
from uphes_lite.reservoirs import LevelTable
from uphes_lite.rules import CYCLIC, OPERATING, rules_for
from uphes_lite.simulator import running, score, simulate, starts
from uphes_lite.tool import backtest
from uphes_lite.tool.inputs.plant_file import read_plant
from uphes_lite.tool.inputs.price_file import read_prices
from uphes_lite.tool.planning import run_day
from uphes_lite.tool.schedulers import Plan


@pytest.mark.parametrize(
    ("name", "blocks", "expected"),
    [
        (
            "two_units",
            [(11, 14, -800, 2), (17, 20, 560, 2), (20, 21, 250, 1)],
            (187_033, 72.4, 4, 2_514_122),
        ),
        ("two_units", [(16, 22, 628, 2)], (29_913, 1887.7, 2, 5_000_000)),
        ("mine", [(11, 14, -8, 1), (17, 20, 9, 1), (23, 24, 4, 1)], (1272.0, 9.39, 3, 364_887)),
    ],
)
def test_three_schedules_match_the_check_values(plants, july, name, blocks, expected):
    (plant, rules), (bids, units) = plants[name], np.zeros((2, 24))
    for first, stop, power, count in blocks:
        bids[first:stop], units[first:stop] = power, count
    run, terms = simulate(plant, rules, bids, 1, units), score(plant, rules, july, bids, 1, units)
    started = np.sum(starts(rules, running(plant, bids, run, units)))
    profit, missed = terms.profit_eur + terms.volume_penalty_eur, abs(bids - run.power_mw).sum()
    assert (profit, missed, started, run.volume_m3[-1]) == approx(expected, rel=1e-4)
    assert score(plant, rules, july, bids) == terms  # those are the fewest units, too


def planned(plant, rules, prices, step_h=1.0, **options):
    """The profit of a plan, which must keep every rule for plans."""
    best = solve_exact(plant, rules, prices, step_h, **options)
    run = simulate(plant, rules, best.power_mw, step_h, best.units_running)
    (least, most), ticks = plant.range_m3, best.power_mw / rules.bid_tick_mw
    margin, moves, after = rules.margin * (most - least), np.diff(run.volume_m3), run.volume_m3[1:]
    assert ticks == approx(np.rint(ticks), abs=1e-6)
    assert run.power_mw == approx(best.power_mw, rel=1e-8)
    assert (after[moves > 0] <= most - margin).all() and (after[moves < 0] >= least + margin).all()
    assert after[-1] <= rules.target_m3
    return score(plant, rules, prices, best.power_mw, step_h, best.units_running).profit_eur


@pytest.mark.parametrize(
    ("name", "parts", "known"),
    [("mine", 1, 1694), ("mine", 4, 1722), ("two_units", 1, 207_150), ("two_units", 4, 210_244)],
)
def test_the_optima_match_the_check_values(plants, prices, name, parts, known):
    mean = np.mean([planned(*plants[name], day, 1 / parts) for day in np.repeat(prices, parts, 1)])
    assert 0.998 * known <= mean <= 1.003 * known


def test_the_outside_case(plants, external):
    rows = external("elspot-prices_2021_hourly_eur.csv").read_text().splitlines()[1:]
    cells = [row.replace('"', "").split(",", 2) for row in rows]
    prices = np.array([float(c[2].replace(",", ".")) for c in cells if int(c[1][:2]) % 6 == 0])
    assert (len(prices), prices.sum()) == approx((1460, 144_259.96))
    assert planned(*plants["constant_head"], prices) == approx(1_612_859, rel=5e-4)


def test_a_constant_head_has_a_closed_form(plants):
    """Two hours of pumping store 105 MWh, which sell for most as 90 and then 15."""
    assert planned(*plants["constant_head"], np.array([10.0, 10, 100, 50])) == approx(8350, abs=6)


@pytest.mark.parametrize("seed", range(8))
def test_brute_force_with_units_and_starts(plants, seed):
    rng, (plant, rules) = np.random.default_rng(seed), plants["two_units"]
    costs = dict(zip(("turbine_start_eur", "pump_start_eur"), rng.uniform(0, 9000, 2), strict=True))
    plant = replace(plant, units=3, pumping_fee_eur_mwh=4, operating_cost_eur_mw2h=0.02, **costs)
    start = rng.choice([2e4, 1.2e6, 4.2e6])
    rules = replace(
        rules, bid_tick_mw=100, start_m3=start, target_m3=start + 4e5, start_units=seed % 7 - 3
    )
    options = [(0, 0), *((-400 * n, n) for n in (1, 2, 3))]
    options += [(mw, n) for n in (1, 2, 3) for mw in range(100 * n + 100, 300 * n + 1, 100)]
    bids, units = np.array([*itertools.product(options, repeat=4)], dtype=float).transpose(2, 0, 1)
    run, prices = simulate(plant, rules, bids, 1.0, units), rng.normal(60, 50, 4)
    inward = np.where(
        bids > 0, run.volume_m3[:, 1:] > 4.95e6, (bids < 0) & (run.volume_m3[:, 1:] < 5e4)
    )
    legal = (abs(run.power_mw - bids) < 1e-6).all(1) & ~inward.any(1)
    legal &= run.volume_m3[:, -1] <= rules.target_m3
    brute = score(plant, rules, prices, bids[legal], 1.0, units[legal]).profit_eur.max()
    assert planned(plant, rules, prices) == approx(brute)


def test_starts_fees_and_wear_by_hand(plants):
    plant = replace(plants["two_units"][0], pumping_fee_eur_mwh=5, operating_cost_eur_mw2h=0.01)
    bids, units = np.array([200, 400, 400, -400, 0, -800]), np.array([1, 2, 2, 1, 0, 2])
    wear = 0.01 * (200**2 + 2 * 2 * 200**2 + 400**2 + 2 * 400**2)
    terms = score(
        plant, replace(plants["two_units"][1], start_units=1), np.zeros(6), bids, 1, units
    )
    assert terms.operating_cost_eur == approx(wear + 1650 + 3 * 1320 + 5 * 1200)


@st.composite
def random_plants(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    head, mw, units = (
        rng.uniform(40, 700),
        round(10 ** rng.uniform(0.5, 2.7), 1),
        rng.integers(1, 5),
    )
    size = units * mw * rng.uniform(1.5, 12) * 3.6e9 / (9810 * head)

    def table(bed):
        steps = rng.uniform(0.2, 1, (2, rng.integers(1, 5)))
        volumes, depths = np.c_[[0, 0], steps.cumsum(1) / steps.sum(1, keepdims=True)]
        depth = head * rng.choice([0, 0.02, 0.12])
        return LevelTable(tuple(volumes * size * rng.uniform(1, 1.5)), tuple(bed + depth * depths))

    heads = (0.85 * head, 1.15 * head)
    machine = Machine(
        Nameplate(mw, head, (rng.uniform(0, 0.5), 0.8, 1), (0.75, 0.93, 0.9), heads),
        Nameplate(-mw, head, (rng.choice([0.7, 1]),), (0.88,), heads),
    )
    plant = Plant(
        operating_cost_eur_mw2h=0, machine=machine, upper_table=table(head), lower_table=table(0),
        water_m3=size * rng.uniform(0.7, 1.4), units=int(units),
        turbine_start_eur=mw * rng.choice([0, 4]), pump_start_eur=mw * rng.choice([0, 4]),
    )  # fmt: skip
    rules = replace(rules_for(plant, "operating"), margin=rng.choice([0, 0.01, 0.1]))
    return plant, replace(rules, start_m3=rng.uniform(*plant.range_m3)), rng


@settings(max_examples=40)
@given(random_plants(), st.sampled_from([1 / 12, 0.25, 1.0]), st.booleans())
def test_random_plants_hold_the_water_balance_and_the_limits(drawn, step_h, operating):
    plant, rules, rng = drawn
    rules = replace(rules, operating=operating)
    bids = rng.uniform(-1.2, 1.2, 5) * plant.units * plant.machine.rating_mw
    run = simulate(plant, rules, bids, step_h)
    assert np.diff(run.volume_m3) == approx(3600 * step_h * run.flow_m3s, abs=1e-5)
    assert (run.volume_m3 == np.clip(run.volume_m3, *plant.range_m3)).all()
    assert (abs(run.power_mw) <= plant.units * plant.machine.rating_mw + 1e-9).all()
    water_mw = 9810e-6 * run.flow_m3s * run.head_m[:-1]
    assert (run.power_mw <= water_mw + 1e-9).all()  # no energy from nothing, in either mode
    plain = simulate(plant, rules, torch.tensor(bids), step_h)
    for ours, theirs in zip(astuple(run), vars(plain).values(), strict=True):
        assert ours == approx(theirs.numpy(), rel=1e-9, abs=1e-7)


@settings(max_examples=60)
@given(random_plants(), st.sampled_from([0.25, 1.0]))
def test_plans_for_random_plants_keep_the_rules(drawn, step_h):
    plant, rules, rng = drawn
    profit = planned(plant, rules, rng.normal(60, 60, round(24 / step_h)), step_h)
    assert profit >= 0 or rules.start_m3 > rules.target_m3


def test_the_plain_and_compiled_simulators_agree_on_the_mine(plants):
    bids = np.array([[-9.0, -9, 3, 12], [9, 9, 9, -1]])
    for start in (20_000, 560_000):
        plant, rules = plants["mine"][0], replace(OPERATING, start_m3=start)
        plain = simulate(plant, rules, torch.tensor(bids))
        assert simulate(plant, rules, bids).power_mw == approx(plain.power_mw.numpy(), abs=1e-7)


@pytest.mark.parametrize("rules", [CYCLIC, OPERATING], ids=lambda rules: rules.name)
def test_a_long_plan_is_delivered(plant, prices, rules):
    long = np.resize(prices, 2400)
    best = solve_exact(plant, rules, long, volumes=1025)
    terms = score(plant, rules, long, best.power_mw)
    assert terms.imbalance_eur == approx(0, abs=1e-6)
    assert terms.profit_eur == approx(np.interp(294_000, best.grid_m3, best.value_eur[0]), rel=0.01)


def test_more_units_than_the_plant_has_are_refused(plants):
    with pytest.raises(InputError, match="units_running is 3 in period 1, but the plant has 2"):
        simulate(*plants["two_units"], [0, 500], 1.0, [0, 3])


@pytest.mark.parametrize("name", ["mine", "two_units"])
def test_a_year_loses_little_when_the_true_flow_is_half_a_percent_off(plants, external, name):
    (plant, rules), days = plants[name], read_prices(external("be_2025.csv"))
    totals = []
    for error in (1, 1.005, 0.995):
        true = replace(
            plant, machine=Machine(*(c.scaled(1, error) for _, c in plant.machine.modes))
        )
        outcomes = []
        for day in days:
            today = outcomes[-1].rules_for(day) if outcomes else rules
            best = solve_exact(plant, today, day.prices_eur_mwh)
            outcomes.append(
                run_day(true, today, day, Plan(best.power_mw, best.units_running), True)
            )
        totals.append(backtest.day_table(true, outcomes)["profit_eur"].sum())
    print(name, np.array(totals) / totals[0])
    assert totals[0] / 365 == approx({"mine": 1820, "two_units": 236_200}[name], rel=0.003)
    assert min(totals) > 0.99 * totals[0]


def test_a_fixed_speed_pump_whose_power_follows_the_head(tmp_path, july):
    rows = ["mode,head (m),power (MW),efficiency (%)"]
    for head, full, pump in ((280, 85, 104.3), (300, 95, 101.1), (320, 100, 96.4)):
        rows += [
            f"Turbine,{head},{full * k},{e}" for k, e in ((0.4, 80), (0.7, 89), (0.9, 92), (1, 91))
        ]
        rows += [f"Pump,{head},{pump},90"]
    (tmp_path / "curves.csv").write_text("\n".join(rows))
    (tmp_path / "plant.toml").write_text(
        'format_version = 2\ncurve_table = "curves.csv"\nupper_level_m = [300, 320]\n'
        "upper_volume_m3 = [0, 9e5]\nlower_level_m = [0, 20]\nlower_volume_m3 = [0, 9e5]"
    )
    plant, rules = read_plant(tmp_path / "plant.toml")
    assert plant.machine.pump.limits_mw(300.0) == approx((-101.1, -101.1))
    assert plant.machine.pump.flow_m3s(-101.1, 300.0) == approx(-0.9 * 101.1e6 / (9810 * 300))
    assert plant.machine.turbine.flow_m3s(66.5, 300.0) == approx(
        66.5e6 / 0.89 / 9810 / 300, rel=2e-3
    )
    bids = solve_exact(plant, rules, july).power_mw
    assert bids.min() < -96 and simulate(plant, rules, bids).power_mw == approx(bids, abs=0.06)
