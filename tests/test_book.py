"""The book's settings, on a small checkout, and the conventions that the book relies on."""

import re
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output


@pytest.fixture
def build(checkout, tmp_path):
    """Build a book of a README, a page with this text, and one notebook."""
    table = new_output("display_data", {"text/markdown": "| EUR |\n| --- |\n| 7 |"})
    cells = [
        new_markdown_cell("# A lecture\n\n$$q = f(p, h) \\tag{2}$$"),
        new_code_cell("1 / 0", outputs=[table]),  # running it would fail
        new_code_cell("answer = 42", metadata={"tags": ["hide-cell"]}),
    ]
    for folder in ("docs", "notebooks"):
        (tmp_path / folder).mkdir()
    notebook = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, tmp_path / "notebooks" / "99_new.ipynb")
    (tmp_path / "README.md").write_text("# A study\n")

    def build(page):
        (tmp_path / "docs" / "new.md").write_text(f"# A page\n\n{page}\n")
        command = [sys.executable, "-m", "sphinx", "-qW", "-c", checkout.root / "book"]
        return subprocess.run(
            [*command, ".", "book/_build"], cwd=tmp_path, capture_output=True, text=True
        )

    return build


def test_the_book_shows_stored_outputs_and_needs_no_network(build, tmp_path):
    done, site = build("[A lecture](../notebooks/99_new.ipynb)"), tmp_path / "book" / "_build"
    assert done.returncode == 0, done.stderr
    front = (site / "index.html").read_text()
    assert "notebooks/99_new.html" in front and "docs/new.html" in front
    page = (site / "notebooks" / "99_new.html").read_text()
    assert "<td><p>7</p></td>" in page
    assert re.search(r"<details(?![^>]* open)[^>]*>(?s:.)*?answer(?s:.)*?</details>", page)
    loaded = re.findall(r'<(?:script|link)[^>]* (?:src|href)="([^"?#]+)', page)
    assert any(name.endswith("MathJax.js") for name in loaded)
    assert [name for name in loaded if not (site / "notebooks" / name).exists()] == []


def test_a_broken_link_fails_the_book(build):
    done = build("[Gone](absent.md)")
    assert done.returncode == 1 and "absent" in done.stderr


def test_every_solution_is_folded(checkout):
    for path in checkout.root.glob("notebooks/*.ipynb"):
        is_solution = False
        for cell in nbformat.read(path, 4).cells:
            is_solution |= "### Solution" in cell.source
            if is_solution and cell.cell_type == "code":
                assert "hide-cell" in cell.metadata.get("tags", []), path.name
                assert cell.metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}


def test_make_lab_works_on_a_copy_and_keeps_its_edits(checkout, tmp_path):
    names = ["docs/a.md", "examples/a.csv", "figures/a.png", "notebooks/a.ipynb", "results/b/a.csv"]
    for name in (*names, "README.md", ".venv/bin/jupyter"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("committed")
    jupyter = tmp_path / ".venv/bin/jupyter"
    jupyter.write_text(
        '#!/bin/sh\necho " edited" | tee -a notebooks/*.ipynb "$UPHES_FOLDER"/results/b/*\n'
    )
    jupyter.chmod(0o755)
    for _ in range(2):
        command = ["make", "-f", checkout.root / "Makefile", "-o", ".venv/installed", "lab"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert {(tmp_path / name).read_text() for name in names} == {"committed"}
    for link in (
        "lab/entries",
        "lab/notebooks/entries",
    ):  # so that an entry is saved where git sees it
        assert (tmp_path / link).resolve() == (tmp_path / "entries").resolve()
    assert [(tmp_path / "lab" / name).read_text().count("edited") for name in names] == [
        0,
        0,
        0,
        2,
        2,
    ]
