"""Other people's data, fetched and not shipped: a pump-turbine table, prices and forecasts."""

import hashlib
import os
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np
import pandas as pd

from ..._support.files import replacing
from ...errors import InputError
from ...methods.forecasting.days import FeatureDay, in_hours
from ...prices import Day
from .folder import Folder

URL = (
    "https://raw.githubusercontent.com/SOLARIS-JHU/MI-DPC-UPHES/"
    "4b11d5c56079f92f799c3990654d161ecfbbaa00/Data/UPCs/Mod_Francis_joint.csv"
)
SHA256 = "51a370191557ceee08f69ca4e84606702f98dc7b089e156d6dea947aa4eff493"
# Belgian prices from 2015-01-04, with the forecasts of Lago, Marcjasz, De Schutter and Weron.
PRICES_URL = (
    "https://raw.githubusercontent.com/jeslago/epftoolbox/"
    "a93dee7fd784993883374b211a021b706e80a433/forecasts/Forecasts_BE_DNN_LEAR_ensembles.csv"
)
# Hourly prices as SMARD.de of the Bundesnetzagentur exports them, CC BY 4.0.
_SMARD = {
    2024: "https://raw.githubusercontent.com/DieMieze/Energiespeicher/"
    "2314dba73e8eb838e714652a333eeb74ca6baf37/"
    "Gro_handelspreise_202401010000_202501010000_Stunde.csv",
    2025: "https://raw.githubusercontent.com/Parthrajsinh-Dabhi/German-Energy-Forecast/"
    "cc0cf7d81862c21a4e6cccfaadf610906f90f147/DATA/data/"
    "Gro_handelspreise_202501010000_202603010000_Stunde.csv",
}
# Belgium's imbalance prices from Elia's open data, as a third party keeps them.
_IMBALANCE = (
    "https://raw.githubusercontent.com/yuxin0924/NOXxGDGKUL_AIAccelerate2025/"
    "fba4361b079499454ae1b65a22bd0e9643355e63/data/imbalance_actual.csv"
)
# Germany's: the same authors' forecasts and data set, and SMARD's prices and forecasts for 2023-24.
_GERMAN_FORECASTS = PRICES_URL.replace("_BE_", "_DE_")
_GERMAN_DATA = (
    "https://raw.githubusercontent.com/clara-catalina/epftoolbox/"
    "009f9c44e727f6f1b6166e485ab64e76e828de74/examples/datasets/DE.csv"
)
_GERMAN_PRICES, _GENERATION = (
    "https://raw.githubusercontent.com/vonRaunfeld/Seminararbeit-Edelmann/"
    "510e2f146896009118bec54255fdf5961455a6a0/electricity_pricing_analysis/data/"
    f"{name}_202301010000_202501010000_Stunde.csv"
    for name in ("Gro_handelspreise", "Prognostizierte_Erzeugung_Day-Ahead")
)
SOURCES = {
    _GERMAN_FORECASTS: "1577f8ae0851fb536e654b69608c94840a9813aa5776d04691dd5ec1a2a3ea13",
    _GERMAN_DATA: "d5c6dc4ef418628e03799b1a9198e4aa48ecaad5e9acde78aacbe01be3225e77",
    _GERMAN_PRICES: "c44f84313784b4e7892e185b1977820a24f471f414589d0f73fa46d572f13bee",
    _GENERATION: "ed9b77fa9b7757d9ec0928cdbf666792b76ecc29715e7911b730079b13fb8350",
    _IMBALANCE: "4a8fec806de5bd968439d27d8738873194a0b252163107628aa3e7a2de50478a",
    URL: SHA256,
    PRICES_URL: "112c5e17774151784bb4aa5f031e3633c9d3595b18baae7945fb64878970c28d",
    _SMARD[2024]: "ac47c223574290b24a22b22fdbab3106b9446636b303e36fb96dab3fdf49869d",
    _SMARD[2025]: "499bd1a78c1c10c21b875bd1e1d550e900fd3a23cf6b0115c7e4d33aee7c0ada",
}
_LARGEST_BYTES = 10**7


def table_path(folder: Folder, url: str = URL) -> Path:
    """In the folder that UPHES_DATA names, or else in the study's data/."""
    data = Path(os.environ.get("UPHES_DATA") or folder.root / "data").expanduser()
    return data / url.rpartition("/")[2]


def _check(content: bytes, source: object, sha256: str) -> None:
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise InputError(
            f"{source} is not the file that the study used: its SHA-256 is {found}, not {sha256}"
        )


def download(path: Path, url: str = URL, sha256: str = SHA256) -> None:
    """Fetch a file unless it is there already. Either way its hash must be right."""
    if path.exists():
        return _check(path.read_bytes(), path, sha256)
    try:
        with urlopen(url, timeout=60) as response:
            content = response.read(_LARGEST_BYTES)
    except (OSError, HTTPException) as error:
        raise InputError(f"could not download {url}: {error}") from error
    _check(content, url, sha256)
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _fetched(folder: Folder, url: str) -> Path | None:
    path = table_path(folder, url)
    if not path.exists():
        return None
    _check(path.read_bytes(), path, SOURCES[url])
    return path


def check_fetched(folder: Folder) -> None:
    """Refuse a fetched file that is not the one that the study used."""
    for url in SOURCES:
        _fetched(folder, url)


def measured_readings(folder: Folder) -> np.ndarray | None:
    """Rows of head, power and flow, or None without the table."""
    if not (path := _fetched(folder, URL)):
        return None
    from ...tool.inputs.curve_table import read_curve_table  # only fetched files need the tool

    return read_curve_table(path)


def _days(path: Path, **reading: Any) -> list[Day]:
    from ...tool.inputs.price_file import read_prices

    return read_prices(path, **reading)


def two_years(folder: Folder, column: str = "Real price") -> list[Day] | None:
    """The 728 days of the epftoolbox file, or None without it. Each has 24 rows, as in UTC."""
    path = _fetched(folder, PRICES_URL)
    return _days(path, column=column, timezone="UTC") if path else None


def belgium(folder: Folder, year: int) -> list[Day] | None:
    """Belgium's days of 2024 or 2025, or None without that year's file."""
    if not (path := _fetched(folder, _SMARD[year])):
        return None
    return [day for day in _days(path, column="Belgien") if day.date.startswith(str(year))]


def imbalance(folder: Folder) -> pd.Series | None:
    """Each quarter-hour's price from 22 May 2024, by its start in Unix seconds, or else None."""
    if not (path := _fetched(folder, _IMBALANCE)):
        return None
    table = pd.read_csv(path)
    return table["price_eur_mwh"].set_axis(np.array(table["datetime_utc"], "M8[s]").astype(int))


def _with_features(table: pd.DataFrame) -> list[Day]:
    """Of rows by local time, whose first column is the price. Each day gets 24 hours."""
    days: list[Day] = []
    for date, rows in table.groupby(pd.DatetimeIndex(table.index).date):
        prices, *series = map(in_hours, rows.to_numpy().T)
        features = dict(zip(table.columns[1:], series, strict=True))
        days.append(FeatureDay(str(date), prices, features=features))
    return days


def germany(folder: Folder, year: int) -> list[Day] | None:
    """The days up to the end of 2017 or 2024, or None without their files. Features are in MW."""
    urls = [_GERMAN_DATA] if year == 2017 else [_GERMAN_PRICES, _GENERATION]
    if len(paths := [path for url in urls if (path := _fetched(folder, url))]) < len(urls):
        return None
    if year == 2017:
        names = ["price", "load", "wind_and_sun"]
        return _with_features(pd.read_csv(paths[0], index_col=0).set_axis(names, axis=1))
    how: dict[str, Any] = {"sep": ";", "decimal": ",", "thousands": ".", "dtype": {0: str}}
    prices, made = (pd.read_csv(path, **how) for path in paths)
    # The other columns, "Gesamt" and "Sonstige", may follow from the auction's result.
    series = {"wind": made.filter(like="Wind O").sum(axis=1), "sun": made.iloc[:, 6]}
    table = pd.DataFrame({"price": prices.iloc[:, 2]} | series)
    return _with_features(table.set_axis(pd.to_datetime(prices.iloc[:, 0], dayfirst=True)))


def published(folder: Folder, country: str, column: str) -> list[Day] | None:
    """A column of Lago and others' forecasts for "germany" or "belgium", or None without them."""
    if not (path := _fetched(folder, _GERMAN_FORECASTS if country == "germany" else PRICES_URL)):
        return None
    return _with_features(pd.read_csv(path, index_col=0)[[column]])
