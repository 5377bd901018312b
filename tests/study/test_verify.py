"""`make verify`, against tampering with results, figures and notebooks."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from uphes_lite.errors import InputError
from uphes_lite.study.experiments import learned_variants
from uphes_lite.study.publish import paper, recomputing, seal
from uphes_lite.study.publish import verify as checks
from uphes_lite.study.publish.verify import verify
from uphes_lite.study.stored.folder import Folder


@pytest.fixture
def copy(checkout, tmp_path):
    for name in ("results", "figures", "docs", "notebooks"):
        shutil.copytree(checkout.root / name, tmp_path / name)
    checkout.copy(Folder(tmp_path), "README.md")
    return Folder(tmp_path)


def tamper(folder, name, pattern, new):
    path = min(folder.root.glob(name))
    before = path.read_bytes()
    path.write_bytes(re.sub(pattern.encode(), new.encode(), before))
    assert path.read_bytes() != before


@pytest.mark.parametrize(
    ("name", "pattern", "new", "message"),
    [
        ("results/days.csv", r"(cyclic,exact,0,2024-07-09,)3", r"\g<1>4", r"line \d+: profit_eur"),
        ("results/schedules.csv", r"(cyclic,exact,0,2024-07-09,18,).*", r"\g<1>0", "profit_eur"),
        ("results/schedules.csv", r"cyclic,exact,0,2024-07-09,18,.*\n", "", "lacks period 18"),
        ("results/days.csv", r"cyclic,exact,0,2024-07-09,.*\n", "", "lacks a row"),
        ("results/days.csv", "profit_eur", "profit", "cannot be checked"),
        ("results/tables/table_2.tex", "3,409", "3,410", r"table_2\.tex is stale"),
        ("docs/reproduction.md", "holds", "fails", r"reproduction\.md is stale"),
        ("README.md", "2,693", "2,694", r"README\.md is stale"),
        ("results/bounds.csv", r"(cyclic,2024-07-09,)3", r"\g<1>2", "more than the bound"),
        ("results/noise.csv", r"\d\n$", "", r"noise\.csv is damaged"),
        ("results/rounds.csv", r"\.\d+\n", "x\n", r"rounds\.csv is damaged"),
        ("results/solves/*pw-2024-07-09*", '"gap"', '"gaps"', "2024-07-09.*is damaged"),
        ("results/solves/*gl-2024-01-04*", r'(power_mw": \[)[^,]*', r"\g<1>1", "its objective"),
        ("results/networks/cyclic-free-seed*.safetensors", "(?s).{9}$", "", "holds no weights"),
        ("figures/fig5_noise.png", "(?s)IDAT.*", "", r"fig5_noise\.png is damaged"),
        ("notebooks/06_*", r"\| 2,693 ", "| 2,793 ", r"06_dfl_training\.ipynb has changed in cell"),
        ("notebooks/03_*", "0.4 EUR", "0.5 EUR", r"03_baselines\.ipynb has changed in cell 1,"),
        ("notebooks/07_*", "(?s).{999}$", "", r"robustness\.ipynb is damaged or cut short"),
    ],
)
def test_verify_catches_tampering(copy, name, pattern, new, message):
    tamper(copy, name, pattern, new)
    with pytest.raises(InputError, match=message):
        verify(copy)


def test_a_falsified_learning_curve(copy):
    tamper(copy, "results/networks/cyclic-free-seed*.json", r"\]\}", ", 9999]}")
    assert "says 9999.00" in checks._network_faults(copy)[0]


def raised(folder, name, which, eur):
    table = folder.read(name)
    table.loc[table.eval(which), "profit_eur"] += eur
    folder.write(name, table)


def test_a_flipped_verdict_is_caught_even_if_it_is_sealed(copy, monkeypatch):
    raised(copy, "architectures", "method == 'dfl-gl-cnn'", 500)
    paper.write_pages(copy, rescore=False)
    seal.seal(copy)
    assert "dfl-gl less dfl-gl-cnn,a loss" in copy.path("verdicts").read_text()
    for slow in ("task_faults", "_network_faults"):  # which pass, and have tests of their own
        monkeypatch.setattr(checks, slow, lambda *_, **__: [])
    tagged = {path: names for path, names in recomputing.tagged(copy).items() if "ipopt" in names}
    monkeypatch.setattr(recomputing, "tagged", lambda _: tagged)
    monkeypatch.setattr(recomputing, "run_jobs", lambda work, jobs: [(0, work(jobs[-1]))])
    with pytest.raises(InputError, match=r"architectures\.csv, line \d+: profit_eur is .* but 10_"):
        verify(copy)


@pytest.mark.parametrize(
    ("rows", "eur", "lines"), [("== 7", 2, []), ("== 7", 6, [9]), ("< 30", 1, range(2, 32))]
)
def test_a_broken_tie_is_no_fault_but_a_shifted_mean_is(checkout, rows, eur, lines):
    fresh = checkout.read("architectures")
    stored = fresh.assign(profit_eur=fresh["profit_eur"] + eur * fresh.eval(f"index {rows}"))
    faults = recomputing._differences("architectures", stored, fresh, "its notebook")
    assert [int(re.search(r"line (\d+)", fault)[1]) for fault in faults] == [*lines]


def test_every_table_is_recomputed_or_named_as_taken_on_trust(checkout):
    recomputed = {name for names in recomputing.tagged(checkout).values() for name in names}
    recomputed |= {"schedules", "staged_schedules", "unseen_year", "wrong_curves", "tasks"}
    trusted = " ".join(checks._on_trust(checkout, []))
    others = {path.stem for path in checkout.results.glob("*.csv") if path.name not in trusted}
    assert others - recomputed == {"seeds", "verdicts"}


@pytest.mark.parametrize(
    ("name", "which", "other"),
    [
        ("unseen_year", "method == 'dfl-gl'", "tasks.csv"),
        ("unseen_year", "method == 'learned'", "learned_days"),
        ("learned_days.csv.xz", "method == 'exact' and days == 'test'", "days.csv"),
        ("wrong_curves", "method == 'exact' and percent == 0", "days.csv"),
    ],
)
def test_tables_that_share_a_figure_are_held_to_each_other(copy, name, which, other):
    assert recomputing.shared_faults(copy) == []
    raised(copy, name, which, 100)
    fault = recomputing.shared_faults(copy)[0]
    assert name in fault and other in fault


def test_a_variant_of_learned_is_recomputed(copy):
    raised(copy, "learned_days.csv.xz", "method == 'one-pass' and days == 'test'", 10)
    faults = learned_variants.faults(copy)
    assert len(faults) == 8 and "one-pass with seed 1" in faults[0]


def test_what_is_taken_on_trust_is_still_sealed(copy):
    tamper(copy, "results/backtests.csv", r"\n(mine,known,.*?,)0", r"\n\g<1>1")
    (fault,) = seal.faults(copy)
    assert fault.startswith("results/backtests.csv has been edited")


@pytest.mark.parametrize("ending", [".png", ".pdf"])
def test_a_figure_that_is_swapped_or_missing(copy, ending):
    own, other = (copy.figures / f"{name}{ending}" for name in ("fig5_noise", "noise_levels"))
    shutil.copyfile(other, own)
    with pytest.raises(
        InputError, match=rf"fig5_noise\{ending} is not the figure.*only fig5_noise"
    ):
        verify(copy)
    own.unlink()
    with pytest.raises(InputError, match=rf"fig5_noise\{ending} is missing"):
        verify(copy)


def test_another_processors_pixels_and_line_ends_are_no_fault(copy):
    pixels = np.array(Image.open(path := copy.figures / "fig5_noise.png"))
    pixels[::7, ::5, :3] ^= 1
    pixels[300, 400] = 0
    Image.fromarray(pixels).save(path)
    with path.with_suffix(".pdf").open("ab") as file:
        file.write(b"\n")
    for name in ("results/days.csv", "notebooks/03_baselines.ipynb"):
        tamper(copy, name, "\n", "\r\n")
    assert seal.faults(copy) == seal.resaved(copy) == []


def test_a_notebook_that_has_lost_cells_or_outputs(copy):
    whole = json.loads((path := copy.root / "notebooks/08_ablations.ipynb").read_text())
    path.write_text(json.dumps(whole | {"cells": whole["cells"][:9]}))
    assert "has 9 cells" in seal.faults(copy)[0]
    path.write_text(json.dumps(whole | {"cells": [c | {"outputs": []} for c in whole["cells"]]}))
    assert "has changed in cell" in seal.faults(copy)[0]


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        ("%d.%m.%Y", {"sep": ";", "decimal": ","}),
        ("%m/%d/%Y", {}),
        ("%Y-%m-%d", {"encoding": "utf-8-sig"}),
    ],
)
def test_a_table_that_excel_has_saved_again(copy, dates, options):
    table = copy.read("days")
    days = pd.to_datetime(table["day"]).dt.strftime(dates)
    table.assign(day=days).to_csv(copy.path("days"), index=False, **options)
    (copy.root / ".git").mkdir()
    with pytest.raises(
        InputError,
        match=r"^results/days.csv .* spreadsheet.*`git restore results/days.csv` brings it back$",
    ):
        verify(copy)
