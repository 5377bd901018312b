"""The text that is generated from results: tables, docs/reproduction.md, the README's headline."""

import re
from pathlib import Path

from .claims import claims_table
from .folder import Folder
from .tables import TABLES, markdown, table_files
from .verdicts import verdicts

_HEADLINE = re.compile(r"(?<=<!-- headline -->\n).*?(?=<!-- /headline -->)", re.DOTALL)


def _reproduction(folder: Folder) -> str:
    claims = claims_table(folder)
    books = {path.name[:2]: path.name for path in folder.root.glob("notebooks/[0-9][0-9]_*.ipynb")}
    claims["notebook"] = [f"[{n}](../notebooks/{books[n]})" for n in claims["notebook"]]
    template = (Path(__file__).parent / "reproduction.md.in").read_text(encoding="utf-8")
    differences = markdown(TABLES["differences"](folder))
    return template.format(claims=markdown(claims), differences=differences, **verdicts(folder))


def generated_files(folder: Folder) -> dict[str, str]:
    """What each generated file should hold, by path below the study's root."""
    files = {path: text for name in TABLES for path, text in table_files(folder, name).items()}
    files["docs/reproduction.md"] = _reproduction(folder)
    readme = folder.root / "README.md"
    if readme.exists() and _HEADLINE.search(text := readme.read_text(encoding="utf-8")):
        files["README.md"] = _HEADLINE.sub(files["results/tables/headline.md"], text)
    return files
