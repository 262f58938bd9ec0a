"""What the rules read of each source, summed over a whole recording."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal.windows import hann

from .._typing import Array
from ..filters.limiter import limit_glitches
from ..filters.spectra import Block
from . import _limits as limits
from ._evidence import Evidence, below, safeguard
from .events import (
    QRS_BAND,
    SLOW_BAND,
    BandPass,
    beat_locked_power,
    find_beats,
    find_pulses,
    ratio,
)

_WINDOW = 2.0  # s, of the spectra
_STEP = 0.25  # s, of the envelopes
_SLOW_RATE = 64.0  # Hz; enough for the slow band


@dataclass
class Beats:
    """What repeats with the peaks of one time course, wherever they come on time."""

    locked: (
        Array  # shape (2, q): the sums of squares that repeat, in all and at 8-13 Hz
    )
    intervals: list[float]  # the usual one in each stretch, in s


@dataclass
class Features:
    """Sums for q sources, p fitted channels and k other channels.

    Attributes
    ----------
    sfreq : float
        The rate at which they were measured.
    freqs : ndarray, shape (n_freqs,)
    spectra : ndarray, shape (q, n_freqs)
        The power of the sources, as cleaning would subtract them.
    channel_spectra : ndarray, shape (p, n_freqs)
        That of the channels, with EEG against its average.
    recorded_alpha : ndarray, shape (p,)
        Their power at 8-13 Hz against the recording's own reference.
    products, slow_products : ndarray
        Sums of products of the sources and the other channels; in ``products``, those
        channels also follow reversed in time.
    envelopes : list of pairs of ndarray, shape (q, n_steps)
        The sources' power in the slow band and above 20 Hz, over time.
    pulses : ndarray, shape (q, 2)
        How many upward and downward pulses have a blink's length.
    n_peaks : ndarray, shape (q,)
        How many large peaks there are in all.
    slopes : ndarray, shape (3, q)
        The count, the squares and the fourth powers of each slow source's slope.
    powers : ndarray, shape (2, q)
        The sources' sums of squares, in all and at 8-13 Hz.
    beats : dict of int to Beats
        For each source or other channel that can serve as the heart's clock.
    """

    sfreq: float
    freqs: Array
    spectra: Array
    channel_spectra: Array
    recorded_alpha: Array
    products: Array
    slow_products: Array
    envelopes: list[tuple[Array, Array]]
    pulses: Array
    n_peaks: Array
    slopes: Array
    powers: Array
    beats: dict[int, Beats]

    def add(self, other: "Features") -> "Features":
        """Take in the sums of the next stretch."""
        self.spectra += other.spectra
        self.channel_spectra += other.channel_spectra
        self.recorded_alpha += other.recorded_alpha
        self.products += other.products
        self.slow_products += other.slow_products
        self.envelopes += other.envelopes
        self.pulses += other.pulses
        self.n_peaks += other.n_peaks
        self.slopes += other.slopes
        self.powers += other.powers
        for row, beats in other.beats.items():
            own = self.beats.setdefault(row, Beats(np.zeros(self.powers.shape), []))
            own.locked += beats.locked
            own.intervals += beats.intervals
        return self

    @property
    def count(self) -> int:
        """The number of sources."""
        return len(self.spectra)

    def between(self, low: float, high: float) -> Array:
        """Mark the frequencies from ``low`` up to ``high``."""
        return (self.freqs >= low) & (self.freqs < high)

    def share(self, low: float, high: float) -> Array:
        """Return each source's share of power in a band."""
        return ratio(self.spectra @ self.between(low, high), self.spectra.sum(1))

    @property
    def slowness(self) -> Array:
        """The share below 8 Hz, leaving out the muscle and hum that often leak in."""
        return ratio(self.share(0, 8), self.share(0, 25))

    @cached_property
    def slow_envelopes(self) -> Array:
        return np.hstack([slow for slow, _ in self.envelopes])

    @cached_property
    def fast_envelopes(self) -> Array:
        return np.hstack([fast for _, fast in self.envelopes])

    @property
    def jumpiness(self) -> Array:
        """The excess kurtosis of each slow source's slope."""
        count, squares, fourths = self.slopes
        return ratio(count * fourths, squares**2) - 3

    def locked_shares(self, row: int) -> Array:
        """Return the shares, in all and at 8-13 Hz, that repeat with a row's beats."""
        return ratio(self.beats[row].locked, self.powers).clip(0, 1)

    def concentration(self, index: int, leader: int | None = None) -> float:
        """Return a source's share of slow power in the loudest tenth of the time.

        With a ``leader``, that is the loudest tenth of another source.
        """
        own = self.slow_envelopes[index]
        guide = self.slow_envelopes[index if leader is None else leader]
        guide = uniform_filter1d(guide, 2)
        return float(ratio(own @ (guide > np.quantile(guide, 0.9)), own.sum()))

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
        return safeguard(below(share, limits.RHYTHM, words))


def measure_features(
    blocks: list[Block],
    estimate: Callable[[Array, float], Array],
    is_eeg: Array,
    ecg_rows: list[int],
    span_length: float,
    rate: float,
) -> Features | None:
    """Measure about a minute of the fitted channels, followed by the others.

    The data are brought down to ``rate`` or a little more. Return None if no block
    is as long as a window of the spectra.
    """
    if not blocks:
        return None
    step = blocks[0].step_for(rate)
    sfreq = blocks[0].subbands.sfreq / step
    window = int(min(_WINDOW, span_length) * sfreq + 1e-6)
    freqs, taper = rfftfreq(window, 1 / sfreq), hann(window, sym=False)

    def fourier(data: Array) -> Array:
        frames = sliding_window_view(data, window, 1)[:, :: window // 2]
        return rfft(frames * taper.astype(data.dtype))

    pieces, spectra, recorded, averaged, products = [], [], [], [], []
    for data in (block.samples(step) for block in blocks):
        if data.shape[1] < window:
            continue
        channels, others = np.split(limit_glitches(data, sfreq), [len(is_eeg)])
        sources, coefficients = estimate(channels, sfreq), fourier(channels)
        spectra.append(_power(fourier(sources.astype(np.float32))))
        recorded.append(_power(coefficients[..., (freqs >= 8) & (freqs < 13)]).sum(1))
        if is_eeg.sum() > 2:
            coefficients[is_eeg] -= coefficients[is_eeg].mean(0)
        averaged.append(_power(coefficients))
        rows = np.vstack([sources, others, others[:, ::-1]], dtype=float)
        rows -= rows.mean(1, keepdims=True)
        products.append(rows @ rows.T)
        pieces.append(rows[: len(sources) + len(others)].astype(np.float32))
    if not pieces:
        return None
    count, transforms = len(sources), [BandPass(piece, sfreq) for piece in pieces]

    def band(low: float, high: float) -> Array:
        return np.hstack([one(low, high) for one in transforms], dtype=float)

    slow_step = max(int(sfreq / _SLOW_RATE), 1)
    slow, fast = band(*SLOW_BAND)[:, ::slow_step], band(20, np.inf)[:count]
    slow_rate, both = (
        sfreq / slow_step,
        np.array([np.hstack(pieces), band(8, 13)])[:, :count],
    )
    features = Features(
        sfreq=sfreq,
        freqs=freqs,
        spectra=np.sum(spectra, 0),
        channel_spectra=np.sum(averaged, 0),
        recorded_alpha=np.sum(recorded, 0),
        products=np.sum(products, 0),
        slow_products=slow @ slow.T,
        envelopes=[(_envelope(slow[:count], slow_rate), _envelope(fast, sfreq))],
        pulses=np.zeros((count, 2)),
        n_peaks=np.zeros(count),
        slopes=np.zeros((3, count)),
        powers=np.einsum("bqt,bqt->bq", both, both),
        beats={},
    )
    for index in np.flatnonzero(features.slowness > limits.SLOW / 2):
        pulses, n_peaks = find_pulses(slow[index], slow_rate)
        features.pulses[index] = [len(one) for one in pulses]
        features.n_peaks[index] = n_peaks
        features.slopes[:, index] = _slope_moments(slow[index], slow_rate)
    sharp = band(*QRS_BAND)
    for row in [*range(count), *ecg_rows]:
        beats, height, on_time = find_beats(sharp[row], sfreq)
        if height > limits.BEAT_HEIGHT and (on_time > limits.ON_TIME or row >= count):
            locked = np.array([beat_locked_power(one, beats, sfreq) for one in both])
            features.beats[row] = Beats(locked, [np.median(np.diff(beats)) / sfreq])
    return features


def _slope_moments(course: Array, sfreq: float) -> Array:
    """Judge each step against its own second, from which no waxing wave stands out."""
    slope = np.abs(np.diff(course))
    level = np.maximum(median_filter(slope, round(sfreq) | 1), slope.mean() / 10)
    squares = ratio(slope, level) ** 2
    return np.array([len(squares), squares.sum(), squares @ squares])


def burstiness(envelopes: Array) -> Array:
    """Compare the strongest twentieth of the time, less a glitch, with the median."""
    count = envelopes.shape[1]
    stop = count - min(count // 50, 3)
    strongest = np.sort(envelopes)[:, stop - max(count // 20, 1) : stop]
    return ratio(strongest.mean(1), np.median(envelopes, axis=1))


def _envelope(data: Array, sfreq: float) -> Array:
    size = min(max(round(_STEP * sfreq), 1), data.shape[1])
    steps = data[:, : data.shape[1] // size * size].reshape(len(data), -1, size)
    return np.einsum("qks,qks->qk", steps, steps)


def _power(coefficients: Array) -> Array:
    size = np.abs(coefficients)
    return np.einsum("pkf,pkf->pf", size, size, dtype=float)
