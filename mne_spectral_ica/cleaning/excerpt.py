"""The part of a recording that the steps are fitted to, and the state of that fit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._mne_private import picked_info, with_highpass
from .._typing import Array
from ..artifacts.labelling import Search
from ..filters.spectra import Block, Reading
from ..filters.stream import Stream
from ..filters.subbands import Subbands
from ..metrics.meter import type_scales
from ..recording.channels import match_channels
from ..recording.space import ChannelSpace, build_space
from ..recording.spans import Span
from ._survey import as_instance, check_count, choose_excerpt
from .engine import Engine, Filtered
from .scene import Scene
from .step import Step

_LONG = 200  # frames; a shorter piece cannot spare one
_BINS = 1024  # that are held in double precision at a time


class Excerpt:
    """All of a short recording, or a few minutes spread over a long one.

    Attributes
    ----------
    stream : Stream
        The good spans of the whole recording: the picked channels, then any EOG, ECG
        and reference channels.
    duration : float
        The seconds of good data in the whole recording, without dead time.
    pieces : list of tuple
        Those of the stream that are fitted.
    search : Search
        The kinds of component that are looked for, and the channels that help.
    fitted : list of Step
        The steps so far.
    skipped : list of str
        Those that the data cannot support.
    """

    def __init__(self, stream: Stream, scene: Scene, search: Search) -> None:
        self.stream, self.scene, self.search = stream, scene, search
        self.duration = stream.duration
        self.fitted: list[Step] = []
        self.skipped: list[str] = []
        self.pieces, self._claimed = choose_excerpt(stream), set[int]()
        self._read: tuple[Any, list[Block]] = (None, [])
        self._prepared: tuple[Any, list[Block]] = (None, [])

    @property
    def _names(self) -> list[str]:
        return self.stream.reader.info["ch_names"]

    @property
    def _rows(self) -> Array:
        return match_channels(self._names, self.scene.names)

    def samples(self) -> Array:
        """Return what the earlier steps leave, shape (n_channels, n_times).

        The pieces are laid end to end, without their offsets.
        """
        blocks = self._less(self.fitted)
        return np.hstack([block.samples() for block in blocks]).astype(float)

    def further(self, names: Sequence[str]) -> Array:
        """Return any channels of the recording at the same times, as they are stored.

        Each piece loses its mean.
        """
        reader = self.stream.of_channels(list(names)).reader
        parts = [np.nan_to_num(reader.read(block.span)) for block in self.read()]
        return np.hstack([part - part.mean(1, keepdims=True) for part in parts])

    def read(self) -> list[Block]:
        """Return all of the stream's channels, after the steps on the input alone."""
        engine = Engine(self.fitted, self.scene).only("input")
        key = (self.pieces, list(self.scene.hum), len(engine.steps))
        if key != self._read[0]:
            self._read = self._prepared = None, []  # frees the former blocks first
            self.stream.hum = hum = self.scene.hum

            def transform(reading: Reading) -> list[Block]:
                prepared = engine.prepare(reading, self._names).reading
                return self._on_grid(prepared).blocks(hum)

            found = self.stream.map_pieces(transform, self.pieces)
            blocks = [block for some in found for block in some]
            if not blocks:
                raise ValueError(
                    "Every picked channel is flat. Check the picks and the data."
                )
            self._read = key, blocks
        return self._read[1]

    def _on_grid(self, reading: Reading) -> Reading:
        """Begin at the next frame, so that to crop a sample changes no window."""
        phase, piece, hop = self.scene.phase, reading.piece, Subbands(reading.sfreq).hop
        if piece.epoch is None and len(piece) > _LONG * hop:
            start = piece.start + hop - (piece.start + phase) % hop
            piece = piece.cut(start, piece.stop)
        return replace(reading, piece=piece, phase=phase)

    @property
    def blocks(self) -> list[Block]:
        """The cleaned channels, less what the steps that prepare the data take."""
        steps, read = self._preparing, self.read()
        if (key := (id(read), self.scene.names, len(steps))) != self._prepared[0]:
            self._prepared = key, self._less(steps)
        return self._prepared[1]

    @property
    def _preparing(self) -> list[Step]:
        """The filters that were fitted before the ICA."""
        last = max((i for i, s in enumerate(self.fitted) if s.prepares), default=-1)
        return [step for step in self.fitted[: last + 1] if step.stage == "filter"]

    def _less(self, steps: list[Step]) -> list[Block]:
        return [one.chunk.rest for one in self.filtered(steps)]

    def filtered(self, steps: list[Step]) -> Iterator[Filtered]:
        """Yield each block after the filters among some steps."""
        engine = Engine(steps, self.scene)
        for block in self.read():

            def further(names: Sequence[str], block: Block = block) -> Block:
                if set(names) <= set(self._names):
                    return block.rows(match_channels(self._names, names))
                return self._read_beside(block, names)

            yield engine.filter(block.rows(self._rows), further)

    def beside(self, names: Sequence[str]) -> list[Block]:
        """Return any channels of the recording at the times of `blocks`."""
        if not names:
            return []
        if set(names) <= set(self._names):
            return [one.rows(match_channels(self._names, names)) for one in self.read()]
        return [self._read_beside(block, names) for block in self.read()]

    def _read_beside(self, block: Block, names: Sequence[str]) -> Block:
        """Transform channels that the stream lacks, as one of its blocks was."""
        span, reader = block.span, self.stream.of_channels(list(names)).reader
        piece = next(p for p in self.pieces if p[1].cut(span.start, span.stop) == span)
        reading, other = self.stream.read(piece), Reading.of(reader, *piece, True)
        engine = Engine(self.fitted, self.scene)
        reading = engine.prepare(reading, self._names).reading
        reading = self._on_grid(reading)
        blocks = reading.blocks(self.scene.hum, np.nan_to_num(other.data))
        return next(one for one in blocks if one.span == span)

    def prepare(self, block: Block) -> Block:
        """Take from a block of the stream what the steps that prepare the data do."""
        if steps := self._preparing:
            rest = Engine(steps, self.scene).filter(block.rows(self._rows)).chunk
            block = block.holding(block.spectrum.copy())
            block.spectrum[self._rows] = rest.spectrum
        return block

    @cached_property
    def scales(self) -> Array:
        """The usual size of the type of each of the stream's channels."""
        return type_scales(self.read(), self.stream.reader.info)

    @cached_property
    def space(self) -> ChannelSpace:
        """The directions that the cleaned channels span."""
        rows, blocks = self._rows, self.read()
        covariance = np.zeros((len(rows),) * 2)
        for block in blocks:
            bins = np.flatnonzero(block.freqs >= 1)
            for first in bins[::_BINS]:
                fast = block.spectrum[rows, first : first + _BINS]
                parts = fast.astype(complex, order="C").view(float)
                covariance += 2 * (parts @ parts.T)
        covariance /= sum(len(block.span) for block in blocks)
        rank = getattr(self.scene.ica, "rank", None)
        with mne.use_log_level("error"):
            return build_space(self.scene.info, covariance, rank, None)

    def as_instance(self, *, with_further: bool = False) -> Any:
        """Return `blocks`, high-passed, as a Raw or Epochs, for an ICA to read."""
        cutoff, reader = self.scene.options["highpass"], self.stream.reader
        blocks, info = self.blocks, self.scene.info
        if with_further:
            names = list(dict.fromkeys([*self.scene.names, *self.search.channels]))
            rows = match_channels(self._names, names)
            blocks = [self.prepare(block).rows(rows) for block in self.read()]
            info = picked_info(reader.info, rows)
        return as_instance(blocks, cutoff, with_highpass(info, cutoff), reader.insts)

    def confine(self, duration: float, spans: list[Span] | None = None) -> None:
        """Count only so many seconds as good, and choose among any spans given."""
        self.duration = duration
        if spans is not None:
            self.pieces = choose_excerpt(replace(self.stream, spans=spans))

    def forget(self) -> None:
        """Read anew, since a step on the input has learned something."""
        self._read = self._prepared = None, []

    def narrow(self, names: list[str]) -> None:
        """Go on with fewer channels. An ICA that came fitted keeps its own."""
        scene, blocks = self.scene, self.read()
        if scene.ica.current_fit == "unfitted":
            check_count(names)
            rows = match_channels(self._names, names)
            scene.info = picked_info(self.stream.reader.info, rows)
        scene.scales = type_scales([b.rows(self._rows) for b in blocks], scene.info)

    def skip(self, name: str, why: str) -> None:
        """Note that a step cannot run."""
        self.skipped.append(name)
        self.scene.notes.append(f"The step {name!r} is skipped: {why}.")

    def seeks(self, kind: str) -> bool:
        """Say whether a kind of artifact is to be removed wherever it is found."""
        return kind in self.search.kinds and self.scene.options["exclude"] is None

    def stop_seeking(self, kind: str) -> None:
        """Label no component as a kind that a step has removed already."""
        kinds = [one for one in self.search.kinds if one != kind]
        self.search = replace(self.search, kinds=kinds)

    def claim(self, components: Iterable[int]) -> list[int]:
        """Return those of some components that no earlier step took charge of."""
        own = [int(index) for index in components if index not in self._claimed]
        self._claimed.update(own)
        return own
