"""Sphinx settings for `make book`: the stored notebooks, the manual and the API as one site.

The checkout itself is the source folder, so a link that works there works in the book too.
"""

import json
import re
import shutil
from importlib.resources import files
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = html_title = "uphes-lite"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]

root_doc = "README"
_STUDY = (
    "glossary",
    "model",
    "reproduction",
    "beyond",
    "compare",
    "real-time",
    "forecasts",
    "tasks",
    "running",
    "related-work",
)
_TOOL = ("commands", "input-formats", "operating", "value", "bidding", "orders", "backtests")
_PARTS = {  # a page goes into the first part that has it
    "The paper": ["notebooks/0[1-8]_*.ipynb"],
    "How good it is": ["notebooks/09_*.ipynb", "notebooks/1[0-2]_*.ipynb"],
    "Beyond the paper": ["notebooks/1[3-5]_*.ipynb"],
    "Your own plant": ["notebooks/1[6-8]_*.ipynb"],
    "With less certainty": ["notebooks/[0-9][0-9]_*.ipynb"],
    "Manual: the study": [f"docs/{name}.md" for name in _STUDY],
    "Manual: the tool": [f"docs/{name}.md" for name in _TOOL],
    "Manual: the code": ["docs/*.md", "uphes_lite/data/*.md"],
    "API reference": ["book/api/*.md"],
}
include_patterns = ["README.md", *(pattern for part in _PARTS.values() for pattern in part)]
exclude_patterns = [".*", "book/_build", "data", "lab"]  # not worth searching

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # the default has no tables
nb_code_prompt_show = "Show the solution"
nb_code_prompt_hide = "Hide the solution"

default_role = "literal"  # docstrings quote names as Markdown does
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
add_module_names = False
maximum_signature_line_length = 90
python_use_unqualified_type_names = True

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,
    "navbar_persistent": [],  # the sidebar has a search box already
    "secondary_sidebar_items": ["page-toc"],
    "toc_title": "On this page",
    "footer_content_items": [],
}
html_copy_source = False
html_css_files = ["book.css"]
html_js_files = ["book.js"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))

# Equations need no network: the site gets its own copy of the MathJax that Jupyter packages.
html_static_path = ["book.css", "book.js", str(files("jupyter_server_mathjax") / "static")]
mathjax_path = "MathJax.js?config=TeX-AMS-MML_HTMLorMML-full"
myst_update_mathjax = False  # its settings are for a later MathJax
mathjax2_config = {
    "tex2jax": {"ignoreClass": "bd-article", "processClass": "math"},
    "HTML-CSS": {"availableFonts": [], "webFont": "STIX-Web", "imageFont": None, "scale": 90},
    "messageStyle": "none",
}


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Give the README the table of contents, which would be clutter outside the book."""
    if name != root_doc:
        return
    listed: list[Path] = []
    for caption, patterns in _PARTS.items():
        pages = (page for pattern in patterns for page in sorted(Path(app.srcdir).glob(pattern)))
        listed += (new := [page for page in pages if page not in listed])
        entries = "\n".join(page.relative_to(app.srcdir).as_posix() for page in new)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def _lower_anchors(app: Sphinx, name: str, source: list[str]) -> None:
    """Links name a notebook's section as Jupyter does. Sphinx has the same names in lower case."""
    source[0] = re.sub(r"\.ipynb#[\w-]+", lambda link: link[0].lower(), source[0])
    source[0] = re.sub(r'<a id="[\w-]+"></a>\n', "", source[0])  # these are for JupyterLab alone


def _add_alt_texts(app: Sphinx, name: str, source: list[str]) -> None:
    """A figure's output holds its description, but MyST looks for one in the cell."""
    if not name.startswith("notebooks/"):
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell["metadata"]["mystnb"] = {"image": {"alt": alt}}
    source[0] = json.dumps(notebook)


def _skip_fields(app: Sphinx, kind: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out a record's fields, which its signature lists already."""
    is_field = kind == "class" and not (callable(member) or hasattr(member, "__get__"))
    return True if is_field else None


def _shorten_defaults(app: Sphinx, *details: str | None) -> tuple[str, str | None] | None:
    """A plant's default machine would fill a page with its coefficients."""
    *_, signature, returns = details
    if signature and "= Machine(" in signature:
        return re.sub(r"= Machine\(.*?\)\)\)(?=, \w+: )", "= ...", signature), returns
    return None


def _add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    for change in (_add_contents, _lower_anchors, _add_alt_texts):
        app.connect("source-read", change)
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-signature", _shorten_defaults)
    app.connect("build-finished", _add_front_page)
