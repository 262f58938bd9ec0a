"""What is measured of each source, in sums that add up over a recording."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import median_filter
from scipy.signal.windows import hann

from .._typing import Array
from ..filters.limiter import limit_glitches
from ..filters.spectra import Block
from .events import SLOW_BAND, BandPass, beat_locked_power, ratio

_WINDOW = 2.0  # s, of the spectra
_STEP = 0.25  # s, of the envelopes
_EDGES = (0.0, 3.0, 7.5, 13.5, 22.0, 34.0, 60.0)  # Hz, of the bands among the traits
FAST = 20.0  # Hz, from which muscle outweighs the brain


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
    envelopes : list of ndarray, shape (2, q, n_steps)
        The sources' power in the slow band and in the fast one, over time.
    moments : ndarray, shape (4, q)
        The count, and the sums of the slow sources' cubes, and of the squares and
        fourth powers of their slopes.
    powers : ndarray, shape (2, q)
        The sources' sums of squares, in all and at 8-13 Hz.
    beating : ndarray, shape (2, q)
        The parts of those that repeat with the heartbeat.
    blinking : list of ndarray of bool, shape (n_steps,)
        The steps of the envelopes that lie at a blink.
    """

    sfreq: float
    freqs: Array
    spectra: Array
    channel_spectra: Array
    recorded_alpha: Array
    products: Array
    slow_products: Array
    envelopes: list[Array]
    moments: Array
    powers: Array
    beating: Array
    blinking: list[Array] = field(default_factory=list)

    def add(self, other: "Features") -> "Features":
        """Return the sums of this stretch and the next."""
        names = [one.name for one in fields(self)[2:]]
        sums = [getattr(self, name) + getattr(other, name) for name in names]
        return Features(self.sfreq, self.freqs, *sums)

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

    @cached_property
    def passband_end(self) -> float:
        """Where a low-pass filter ends the band, whatever ``info`` says."""
        shapes = ratio(self.channel_spectra, self.channel_spectra.sum(1, keepdims=True))
        typical, beta = np.median(shapes, axis=0), self.between(15, 25)
        level = np.median(typical[beta]) if beta.any() else 0.0
        alive = self.freqs[typical > 0.01 * level]
        return float(min(alive.max(initial=0), 0.47 * self.sfreq))

    @cached_property
    def fast(self) -> Array:
        """Mark the frequencies of muscle, less those where the mains may be."""
        mains = (
            np.abs(self.freqs[:, None] - [50, 60]).min(1) < 1.6 * self.freqs[1] + 0.5
        )
        return self.between(FAST, min(self.passband_end, _EDGES[-1])) & ~mains

    @cached_property
    def loudest(self) -> Array:
        """The slow and the fast power in the loudest tenth of the time, as shares."""
        ordered = np.sort(np.concatenate(self.envelopes, 2))
        count = ordered.shape[2]
        ordered = ordered[..., : count - min(count // 100, 3)]  # less a glitch
        return ratio(ordered[..., -max(count // 10, 1) :].sum(2), ordered.sum(2))

    @cached_property
    def rhythms(self) -> tuple[Array, Array]:
        """The share of the power in peaks over a running median, and where they lie."""
        reach = max(round(5.0 / self.freqs[1]), 2)
        spectra = self.spectra[:, : np.searchsorted(self.freqs, 45.0) + reach].copy()
        first = np.searchsorted(self.freqs, 2.0)  # the high-pass makes no peak
        spectra[:, :first] = spectra[:, first : first + 1]
        floor = median_filter(spectra, (1, 2 * reach + 1), mode="nearest")
        peaks = np.maximum(spectra - 1.25 * floor, 0)
        peaks *= self.between(3.0, 45.0)[: peaks.shape[1]]
        return ratio(peaks.sum(1), self.spectra.sum(1)), self.freqs[peaks.argmax(1)]

    @cached_property
    def traits(self) -> Array:
        """Describe each source by (q, 12) numbers. Those that the data lack are NaN."""
        usable = self.fast | (self.freqs < FAST)
        powers = np.full((len(_EDGES) - 1, self.count), np.nan)
        for row, low, high in zip(powers, _EDGES, _EDGES[1:], strict=False):
            band = self.between(low, high) & usable
            if band.any() and self.passband_end > (low + high) / 2 or not low:
                row[:] = self.spectra[:, band].mean(1) * (high - low)
        powers = ratio(powers, np.nansum(powers, 0)) + 0.002
        spectra = self.spectra[:, self.fast]
        breadth = np.full(self.count, np.nan)
        if self.passband_end > _EDGES[-2]:  # 1 if the fast band is filled evenly
            breadth = ratio(spectra.mean(1) ** 2, (spectra**2).mean(1))
        count, cubes, squares, fourths = self.moments
        variances = ratio(np.diag(self.slow_products)[: self.count], count)
        skew = np.abs(ratio(ratio(cubes, count), variances**1.5))
        loudest = self.loudest.clip(0.1, 0.99)
        odds = np.log(loudest / (1 - loudest)) + 1  # about 0 for a steady wave
        jumps = np.log(np.maximum(ratio(count * fourths, squares**2) - 2, 0.5))
        # The shape of a band that holds next to nothing says nothing.
        slow, fast = (
            share**2 / (share**2 + least**2)
            for share, least in (
                (self.share(*SLOW_BAND), 0.15),
                (self.share(FAST, np.inf), 0.02),
            )
        )
        return np.column_stack(
            [
                *np.log(powers / np.nansum(powers[:4], 0)),
                np.log(self.rhythms[0] + 0.02),
                *fast * [np.log(breadth + 0.05), odds[1]],
                *slow * [odds[0], np.log1p(5 * skew), jumps],
            ]
        )


def measure_features(
    blocks: list[Block],
    estimate: Callable[[Array, float], Array],
    is_eeg: Array,
    span_length: float,
    rate: float,
    blinks: Array,
    beats: Array,
) -> Features | None:
    """Measure the fitted channels, which are followed by the others.

    The data are brought down to ``rate`` or a little more. The blinks and beats are in
    s of the blocks laid end to end. Return None if no block is as long as a window of
    the spectra.
    """
    step = blocks[0].step_for(rate)
    sfreq = blocks[0].subbands.sfreq / step
    window = int(min(_WINDOW, span_length) * sfreq + 1e-6)
    freqs, taper = rfftfreq(window, 1 / sfreq), hann(window, sym=False)

    def fourier(data: Array) -> Array:
        frames = sliding_window_view(data, window, 1)[:, :: window // 2]
        return rfft(frames * taper.astype(data.dtype))

    pieces, spectra, recorded, averaged, products = [], [], [], [], []
    for data in (block.fast_samples(1.0, step) for block in blocks):
        channels, others = np.split(limit_glitches(data, sfreq), [len(is_eeg)])
        sources = estimate(channels, sfreq)
        rows = np.vstack([sources, others, others[:, ::-1]], dtype=float)
        rows -= rows.mean(1, keepdims=True)
        products.append(rows @ rows.T)
        pieces.append(rows[: len(sources) + len(others)].astype(np.float32))
        if data.shape[1] >= window:
            coefficients = fourier(channels)
            spectra.append(_power(fourier(sources.astype(np.float32))))
            alpha = coefficients[..., (freqs >= 8) & (freqs < 13)]
            recorded.append(_power(alpha).sum(1))
            if is_eeg.sum() > 2:
                coefficients[is_eeg] -= coefficients[is_eeg].mean(0)
            averaged.append(_power(coefficients))
    if not spectra:
        return None
    count, transforms = len(sources), [BandPass(piece, sfreq) for piece in pieces]

    def band(low: float, high: float) -> Array:
        return np.hstack([one(low, high) for one in transforms], dtype=float)

    slow, both = band(*SLOW_BAND), np.zeros((2, count, 0))
    envelopes = _envelopes(np.array([slow[:count], band(FAST, 45)[:count]]), sfreq)
    centres = (np.arange(envelopes.shape[2]) + 0.5) * round(_STEP * sfreq) / sfreq
    ends = (np.searchsorted(blinks, centres + side * _STEP) for side in (-1, 1))
    beating = np.zeros((2, count))
    if len(beats):
        both = np.array([np.hstack(pieces), band(8, 13)])[:, :count]
        samples = np.round(beats * sfreq).astype(int)
        beating[:] = [beat_locked_power(one, samples, sfreq) for one in both]
    return Features(
        sfreq=sfreq,
        freqs=freqs,
        spectra=np.sum(spectra, 0),
        channel_spectra=np.sum(averaged, 0),
        recorded_alpha=np.sum(recorded, 0),
        products=np.sum(products, 0),
        slow_products=slow @ slow.T / max(int(sfreq / 50), 1),
        envelopes=[envelopes],
        moments=_moments(slow[:count], sfreq, np.cumsum([x.shape[1] for x in pieces])),
        powers=np.einsum("bqt,bqt->bq", both, both),
        beating=beating,
        blinking=[np.not_equal(*ends)],
    )


def _moments(slow: Array, sfreq: float, joins: Array) -> Array:
    """Judge each slope against its own second, from which no waxing wave stands out."""
    step = max(int(sfreq / 50), 1)
    slow = slow[:, ::step]
    slopes = np.abs(np.diff(slow, append=slow[:, -1:]))
    slopes[:, np.maximum((joins - 1) // step, 0)] = 0  # from one block to the next
    size = min(round(sfreq / step), slopes.shape[1])
    levels = np.array([median_filter(row, size | 1) for row in slopes])
    squares = ratio(slopes, np.maximum(levels, slopes.mean(1, keepdims=True) / 10)) ** 2
    sums = (np.ones(slow.shape), slow * slow * slow, squares, squares * squares)
    return np.array([one.sum(1) for one in sums])


def _envelopes(data: Array, sfreq: float) -> Array:
    size = min(max(round(_STEP * sfreq), 1), data.shape[-1])
    steps = data[..., : data.shape[-1] // size * size].reshape(
        *data.shape[:2], -1, size
    )
    return np.einsum("bqks,bqks->bqk", steps, steps)


def _power(coefficients: Array) -> Array:
    size = np.abs(coefficients)
    return np.einsum("pkf,pkf->pf", size, size, dtype=float)
