"""Files that could be misread in silence, and the advice that their messages give."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from conftest import series
from uphes_lite.errors import InputError, collected_notices
from uphes_lite.tool.inputs.curve_table import read_curve_table
from uphes_lite.tool.inputs.price_file import read_prices

PRICES = series("2025-05-01", 3)
ONTARIO = "standard_hours.csv --timezone America/Toronto --unit CAD/MWh"


@pytest.fixture
def case(run):
    shutil.copytree(Path(__file__).parent / "cases", ".", dirs_exist_ok=True)
    return lambda command: run("schedule", "--plant", "small.toml", *shlex.split(command))


@pytest.fixture
def read(tmp_path):
    """The days of a file with these columns, and its notices."""

    def read(columns, title="", **options):
        text = pd.DataFrame(columns, PRICES.index).rename_axis("time").to_csv()
        (tmp_path / "p.csv").write_text(title + text, encoding="utf-8")
        with collected_notices() as notices:
            return read_prices(tmp_path / "p.csv", **options), " ".join(notices)

    return read


@pytest.mark.parametrize(
    ("command", "profit"),
    [
        ("two_days.csv --plant big.toml --outages outage_a.csv", 380_064.78),
        ("two_days.csv --plant big.toml --outages outage_b.csv", 420_910.29),
        ("unit_a.csv --timezone Europe/London", 2354.31),
        ("unit_b.csv --unit '0.01 CHF/kWh'", 2385.15),
        ("unit_c.csv", 2356.53),
        ("unit_e.csv --timezone Europe/London", 2341.04),
        ("unit_f.csv --unit BGN/MWh", 4246.65),
        ("autumn_2a_quarters.csv", 2927.04),
        ("summary_below.xlsx --timezone Asia/Kolkata", 97_805.32),
        ("month_and_day.csv --timezone America/Sao_Paulo --column PLD --unit BRL/MWh", 8540.86),
    ],
)
def test_the_right_profit(case, command, profit):
    assert case(command)[1]["profit"] == approx(profit, rel=1e-4)


@pytest.mark.parametrize(
    ("command", "status", "words", "never"),
    [
        ("unit_f.csv", 2, "--unit", "UTF-8"),
        ("row_a.csv", 2, "one price a day", "--"),
        ("autumn_gap.csv", 2, "--skip-gaps", "timezone"),
        ("hole_a.csv", 0, "zero at 2025-04-22T19:00", "--"),
        ("tail_a.csv", 0, "2025-04-24 repeats", "--"),
    ],
)
def test_messages(case, command, status, words, never):
    found, _, err = case(command)
    assert found == status and words in err and never not in err


@pytest.mark.parametrize(
    ("command", "flag", "result"),
    [
        ("unit_d.csv", "--unit", "1,946.26 EUR"),
        ("autumn_gap.csv", "--skip-gaps", "profit"),
        (ONTARIO, "--file-timezone", "CAD"),
        (
            "standard_hours.csv --timezone America/Toronto --unit CAD/MWh",
            "--skip-gaps",
            "4, 2024-11-01",
        ),
        ("pounds_by_period.csv", "--timezone", "days cut in Europe/London"),
    ],
)
def test_the_advice_works(case, run, command, flag, result):
    advice = re.search(rf"{flag}( \S+$)?", case(command)[2], re.MULTILINE)[0]
    status, _, err = case(f"{command} {advice}")
    assert status == 0 and result in run.out and flag not in err


@pytest.mark.parametrize("verb", ["schedule", "score"])
@pytest.mark.parametrize(("lost", "helps"), [([30], True), ([5, 30, 60], False)])
def test_skipping_is_advised_only_if_a_day_is_left(run, verb, lost, helps):
    pd.DataFrame({"price": PRICES, "power_mw": 0}).drop(PRICES.index[lost]).to_csv("p.csv")
    assert ("--skip-gaps" in run(verb, "p.csv")[2]) == helps
    assert (run(verb, "p.csv", "--skip-gaps")[0] == 0) == helps


@pytest.mark.parametrize(
    ("name", "currency", "factor"),
    [
        ("Price (GBX/kWh)", "GBP", 10),
        ("Price (GBp/MWh)", "GBP", 0.01),
        ("Price (GBP/MWh)", "GBP", 1),
        ("Preis in Rappen pro kWh", "CHF", 10),
        ("price_rp_kwh", "CHF", 10),
        ("Price (USc/kWh)", "USD", 10),
        ("Price (ct EUR/kWh)", "EUR", 10),
        ("Price in cents (EUR/kWh)", "EUR", 10),
        ("Precio (céntimos/kWh)", "EUR", 10),
        ("Price (0.01 NOK/kWh)", "NOK", 10),
        ("MCP (paise/kWh)", "INR", 10),
        ("Node 100 (EUR/MWh)", "EUR", 1),
        ("Price 2025 EUR/MWh", "EUR", 1),
        ("Pris øre (per kWh)", "kr", 10),
        ("Price (EUR per kilowatt hour)", "EUR", 1000),
        ("Preis (Cent pro Kilowattstunde)", "EUR", 10),
        ("Price ($/MW-h)", "USD", 1),
        ("Price GER/AUT", "EUR", 1),
        ("price_be_mwh", "EUR", 1),
        ("price_ars_mwh", "ARS", 1),
    ],
)
def test_units_that_are_understood(read, name, currency, factor):
    day = read({name: PRICES})[0][0]
    assert (day.currency, day.prices_eur_mwh) == (currency, approx(factor * PRICES.values[:24]))


@pytest.mark.parametrize(
    "unit",
    [
        *("EUR/100 kWh", "EUR/100kWh", "0.1 EUR/MWh", "1000 HUF/MWh", "'000 HUF/MWh", "gr/kWh"),
        *("EUR/MWh x100", "EUR/MWh*10", "thousand CLP/MWh", "tys. PLN/MWh", "TEUR/MWh"),
        *("ZAc/kWh", "mills/kWh", "коп./kWh", "0.001 EUR/kWh", "centesimi/kWh"),
        *("hal./kWh", "sen/kWh", "лв./МВт·ч", "коп./кВт·год", "lakh Rs/MWh"),
    ],
)
def test_units_that_are_refused(read, unit):
    with pytest.raises(InputError, match="line 1: cannot tell"):
        read({f"Price ({unit})": PRICES})
    with pytest.raises(InputError, match="cannot tell"):
        read({"Price": PRICES}, title=f"All prices in {unit}\n")
    with pytest.raises(InputError, match="unit= must be"):
        read({"Price": PRICES}, unit=unit)


@pytest.mark.parametrize("unit", ["p/therm", "%"])
def test_a_price_of_something_else(read, unit):
    with pytest.raises(InputError, match="cannot tell a price per MWh"):
        read({f"Price ({unit})": PRICES})


def test_every_part_of_a_unit_counts(read):
    for columns, options in [
        ({"price (GBP)": PRICES, "unit": "p/kWh"}, {}),
        ({"price (GBP)": PRICES}, {"title": "Prices in p/kWh\n"}),
        ({"price (GBP)": PRICES}, {"unit": "ct/kWh"}),
    ]:
        day = read(columns, **options)[0][0]
        assert (day.currency, day.prices_eur_mwh) == ("GBP", approx(10 * PRICES.values[:24]))
    with pytest.raises(InputError, match="cannot tell"):
        read({"price (EUR/MWh)": PRICES, "currency": "DKK"})


@pytest.mark.parametrize("name", ["price_chf", "price_chf_kwh"])
def test_advice_on_cents_keeps_the_currency(read, name):
    advice = re.search(r"unit='(.*?)'", read({name: (PRICES / 12).round(2)})[1])[1]
    day = read({name: (PRICES / 12).round(2)}, unit=advice)[0][0]
    assert day.currency == "CHF" and day.prices_eur_mwh[0] == approx(PRICES.iloc[0] / 1.2, abs=0.1)


@pytest.mark.parametrize(
    ("column", "is_named"),
    [
        ({"status": ["final"] * 48 + ["provisional"] * 24}, True),
        ({"status": "Cancelled"}, True),
        ({"scale": 0.01}, True),
        ({"is_forecast": [False] * 48 + [True] * 24}, True),
        ({"status": "final"}, False),
        ({"weekday": PRICES.index.day_name()}, False),
    ],
)
def test_a_column_that_may_change_the_meaning_is_named(read, column, is_named):
    notices = read({"price": PRICES} | column)[1]
    assert (f"did not use {next(iter(column))!r}" in notices) == is_named


@pytest.mark.parametrize(
    ("rows", "values", "words"),
    [
        (slice(19, 21), 0, "zero at 2025-05-01T19:00"),
        (slice(48, 72), PRICES.values[:24], "2025-05-03 repeats"),
        (slice(48, 72), PRICES.iloc[47], "for hours"),
    ],
)
def test_placeholders(read, rows, values, words):
    prices = PRICES.copy()
    prices.iloc[rows] = values
    assert words in read({"price": prices})[1] and not read({"price": PRICES})[1]


@pytest.mark.parametrize("name", ["be_2024.csv", "be_2025.csv", "exports/ember_be_2024.csv"])
def test_real_prices_raise_no_doubt(external, name):
    with collected_notices() as notices:
        read_prices(external(name))
    assert not [text for text in notices if "may stand" in text or "did not use" in text]


@pytest.mark.parametrize(
    ("column", "issued", "status", "is_named"),
    [
        ("issue_time", "2025-05-09 11:59", 0, False),
        ("issue_time", "2025-05-09 12:30", 2, True),
        ("issued_utc", "2025-05-09 10:30", 2, True),
        ("issued (EST)", "2025-05-09 09:00", 2, True),
        ("snapshot", "2025-05-09 15:00", 0, True),
        ("snapshot", "2025-05-09 09:00", 0, False),
        ("issue_time", "", 0, False),
        ("last_updated", "2025-06-01 00:00", 0, True),
    ],
)
def test_a_forecast_from_after_the_auction(case, run, column, issued, status, is_named):
    forecast = pd.read_csv("forecast.csv").drop(columns="issue_time")
    is_tenth = forecast["target_time"].str.startswith("2025-05-10")
    forecast.assign(**{column: np.where(is_tenth, issued, "2025-04-01 08:00")}).to_csv(
        "f.csv", index=False
    )
    found, _, err = run("backtest", "history.csv", "--forecast", "f.csv", "--from", "2025-05-10")
    assert found == status and (f"by {column!r}" in err) == is_named


def test_a_missing_issue_time_hides_no_other_and_a_twin_is_none(case, run):
    forecast, command = pd.read_csv("forecast.csv"), "backtest history.csv --from 2025-05-10"
    forecast.assign(issue_time=forecast["issue_time"].shift(-1)).to_csv("f.csv", index=False)
    assert run(*command.split(), "--forecast", "f.csv")[0] == 2
    times = (forecast := forecast.drop(columns="issue_time"))["target_time"]
    forecast.assign(local=times.str[:16], day=times.str[:10]).to_csv("f.csv", index=False)
    assert "issued" not in run(*command.split(), "--forecast", "f.csv")[2]


@pytest.mark.parametrize("head", ["n/a", "-", "tbd", "#REF!"])
@pytest.mark.parametrize(
    "text",
    ["head,power,flow\n{},2,4.5\n50,3,6\n60,3,5\n", "head,-2,1.5\n{},-4.5,\n50,-4,4\n60,-3,3\n"],
)
def test_a_curve_tables_first_row_is_not_dropped(tmp_path, text, head):
    (tmp_path / "c.csv").write_text(text.format(head))
    with pytest.raises(InputError, match="line 2"):
        read_curve_table(tmp_path / "c.csv")


def test_a_header_of_numbers_under_a_wide_title(tmp_path):
    (tmp_path / "c.csv").write_text("Rig,B,2025\nhead,-2,1.5\n50,-4,4\n")
    assert read_curve_table(tmp_path / "c.csv").tolist() == [[50, -2, -4], [50, 1.5, 4]]


def test_a_plant_in_gigawatts(case):
    text = Path("big.toml").read_text().replace("= 200\n", "= 0.2\n").replace("= 220", "= 0.22")
    Path("giga.toml").write_text(text)
    assert "not GW" in case("two_days.csv --plant giga.toml")[2]
