"""A fitted cleaning at work: on a batch, on a loaded recording, or as it is read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from .._mne_private import ComputedRaw, loaded_data, picked_info
from .._typing import Array
from ..filters.spectra import Block, Reading
from ..filters.stream import Stream
from ..recording.channels import match_channels
from ..recording.reader import Reader
from ..recording.spans import Span, partition_raw
from ._model import Model, Removal, Selection
from ._repair import Interpolation, Unprojected

_NEAR = 20.0  # s; a reader that skips less is served by the batch under way


@dataclass(frozen=True)
class Operator:
    """The model with the components that are excluded at this moment."""

    names: list[str]
    model: Model
    selection: Selection
    interpolation: Interpolation
    unprojected: Unprojected | None
    n_jobs: int | None

    @property
    def hum(self) -> list[float]:
        """The frequencies of the lines."""
        return [line.freq for line in self.model.lines]

    @property
    def changed(self) -> list[str]:
        """All channels that cleaning reads or changes."""
        repair = self.interpolation
        others = [*repair.targets, *repair.restored, *repair.averaged]
        return list(dict.fromkeys([*self.names, *others]))

    def artifacts(self, block: Block) -> Removal:
        """Estimate the artifacts of a block of the fitted channels."""
        removal = self.model.artifacts(block, self.selection)
        if self.unprojected is None:
            return removal
        return Removal(
            self.unprojected.complete(block.holding(removal.spectrum)), removal.powers
        )

    def pieces(self, inst: Any, start: int = 0) -> Iterator[tuple[Span, Array]]:
        """Yield the cleaned samples of `changed`, from the piece that holds ``start``.

        Each epoch, and each good or bad span of a Raw, is cleaned on its own.
        """
        changed = self.changed
        reader = Reader(
            [inst], picked_info(inst.info, match_channels(inst.ch_names, changed))
        )
        if reader.is_raw:
            spans = [span for span, _ in partition_raw(inst)]
        else:
            spans = list(reader.good_spans(None, None, True))
        stream = Stream(reader, spans, allow_nan=True, n_jobs=self.n_jobs, start=start)
        count = len(self.names)

        def clean(readings: list[Reading]) -> list[tuple[Span, Array]]:
            done = []
            for reading in readings:
                data, first = reading.own_samples().copy(), reading.piece.start
                for block in reading.rows(count).blocks(self.hum):
                    times = slice(block.span.start - first, block.span.stop - first)
                    removed = block.holding(self.artifacts(block).spectrum).samples()
                    data[:count, times] -= removed
                    self.interpolation.apply(data[:, times], removed, changed)
                done.append((reading.piece, data))
            return done

        for batch in stream.map_readings(clean, "Cleaning"):
            yield from batch

    def apply(self, inst: Any) -> None:
        """Clean a loaded Raw or Epochs in place."""
        data, rows = loaded_data(inst), match_channels(inst.ch_names, self.changed)
        for span, cleaned in self.pieces(inst):
            target = data if span.epoch is None else data[span.epoch]
            target[rows, span.start : span.stop] = cleaned

    def lazily(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Return a Raw that cleans the other's samples as they are read."""
        return ComputedRaw(raw, _Cursor(self, raw))


@dataclass
class _Cursor:
    """Serve ranges of cleaned samples. Reading them in order cleans each piece once."""

    operator: Operator
    raw: mne.io.BaseRaw
    _pieces: Iterator[tuple[Span, Array]] | None = None
    _span: Span = field(default_factory=lambda: Span(0, 0))
    _data: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __deepcopy__(self, memo: Any) -> "_Cursor":
        return _Cursor(self.operator, self.raw)

    def __call__(self, start: int, stop: int) -> Array:
        out = np.empty((self.raw.info["nchan"], stop - start))
        position = start
        while position < stop:
            if not self._span.start <= position < self._span.stop:
                self._advance(position)
            end = min(stop, self._span.stop)
            out[:, position - start : end - start] = self._data[
                :, position - self._span.start : end - self._span.start
            ]
            position = end
        return out

    def _advance(self, position: int) -> None:
        ahead = (position - self._span.stop) / self.raw.info["sfreq"]
        if self._pieces is None or not 0 <= ahead < _NEAR:
            self._pieces = self.operator.pieces(self.raw, position)
        self._span, cleaned = next(p for p in self._pieces if p[0].stop > position)
        changed = self.operator.changed
        others = [name for name in self.raw.ch_names if name not in changed]
        self._data = np.empty((self.raw.info["nchan"], len(self._span)))
        self._data[match_channels(self.raw.ch_names, changed)] = cleaned
        if others:
            rows = match_channels(self.raw.ch_names, others)
            self._data[rows] = self.raw[rows, self._span.start : self._span.stop][0]
        if self._span.stop == self.raw.n_times:
            self._pieces = None  # ends its threads
