"""Replacing a recording's outputs: all of them or none, whenever the process ends.

New outputs and their record are written to a hidden folder. The earlier outputs are
set aside inside it, and the new ones move into place. The record moves last, and that
one rename makes them count. Until then, the hidden folder holds all that is needed to
go back, which the next command to hold the recording does.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from .._atomic import flush
from ..io.files import digest, digest_text, when_free, writing
from ._locks import BusyError, locked
from .outputs import Target
from .record import Record, read_record, write_json

_EARLIER = ".earlier"  # it exists only while files are being moved
_PATIENCE = 1.0  # seconds; another command may only be finding the work done


@contextmanager
def holding(target: Target, seconds: float | None = None) -> Iterator[None]:
    """Keep other commands from a recording's outputs, and mend what a kill has left."""
    message = (
        f"Another command is working on {target.name} in {target.out}. Nothing was "
        "changed. Try again when it has ended."
    )
    path = target.folder / f"{_prefix(target)}.lock"
    with locked(path, _PATIENCE if seconds is None else seconds, message):
        with writing(target.folder):
            for staged in target.folder.glob(f"{_prefix(target)}-*.part"):
                _discard(target, staged)
        yield


def mend(target: Target) -> None:
    """Put back the outputs that a killed command had set aside."""
    if any(target.folder.glob(f"{_prefix(target)}-*.part/{_EARLIER}")):
        with suppress(BusyError, OSError), holding(target, seconds=0):
            pass


@contextmanager
def staging(target: Target) -> Iterator[Path]:
    """Yield a hidden folder for new outputs, in a recording that is held."""
    staged = target.folder / f"{_prefix(target)}-{uuid.uuid4().hex[:8]}.part"
    with writing(target.folder):
        staged.mkdir(parents=True)
    try:
        yield staged
    finally:
        with suppress(OSError):  # the next command tries again
            _discard(target, staged)


def publish(target: Target, staged: Path, record: Record) -> Record:
    """Replace the outputs by the staged files, and return their record."""
    files = sorted(staged.iterdir(), key=target.is_cleaned)
    for path in files:
        flush(path)
    record = record | {"sha256": {path.name: digest(path) for path in files}}
    write_json(target.path("record", staged), record)
    # The cleaned recording leaves first and comes last, so that it is never seen
    # beside the files of another.
    earlier = target.present(target.record())
    (staged / _EARLIER).mkdir()
    for path in sorted(earlier, key=target.is_cleaned, reverse=True):
        _move(path, staged / _EARLIER)
    for path in [*files, target.path("record", staged)]:
        _move(path, target.folder)
    return target.record()


def _discard(target: Target, staged: Path) -> None:
    """Remove a hidden folder, after undoing its moves unless they were completed.

    It can be cut short at any point, and done again.
    """
    record_path, earlier = target.path("record", staged), staged / _EARLIER
    if earlier.exists() and record_path.exists():
        for path in reversed(target.listed(read_record(record_path))):
            if path.exists() and not (staged / path.name).exists():
                _move(path, staged)
        for path in sorted(earlier.iterdir(), key=target.is_cleaned):
            _move(path, target.folder)
        earlier.rmdir()
    shutil.rmtree(staged, ignore_errors=True)


def _move(path: Path, folder: Path) -> None:
    new = folder / path.name
    when_free(new if new.exists() else path, partial(os.replace, path, new))


def _prefix(target: Target) -> str:
    return f".{digest_text(target.stem)[:12]}"
