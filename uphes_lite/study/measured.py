"""The measured pump-turbine table. It is other people's data, so it is fetched, not shipped."""

import hashlib
import os
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from .._files import replacing
from ..errors import InputError
from ..inputs.curve_table import read_curve_table
from .folder import Folder

URL = (
    "https://raw.githubusercontent.com/SOLARIS-JHU/MI-DPC-UPHES/"
    "4b11d5c56079f92f799c3990654d161ecfbbaa00/Data/UPCs/Mod_Francis_joint.csv"
)
SHA256 = "51a370191557ceee08f69ca4e84606702f98dc7b089e156d6dea947aa4eff493"
_LARGEST_BYTES = 10**7


def table_path(folder: Folder) -> Path:
    """In the folder that UPHES_DATA names, or else in the study's data/."""
    return Path(os.environ.get("UPHES_DATA") or folder.root / "data") / URL.rpartition("/")[2]


def _check(content: bytes, source: object, sha256: str) -> None:
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise InputError(
            f"{source} is not the measured table: its SHA-256 is {found}, not {sha256}"
        )


def download(path: Path, url: str = URL, sha256: str = SHA256) -> None:
    """Fetch the table unless it is there already. Either way its hash must be right."""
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


def measured_readings(folder: Folder) -> np.ndarray | None:
    """Rows of head, power and flow, or None without the table."""
    path = table_path(folder)
    if not path.exists():
        return None
    _check(path.read_bytes(), path, SHA256)
    return read_curve_table(path)
