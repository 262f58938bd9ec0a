"""Band sums of Fourier products, in bounded batches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from mne.time_frequency import psd_array_multitaper
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.signal import get_window

from .._typing import Array
from ._recording import Recording
from .groups import Piece
from .limits import CACHED_VALUES

SpectralMethod = Literal["welch", "multitaper", "periodogram"]
METHODS = get_args(SpectralMethod)
_SHORTEST = 8  # samples
_LONGEST = 2**16
_HALF_BANDWIDTH = 2  # of the multitaper windows, in bins


@dataclass(frozen=True)
class Windows:
    """How pieces of data are cut into windows; shorter pieces go unused."""

    method: str
    length: int
    sfreq: float

    @classmethod
    def choose(
        cls, method: str, pieces: list[Piece], narrowest: float, sfreq: float
    ) -> "Windows":
        """Choose windows that resolve the narrowest band and fit 80 % of the data."""
        if method not in METHODS:
            raise ValueError(
                f"The spectral method must be one of {METHODS}, got {method!r}."
            )
        sizes = np.sort([len(piece) for _, piece in pieces])
        fits = int(sizes[np.searchsorted(np.cumsum(sizes), 0.2 * sizes.sum())])
        bins = 6 * (_HALF_BANDWIDTH if method == "multitaper" else 1)
        wanted = int(min(max(bins / narrowest, 2) * sfreq, _LONGEST))
        wanted = next_fast_len(max(wanted, 4 * _SHORTEST), real=True)
        return cls(
            method, max(fits if fits < 1.5 * wanted else wanted, _SHORTEST), sfreq
        )

    def place(self, size: int) -> tuple[Array, int]:
        """Return the starts of the windows in a piece, and their length."""
        if size < self.length:
            return np.zeros(0, int), self.length
        if self.method == "periodogram":
            count = -(-size // _LONGEST)
            return np.arange(count) * (size // count), size // count
        hop = self.length / 2 if self.method == "welch" else self.length
        count = int(np.ceil((size - self.length) / hop - 0.25)) + 1
        starts = np.linspace(0, size - self.length, count).round().astype(int)
        return starts, self.length

    def bins(self, bands: Array, length: int) -> Array:
        """Return each band's first and last + 1 bin, without 0 Hz and Nyquist."""
        freqs = rfftfreq(length, 1 / self.sfreq) * (1 + 1e-12)
        return np.clip(np.searchsorted(freqs, bands), 1, (length + 1) // 2)

    def count(self, pieces: list[Piece], bands: Array) -> Array:
        """Count each band's independent real Fourier coefficients."""
        total = np.zeros(len(bands))
        sizes = np.unique([len(piece) for _, piece in pieces], return_counts=True)
        for size, repeats in zip(*sizes, strict=True):
            starts, length = self.place(size)
            covered = min(len(starts), size / length)
            total += 2 * repeats * covered * np.diff(self.bins(bands, length))[:, 0]
        return total


def band_averages(
    recording: Recording, pieces: list[Piece], bands: Array, windows: Windows
) -> Array:
    """Average the channels' cospectra in each band, in squared units per Hz."""
    size = recording.info["nchan"]
    sums, counts = np.zeros((len(bands), size, size)), np.zeros(len(bands))
    for batch in window_batches(recording, pieces, windows):
        bins = windows.bins(bands, batch.shape[2])
        found = fourier_coefficients(batch, windows, slice(bins.min(), bins.max()))
        # Re(x y*) is the dot product of the real and imaginary parts.
        parts = np.ascontiguousarray(found.swapaxes(1, 2)).view(float)
        for band, (low, high) in enumerate(bins - bins.min()):
            part = parts[:, low:high].reshape(size, -1)
            sums[band] += part @ part.T
            counts[band] += part.shape[1] / 2
    sums /= np.maximum(counts, 1)[:, None, None]
    return sums


def window_batches(
    recording: Recording, pieces: list[Piece], windows: Windows
) -> Iterator[Array]:
    """Yield arrays of (channel, window, time)."""
    held: list[Array] = []
    for span, piece in pieces:
        starts, length = windows.place(len(piece))
        # Enough windows for efficient products, yet a bounded amount of memory.
        most = max(2 * recording.reader.chunk // length, min(8, _LONGEST // length), 1)
        for first in range(0, len(starts), most):
            some = piece.start + starts[first : first + most]
            if held and (held[0].shape[1] != length or len(held) + len(some) > most):
                yield np.stack(held, 1)
                held = []
            data = recording.read(span, span.cut(some[0], some[-1] + length))
            held += [data[:, start : start + length] for start in some - some[0]]
    if held:
        yield np.stack(held, 1)


def fourier_coefficients(
    batch: Array, windows: Windows, bins: slice = slice(None)
) -> Array:
    """Return (channel, window, bin) coefficients; their squares are a density."""
    (size, count, length), sfreq = batch.shape, windows.sfreq
    if windows.method == "multitaper":
        coefficients, _, weights = psd_array_multitaper(
            batch,
            sfreq,
            bandwidth=2 * _HALF_BANDWIDTH * sfreq / length,
            output="complex",
            verbose="error",
        )
        weights = weights.reshape(-1, 1)
        weights = weights * np.sqrt(2 / (sfreq * (weights**2).sum()) * len(weights))
        tapered = coefficients[..., bins] * weights
        return tapered.reshape(size, count * len(weights), -1)
    kept = range(length // 2 + 1)[bins]
    out = np.empty((size, len(kept), count), complex).swapaxes(1, 2)
    taper = get_window("hann" if windows.method == "welch" else "boxcar", length)
    taper *= np.sqrt(2 / (sfreq * taper @ taper))
    step = max(CACHED_VALUES // (count * length), 1)
    for start in range(0, size, step):
        some = batch[start : start + step]
        if kept.start < 2:  # a Hann window spreads 0 Hz by one bin
            some = some - some.mean(2, keepdims=True)
        out[start : start + step] = rfft(some * taper)[..., bins]
    return out
