"""A reader can follow every link in the repository. `make book` fails on one that it cannot."""

import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest

from uphes_lite.study.publish.glossary import TERMS, linked

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *NOTEBOOKS]
LINK = re.compile(r"\]\((?!https?:)([^)\s]+)\)")


def shown(cell):
    outputs = (
        output.get("data", {}).get("text/markdown", "") for output in cell.get("outputs", [])
    )
    return cell.source if cell.cell_type == "markdown" else "\n\n".join(outputs)


def text_of(page):
    if page.suffix != ".ipynb":
        return page.read_text(encoding="utf-8")
    return "\n\n".join(map(shown, nbformat.read(page, 4).cells))


def sections(page):
    """By anchor: as Jupyter names a notebook's, and as GitHub names a page's."""
    text = re.sub(r"(?s)```.*?```|<a id=.*?</a>", "", text_of(page))
    _, *parts = re.split(r"(?m)^#+ (.*)$", text)
    titles = parts[::2]
    if page.suffix != ".ipynb":
        titles = [re.sub(r"[^\w -]", "", title.lower()) for title in titles]
    return dict(zip((title.replace(" ", "-") for title in titles), parts[1::2], strict=True))


def follow(page, link):
    path, _, anchor = link.partition("#")
    target = (page.parent / path).resolve() if path else page
    assert target.exists(), link
    assert not anchor or anchor in sections(target), link
    return target, sections(target)[anchor] if anchor else None


def numbers(text):
    return set(re.findall(r"\d[\d,]*(?:\.\d+)?(?<!,)", LINK.sub("]", text)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    links = LINK.findall(text_of(page))
    assert links
    for link in links:
        follow(page, link)


@pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.name)
def test_jupyterlab_finds_the_sections_that_a_notebook_links_to(page):
    """It keeps a heading's capitals in its anchor, so the page must have one in lower case too."""
    for path, anchor in re.findall(r"\]\((\S+\.md)#([\w-]+)\)", text_of(page)):
        assert f'<a id="{anchor}"></a>' in text_of(page.parent / path), (path, anchor)


def test_each_finding_leads_to_a_verdict():
    findings = re.search(r"(?s)<!-- findings -->(.*?)<!--", text_of(PAGES[0]))[1]
    findings = re.split(r"(?m)^\d+\. ", findings)[1:]
    assert len(findings) >= 5
    for finding in findings:
        assert LINK.search(finding), finding
        for link in LINK.findall(finding):
            page, verdict = follow(PAGES[0], link)
            assert page.name == "reproduction.md" and "computes these figures" in verdict


def test_each_verdict_leads_to_the_section_that_prints_its_numbers():
    page = ROOT / "docs/reproduction.md"
    verdicts = re.findall(r"(?ms)^### .*?\n(.*?)(?=^#)", text_of(page))
    assert len(verdicts) >= 19
    for verdict in verdicts:
        words, _, link = verdict.rpartition("[Notebook ")
        notebook, section = follow(page, LINK.search(link)[1])
        assert "How these figures are computed" in section, link
        assert notebook in NOTEBOOKS and numbers(words) and numbers(words) <= numbers(section), link


def test_the_notebooks_are_numbered_and_linked_in_reading_order():
    for number, path in enumerate(NOTEBOOKS, 1):
        assert int(path.name[:2]) == number and text_of(path).startswith(f"# {number}. ")
    for path, following in pairwise(NOTEBOOKS):
        assert text_of(path).endswith(f"({following.name})"), path.name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_term_is_linked_where_it_is_first_used(page):
    """`uphes_lite.study.glossary.linked` adds what is missing."""
    if page.name == "glossary.md":
        assert {a for a, text in sections(page).items() if text.strip()} == {"glossary", *TERMS}
        return
    cells = nbformat.read(page, 4).cells if page in NOTEBOOKS else []
    parts = [cell.source for cell in cells if cell.cell_type == "markdown"] or [text_of(page)]
    folder = {"docs": "", "notebooks": "../docs/"}.get(page.parent.name, "docs/")
    assert linked(parts, f"{folder}glossary.md") == parts


def test_only_the_first_use_in_prose_is_linked():
    parts = ["# The head\n\n`head`, $head$, [a head](x.md) and ahead", "The head, and the head."]
    assert linked(parts, "g.md") == [parts[0], "The [head](g.md#head), and the head."]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_figure_is_described(page):
    assert "![]" not in text_of(page)
    for cell in nbformat.read(page, 4).cells if page in NOTEBOOKS else []:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                assert output.metadata.get("image/png", {}).get("alt"), cell.source
