"""Writing files whole or not at all, and naming stored work after its inputs."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import field, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError

T = TypeVar("T")
_FORMULA = r"'*[=@]|'*[-+](?![\d.]*$)"
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".parquet", ".json", ".xml", ".tar", ".zst")


def is_standard(path: Path, descriptor: int = 1) -> bool:
    """Whether the path leads to this process's standard output, or with 2 its standard error."""
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except OSError:
        return False


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and put its content in the place of `path` if the block succeeds.

    A link stays, and its target is replaced. A pipe, a device or a standard stream is written to.
    """
    stream = next((n for n in (1, 2) if is_standard(path, n)), None)
    if stream or (path.exists() and not path.is_file()):
        with tempfile.TemporaryDirectory() as folder:
            yield (scratch := Path(folder, path.name))
            with open(os.dup(stream) if stream else path, "wb") as target:  # noqa: PTH123
                target.write(scratch.read_bytes())
        return
    real = Path(os.path.realpath(path))
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        # In a folder of its own, the scratch file can have the name that archives store.
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=real.parent) as folder:
            yield (scratch := Path(folder, path.name))
            if real.exists():
                shutil.copymode(real, scratch)
            scratch.replace(real)
    except OSError as error:
        if error.errno and ".partial-" in str(error.filename or ".partial-"):
            raise type(error)(error.errno, error.strerror, str(path)) from None
        raise


@contextmanager
def locked(folder: Path, refusal: str | None = None) -> Iterator[None]:
    """Keep other processes out of this block. They wait, or else fail with the `refusal`.

    The lock ends with its process, however that ends. Windows has no such lock.
    """
    with ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX | (fcntl.LOCK_NB if refusal else 0))
        except BlockingIOError:
            raise InputError(refusal) from None
        except (ImportError, OSError):  # nor has every network drive
            pass
        yield


def _check_writable(path: Path) -> None:
    """Try what `replacing` will need, and leave nothing behind."""
    if is_standard(path) or is_standard(path, 2):
        return
    if path.exists() and not path.is_file():
        if not os.access(path, os.W_OK):
            raise InputError(f"{path} cannot be written (Permission denied); choose another name")
        return
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
    try:
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            Path(scratch, path.name).touch()
    except OSError as error:
        cause = f"{path} cannot be written ({error.strerror})"
        raise InputError(f"{cause}; choose another place than {folder}") from None


def check_outputs(
    outputs: Sequence[Path], inputs: Sequence[Path], texts: Sequence[Path] = ()
) -> None:
    """Refuse an output that is an input, another output, a folder, or cannot be written.

    `texts` are the outputs that are no tables.
    """
    for index, output in enumerate(outputs):
        if output.is_dir():
            raise InputError(f"{output} is a folder, not a file")
        if output.suffix.lower() in _NOT_WRITTEN and output not in texts:
            raise InputError(f"{output}: tables are written as .csv, .tsv, .xlsx or .csv.gz")
        for other in (*inputs, *outputs[:index]):
            linked = output.is_file() and other.exists() and output.samefile(other)
            if linked or os.path.realpath(output) == os.path.realpath(other):
                raise InputError(f"writing {output} would replace {other}: choose another name")
        _check_writable(output)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def _with_texts(table: Any, pattern: str, new: str) -> Any:
    """The table with this replacement in its cells of text."""
    changed = table.copy(deep=False)
    for column in (name for name, kind in table.dtypes.items() if kind.kind == "O"):
        texts = (cell for cell in table[column].unique() if isinstance(cell, str))
        if found := {t: re.sub(pattern, new, t) for t in texts if re.match(pattern, t)}:
            changed[column] = table[column].replace(found)
    return changed


def write_table(path: Path, table: Any) -> None:
    """As CSV, unless the name ends in .xlsx or .tsv. pandas compresses .gz, .bz2, .xz and .zip.

    Text that a spreadsheet would run as a formula stays text: in CSV, behind an apostrophe.
    """
    import pandas as pd

    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            with scratch.open("wb") as file, pd.ExcelWriter(file, "openpyxl") as book:
                table.to_excel(book, index=False)
                for cell in (cell for row in book.book.active for cell in row):
                    cell.data_type = "s" if cell.data_type in "fe" else cell.data_type
        else:
            separator = "\t" if ".tsv" in map(str.lower, path.suffixes) else ","
            safe = _with_texts(table, f"^(?={_FORMULA})", "'")
            safe.to_csv(scratch, sep=separator, index=False, lineterminator="\n")


def read_own_table(path: Path, **options: Any) -> Any:
    """A CSV file as `write_table` wrote it. A name stays text, though it be 007 or NA."""
    import pandas as pd

    texts = dict.fromkeys(("method", "against", "days", "inputs"), str)
    table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""], **options)
    return _with_texts(table, f"^'(?={_FORMULA})", "")


def added(default: T) -> T:
    """A dataclass field that fingerprints omit at its default, so that earlier ones stay valid."""
    return field(default=default, metadata={"added": True})


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        given = ((f, getattr(value, f.name)) for f in fields(value))
        return {f.name: _plain(v) for f, v in given if not (f.metadata and v == f.default)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, int | float | np.number):
        return f"{float(value) + 0.0:.12g}"  # so that 100 and 100.0 are one input
    return value


def fingerprint(*inputs: Any) -> str:
    """Sixteen hex digits that change when any number, text or dataclass among `inputs` does."""
    return hashlib.sha256(json.dumps(_plain(inputs), sort_keys=True).encode()).hexdigest()[:16]


def write_record(path: Path, content: dict[str, Any]) -> None:
    """Write the JSON file that `read_record` reads."""
    write_text(path, json.dumps({"format_version": 1} | content) + "\n")


def read_record(path: Path, kind: Callable[..., T]) -> T:
    """Build `kind` from the fields of a JSON file of format version 1."""
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        version = record.pop("format_version")
        if version == 1:
            return kind(**record)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error}). Delete it to compute it again.") from error
    raise InputError(f"{path} has format_version {version}, but this release reads only 1")
