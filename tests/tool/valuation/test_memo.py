"""The workbook's first sheet: against closed forms, and calculated afresh by LibreOffice."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pytest
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite.errors import collected_notices
from uphes_lite.plots.valuation import worth

COSTS = {"capex": 1000, "capex_kwh": 50, "opex": 10, "life": 30, "discount": 0.05}
COSTS |= {"battery_capex_kwh": 200, "battery_life": 12}


@pytest.fixture(scope="module")
def found(checkout):
    """Two years, of which the second is half as wild."""
    prices = series("2022-01-01", 730)
    prices[prices.index.year == 2023] /= 2
    with collected_notices():
        how = {"battery": 0.88, "minutes": 60, "horizon": 1, "impact": 5}
        return uphes_lite.value(prices, checkout.root / "examples/site.toml", **how, **COSTS)


@pytest.fixture
def book(found, tmp_path):
    found.write(tmp_path / "w.xlsx")
    return tmp_path / "w.xlsx"


def lines(path, start):
    """The plant's and the battery's figures in the rows that begin so, as a viewer shows them."""
    rows = openpyxl.load_workbook(path, data_only=True).worksheets[0].values
    return np.array([row[2:4] for row in rows if str(row[0]).startswith(start)]).squeeze()


def npv(cash, rate=0.05, factor=1):
    """Of both cases, in millions."""
    years, cost, opex = np.array([30, 12]), np.array([1300, 1200]), np.array([10, 0])
    return ((cash - opex) * (1 - (1 + rate) ** -years) / rate - factor * cost) / 10


def test_it_shows_its_figures_with_no_calculation(found, book):
    cash = found.cases["bid_eur_kw"].to_numpy()
    assert lines(book, "Net present value") == approx(npv(cash))
    for n, rate in enumerate(lines(book, "Rate of return")):
        assert npv(cash, rate)[n] == approx(0, abs=1e-4)
    more = lines(book, "Further yearly income")
    assert npv(cash + 10 * more) == approx(np.maximum(npv(cash), 0), abs=1e-6)
    assert lines(book, "If the discount") == approx(np.array([npv(cash, r) for r in (0.03, 0.07)]))
    assert lines(book, "If the cost")[0] == approx(npv(cash, factor=0.7))
    worst = np.array([years["2023"] for years in found.cases["by_year"]])
    assert lines(book, "If every year is like the worst, 2023") == approx(npv(worst))


def test_it_has_the_verdict_and_every_warning(found, book):
    memo = openpyxl.load_workbook(book, data_only=True).worksheets[0]
    text = " ".join(str(row[0]) for row in memo.values)
    assert memo["A2"].value in found.summary() and "100 MW with 6.0 hours" in text
    assert "Warning: the battery's running cost is left at zero" in text
    assert len(memo._charts) == 1 and memo.sheet_properties.pageSetUpPr.fitToPage


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("rate", [0.05, 0.12])
def test_a_reader_changes_the_rate(found, book, tmp_path, rate):
    edited = openpyxl.load_workbook(book)  # which drops the stored values
    (row,) = (row for row in edited["Memo"].rows if str(row[0].value).startswith("Discount"))
    row[2].value = rate
    edited.save(tmp_path / "e.xlsx")
    command = ["soffice", f"-env:UserInstallation={tmp_path.as_uri()}/user", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", tmp_path / "new", tmp_path / "e.xlsx"]
    subprocess.run(command, check=True, timeout=120, stdin=subprocess.DEVNULL)
    new = tmp_path / "new/e.xlsx"
    assert lines(new, "Net present value") == approx(npv(found.cases["bid_eur_kw"].values, rate))
    if rate == COSTS["discount"]:
        stored, live = (openpyxl.load_workbook(path, data_only=True) for path in (book, new))
        for name in ("Memo", "Summary"):
            for ours, theirs in zip(stored[name].values, live[name].values, strict=False):
                assert [c or None for c in theirs] == [
                    approx(c) if c and isinstance(c, float) else c or None for c in ours
                ]


def test_the_plot_has_the_cash_from_bids_and_the_line(found):
    (axes,) = worth(found).axes
    bars = sorted(bar.get_width() for bar in axes.patches)
    assert bars == approx(sorted(c for years in found.cases["by_year"] for c in years.values()))
    line = np.array([segment[0, 0] for segment in axes.collections[0].get_segments()])
    assert npv(line) == approx([0, 0], abs=1e-6)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("costs", [{}, {"capex": 1400}])
def test_no_verdict_without_a_whole_year(costs):
    with collected_notices():
        uphes_lite.value("p.csv", "site.toml", minutes=60, **costs).write("w.xlsx")
    cells = [str(c) for s in openpyxl.load_workbook("w.xlsx") for row in s.values for c in row]
    assert "There is no verdict" in " ".join(cells) and "repay" not in " ".join(cells)
