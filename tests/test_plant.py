import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from pytest import approx

from uphes_lite.curves import Machine, fit_curve, fit_machine
from uphes_lite.errors import InputError
from uphes_lite.study.stored.fetched import measured_readings


def test_heads_match_the_check_values(plant):
    volumes = np.array([0, 147_000, 294_000, 310_528.5, 449_820, 588_000])
    assert plant.capacity_m3 == 588_000
    assert plant.head_m(volumes) == approx([99, 87.2558, 78.0667, 76.9758, 66.67, 50], abs=5e-5)


@pytest.mark.parametrize("slope", [1.8, 0.0])
def test_depths_invert_the_papers_volume_equations(plant, slope):
    plant = replace(plant, upper_slope=slope)
    volume = np.linspace(0, plant.capacity_m3, 41)
    h, r = plant.upper_depth_m(volume), plant.upper_radius_m
    upper = math.pi * (r**2 * h + slope * r * h**2 + slope**2 * h**3 / 3)
    h = plant.lower_depth_m(volume)
    lower = 100 * math.pi * (plant.lower_radius_m * h**2 - h**3 / 3)
    assert upper == approx(588_000 - volume, abs=1e-3)
    assert lower == approx(volume, abs=1e-3)


def test_head_slope_is_the_derivative_and_stays_finite(plant):
    volume = torch.tensor([0, 1e4, 2e5, 5.8e5, 588_000], dtype=torch.float64, requires_grad=True)
    plant.head_m(volume).sum().backward()
    slope = plant.head_slope(volume.detach())
    assert slope[1:-1].numpy() == approx(volume.grad[1:-1].numpy(), rel=1e-8)
    assert torch.isfinite(volume.grad).all() and (slope.abs() < 1e-3).all()


@pytest.mark.parametrize(
    ("mode", "head", "power", "flow"),
    [
        ("turbine", 50, (1.5636, 3.3195), (3.3675, 6.9081)),
        ("turbine", 75, (2.8698, 6.1024), (4.7772, 11.6254)),
        ("turbine", 99, (4.3486, 9.2589), (4.7714, 10.2124)),
        ("pump", 50, (-3.5281, -2.6792), (-8.2032, -5.7866)),
        ("pump", 75, (-6.4900, -4.9191), (-10.3491, -7.8677)),
        ("pump", 99, (-9.8484, -7.4569), (-10.9846, -7.9565)),
    ],
)
def test_curves_match_the_check_values(plant, mode, head, power, flow):
    curve = getattr(plant.machine, mode)
    limits = np.array(curve.limits_mw(head))
    assert limits == approx(power, abs=5e-5)
    assert curve.flow_m3s(limits, head) == approx(flow, abs=5e-5)


def test_pump_efficiency_is_above_one_and_follows_the_derating(plant):
    assert plant.machine.efficiency_range()["pump"] == approx((1.04, 1.24), abs=0.005)
    halved = plant.machine.scaled(3, pump_derating=0.5).efficiency_range()
    assert halved["pump"] == approx((0.52, 0.62), abs=0.005)
    assert halved["turbine"] == approx(plant.machine.efficiency_range()["turbine"])


def test_fit_recovers_a_known_polynomial():
    head, share = np.mgrid[40:80:9j, 0:1:8j].reshape(2, -1)
    power = head / 20 + share * head / 10
    curve = fit_curve(np.column_stack([head, power, 1 + power**3 * head**2 / 1e5]))
    assert curve.flow_m3s(5.0, 55.0) == approx(1 + 125 * 55**2 / 1e5)
    assert curve.limits_mw(55.0) == approx((2.75, 8.25))


def test_fit_refuses_too_few_heads():
    with pytest.raises(InputError, match="6 heads or more, not 2"):
        fit_curve(np.array([[50, 1, 1], [60, 2, 2]]))


def test_machine_survives_json(plant):
    assert Machine.from_json(plant.machine.to_json()) == plant.machine


def test_measured_table_gives_the_shipped_coefficients(plant, checkout):
    readings = measured_readings(checkout)
    if readings is None:
        pytest.skip("the measured table is absent: run `make data`")
    assert [(readings[:, 1] > 0).sum(), (readings[:, 1] < 0).sum()] == [16_283, 7_941]
    for (_, fit), (_, shipped) in zip(
        fit_machine(readings).modes, plant.machine.modes, strict=True
    ):
        assert np.hstack(fit.flow) == approx(np.hstack(shipped.flow), abs=1e-7)
        assert fit.lowest + fit.highest == approx(shipped.lowest + shipped.highest, abs=1e-9)
