"""Locks between commands. The system frees them when their process ends."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..io.files import writing

_PAUSE = 0.02  # seconds between two tries
_TAKEN = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


class BusyError(RuntimeError):
    """Another command is at work on the same files."""


@contextmanager
def locked(path: Path, seconds: float, message: str) -> Iterator[None]:
    """Hold a lock file, or raise BusyError after waiting some seconds for it.

    It leaves nothing behind: neither the file, nor an empty folder made for it.
    """
    made = [folder for folder in path.parents if not folder.exists()]
    with writing(path.parent):
        handle = _acquire(path, time.monotonic() + seconds, message)
    try:
        yield
    finally:
        if handle is not None:
            _release(path, handle)
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def _acquire(path: Path, deadline: float, message: str) -> int | None:
    while True:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except (FileNotFoundError, FileExistsError) as error:
            # Another command may just have removed the empty folder.
            is_file = os.path.lexists(error.filename) and not os.path.isdir(
                error.filename
            )
            if is_file or time.monotonic() > deadline + 1:
                raise
            continue
        except OSError:
            if path.parent.is_dir() and not os.access(path.parent, os.W_OK):
                return None  # finished work can be found, and nothing be written
            raise
        # A file that its last holder has removed locks nobody out.
        with suppress(FileNotFoundError):
            if _try(handle) and os.path.samestat(os.fstat(handle), path.stat()):
                return handle
        os.close(handle)
        if time.monotonic() > deadline:
            raise BusyError(message)
        time.sleep(_PAUSE)


def _try(handle: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _TAKEN  # a file system may have no locks
    return True


def _release(path: Path, handle: int) -> None:
    # Windows removes no file that is open; elsewhere it must go while it is held.
    steps = [path.unlink, lambda: os.close(handle)]
    for step in reversed(steps) if sys.platform == "win32" else steps:
        with suppress(OSError):
            step()
