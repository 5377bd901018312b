"""Published lists of outages: only an event's last version counts, unless it was called off."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

FREE, ONE_OUT = 803_065, 746_000


@pytest.fixture
def profit(run, checkout):
    def profit(outages):
        plant = checkout.root / "examples/two_units.toml"
        return run("schedule", "day.csv", "--plant", plant, "--outages", outages)[1]["profit"]

    shutil.copytree(Path(__file__).parent / "outage_cases", ".", dirs_exist_ok=True)
    return profit


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(
    ("name", "eur"),
    [(name, FREE) for name in ("docstatus", "status_code", "revised", "versioned_id")]
    + [("outdated", ONE_OUT), ("inactive", ONE_OUT)],
)
def test_statuses_and_versions(profit, name, eur, is_reversed):
    header, *rows = Path(f"{name}.csv").read_text().splitlines()
    Path("o.csv").write_text("\n".join([header, *rows[:: -1 if is_reversed else 1]]))
    assert profit("o.csv") == approx(eur, rel=1e-3)
