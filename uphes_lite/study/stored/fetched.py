"""Other people's data, fetched and not shipped: a pump-turbine table, and four years of prices."""

import hashlib
import os
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np

from ..._support.files import replacing
from ...errors import InputError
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
SOURCES = {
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
