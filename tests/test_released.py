"""What the first release stored still opens, and what its notebooks import is still there."""

import ast
import json
import zipfile
from pathlib import Path

import pytest
from pytest import approx
from uphes_lite._files import fingerprint, read_record
from uphes_lite.inputs.plant_file import read_plant
from uphes_lite.inputs.schedule_file import read_schedule

from uphes_lite import backtest, dfl
from uphes_lite.dfl.training import History
from uphes_lite.miqp import Solve
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score
from uphes_lite.study import editions, paper, tables, verify
from uphes_lite.study.folder import Folder

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def study(tmp_path):
    zipfile.ZipFile(RELEASED / "study.zip").extractall(tmp_path / "study")
    return Folder(tmp_path / "study")


@pytest.mark.filterwarnings("error")
def test_plant_and_schedule(plant):
    assert read_plant(RELEASED / "plant.toml") == (plant, CYCLIC)
    outcomes = backtest.replay(plant, CYCLIC, read_schedule(RELEASED / "schedule.csv"))
    assert backtest.day_table(plant, outcomes)["profit_eur"].tolist() == approx(
        [3121, 4242, 3697], abs=0.5
    )


def test_records_and_weights(plant, july, study):
    assert read_record(RELEASED / "solve.json", Solve).objective_eur == approx(3943.37, abs=0.01)
    assert len(read_record(RELEASED / "network.json", History).validation_eur) > 20
    refiner = dfl.Refiner.load(RELEASED / "weights.safetensors")
    assert refiner.trained_for == fingerprint(plant)
    then = study.read("days").query("method == 'dfl-free' and day == '2024-07-09'")
    now = score(plant, CYCLIC, july, dfl.solve_free(refiner, plant, CYCLIC, july))
    assert now.profit_eur == approx(then["profit_eur"].item(), abs=0.01)


def test_result_tables(study):
    assert verify._file_faults(study) == verify._profit_faults(study) == []
    assert tables.regrets(study)["profit_eur"].tolist() == approx([3032, 3028], abs=1)
    assert tables.TABLES["differences"](study).iloc[0, 1] == "1,148"
    assert len(tables.TABLES["table_1"](study)) == 14


def test_its_notebooks_imports(study):
    for path in study.root.glob("notebooks/*"):
        cells = [c for c in json.loads(path.read_text())["cells"] if c["cell_type"] == "code"]
        nodes = [node for c in cells for node in ast.walk(ast.parse("".join(c["source"])))]
        names = {}
        for node in (n for n in nodes if isinstance(n, ast.ImportFrom) and "uphes" in n.module):
            exec(ast.unparse(node), names)
        for node in (n for n in nodes if isinstance(n, ast.Attribute)):
            owner = names.get(getattr(node.value, "id", None))
            assert owner is None or hasattr(owner, node.attr), (path.name, node.attr)


def test_its_study_folder_is_updated_and_keeps_its_users_edits(study, checkout, monkeypatch):
    ran = []
    monkeypatch.setattr(paper, "run_notebook", lambda path, *_: ran.append(path.read_bytes()))
    monkeypatch.setattr(paper, "recipes", list)
    monkeypatch.delenv("UPHES_DATA")
    monkeypatch.setattr(paper, "generated_files", lambda _: {})
    monkeypatch.setattr(paper, "verify", str)
    own = ["notebooks/06_noise_robustness.ipynb", "examples/plant.toml"]
    for path in map(study.root.joinpath, own):
        path.write_text(path.read_text().replace("plan", "Plan", 1))
    study.networks.mkdir()
    (study.networks / "cyclic-gl-seed9-own.json").write_text("mine")
    edited = (study.root / own[0]).read_bytes()
    for _ in range(2):  # the second run starts from the record that the first left
        ran.clear()
        paper.regenerate(study)
        new, found = editions.digests(checkout), editions.digests(study)
        assert sorted(name for name in new if found[name] != new[name]) == sorted(own)
        assert ran[5:7] == [(checkout.root / own[0]).read_bytes(), edited]
    assert (study.root / own[0]).read_bytes() == edited
    assert (study.networks / "cyclic-gl-seed9-own.json").read_text() == "mine"
