"""The spectra and band-passed time courses that the rules read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct, rfft, rfftfreq
from scipy.ndimage import median_filter
from scipy.signal.windows import hann

from .._typing import Array
from ._evidence import Evidence, ramp, unspoken
from ._excerpt import Excerpt

_RATE = 128.0  # Hz; time courses are kept at this rate at most
_BLOCK = 0.25  # s; the step of the envelope of fast activity
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Signals:
    """What is measured on q sources, p fitted channels and k other channels.

    Attributes
    ----------
    sfreq : float
        The recording's sampling rate.
    freqs : ndarray, shape (n_freqs,)
        The frequencies of the spectra, in Hz.
    spectra : ndarray, shape (q, n_freqs)
        The power of the sources as cleaning would subtract them.
    fixed_spectra : ndarray, shape (q, n_freqs)
        The power behind the fixed filters, which no Wiener gain has shaped.
    channel_spectra : ndarray, shape (p, n_freqs)
        The power of the channels, with EEG against its average.
    recorded_spectra : ndarray, shape (p, n_freqs)
        The same against the recording's own reference.
    rate : float
        The sampling rate of ``courses``.
    courses : list of ndarray, shape (q + k, n_times)
        Continuous pieces of the sources, then the other channels.
    fixed_courses : list of ndarray, shape (q, n_times)
        The same pieces behind the fixed filters.
    envelopes : ndarray, shape (q, n_blocks)
        The sources' power above 20 Hz in each quarter of a second.
    products : ndarray, shape (q + 2 k, q + 2 k)
        Sums of products of the sources, the other channels, and those reversed in time.
    """

    sfreq: float
    freqs: Array
    spectra: Array
    fixed_spectra: Array
    channel_spectra: Array
    recorded_spectra: Array
    rate: float
    courses: list[Array]
    fixed_courses: list[Array]
    envelopes: Array
    products: Array

    def between(self, low: float, high: float) -> Array:
        """Mark the frequencies from ``low`` up to ``high``."""
        return (self.freqs >= low) & (self.freqs < high)

    def share(self, low: float, high: float) -> Array:
        """Return each source's share of power in a band."""
        return ratio(self.spectra @ self.between(low, high), self.spectra.sum(1))

    def band_passed(self, low: float, high: float) -> list[Array]:
        """Filter each piece of ``courses``."""
        return [band_pass(piece, self.rate, low, high) for piece in self.courses]

    @cached_property
    def _rhythms(self) -> tuple[Array, Array]:
        """Measure peaks over a running median, which follows any steady slope."""
        reach = max(round(5.0 / self.freqs[1]), 2)
        spectra = self.spectra[:, : np.searchsorted(self.freqs, 30.0) + reach].copy()
        first = np.searchsorted(self.freqs, 2.0)  # the high-pass makes no peak
        spectra[:, :first] = spectra[:, first : first + 1]
        floor = median_filter(spectra, (1, 2 * reach + 1), mode="nearest")
        peaks = np.maximum(spectra - 1.25 * floor, 0)
        peaks *= self.between(4.0, 30.0)[: peaks.shape[1]]
        return ratio(peaks.sum(1), self.spectra.sum(1)), self.freqs[peaks.argmax(1)]

    def no_rhythm(self, index: int) -> Evidence:
        """Protect a source with a theta, alpha or beta peak."""
        share, freq = (values[index] for values in self._rhythms)
        words = f"a rhythm near {freq:.0f} Hz holds {share:.0%} of its power"
        return unspoken(ramp(share, 0.2, 0.1, 0.03, words))


def ratio(top: Array | float, bottom: Array | float) -> Array:
    """Divide powers, where nothing over nothing is zero."""
    return top / np.maximum(bottom, 1e-30 * np.abs(top) + _TINY)


def kurtosis(course: Array) -> float:
    """Return the excess kurtosis of a centred time course, or -3 for a flat one."""
    squares = course * course
    return float(ratio(np.mean(squares * squares), np.mean(squares) ** 2)) - 3


def measure(excerpt: Excerpt, is_eeg: Array) -> Signals:
    """Go through the excerpt once, holding one piece at a time at its full rate."""
    sfreq, window, count = excerpt.sfreq, excerpt.window, len(excerpt.filters)
    step = max(int(sfreq // _RATE), 1)
    block = min(round(_BLOCK * sfreq), window)
    taper, courses, fixed_courses, envelopes = hann(window, sym=False), [], [], []
    own, fixed = np.zeros((2, count, window // 2 + 1))
    recorded, averaged = np.zeros((2, len(is_eeg), window // 2 + 1))
    products = np.zeros((count + 2 * excerpt.n_others,) * 2)
    for channels, sources, others in excerpt:
        rows = np.vstack([sources, excerpt.filters @ channels, channels])
        fixed_courses.append(_decimate(rows[count : 2 * count], step))
        frames = sliding_window_view(rows, window, axis=1)[:, :: window // 2]
        for frame in frames.swapaxes(0, 1):
            parts = np.split(rfft(frame * taper), [count, 2 * count])
            for total, part in zip((own, fixed, recorded), parts, strict=True):
                total += part.real**2 + part.imag**2
            if is_eeg.sum() > 2:
                part[is_eeg] -= part[is_eeg].mean(0)
            averaged += part.real**2 + part.imag**2
        rows = np.vstack([sources, others, others[:, ::-1]])
        rows -= rows.mean(1, keepdims=True)
        products += rows @ rows.T
        courses.append(_decimate(rows[: count + len(others)], step))
        fast = band_pass(sources, sfreq, 20.0, np.inf)
        fast = fast[:, : fast.shape[1] // block * block].reshape(count, -1, block)
        envelopes.append((fast**2).mean(2))
    return Signals(
        sfreq=sfreq,
        freqs=rfftfreq(window, 1 / sfreq),
        spectra=own,
        fixed_spectra=fixed,
        channel_spectra=averaged,
        recorded_spectra=recorded,
        rate=sfreq / step,
        courses=courses,
        fixed_courses=fixed_courses,
        envelopes=np.hstack(envelopes),
        products=products,
    )


def band_pass(data: Array, sfreq: float, low: float, high: float) -> Array:
    """Apply a zero-phase Butterworth gain to data mirrored at their ends."""
    freqs = np.maximum(np.arange(data.shape[1]) * sfreq / (2 * data.shape[1]), 1e-9)
    return idct(dct(data) / ((1 + (low / freqs) ** 6) * (1 + (freqs / high) ** 6)))


def _decimate(data: Array, step: int) -> Array:
    if step == 1:
        return data.copy()
    return idct(dct(data)[:, : data.shape[1] // step]) / step
