"""Small files: tables that stay text, digests and atomic writes."""

import codecs
import csv
import hashlib
import io
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._atomic import replacing
from .._logging import one_line

_WAITS = (0.02, 0.1, 0.3)  # seconds; a virus scanner holds a new file for a moment


class LockedError(PermissionError):
    """A file cannot be replaced, because another program holds it open."""


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Say where a write failed, and what to check."""
    try:
        yield
    except LockedError:
        raise
    except FileExistsError as error:
        raise NotADirectoryError(
            f"{error.filename} is a file, so it cannot be the folder for the results."
        ) from error
    except OSError as error:
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise OSError(
            error.errno,
            f"Could not write to {folder} ({cause.strerror or cause}). Check the free "
            "space and the permissions, then run again.",
        ) from error


def when_free(path: Path, change: Callable[[], object]) -> None:
    """Replace or move a file, which Windows refuses while it is open elsewhere."""
    for wait in (*_WAITS, None):
        try:
            change()
            return
        except PermissionError as error:
            if not (path.exists() and os.access(path.parent, os.W_OK)):
                raise
            if wait is None:
                raise LockedError(
                    f"{path} is open in another program or is read-only, so it stays "
                    "as it was. Close it, then run the same command again."
                ) from error
            time.sleep(wait)


def write_bytes(path: Path, content: bytes) -> None:
    """Replace a file in one step."""

    def write() -> None:
        with replacing(path) as temporary:
            temporary.write_bytes(content)

    when_free(path, write)


def write_text(path: Path, text: str) -> None:
    """Replace a text file in one step."""
    write_bytes(path, text.encode("utf-8", "replace"))


def text_encoding(start: bytes) -> str:
    """Tell a text's encoding from its first bytes."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def write_table(
    path: Path, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()
) -> None:
    """Write tab-separated values, with ``n/a`` for what is missing as in BIDS.

    The columns default to the keys of the first row.
    """
    buffer, columns = io.StringIO(), columns or list(rows[0])
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    write_text(path, buffer.getvalue())


def _cell(value: Any) -> str:
    if value is None or value == "":
        return "n/a"
    if not isinstance(value, str):
        return str(value).lower()
    # A spreadsheet would run text that starts like a formula.
    text = one_line(value)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def digest(*paths: Path) -> str:
    """Hash the content of files, and of all files in folders, whatever their names."""
    found = [
        p for path in paths for p in (path.rglob("*") if path.is_dir() else [path])
    ]
    hashes = set()
    for path in {path.resolve() for path in found if path.is_file()}:
        with path.open("rb") as file:
            hashes.add(hashlib.file_digest(file, "sha256").hexdigest())
    return hashes.pop() if len(hashes) == 1 else digest_text(*sorted(hashes))


def digest_text(*parts: Any) -> str:
    """Hash plain values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
