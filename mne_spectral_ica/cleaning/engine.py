"""The one engine that runs any steps: on a block, a loaded recording or a file.

It knows no step by name. Each step estimates its part from what the steps before it
leave. One that is switched off still does, so that no later step takes over its work.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np
from scipy.fft import irfft, rfft

from .._mne_private import ComputedRaw, loaded_data, picked_info
from .._typing import Array
from ..filters.spectra import CONTEXT, Block, Reading
from ..filters.stream import Stream
from ..filters.subbands import smooth_step
from ..recording.channels import match_channels
from ..recording.reader import Reader
from ..recording.spans import Span, partition_raw
from .chunk import Chunk, Stretch
from .scene import Scene
from .spool import CURRENT, Kept, Spool, fit_key, join_blocks, piece_key
from .step import Findings, Removal, Step

_NEAR = 20.0  # s; a reader that skips less is served by the batch under way
_RAMP = 0.1  # s beside a span that the user keeps, over which a step sets in again


@dataclass(frozen=True)
class Filtered:
    """A chunk after all filters, with what each of those that are on estimated."""

    chunk: Chunk
    removals: dict[str, Removal]


@dataclass(frozen=True)
class Prepared:
    """A reading after the steps on the input.

    Attributes
    ----------
    reading : Reading
        What the filters see.
    outputs : dict of str to ndarray, shape (n_channels, n_times)
        The samples that would be written, as each of those steps leaves them.
    spans : list of tuple
        What they marked within the reading's own piece.
    """

    reading: Reading
    outputs: dict[str, Array]
    spans: list[tuple[Span, str]]


@dataclass(frozen=True)
class Engine:
    """Fitted steps, with a scene that holds the choices of this moment.

    Attributes
    ----------
    epoch_length : int
        The samples of an epoch. The times of kept spans count epochs end to end.
    spool : Spool | None
        What the filters removed in an earlier pass.
    marked : list of tuple | None
        If it is a list, `clean` adds the spans that the steps on the input mark.
    """

    steps: Sequence[Step]
    scene: Scene
    n_jobs: int | None = None
    epoch_length: int = 0
    spool: Spool | None = field(default_factory=CURRENT.get)
    marked: list[tuple[Span, str]] | None = None

    def at(self, *stages: str) -> list[Step]:
        """Return the steps of some stages, in order."""
        return [step for step in self.steps if step.stage in stages]

    def only(self, *stages: str) -> "Engine":
        """Return an engine with the steps of some stages."""
        return replace(self, steps=self.at(*stages))

    def channels(self, present: Sequence[str]) -> list[str]:
        """Name the cleaned channels, then those of the further ones that data have."""
        further = [n for s in self.steps for n in s.further_channels(self.scene)]
        return list(
            dict.fromkeys([*self.scene.names, *(n for n in further if n in present)])
        )

    def findings(self) -> dict[str, Findings]:
        """Ask each step what it does. A filter that is off does nothing."""
        return {
            step.name: Findings([f"The step {step.name!r} is switched off."])
            if step.name in self.scene.choices.off and step.stage != "output"
            else step.findings(self.scene)
            for step in self.steps
        }

    def prepare(self, reading: Reading, names: list[str]) -> Prepared:
        """Run the steps on the input."""
        seen, written, outputs, spans = reading.data, reading.data, {}, []
        for step in self.at("input"):
            stretch = Stretch(seen, names, reading.wide, reading.sfreq)
            removal = step.estimate(stretch, self.scene)
            if not removal.is_empty:
                seen = _less(seen, removal)
                written = self._chosen(step, reading.wide, written, removal)
                outputs[step.name] = written
            if removal.hidden is not None:
                seen = _less(seen, removal.hidden)
            spans += _within(reading.piece, removal.spans)
        return Prepared(replace(reading, data=seen), outputs, spans)

    def filter(
        self,
        block: Block,
        further: Callable[[Sequence[str]], Block | None] = lambda names: None,
    ) -> Filtered:
        """Run the filters on a block of the cleaned channels."""
        chunk, removals = Chunk(block, self.scene, further), {}
        for step in self.at("filter"):
            removal = step.estimate(chunk, self.scene)
            _check_shape(step, removal, block)
            chunk.subtract(removal)
            if step.name not in self.scene.choices.off:
                removals[step.name] = removal
        return Filtered(chunk, removals)

    def filter_reading(self, reading: Reading, names: list[str]) -> list[Filtered]:
        """Transform a prepared reading of these channels, and run the filters."""
        own = replace(reading, phase=self.scene.phase).rows(len(self.scene.names))

        def further(index: int) -> Callable[[Sequence[str]], Block | None]:
            def read(wanted: Sequence[str]) -> Block | None:
                if not set(wanted) <= set(names):
                    return None
                data = np.nan_to_num(reading.data[match_channels(names, wanted)])
                return own.block(cuts[index], self.scene.hum, data)

            return read

        cuts = own.cuts()
        return [
            self.filter(own.block(cut, self.scene.hum), further(index))
            for index, cut in enumerate(cuts)
        ]

    def removed(self, filtered: Filtered, only: str | None = None) -> Block:
        """Return what the filters subtract, or what one of them does."""
        chunk, block = filtered.chunk, filtered.chunk.block
        place = replace(block.span, start=block.first, stop=block.first + block.n_times)
        whole, spectra = [], []
        for name, removal in filtered.removals.items():
            if only not in (None, name):
                continue
            if (gain := self.gain(name, place)) is None:
                whole.append(removal)
            else:
                samples = irfft(chunk.spectrum_of([removal])) * gain.astype(np.float32)
                spectra.append(rfft(samples))
        total = block.holding(sum(spectra, chunk.spectrum_of(whole)))
        unprojected = self.scene.unprojected
        return block.holding(unprojected.complete(total)) if unprojected else total

    def gain(self, name: str, span: Span) -> Array | None:
        """Return how far a step acts at some samples, or None if it does at all."""
        gain, sfreq = None, self.scene.sfreq
        first = span.start + self.epoch_length * (span.epoch or 0)
        ends = np.array([first, first + len(span)]) / sfreq
        for onset, duration, step in self.scene.choices.kept_spans:
            if step in (None, name) and (
                ends[0] - _RAMP - duration < onset < ends[1] + _RAMP
            ):
                times = (first + np.arange(len(span))) / sfreq
                away = np.maximum(onset - times, times - onset - duration)
                ramp = smooth_step(away, 0, _RAMP)
                gain = ramp if gain is None else gain * ramp
        return gain

    def _chosen(self, step: Step, span: Span, data: Array, removal: Removal) -> Array:
        """Return plain samples less a removal, as far as the user wants it."""
        if step.name in self.scene.choices.off:
            return data
        after, gain = _less(data, removal), self.gain(step.name, span)
        return after if gain is None else np.where(gain > 0.5, after, data)

    def keep(
        self, reading: Reading, names: list[str], prepared: Prepared, taken: list[Block]
    ) -> None:
        """Put what was `removed` from a reading's blocks in the spool, for `clean`."""
        if self.spool is not None:
            is_sound = not (prepared.outputs or prepared.spans)
            kept = Kept(join_blocks(self.scene, reading, taken), is_sound)
            self.spool.put(self._fit_key, self._piece_key(reading, names), kept)

    def _recall(self, reading: Reading, names: list[str]) -> Kept | None:
        if self.spool is None or not self.spool.holds(self._fit_key):
            return None
        return self.spool.get(self._fit_key, self._piece_key(reading, names))

    @cached_property
    def _fit_key(self) -> Any:
        return fit_key(self.at("input", "filter"), self.scene)

    def _piece_key(self, reading: Reading, names: list[str]) -> Any:
        return piece_key(reading, names, self.only("input", "filter").channels(names))

    def clean(
        self, reading: Reading, names: list[str], parts: dict[str, Array] | None = None
    ) -> Array:
        """Return the cleaned samples of a reading's piece.

        ``parts`` is filled with what each step subtracted from them.
        """
        piece, count = reading.piece, len(self.scene.names)
        kept = self._recall(reading, names) if parts is None else None
        is_sound, data = kept is not None and kept.is_sound, reading.own_samples()
        prepared = (
            Prepared(reading, {}, []) if is_sound else self.prepare(reading, names)
        )
        if self.marked is not None:
            self.marked.extend(prepared.spans)
        for name, output in prepared.outputs.items():
            after = replace(reading, data=output).own_samples()
            if parts is not None:
                parts[name] = data - after
            data = after
        if kept is not None:
            removed = kept.removed
        elif parts is None:
            filtered = self.filter_reading(prepared.reading, names)
            removed = join_blocks(
                self.scene, reading, list(map(self.removed, filtered))
            )
        else:  # the parts add up, so their sum needs no transform of its own
            removed = np.zeros((count, len(piece)), np.float32)
            for one in self.filter_reading(prepared.reading, names):
                span = one.chunk.block.span
                times = slice(span.start - piece.start, span.stop - piece.start)
                for name in (n for n, own in one.removals.items() if not own.is_empty):
                    part = parts.setdefault(name, np.zeros(data.shape, np.float32))
                    part[:count, times] = self.removed(one, name).samples()
                    removed[:, times] += part[:count, times]
        data = data.copy()
        data[:count] -= removed
        return self.finish(Stretch(data, names, piece, reading.sfreq, removed), parts)

    def finish(self, stretch: Stretch, parts: dict[str, Array] | None = None) -> Array:
        """Run the steps on the output, and return its samples."""
        data = stretch.samples
        for step in self.at("output"):
            removal = step.estimate(replace(stretch, samples=data), self.scene)
            if not removal.is_empty:
                after = self._chosen(step, stretch.span, data, removal)
                if parts is not None:
                    parts[step.name] = data - after
                data = after
        return data

    def open(self, inst: Any, start: int = 0, others: Sequence[str] = ()) -> Stream:
        """Open all samples of `channels` and any others, from the piece at ``start``.

        Each epoch, and each good or bad span of a Raw, is cleaned on its own.
        """
        rows = match_channels(inst.ch_names, [*self.channels(inst.ch_names), *others])
        reader = Reader([inst], picked_info(inst.info, rows))
        if reader.is_raw:
            spans = [span for span, _ in partition_raw(inst)]
        else:
            spans = list(reader.good_spans(None, None, True))
        stream = Stream(reader, spans, allow_nan=True, n_jobs=self.n_jobs, start=start)
        return replace(stream, width=len(self.scene.names))

    def pieces(
        self, inst: Any, start: int = 0, others: Sequence[str] = ()
    ) -> Iterator[tuple[Reading, Array]]:
        """Yield each reading of `open`, and the cleaned `channels` of its piece."""
        stream, names = self.open(inst, start, others), self.channels(inst.ch_names)

        def clean(readings: list[Reading]) -> list[tuple[Reading, Array]]:
            return [(one, self.clean(one.rows(len(names)), names)) for one in readings]

        for batch in stream.map_readings(clean, "Cleaning"):
            yield from batch

    def apply(self, inst: Any) -> None:
        """Clean a loaded Raw or Epochs in place."""
        data = loaded_data(inst)
        rows = match_channels(inst.ch_names, self.channels(inst.ch_names))
        for reading, cleaned in self.pieces(inst):
            span = reading.piece
            target = data if span.epoch is None else data[span.epoch]
            target[rows, span.start : span.stop] = cleaned

    def lazily(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Return a Raw that cleans the other's samples as they are read."""
        return ComputedRaw(raw, Cursor(self, raw))

    def window(self, inst: Any, start: int, stop: int) -> dict[str, Array]:
        """Return what each step takes from some samples of all of ``inst``'s channels.

        Only those samples and their context are read.
        """
        stream = self.open(inst)
        names = stream.reader.info["ch_names"]
        rows, shape = match_channels(inst.ch_names, names), len(inst.ch_names)
        found = {step.name: np.zeros((shape, stop - start)) for step in self.steps}
        for span in stream.spans:
            shift = self.epoch_length * (span.epoch or 0) - start
            if len(piece := span.cut(-shift, stop - start - shift)):
                parts: dict[str, Array] = {}
                # A short span's offsets are those of all its samples.
                wide = span if len(span) <= CONTEXT * self.scene.sfreq else piece
                self.clean(stream.read((span, wide)), names, parts)
                own = slice(piece.start - wide.start, piece.stop - wide.start)
                times = slice(piece.start + shift, piece.stop + shift)
                for name, part in parts.items():
                    found[name][rows, times] = part[:, own]
        return found


def _less(data: Array, removal: Removal) -> Array:
    if removal.replacement is not None:
        return removal.replacement
    return data if removal.samples is None else data - removal.samples


def _within(piece: Span, spans: Sequence[tuple[Span, str]]) -> list[tuple[Span, str]]:
    cut = [(piece.cut(span.start, span.stop), name) for span, name in spans]
    return [(span, name) for span, name in cut if len(span)]


def _check_shape(step: Step, removal: Removal, block: Block) -> None:
    """Refuse what a step of the user's may get wrong, before it is subtracted."""
    if not isinstance(removal, Removal):
        raise TypeError(
            f"The step {step.name!r} returned {type(removal).__name__}. Its estimate "
            "must return a Removal."
        )
    shape, samples = (len(block.spectrum), block.n_times), removal.samples
    if samples is not None and not (
        np.shape(samples) == shape and np.isfinite(samples).all()
    ):
        raise ValueError(
            f"The step {step.name!r} returned samples of shape {np.shape(samples)}. "
            f"They must be finite, and have the shape of chunk.samples, {shape}."
        )


@dataclass
class Cursor:
    """Serve ranges of cleaned samples. Reading them in order cleans each piece once."""

    engine: Engine
    raw: mne.io.BaseRaw
    _pieces: Iterator[tuple[Reading, Array]] | None = None
    _span: Span = field(default_factory=lambda: Span(0, 0))
    _given: Array = field(default_factory=lambda: np.zeros((0, 0)))
    _cleaned: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        names = self.raw.ch_names
        changed = self.engine.channels(names)
        self._others = [name for name in names if name not in changed]
        self._rows = match_channels(names, changed + self._others)

    def __deepcopy__(self, memo: Any) -> "Cursor":
        return Cursor(self.engine, self.raw)

    def __call__(self, start: int, stop: int) -> Array:
        """Return the cleaned samples of all channels."""
        return self._read(start, stop, 1)[0]

    def both(self, start: int, stop: int) -> Array:
        """Return the samples before and after, shape (2, n_channels, n_times)."""
        return self._read(start, stop, 2)

    def _read(self, start: int, stop: int, copies: int) -> Array:
        """Return some copies of the samples, of which the last is cleaned."""
        out, position = np.empty((copies, len(self._rows), stop - start)), start
        while position < stop:
            if not self._span.start <= position < self._span.stop:
                self._advance(position)
            end = min(stop, self._span.stop)
            held = slice(position - self._span.start, end - self._span.start)
            part = out[..., position - start : end - start]
            part[:, self._rows] = self._given[:, held]
            part[-1, self._rows[: len(self._cleaned)]] = self._cleaned[:, held]
            position = end
        return out

    def _advance(self, position: int) -> None:
        ahead = (position - self._span.stop) / self.raw.info["sfreq"]
        if self._pieces is None or not 0 <= ahead < _NEAR:
            self._pieces = self.engine.pieces(self.raw, position, self._others)
        reading, self._cleaned = next(
            one for one in self._pieces if one[0].piece.stop > position
        )
        self._span, self._given = reading.piece, reading.own_samples()
        if self._span.stop == self.raw.n_times:
            self._pieces = None  # ends its threads
