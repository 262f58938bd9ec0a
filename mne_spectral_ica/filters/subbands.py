"""The transform of time-varying filters: frequency bands, cut into short frames.

One Fourier transform of a block is split into overlapping bands whose squared windows
sum to one. Each band returns to time as a complex signal at a low rate. Its real and
imaginary parts are cut into half-overlapping frames, whose squared windows sum to one
too. The inverse is therefore the transpose, and a gain below one adds no power.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from .._typing import Array

FRAME = 0.5  # s; a blink fits in one
_EDGES = (4.0, 8.0, 14.0, 20.0, 28.0, 40.0, 55.0)  # Hz; the rhythms' usual limits
_GROWTH = 1.4  # of each further edge over the last
_DRIFT = (0.1, 0.5)  # Hz; nothing below the first is in any band, all above the second


@dataclass(frozen=True)
class Band:
    """One band. Its window rises between two frequencies in Hz, and falls likewise."""

    rise: tuple[float, float]
    fall: tuple[float, float]
    per_hop: int  # complex samples from one frame to the next

    @property
    def low(self) -> float:
        """The lower edge in Hz."""
        return sum(self.rise) / 2

    @property
    def high(self) -> float:
        """The upper edge in Hz."""
        return sum(self.fall) / 2

    @property
    def freedom(self) -> float:
        """The number of independent values of one channel in one frame."""
        return max(1.5 * FRAME * (self.high - self.low), 2)

    def window(self, freqs: Array) -> Array:
        """Return the amplitude that the band takes of each frequency."""
        rising, falling = smooth_step(freqs, *self.rise), smooth_step(freqs, *self.fall)
        return np.sin(np.pi / 2 * rising) * np.cos(np.pi / 2 * falling)


@dataclass(frozen=True)
class Subbands:
    """The bands and frames at one sampling rate.

    A spectrum is the ``rfft`` of (p, n_times) data, with ``norm="ortho"``, where
    n_times is a multiple of ``hop``. Frame k is centred on sample ``k * hop``.
    """

    sfreq: float
    is_whole: ClassVar[bool] = True  # whether a band's frames cover the block

    @cached_property
    def hop(self) -> int:
        """The even number of samples from one frame to the next."""
        return 2 * next_fast_len(max(round(FRAME * self.sfreq / 4), 1), real=True)

    @cached_property
    def bands(self) -> list[Band]:
        """The bands, from just above 0 Hz to the Nyquist frequency."""
        nyquist, edges = self.sfreq / 2, list(_EDGES)
        while edges[-1] < nyquist:
            edges.append(edges[-1] * _GROWTH)
        inner = [edge for edge in edges if edge < nyquist / 1.2]
        steps = [(edge - max(1, edge / 16), edge + max(1, edge / 16)) for edge in inner]
        steps = [_DRIFT, *steps, (0.99 * nyquist, nyquist)]
        rate = self.sfreq / self.hop
        # The spare sample leaves room for the side bands of a changing gain.
        return [
            Band(rise, fall, int(np.ceil((fall[1] - rise[0]) / rate + 0.5)))
            for rise, fall in zip(steps[:-1], steps[1:], strict=True)
        ]

    def analyse(self, spectrum: Array, band: Band, whitener: Array) -> Array:
        """Return one band's frames, shape (n_hops, k, r), through a (p, r) matrix."""
        return to_frames(transform(self.split(spectrum, band), whitener))

    def analyse_part(
        self, spectrum: Array, band: Band, whitener: Array, frames: slice
    ) -> Array:
        """Return some of the frames that `analyse` does."""
        if not frames.start:  # the first frame reaches round the circle
            return self.analyse(spectrum, band, whitener)[frames]
        samples = self.split(spectrum, band)[frames.start - 1 : frames.stop]
        return to_frames(transform(samples, whitener))[1:]

    def synthesise(
        self, frames: Array, band: Band, colourer: Array, spectrum: Array
    ) -> None:
        """Add one band's frames to a spectrum: the inverse of `analyse`."""
        samples = from_frames(frames).reshape(-1, frames.shape[2])
        self._add(colourer.T @ samples.T, band, spectrum)

    def powers(self, spectrum: Array, band: Band, gains: Array) -> Array:
        """Return the frames' sums of squares, shape (p, n_hops), after (p, 1) gains."""
        squares = self._signal(spectrum, band)
        squares *= gains
        squares *= squares
        window = _frame_window(2 * band.per_hop, 1).reshape(2, -1).T ** 2
        halves = (squares.reshape(-1, len(window)) @ window).reshape(
            len(squares), -1, 2
        )
        return np.roll(halves[..., 0], 1, axis=1) + halves[..., 1]

    def split(self, spectrum: Array, band: Band) -> Array:
        """Return one band's samples, shape (n_hops, 2 * per_hop, p)."""
        signal = self._signal(spectrum, band)
        return signal.T.reshape(-1, 2 * band.per_hop, len(signal))

    def merge(self, samples: Array, band: Band, spectrum: Array) -> None:
        """Add one band's samples to a spectrum: the inverse of `split`."""
        self._add(samples.reshape(-1, samples.shape[2]).T.copy(), band, spectrum)

    def _signal(self, spectrum: Array, band: Band) -> Array:
        """Return the band's real and imaginary parts in turn, shape (p, n)."""
        n_hops = 2 * (spectrum.shape[1] - 1) // self.hop
        bins, window = _bins(band, self.sfreq, n_hops * self.hop)
        padded = np.empty((len(spectrum), n_hops * band.per_hop), spectrum.dtype)
        np.multiply(spectrum[:, bins], window, out=padded[:, : len(window)])
        padded[:, len(window) :] = 0
        signal = ifft(padded, norm="ortho", overwrite_x=True)
        return signal.view(signal.real.dtype)

    def _add(self, signal: Array, band: Band, spectrum: Array) -> None:
        """Add a `_signal`, which is overwritten, to a spectrum."""
        n_hops = signal.shape[1] // (2 * band.per_hop)
        bins, window = _bins(band, self.sfreq, n_hops * self.hop)
        part = fft(signal.view(spectrum.dtype), norm="ortho", overwrite_x=True)
        part = part[:, : len(window)]
        part *= window
        spectrum[:, bins] += part


def smooth_step(values: Array, start: float, stop: float) -> Array:
    """Rise from 0 at ``start`` to 1 at ``stop``, with no kink at either."""
    return np.sin(np.pi / 2 * np.clip((values - start) / (stop - start), 0, 1)) ** 2


def transform(frames: Array, matrix: Array) -> Array:
    """Multiply (n, k, r) frames by an (r, m) matrix, in one product."""
    product = frames.reshape(-1, frames.shape[2]) @ matrix
    return product.reshape(*frames.shape[:2], matrix.shape[1])


def to_frames(samples: Array) -> Array:
    """Cut (n_hops, k, p) samples into (n_hops, 2 k, p) frames, round the circle."""
    count, size, width = samples.shape
    window = _frame_window(size, width)
    frames = np.empty((count, 2 * size, width), samples.dtype)
    np.multiply(samples[:-1], window[:size], out=frames[1:, :size])
    frames[0, :size] = samples[-1] * window[:size]
    np.multiply(samples, window[size:], out=frames[:, size:])
    return frames


def from_frames(frames: Array) -> Array:
    """Overlap and add: the inverse of `to_frames`."""
    size = frames.shape[1] // 2
    window = _frame_window(size, frames.shape[2])
    samples = frames[:, size:] * window[size:]
    samples[:-1] += frames[1:, :size] * window[:size]
    samples[-1] += frames[0, :size] * window[:size]
    return samples


@lru_cache(maxsize=128)
def _frame_window(size: int, width: int) -> Array:
    """Return a sine window, with one value for each real and imaginary pair.

    It is repeated to shape (2 size, width), as NumPy is slow to broadcast short rows.
    """
    window = np.sin(np.pi * np.arange(size) / size).astype(np.float32)
    return np.repeat(window, 2 * width).reshape(2 * size, width)


def frame_powers(frames: Array) -> Array:
    """Return the sum of squares of each of (n, k, r) frames."""
    flat = frames.reshape(len(frames), 1, frames.shape[1] * frames.shape[2])
    return (flat @ flat.swapaxes(1, 2))[:, 0, 0]


@lru_cache(maxsize=128)
def _bins(band: Band, sfreq: float, n_times: int) -> tuple[slice, Array]:
    first = int(np.ceil(band.rise[0] * n_times / sfreq))
    stop = min(int(band.fall[1] * n_times / sfreq), n_times // 2 - 1) + 1
    window = band.window(np.arange(first, stop) * sfreq / n_times)
    return slice(first, stop), window.astype(np.float32)
