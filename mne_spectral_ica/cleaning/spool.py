"""Filtering a recording once, where it is both judged and cleaned.

The verdict's pass keeps what the filters remove from each piece in a temporary file,
and the pass that cleans reads it back. A piece is known by its place and a checksum of
its samples, and the fit by a checksum of its state. Anything else is filtered as usual.
"""

import os
import pickle
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from .._typing import Array
from ..filters.spectra import Block, Reading
from .scene import Scene
from .step import Step

_IN_MEMORY = 2**24  # bytes, beyond which it goes to the disk


@dataclass(frozen=True)
class Kept:
    """What the filters removed from a piece, and whether its samples had no damage."""

    removed: Array
    is_sound: bool


class Spool:
    """What the filters of one fit, with one set of choices, took from some pieces."""

    def __init__(self, folder: Path | None = None) -> None:
        self._file: IO[bytes] = SpooledTemporaryFile(
            _IN_MEMORY, prefix=".", dir=None if folder is None else str(folder)
        )
        self._close = weakref.finalize(self, _close, self._file)
        self._lock, self._process = threading.Lock(), os.getpid()
        self._fit: Any = None
        self._places: dict[Any, tuple[int, tuple[int, ...], bool]] = {}

    def put(self, fit: Any, piece: Any, kept: Kept) -> None:
        """Keep a piece. Those of another `fit_key` are forgotten."""
        with self._lock:
            if not self._close.alive:
                return
            try:
                if fit != self._fit:
                    self._fit, self._places = fit, {}
                    self._file.truncate(0)
                start = self._file.seek(0, os.SEEK_END)
                self._file.write(kept.removed.data)
                self._file.flush()
                self._places[piece] = start, kept.removed.shape, kept.is_sound
            except OSError:  # the outputs need the room more
                self._places = {}
                self._close()

    def holds(self, fit: Any) -> bool:
        """Say whether any piece of this fit is kept."""
        # A forked process would share the file's position with its parent.
        return self._process == os.getpid() and bool(self._places) and fit == self._fit

    def get(self, fit: Any, piece: Any) -> Kept | None:
        """Return a piece, if it was kept."""
        with self._lock:
            if not (self.holds(fit) and piece in self._places):
                return None
            start, shape, is_sound = self._places[piece]
            removed = np.empty(shape, np.float32)
            self._file.seek(start)
            count = self._file.readinto(removed.data)  # type: ignore[attr-defined]
        return Kept(removed, is_sound) if count == removed.nbytes else None

    def close(self) -> None:
        """Forget all pieces, and keep no more."""
        if self._process == os.getpid():
            with self._lock:
                self._places = {}
                self._close()


CURRENT: ContextVar[Spool | None] = ContextVar("spool", default=None)
_latest: weakref.WeakSet[Spool] = weakref.WeakSet()


@contextmanager
def spooling(folder: Path) -> Iterator[None]:
    """Give the engines that are made meanwhile a spool, with its file in a folder."""
    spool = Spool(folder)
    token = CURRENT.set(spool)
    try:
        yield
    finally:
        CURRENT.reset(token)
        spool.close()


def lasting_spool() -> Spool:
    """Open a spool for a Cleaner to hold, and close the one before it.

    However many Cleaners a script keeps, they then hold one temporary file.
    """
    with suppress(KeyError):
        while True:
            _latest.pop().close()
    _latest.add(spool := Spool())
    return spool


def fit_key(steps: Sequence[Step], scene: Scene) -> Any:
    """Describe all that a user can change between the verdict and the cleaning."""
    arrays = [one for one in vars(scene.ica).values() if isinstance(one, np.ndarray)]
    states = [step.state() for step in steps]
    return (
        zlib.crc32(pickle.dumps(states)),
        _checksum(arrays),
        _checksum(one.colourer for one in scene.backgrounds.values()),
        [set(chosen) for chosen in vars(scene.choices).values()],
        scene.unprojected is None,
    )


def piece_key(reading: Reading, names: list[str], used: list[str]) -> Any:
    """Describe a reading of some named channels, as far as the used ones go."""
    piece, rows = reading.piece, dict(zip(names, reading.data, strict=True))
    place = piece.start, piece.stop, piece.epoch, reading.wide.start
    return place, tuple(used), _checksum(rows[name] for name in used)


def join_blocks(scene: Scene, reading: Reading, blocks: Sequence[Block]) -> Array:
    """Return the samples of a piece from its blocks, with zeros between them."""
    first = reading.piece.start
    samples = np.zeros((len(scene.names), len(reading.piece)), np.float32)
    for block in blocks:
        samples[:, block.span.start - first : block.span.stop - first] = block.samples()
    return samples


def _checksum(arrays: Iterable[Array]) -> int:
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):
        file.close()
