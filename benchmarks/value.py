"""A valuation of four sizes and their batteries, on two years of hourly prices."""

import tempfile
from pathlib import Path

from timing import ROOT, command, write_prices

from uphes_lite.study.findings.tables import duration


def a_valuation(scratch: Path) -> str:
    years = [write_prices(scratch / f"{y}.csv", str(y), str(y + 1)) for y in (2024, 2025)]
    site = ("value", *years, "--plant", str(ROOT / "examples/site.toml"))
    sweep = ("--hours", "4,6,8,12", "--battery", "0.88", "--capex", "1400")
    files = ("--out", str(scratch / "worth.xlsx"), "--plot", str(scratch / "worth.png"))
    (one, _), (eight, peak) = command(*site), command(*site, *sweep, *files)
    return (
        f"Valuing four sizes and their batteries over two years takes {duration(eight)} and "
        f"{peak:.0f} MB, workers included. That is {eight / one:.1f} times as long as one case."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(a_valuation(Path(folder)))
