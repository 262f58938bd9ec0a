"""A pass over a recording in batches of blocks, on several threads, in flat memory."""

import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from logging import INFO
from typing import TypeVar

import joblib
import numpy as np
from mne.utils import logger
from tqdm import tqdm

from .._mne_private import picked_info
from ..recording.channels import match_channels
from ..recording.reader import Reader
from ..recording.spans import Span
from ..solvers.linalg import blas_threads, one_thread
from .spectra import CONTEXT, Block, Reading

T = TypeVar("T")
U = TypeVar("U")
Piece = tuple[Span, Span]  # a continuous span, and a part of it

_LENGTHS = (20.0, 128.0)  # s; the least and the most that a block stands for
_BLOCK_VALUES = 2**21  # samples x channels, as far as those lengths allow
_STRETCH = 4  # times as many, where a block would be short
_MOST_THREADS = 4  # by default; each holds a batch in memory
_PATIENCE = 2.0  # s before a progress bar appears


@dataclass
class Stream:
    """Some spans of a reader's channels.

    Attributes
    ----------
    hum : sequence of float
        The frequencies in Hz that run on beyond the ends of a span.
    allow_nan : bool
        Whether NaN is skipped, rather than refused.
    n_jobs : int | None
        The number of threads. ``None`` takes as many as BLAS may use, up to four.
    keep : bool
        Whether to read only once, and keep the samples in memory.
    start : int
        Pieces that end before this sample are skipped.
    width : int | None
        The number of channels that pieces are sized for, if not the reader's.
    """

    reader: Reader
    spans: list[Span]
    hum: Sequence[float] = ()
    allow_nan: bool = False
    n_jobs: int | None = None
    keep: bool = False
    start: int = 0
    width: int | None = None
    _kept: dict[Piece, Reading] = field(default_factory=dict, repr=False)

    @property
    def duration(self) -> float:
        """The length of all spans in seconds."""
        return sum(map(len, self.spans)) / self.reader.sfreq

    @property
    def _block_length(self) -> float:
        width = self.width or self.reader.info["nchan"]
        seconds = _BLOCK_VALUES / width / self.reader.sfreq
        # Most of a short block is its context, so it may take more memory to be longer.
        seconds = max(seconds, min(_STRETCH * seconds, 6 * CONTEXT))
        return np.clip(seconds, *_LENGTHS) * self.reader.sfreq

    def of_channels(self, names: list[str]) -> "Stream":
        """Return the same spans of other channels. What was kept is not read again."""
        insts, known = self.reader.insts, self.reader.info["ch_names"]
        info = picked_info(insts[0].info, match_channels(insts[0].ch_names, names))
        info["bads"], kept = [], {}
        if set(names) <= set(known):
            rows = match_channels(known, names)
            kept = {k: replace(r, data=r.data[rows]) for k, r in self._kept.items()}
        return replace(self, reader=Reader(insts, info), _kept=kept)

    def pieces(self) -> list[Piece]:
        """Cut the spans into what one block stands for."""
        return [
            (span, piece)
            for span in self.spans
            for piece in span.split(int(np.ceil(len(span) / self._block_length)))
            if piece.stop > self.start
        ]

    def read(self, piece: Piece) -> Reading:
        """Read one of `pieces`."""
        reading = self._kept.get(piece) or Reading.of(
            self.reader, *piece, self.allow_nan
        )
        if self.keep:
            self._kept[piece] = reading
        return reading

    def map(self, function: Callable[[list[Block]], T], title: str) -> Iterator[T]:
        """Yield, in order, what a function makes of each batch of blocks."""

        def transformed(readings: list[Reading]) -> T:
            return function([b for one in readings for b in one.blocks(self.hum)])

        return self.map_readings(transformed, title)

    def map_readings(
        self, function: Callable[[list[Reading]], T], title: str
    ) -> Iterator[T]:
        """Do as `map` with the samples.

        A batch's result comes only after the next batch was read, so the caller may
        write it into the recording.
        """
        batches = self._batches()
        is_shown = sys.stderr is not None and sys.stderr.isatty()
        progress = tqdm(
            batches,
            title,
            leave=False,
            delay=_PATIENCE,
            disable=not (is_shown and logger.isEnabledFor(INFO)),
            bar_format="{l_bar}{bar}| {remaining} left",
        )
        readings = ([self.read(piece) for piece in batch] for batch in progress)
        n_threads = _count_threads(self.n_jobs) if len(batches) > 1 else 1
        return _in_order(function, readings, min(n_threads, len(batches)))

    def map_pieces(
        self, function: Callable[[Reading], T], pieces: list[Piece]
    ) -> list[T]:
        """Return what a function makes of the readings of some pieces."""
        n_jobs = self.n_jobs if len(pieces) > 1 else 1
        return on_threads(function, map(self.read, pieces), n_jobs)

    def _batches(self) -> list[list[Piece]]:
        """Gather short pieces, such as epochs, so that statistics have enough data."""
        batches: list[list[Piece]] = []
        held = np.inf
        for pair in self.pieces():
            if held >= self._block_length / 2:
                batches.append([])
                held = 0
            batches[-1].append(pair)
            held += len(pair[1])
        return batches


def on_threads(
    function: Callable[[U], T], items: Iterable[U], n_jobs: int | None
) -> list[T]:
    """Map, with results that do not depend on the number of threads."""
    n_threads = _count_threads(n_jobs)
    with one_thread():
        return list(_in_order(function, items, n_threads))


def _count_threads(n_jobs: int | None) -> int:
    if n_jobs is not None:
        return joblib.effective_n_jobs(n_jobs)
    return min([joblib.cpu_count(), _MOST_THREADS, *blas_threads()])


def _in_order(
    function: Callable[[U], T], items: Iterable[U], n_threads: int
) -> Iterator[T]:
    """Map with a bounded look ahead. The items are made in the caller's thread."""
    if n_threads <= 1:
        held: deque[U] = deque()
        for item in items:
            held.append(item)
            if len(held) > 1:
                yield function(held.popleft())
        yield from map(function, held)
        return
    with one_thread(), ThreadPoolExecutor(n_threads) as pool:
        running: deque[Future[T]] = deque()
        for item in items:
            running.append(pool.submit(function, item))
            if len(running) > n_threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
