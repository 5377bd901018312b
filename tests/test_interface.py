"""Programs that were written against a release keep working."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest
from interface import parameters

import uphes_lite
from uphes_lite._moved import MOVED
from uphes_lite.exact import solve_exact

SNAPSHOTS = sorted((Path(__file__).parent / "released").rglob("interface.json"))
# 0.2.0 made this default None, so that the `operating` rules can forbid an excess. Under the first
# release's rules None means False.
SAME_DEFAULT = {("uphes_lite.exact:solve_exact", "*hard_target=False"): "*hard_target=None"}


def accepts_every_call(new, old):
    """Positional parameters keep their places, all keep their defaults, and new ones have one."""
    positional = [p for p in old if not p.startswith("*")]
    kept, given = ({p.lstrip("*") for p in side} for side in (old, new))
    names = {p.partition("=")[0] for p in kept}
    return (
        [p.partition("=")[0] for p in new[: len(positional)]]
        == [p.partition("=")[0] for p in positional]
        and {p.partition("=")[0] for p in given} >= names
        and all(p in given for p in kept if "=" in p)
        and all("=" in p or p in kept for p in given)
    )


@pytest.mark.parametrize(
    ("new", "fine"),
    [
        (["a", "b=1", "*c=2"], True),
        (["a=0", "b=1", "c=2", "d=3"], True),
        (["b=1", "a=0", "*c=2"], False),
        (["a", "b=2", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=1", "*c=2", "*d"], False),
    ],
)
def test_what_counts_as_a_break(new, fine):
    assert accepts_every_call(new, ["a", "b=1", "*c=2"]) == fine


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.parent.name)
def test_released_names_and_signatures(snapshot):
    broken = {}
    for name, old in json.loads(snapshot.read_text()).items():
        module, _, inside = name.partition(":")
        thing = reduce(getattr, inside.split("."), import_module(module))
        old = [SAME_DEFAULT.get((name, p), p) for p in old]
        if old and not accepts_every_call(parameters(thing), old):
            broken[name] = (old, parameters(thing))
    assert not broken


def test_the_changed_default_means_the_same(plant, rules, july):
    short = replace(rules, start_m3=500_000.0, target_m3=100_000.0)  # out of a hard target's reach
    plans = [solve_exact(plant, short, july[:3], **how) for how in ({}, {"hard_target": False})]
    assert plans[0].power_mw.tolist() == plans[1].power_mw.tolist()


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_object(old):
    new = import_module(f"uphes_lite.{MOVED[old]}")
    assert import_module(f"uphes_lite.{old}") is reduce(getattr, old.split("."), uphes_lite) is new
    assert new.__name__ == new.__spec__.name == f"uphes_lite.{MOVED[old]}"


def test_an_old_path_may_be_imported_first():
    script = (
        "import uphes_lite.bidding.groups as old; from uphes_lite.inputs import price_file\n"
        "import uphes_lite.tool.bidding.groups as new, uphes_lite\n"
        "assert old is new and price_file.read_prices is uphes_lite.read_prices\n"
        "import uphes_lite.study; assert uphes_lite.study.mines.Solve(2, 'turns', 0).start is None"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    with pytest.raises(ModuleNotFoundError, match=r"uphes_lite\.inputs\.absent"):
        import_module("uphes_lite.inputs.absent")


def test_few_files_lie_loose():
    assert len([*Path(uphes_lite.__file__).parent.glob("*.py")]) <= 11
    assert len([*Path(uphes_lite.__file__).parent.glob("study/*.py")]) <= 7


def test_a_name_that_two_classes_shared_has_one_meaning():
    code = "".join(path.read_text() for path in Path(uphes_lite.__file__).parent.rglob("*.py"))
    names = re.findall(r"(?m)^class (Problem|Recipe|Run|Solve|Task)\b", code)
    assert sorted(names) == ["Problem", "Run", "Solve", "Task"]
