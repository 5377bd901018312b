"""One list of methods serves everything, and released names refuse what is not on it."""

import re
import subprocess
import sys

import numpy as np
import pytest
import torch
from pytest import approx
from torch import nn

from uphes_lite import Method, dfl
from uphes_lite._support.statistics import between
from uphes_lite.errors import InputError
from uphes_lite.methods import METHODS
from uphes_lite.prices import further_days, stack
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score
from uphes_lite.study.experiments import paper_runs
from uphes_lite.study.findings import tables
from uphes_lite.study.stored import baselines, networks
from uphes_lite.study.stored.folder import Folder


def loaded_by(module):
    script = f"import sys, {module}; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_a_notebook_loads_none_of_the_tool():
    assert not [name for name in loaded_by("uphes_lite.study.notebook") if "lite.tool" in name]


def test_the_list_loads_no_library():
    assert not {"numpy", "torch", "pandas"} & set(loaded_by("uphes_lite.methods"))


def test_each_method_has_a_label_of_its_own_and_a_colour():
    assert len({method.label for method in METHODS.values()}) == len(METHODS)
    assert all(re.fullmatch("#[0-9A-F]{6}", method.colour) for method in METHODS.values())


@pytest.mark.parametrize("name", ["price-threshold", "dfl-gl-typo", "my-miqp"])
def test_released_names_refuse_an_unknown_method(tmp_path, name):
    folder = Folder(tmp_path)
    for call in (
        lambda: paper_runs.record(folder, CYCLIC, name),
        lambda: paper_runs.scheduler(folder, CYCLIC, name, 1),
        lambda: paper_runs.refiner_of(folder, CYCLIC, name, 1),
        lambda: paper_runs.start_method(CYCLIC, name),
        lambda: paper_runs.noisy_start(folder, CYCLIC, name, 1),
        lambda: networks.recipe(CYCLIC, name, 1),
        lambda: baselines.baseline(folder, name, CYCLIC, paper_runs.DAYS),
    ):
        with pytest.raises(InputError, match=f"'{name}'; .* are .*miqp-gl"):
            call()
    assert not [*tmp_path.iterdir()]


def test_a_recorded_method_of_your_own_stays_in_the_tables(checkout, tmp_path):
    checkout.copy(folder := Folder(tmp_path), "results/*.csv")
    paper_runs.record(folder, CYCLIC, Method("idle", lambda problem: np.zeros(24)))
    row = tables.regrets(folder).set_index("method").loc["idle"]
    assert (row["profit_eur"], row["regret_pct"]) == (0, 100)
    assert "idle" in tables.TABLES["regret"](folder)["method"].tolist()


def test_scored_takes_the_plant_and_the_days_own_step(plants, july):
    (plant, rules), power = plants["mine"], np.repeat([[-5.0, 0, 4]], 32, axis=1)
    day = paper_runs.Day("quarters", np.repeat(july, 4), 0.25)
    found = paper_runs.scored("m", 0, power, [day], rules, plant)["profit_eur"].item()
    assert found == approx(score(plant, rules, day.prices_eur_mwh, power[0], 0.25).profit_eur)


def test_the_interval_between_other_numbers_of_seeds_adds_their_variances():
    rng = np.random.default_rng(0)
    days, one, other = rng.normal(0, 50, 100), rng.normal(5, 3, 40), rng.normal(0, 4, 25)
    found = between(days + one[:, None], days + other[:, None])  # the days cancel
    half, mean = 1.96 * np.sqrt(one.var() / 40 + other.var() / 25), one.mean() - other.mean()
    wanted = [mean, mean - half, mean + half]
    assert [found["mean"], found["low"], found["high"]] == approx(wanted, abs=0.05 * half)


@pytest.fixture(scope="module")
def samples(plant):
    prices = stack(further_days())
    starts = np.array([dfl.coarse_start(plant, CYCLIC, day) for day in prices])
    return dfl.Samples(prices, dfl.perturb(plant, CYCLIC, starts, None, np.random.default_rng(0)))


def test_your_own_network_is_trained_as_a_copy(plant, samples):
    torch.manual_seed(0)
    network = nn.Sequential(nn.Linear(4, 8), nn.Dropout(0.1), nn.Linear(8, 3), nn.Softplus())
    before, settings = network[0].weight.clone(), dfl.Training(0.05, epochs=8)
    trained, history = dfl.train(plant, CYCLIC, network, samples, samples, settings)
    refined = dfl.solve_dfl(trained, plant, CYCLIC, samples.prices_eur_mwh, samples.bids_mw)
    earned = score(plant, CYCLIC, samples.prices_eur_mwh, refined).profit_eur.mean()
    assert earned == approx(max(history.validation_eur)) and earned > history.validation_eur[0] + 5
    assert torch.equal(network[0].weight, before) and not torch.equal(trained[0].weight, before)


class Changed(nn.Linear):
    def __init__(self, change):
        super().__init__(4, 3)
        self.change = change

    def forward(self, features):
        return self.change(super().forward(features).exp())


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (Changed(torch.neg), r"returned -\d.* as the penalty on power in period 0.*above zero"),
        (Changed(lambda w: w * torch.nan), "returned nan as the penalty"),
        (Changed(lambda w: w[..., :2]), r"the shape \(18, 24, 2\).*of shape \(18, 24, 3\)"),
        (Changed(torch.detach), "no gradient"),
        (nn.LSTM(4, 3), "returned a tuple"),
        (nn.Linear(5, 3), r"failed with RuntimeError.*features of shape \(18, 24, 4\)"),
        (nn.Softplus(), "no parameters to train"),
    ],
)
def test_a_networks_output_is_checked(plant, samples, network, message):
    with pytest.raises(InputError, match=message):
        dfl.train(plant, CYCLIC, network, samples, samples, dfl.Training(epochs=1))
