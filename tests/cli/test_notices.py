"""What the commands say of plants, options and values that are no prices."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uphes_lite
from conftest import series
from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.planning import MOST_DAYS

pytestmark = pytest.mark.usefixtures("files")
BID = ("bid", "p.csv", "--out", "b.csv")


def test_every_verb_names_its_plant(run):
    # 5e6 m³ at 305 m and 91% are 3,780 MWh, for about 615 MW. The pump has 90%.
    line = (
        "2 units of 314 MW, pumping 400 MW; head 300 to 310 m; 6.2 hours of storage; "
        "82% round trip; 628 MW in all"
    )
    for command in (
        ["schedule", "prices.csv", "--out", "s.csv"],
        ["score", "s.csv"],
        ["replan", "s.csv", "--at", "2025-10-25T10:00", "--volume-m3", 3e5, "--out", "r.csv"],
        [*BID, "--day", "2025-03-29"],
        ["clear", "b.csv", "--prices", "p.csv"],
        ["backtest", "p.csv", "--from", "2025-03-29"],
    ):
        run(*command, "--plant", "two_units.toml")
        assert f"plant           two_units.toml: {line}\n" in run.out
    run("schedule", "prices.csv")
    assert "plant           the paper's, by default: 1 unit" in run.out


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        (
            ["schedule", "prices.csv", "--seconds", 5, "--solver", "highs"],
            ["--seconds", "--solver"],
        ),
        (["schedule", "prices.csv", "--priced", "--water-value", 70], ["--priced"]),
        (
            ["schedule", "prices.csv", "--times", "start", "--file-timezone", "UTC"],
            ["--file-timezone"],
        ),
        (
            [*BID, "--forecast-column", "x", "--forecast-skip-gaps"],
            ["--forecast-column", "--forecast-skip-gaps"],
        ),
        ([*BID, "--area", "BE", "--largest-block", 500], ["--area", "--largest-block"]),
        (["backtest", "p.csv", "--from", "2025-03-29", "--spread", 0], ["--spread"]),
        (BID, []),
    ],
)
def test_options_without_effect(run, command, idle):
    status, _, err = run(*command)
    assert status == 0 and err.count("has no effect") == len(idle)
    assert all(f"{name} has no effect" in err for name in idle)


def test_the_horizons_limit_is_the_stated_one(run, capsys):
    assert f"1 to {MOST_DAYS} days" in run("schedule", "absent.csv", "--horizon", 10**6)[2]
    with pytest.raises(SystemExit):
        run("schedule", "--help")
    assert f"up to {MOST_DAYS}," in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("turbine_mw = 314", "turbine_mw = 31400", "each is one unit's, in MW"),
        ("rated_head_m = 310", "rated_head_m = 95", "rated_head_m is 95, but the levels give"),
        ("5_000_000", "5_000", "minutes of generation"),
        ("5_000_000", "5e10", "hours of generation"),
        ("units = 2", "units = 2\nstart_m3 = 2.5", "start_m3 is 2.5"),
        (
            "units = 2",
            "units = 2\ntarget_m3 = 2e6\nwater_value_eur_mwh = 60",
            "target_m3 has no effect",
        ),
        ("pump_efficiency = 0.9", "pump_efficiency = 0,9", "has a comma within a number"),
        ("0.77, ", "0,77, ", "has a comma within a number"),
    ],
)
def test_doubtful_plants(run, old, new, words):
    text = Path("two_units.toml").read_text()
    assert old in text
    Path("odd.toml").write_text(text.replace(old, new))
    assert words in run("schedule", "prices.csv", "--plant", "odd.toml")[2]


@pytest.mark.filterwarnings("error")
def test_the_examples_and_real_extremes_pass_quietly():
    for path in Path().glob("*.toml"):
        uphes_lite.read_plant(path)
    prices = series("2025-05-01", 3)
    prices.iloc[[5, 6, 40, 41, 42]] = [-500, -499.99, 999, 4000, 2987.78]
    prices.iloc[55:68] = 0
    prices.rename("price").to_csv("p.csv")
    assert len(uphes_lite.schedule(prices)) == len(uphes_lite.schedule("p.csv")) == 72


@pytest.mark.parametrize(
    ("rows", "value", "words"),
    [(slice(48, 72), 0, "2025-05-03: every price is zero"), (slice(24, 48), 0, "taken as real")]
    + [(7, value, "may stand for a missing one") for value in (-9999, 9999, -999.99, 99999, 1e6)]
    + [(slice(62, 72), 0, "from 2025-05-03T14:00.02:00 on is zero")]
    + [(slice(72), [21.5, 32.9] * 36, "may be per kWh")],
)
def test_placeholders_in_a_series(rows, value, words):
    prices = series("2025-05-01", 3)
    prices.iloc[rows] = value
    with pytest.warns(Notice, match=words):
        uphes_lite.schedule(prices)


def test_money_in_an_unknown_encoding_is_not_euros():
    rows = "".join(f"2025-05-01 {hour}:00,{1500 + hour}\n" for hour in range(24))
    Path("r.csv").write_bytes(f"дата,цена руб/МВт·ч\n{rows}".encode("cp1251"))  # noqa: RUF001
    with pytest.raises(InputError, match="UTF-8"):
        uphes_lite.read_prices("r.csv")


def test_python_is_never_told_of_flags():
    prices, said = series("2025-05-01", 25), []
    pd.DataFrame({"a": prices, "b": prices}).to_csv("two.csv")
    calls = [
        lambda: uphes_lite.schedule("two.csv"),
        lambda: uphes_lite.schedule(prices[3:-3]),
        lambda: uphes_lite.bid(prices[:-1]),
        lambda: uphes_lite.bid(prices, forecast="two.csv"),
        lambda: uphes_lite.bid(prices, profiles=2).order_file(),
        lambda: uphes_lite.bid(prices).order_file(),
        lambda: uphes_lite.clear(uphes_lite.bid(prices)),
        lambda: uphes_lite.score(pd.DataFrame({"power_mw": np.zeros(24)}, prices.index[:24])),
    ]
    for call in calls:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                call()
            except InputError as error:
                caught.append(warnings.WarningMessage(error, Notice, "", 0))
        assert caught
        said += [str(warning.message) for warning in caught]
    assert not [text for text in said if "--" in text]


def test_doubtful_forecasts(run):
    own = series("2025-03-20", 12, seed=1)
    (11 * own).rename("forecast").to_csv("f.csv")
    assert "times as high as the prices" in run(*BID, "--forecast", "f.csv")[2]
    for time in ("issue_time", "time"):
        pd.DataFrame({time: own.index, "lead_h": 24, "forecast": own}).to_csv("f.csv", index=False)
        assert "may tell when the forecast was made" in run(*BID, "--forecast", "f.csv")[2]
    assert run(*BID, "--forecast", "f.csv", "--forecast-time-column", "time")[0] == 0


def test_other_things_than_files_and_frames():
    prices = series("2025-05-01", 16)
    tested = uphes_lite.run_backtest(prices[:-24], first="2025-05-15")
    assert uphes_lite.bid(prices[:-24], after=tested).forecast.date == "2025-05-16"
    assert uphes_lite.score(0 * prices, prices=prices).attrs["profit"] == 0
    for call in (lambda: uphes_lite.clear(None, prices), lambda: uphes_lite.schedule(prices, 3)):
        with pytest.raises(InputError, match="must be a file or a"):
            call()


def test_the_remedies_exist_in_python():
    prices = series("2025-05-01", 3)
    pd.DataFrame({"a": prices, "b": prices + 1}).to_csv("two.csv")
    assert len(uphes_lite.schedule("two.csv", column="a")) == 72
    bids = uphes_lite.bid(prices[:48], forecast="two.csv", forecast_column="b")
    assert bids.forecast.prices_eur_mwh == pytest.approx(prices[48:].to_numpy() + 1)
    with pytest.warns(Notice, match="unit= has no effect on a Series"):
        uphes_lite.schedule(prices, unit="EUR/kWh")
    with pytest.raises(TypeError, match="horizn"):
        uphes_lite.schedule(prices, horizn=2)
