"""The command and the Python calls are the same verbs."""

import inspect
import subprocess
import sys

import pytest

import uphes_lite
from conftest import series
from uphes_lite.cli.arguments import build_parser
from uphes_lite.cli.verbs._shared import OUTPUTS
from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.inputs import READING

(COMMANDS,) = (action.choices for action in build_parser()._actions if action.dest == "command")
READ = {*READING, *(f"forecast_{name}" for name in READING)}


@pytest.mark.parametrize("verb", sorted({*COMMANDS} - {"paper", "figures", "table"}))
def test_options_and_arguments_are_the_same(verb):
    call = getattr(uphes_lite, verb.replace("backtest", "run_backtest"))
    arguments = inspect.signature(call).parameters
    options = {action.dest: action.default for action in COMMANDS[verb]._actions}
    named = {*options} - {"help", *OUTPUTS} - READ
    # A file states its currency, and a Series cannot.
    assert named == {*arguments} - {"reading", "currency"} and "reading" in arguments
    for name in named - {"timezone"}:  # in Python a Series brings its own zone
        assert options[name] in (None, arguments[name].default), name


def test_help_loads_no_library():
    script = (
        "import sys; from uphes_lite.cli.arguments import build_parser; build_parser()\n"
        "sys.exit(bool({'numpy', 'pandas', 'numba', 'torch'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("option", ["carry", "priced"])
def test_both_give_the_same_summary(run, option):
    run("schedule", "prices.csv", f"--{option}", "--horizon", 2)
    assert run.out.endswith(
        uphes_lite.schedule("prices.csv", horizon=2, **{option: True}).attrs["summary"] + "\n"
    )


def test_python_is_told_of_idle_and_faulty_options():
    prices = series("2025-05-01", 16)
    with pytest.warns(Notice, match="seconds= has no effect on the method exact"):
        uphes_lite.schedule(prices[:24], seconds=5)
    with pytest.warns(Notice, match="largest_block= has no effect without groups="):
        uphes_lite.bid(prices, largest_block=500)
    with pytest.raises(InputError, match="seconds= must be a positive number"):
        uphes_lite.schedule(prices[:24], method="miqp-gl", seconds=0)
