"""Files that hold no table, or too large a one."""

import subprocess
import sys
import zipfile

import pytest

from uphes_lite.errors import InputError
from uphes_lite.tool.inputs import _files
from uphes_lite.tool.inputs.price_file import read_prices


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,price\n", "no row has a date"),
        (b"%PDF-1.7", "a PDF"),
        (b"\xd0\xcf\x11\xe0", "an .xls"),
        (b'{"price": [1]}', "JSON"),
        (b"<?xml", "XML"),
        (b"PK\x03\x04", "damaged"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_other_formats(tmp_path, content, cause):
    (tmp_path / "p").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_prices(tmp_path / "p")


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        ("content.xml", ".ods"),
        ("p.csv q.csv", "a zip archive"),
        ("xl/workbook.xml", "bytes unpacked"),
    ],
)
def test_archives(tmp_path, monkeypatch, member, cause):
    monkeypatch.setattr(_files, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "p", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in member.split():
            archive.writestr(name, " " * 1001)
    with pytest.raises(InputError, match=cause):
        read_prices(tmp_path / "p")


def test_paths_and_zones(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_prices(tmp_path)
    with pytest.raises(InputError, match="No such file"):
        read_prices(tmp_path / "absent.csv")
    for zone in ("Europe/Atlantis", "Europe", ""):
        with pytest.raises(InputError, match="unknown time zone"):
            read_prices(tmp_path, timezone=zone)


def test_readers_load_no_heavy_library():
    code = "import sys, uphes_lite.inputs.schedule_file, uphes_lite.inputs.plant_file\n"
    code += "sys.exit(bool({'torch', 'cvxpy'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
