"""Filtering a recording once, where it is both judged and written.

Within `spooling`, the verdict's pass keeps what the filters remove from each piece in a
temporary file, and the pass that writes reads it back. A piece is known by its place
and its samples, so anything else is filtered as usual.
"""

import os
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from .._typing import Array
from ..filters.spectra import Block, Reading
from .scene import Scene

_IN_MEMORY = 2**24  # bytes, beyond which it goes to the disk


class Spool:
    """What the filters of one fit, with one set of choices, took from some pieces."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        self._scene: Scene | None = None
        self._places: dict[Any, int] = {}
        self._is_broken = False

    def put(self, scene: Scene, reading: Reading, removed: Sequence[Block]) -> None:
        """Keep what was removed from the blocks of a reading."""
        key, samples = _key(scene, reading), join_blocks(scene, reading, removed)
        with self._lock:
            if not self._is_of(scene):
                self._scene, self._places = scene, {}
            if self._is_broken:
                return
            try:
                self._places[key] = self._file.seek(0, os.SEEK_END)
                self._file.write(samples.data)
                self._file.flush()
            except OSError:  # the outputs need the room more
                self._is_broken, self._places = True, {}
                with suppress(OSError):
                    self._file.close()

    def get(self, scene: Scene, reading: Reading) -> Array | None:
        """Return what was removed, shape (n_cleaned, n_times), if it was kept."""
        key = _key(scene, reading)
        with self._lock:
            if not (self._is_of(scene) and key in self._places):
                return None
            self._file.seek(self._places[key])
            shape = len(scene.names), len(reading.piece)
            content = self._file.read(4 * shape[0] * shape[1])
        return np.frombuffer(content, np.float32).reshape(shape).copy()

    def _is_of(self, scene: Scene) -> bool:
        own = self._scene
        return (
            own is not None
            and own.ica is scene.ica
            and own.unprojected is scene.unprojected
            and own.choices.same_as(scene.choices)
        )


CURRENT: ContextVar[Spool | None] = ContextVar("spool", default=None)


@contextmanager
def spooling(folder: Path) -> Iterator[None]:
    """Give the engines that are made meanwhile a spool, with its file in a folder."""
    file = SpooledTemporaryFile(_IN_MEMORY, prefix=".", dir=str(folder))
    token = CURRENT.set(Spool(file))
    try:
        yield
    finally:
        CURRENT.reset(token)
        with suppress(OSError):
            file.close()


def join_blocks(scene: Scene, reading: Reading, blocks: Sequence[Block]) -> Array:
    """Return the samples of a piece from its blocks, with zeros between them."""
    first = reading.piece.start
    samples = np.zeros((len(scene.names), len(reading.piece)), np.float32)
    for block in blocks:
        samples[:, block.span.start - first : block.span.stop - first] = block.samples()
    return samples


def _key(scene: Scene, reading: Reading) -> Any:
    piece, data = reading.piece, reading.data[: len(scene.names)]
    checksum = zlib.crc32(np.ascontiguousarray(data).data)
    return piece.start, piece.stop, piece.epoch, reading.wide.start, checksum
