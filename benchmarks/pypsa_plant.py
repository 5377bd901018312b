"""A plant as PyPSA models one: a store, and a committable link for each unit and mode."""

import logging
from typing import NamedTuple

import numpy as np
import pypsa

from uphes_lite.plant import Plant
from uphes_lite.rules import Rules
from uphes_lite.tool.schedulers import Plan

for name in ("pypsa", "linopy"):
    logging.getLogger(name).setLevel(logging.ERROR)


class Tuning(NamedTuple):
    """A link has one rating and one efficiency, so each is read off the curves at one point."""

    fullness: float  # of the lower reservoir, where the curves are read
    load: float  # between the turbine's limits, where its efficiency is read
    margin: float  # of the range, kept from either end


# The best of a few settings on the further days.
TUNED = {"mine": Tuning(0.4, 1.0, 0.02), "two_units": Tuning(0.7, 0.77, 0.01)}


def plan(plant: Plant, rules: Rules, prices: np.ndarray, tuning: Tuning) -> Plan:
    """One day of hours. The store holds the upper reservoir's water, in hours of 1 m³/s."""
    (least, most), units = plant.range_m3, range(plant.units)
    head, size = plant.head_m(least + tuning.fullness * (most - least)), (most - least) / 3600
    network = pypsa.Network(snapshots=range(len(prices)))
    network.add("Bus", ["grid", "water"])
    market = {"p_nom": 2 * plant.units * plant.machine.rating_mw, "p_min_pu": -1}
    network.add("Generator", "market", bus="grid", marginal_cost=prices, **market)
    floor = np.r_[
        np.full(len(prices) - 1, tuning.margin), (most - rules.target_m3) / (most - least)
    ]
    level = {"e_initial": (most - rules.start_m3) / 3600, "e_min_pu": floor}
    network.add("Store", "upper", bus="water", e_nom=size, e_max_pu=1 - tuning.margin, **level)
    per_flow, names = {}, {}
    for sign, curve in plant.machine.modes:
        low, high = sorted(np.abs(curve.limits_mw(head)))
        typical = low + (high - low) * (tuning.load if sign > 0 else 1)
        per_flow[sign] = typical / abs(curve.flow_m3s(sign * typical, head))
        names[sign] = [f"{'turbine' if sign > 0 else 'pump'} {n}" for n in units]
        mw = per_flow[sign] if sign > 0 else 1  # for each unit of what the link takes in
        cost = plant.operating_cost_eur_mw2h * typical + plant.pumping_fee_eur_mwh * (sign < 0)
        network.add(
            "Link", names[sign], bus0="water" if sign > 0 else "grid",
            bus1="grid" if sign > 0 else "water", efficiency=per_flow[sign] ** sign,
            p_nom=high / mw, p_min_pu=low / high, marginal_cost=cost * mw, committable=True,
            start_up_cost=plant.turbine_start_eur if sign > 0 else plant.pump_start_eur,
            up_time_before=0,
        )  # fmt: skip

    def one_mode(network: pypsa.Network, _: object) -> None:
        """Units also start in order, which spares the solver their permutations."""
        model, status = network.model, network.model["Link-status"]

        def on(name: str) -> object:
            return status.sel(name=name, drop=True)

        model.add_constraints(on(names[1][0]) + on(names[-1][0]) <= 1)
        for mode in names.values():
            for n in units[1:]:
                model.add_constraints(on(mode[n]) - on(mode[n - 1]) <= 0)

    _, condition = network.optimize(
        solver_name="highs", io_api="direct", extra_functionality=one_mode, threads=1,
        log_to_console=False, include_objective_constant=False,
    )  # fmt: skip
    if condition != "optimal":
        raise RuntimeError(f"PyPSA ended with {condition}")
    power = -network.generators_t.p["market"].to_numpy()
    running = network.links_t.status.sum(axis=1).round().to_numpy()
    return Plan(np.round(power / rules.bid_tick_mw) * rules.bid_tick_mw, running)
