"""The one way to replace a file: write beside it, then rename."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def flush(path: Path) -> None:
    """Wait until a file is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path, ending: str = "") -> Iterator[Path]:
    """Yield a hidden path to write to. A failure leaves an earlier file intact.

    The hidden name has the given ``ending``, for writers that insist on one.
    """
    temporary = path.with_name(f".{uuid.uuid4().hex}.part{ending}")
    try:
        yield temporary
        flush(temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
