"""A block of a recording in the frequency domain, with its context and padding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from .._typing import Array
from ..recording.drift import highpass_kernel
from ..recording.limits import row_groups
from ..recording.reader import Reader, frozen_stretches
from ..recording.spans import Span, runs
from .subbands import Subbands, smooth_step

CONTEXT = 8.0  # s read on each side of a block; every filter has died away by then
_PADDING = 3.0  # s made up beyond the end of the data
_FADE = 2.0  # s over which both ends of a block go to zero
_SHORT = 4.0  # s; in less, the slope of the data is partly that of their artifacts
_HUM_FIT = 1.0  # s at the end of the data, from which the hum is continued


@dataclass(frozen=True)
class Block:
    """The spectrum of a stretch of data with its context.

    Attributes
    ----------
    span : Span
        The samples that the block stands for.
    first : int
        The sample at which the transform starts. It lies on a grid of hops, so that
        frames have the same times however a recording is cut, and may be negative.
    spectrum : ndarray of complex64, shape (p, n_freqs)
        In the channels' units, without offsets.
    subbands : Subbands
        The transform at this sampling rate.
    offsets : ndarray, shape (p,) | None
        The means of a short span, such as an epoch.
    """

    span: Span
    first: int
    spectrum: Array
    subbands: Subbands
    offsets: Array | None = None

    @property
    def n_times(self) -> int:
        """The length of the transform."""
        return 2 * (self.spectrum.shape[1] - 1)

    @property
    def freqs(self) -> Array:
        """The frequencies of the spectrum in Hz."""
        return rfftfreq(self.n_times, 1 / self.subbands.sfreq)

    @property
    def frames(self) -> slice:
        """The frames whose centres lie in the span."""
        ends = (self.span.start, self.span.stop)
        return slice(*(-((self.first - end) // self.subbands.hop) for end in ends))

    @property
    def frame_samples(self) -> Array:
        """The centres of those frames, as samples of the recording."""
        indices = np.arange(self.frames.start, self.frames.stop)
        return self.first + self.subbands.hop * indices

    def holding(self, spectrum: Array) -> "Block":
        """Return a block at the same place, with other content."""
        return replace(self, spectrum=spectrum)

    def rows(self, rows: Array) -> "Block":
        """Keep some channels."""
        is_all = np.array_equal(rows, np.arange(len(self.spectrum)))
        if is_all:
            return self
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(self, spectrum=self.spectrum[rows], offsets=offsets)

    def high_passed(self, cutoff: float) -> "Block":
        """Apply the filter that the estimators use for drift; 0 Hz applies none."""
        if not cutoff:
            return self
        gain = _highpass_gain(cutoff / self.subbands.sfreq, self.n_times)
        return self.holding(self.spectrum * gain)

    def samples(self, step: int = 1, gain: Array | None = None) -> Array:
        """Return the span's samples. A step that divides the hop lowers the rate.

        A ``gain`` at each of `freqs` filters them.
        """
        size = self.n_times // step
        spectrum = self.spectrum[:, : size // 2 + 1]
        if gain is not None or step > 1:
            factors = np.asarray(1 if gain is None else gain[: size // 2 + 1])
            spectrum = spectrum * (factors * step**-0.5).astype(np.float32)
        start = (self.span.start - self.first) // step
        data = irfft(spectrum, size, norm="ortho")
        return data[:, start : start + max(len(self.span) // step, 1)]

    def fast_samples(self, cutoff: float, step: int = 1) -> Array:
        """Return the `samples` of the `high_passed` block."""
        if not cutoff:
            return self.samples(step)
        gain = _highpass_gain(cutoff / self.subbands.sfreq, self.n_times)
        return self.samples(step, gain)

    def step_for(self, rate: float) -> int:
        """Return the largest step for `samples` that keeps at least this rate."""
        hop, most = self.subbands.hop, max(int(self.subbands.sfreq / rate), 1)
        return next(step for step in range(most, 0, -1) if hop % step == 0)


@dataclass(frozen=True)
class Reading:
    """The samples of one piece of a span, with context from that span alone.

    ``phase`` samples were recorded before the first, and frames are counted from there.
    """

    piece: Span
    wide: Span
    data: Array
    sfreq: float
    phase: int = 0

    @classmethod
    def of(
        cls, reader: Reader, span: Span, piece: Span, allow_nan: bool = False
    ) -> "Reading":
        """Read the piece."""
        context = round(CONTEXT * reader.sfreq)
        wide = span.cut(piece.start - context, piece.stop + context)
        data = reader.read(wide) if allow_nan else reader.read_finite(wide)
        return cls(piece, wide, data, reader.sfreq)

    def own_samples(self) -> Array:
        """Return the samples of the piece, without its context."""
        first = self.piece.start - self.wide.start
        return self.data[:, first : first + len(self.piece)]

    def rows(self, count: int) -> "Reading":
        """Keep the first channels."""
        return replace(self, data=self.data[:count])

    def blocks(
        self, hum: Sequence[float] = (), data: Array | None = None
    ) -> list[Block]:
        """Transform the piece, continuing these frequencies beyond the data's ends.

        Other ``data`` of the same samples are cut at the same places as these.
        """
        return [self.block(cut, hum, data) for cut in self.cuts()]

    def cuts(self) -> list[Span]:
        """Return the continuous parts that reach into the piece.

        NaN, and samples at which every channel holds its value, belong to none.
        """
        wide, piece = self.wide, self.piece
        holes = frozen_stretches(self.data, max(int(self.sfreq / 20), 8))
        if not np.isfinite(self.data.sum()):
            holes += runs(np.asarray(~np.isfinite(self.data).all(0)))
        parts = wide.without([(wide.start + a, wide.start + b) for a, b in holes])
        return [p for p in parts if len(p) > 1 and len(p.cut(piece.start, piece.stop))]

    def block(
        self, cut: Span, hum: Sequence[float] = (), data: Array | None = None
    ) -> Block:
        """Transform one of `cuts`."""
        data, first = self.data if data is None else data, self.wide.start
        own = data[:, cut.start - first : cut.stop - first]
        kept = cut.cut(self.piece.start, self.piece.stop)
        return _transform(own, cut, kept, Subbands(self.sfreq), hum, self.phase)


@lru_cache(maxsize=16)
def _highpass_gain(cutoff: float, n_times: int) -> Array:
    """Return the drift filter's gain in each bin, for a cutoff in cycles a sample."""
    kernel = highpass_kernel(cutoff)
    wrapped = np.bincount(np.arange(len(kernel)) % n_times, kernel, n_times)
    return np.abs(rfft(wrapped)).astype(np.float32)


def _transform(
    data: Array,
    part: Span,
    kept: Span,
    subbands: Subbands,
    hum: Sequence[float],
    phase: int,
) -> Block:
    """Pad the data of ``part`` where their context is short, and fade both ends."""
    sfreq, hop, size = subbands.sfreq, subbands.hop, data.shape[1]
    padding, context = round(_PADDING * sfreq), round(CONTEXT * sfreq)
    before = padding * (kept.start - part.start < context)
    after = padding * (part.stop - kept.stop < context)
    first = (part.start - before + phase) // hop * hop - phase
    n_times = hop * next_fast_len(-((first - part.stop - after) // hop), real=True)

    # Offsets and trends go in double precision; single precision holds the rest.
    offsets = data.mean(1) if size < _SHORT * sfreq else None
    line = _line_basis(size)[: 2 if offsets is None else 1]
    trends, start = data @ line.T, part.start - first
    padded = np.zeros((len(data), n_times), np.float32)
    for rows in row_groups(data):
        inside = padded[rows, start : start + size]
        np.subtract(data[rows], trends[rows] @ line, out=inside, casting="same_kind")
    reach = padding + 1
    if before:
        end = data[:, :reach] - trends @ line[:, :reach]
        padded[:, start - before : start] = _continue(end, before, hum, sfreq)[:, ::-1]
    if after:
        end = data[:, -reach:] - trends @ line[:, -reach:]
        beyond = _continue(end[:, ::-1], after, hum, sfreq)
        padded[:, start + size : start + size + after] = beyond
    fade = smooth_step(np.arange(round(_FADE * sfreq)), 0, _FADE * sfreq)
    faded = padded[:, start - before : start + size + after]
    faded[:, : len(fade)] *= fade
    faded[:, -len(fade) :] *= fade[::-1]
    spectrum = rfft(padded, norm="ortho", overwrite_x=True)
    return Block(kept, first, spectrum, subbands, offsets)


def _line_basis(size: int) -> Array:
    """Return an orthonormal offset and slope, shape (2, size)."""
    basis = np.array([np.ones(size), np.linspace(-1, 1, size)])
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def _continue(data: Array, count: int, hum: Sequence[float], sfreq: float) -> Array:
    """Make up the samples before the first, from the nearest to the farthest.

    The data are mirrored. A mirror would break the phase of the hum, so sinusoids are
    fitted to the first second and run on instead.
    """
    near, fitted = data[:, : count + 1], min(round(_HUM_FIT * sfreq), data.shape[1])
    running_on: Array | float = 0.0
    if len(hum) and fitted > 8 * len(hum):
        phases = 2 * np.pi / sfreq * np.outer(hum, np.arange(-count, near.shape[1]))
        waves = np.vstack([np.cos(phases), np.sin(phases)])
        weights = np.sqrt(np.hanning(2 * fitted + 1)[fitted:-1])
        design = np.vstack([waves[:, count : count + fitted], _line_basis(fitted)])
        solver = np.linalg.pinv(design * weights, 1e-3)[:, : len(waves)]
        amplitudes = (near[:, :fitted] * weights) @ solver
        near = near - amplitudes @ waves[:, count:]
        running_on = amplitudes @ waves[:, count - 1 :: -1]
    mirrored = np.pad(near, ((0, 0), (count, 0)), "reflect")[:, count - 1 :: -1]
    return mirrored + running_on
