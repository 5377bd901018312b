"""Keeps an exercise's solution folded when its cell is run, which JupyterLab would unfold."""

from typing import Any

from IPython.display import Markdown, display
from IPython.utils.capture import capture_output


def _as_markdown(output: Any) -> str:
    data = output.data
    if "image/png" in data:
        return f'<img src="data:image/png;base64,{data["image/png"]}">'
    return data.get("text/markdown") or f"```\n{data.get('text/plain', '')}\n```"


def fold_solutions(shell: Any) -> None:
    """From now on, what a cell that starts with `# Solution` shows is behind a click."""
    running: list[tuple[capture_output, Any]] = []

    def before(cell: Any) -> None:
        if cell.raw_cell.startswith("# Solution"):
            capture = capture_output(stderr=False)
            running.append((capture, capture.__enter__()))

    def after(result: Any) -> None:
        if running:
            capture, caught = running.pop()
            capture.__exit__(None, None, None)
            parts = [f"```\n{caught.stdout}```"] * bool(caught.stdout)
            body = "\n\n".join([*parts, *map(_as_markdown, caught.outputs)])
            display(
                Markdown(f"<details><summary>Show the answer</summary>\n\n{body}\n\n</details>")
            )

    shell.events.register("pre_run_cell", before)
    shell.events.register("post_run_cell", after)
