"""The part of the heartbeat that no component holds.

The heart's field turns during each beat, so one topography cannot hold it, and in EEG
it is often too weak for a component. A matched filter finds each beat in the cleaned
channels themselves, and the average beat is subtracted there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate, find_peaks
from scipy.signal.windows import tukey

from .._typing import Array
from ..artifacts.events import (
    QRS_BAND,
    SOONEST_BEAT,
    BandPass,
    beat_lags,
    find_heartbeats,
    ratio,
)
from ..filters.spectra import Block

_QRS = 0.06  # s on each side of the R peak, which the matched filter sees
_MATCH = (0.55, 2.0)  # a beat's size, over the average one's
_AGREEMENT = 0.85  # share of the beats on which the filter and the clock must agree
_LOADING = 0.01  # of the mean variance
_SMOOTHING = 5  # bins of about 1.4 Hz, over which signal and chance are compared
_FEWEST_BEATS = 12


@dataclass(frozen=True)
class Heart:
    """A detector of beats, and what is subtracted at each.

    Attributes
    ----------
    components : list of int
        The heart's components. The average goes only if they all do.
    weights : ndarray, shape (p,)
    shape : ndarray, shape (n_qrs,)
        The matched filter in space and in time. It gives 1 at an average beat.
    average : ndarray, shape (p, n_lags)
        What those components leave of the average beat.
    """

    components: list[int]
    weights: Array
    shape: Array
    average: Array

    def find(self, course: Array, sfreq: float) -> Array:
        """Return the samples of the beats in ``weights @ data``."""
        match = correlate(BandPass(course, sfreq)(*QRS_BAND), self.shape, "same")
        return find_peaks(match, _MATCH, distance=SOONEST_BEAT * sfreq)[0]

    def spectrum(self, block: Block) -> Array:
        """Return the spectrum of the average beat, placed at each of a block's."""
        sfreq, lags = block.subbands.sfreq, beat_lags(block.subbands.sfreq)
        beats = self.find(irfft(self.weights @ block.spectrum, norm="ortho"), sfreq)
        placed = np.zeros((len(self.weights), block.n_times), np.float32)
        for beat in _whole(beats, lags, block.n_times):
            placed[:, beat + lags[0] : beat + lags[-1] + 1] += self.average
        return rfft(placed, norm="ortho")


def fit_heart(
    data: Array, rest: Array, clock: Array, sfreq: float, components: list[int]
) -> Heart | None:
    """Fit to (p, n_times) data, or return None if their beats cannot be found.

    ``rest`` is what the heart's components leave of them, and ``clock`` (n_times,)
    shows the beats.
    """
    lags, half = beat_lags(sfreq), round(_QRS * sfreq)
    beats = _whole(find_heartbeats(clock, sfreq), lags, len(clock))
    if len(beats) < _FEWEST_BEATS:
        return None

    # The detector: the direction in which the QRS complex stands out most.
    sharp = BandPass(data, sfreq)(*QRS_BAND).astype(float)
    sizes = sharp.std(1, keepdims=True)
    sharp = ratio(sharp, sizes)
    values, vectors = np.linalg.eigh(sharp @ sharp.T)
    whitener = vectors / np.sqrt(np.abs(values) + _LOADING * values.mean())
    qrs = whitener.T @ sharp[:, beats[:, None] + np.arange(-half, half + 1)].mean(1)
    maps, strengths, courses = np.linalg.svd(qrs, full_matrices=False)
    weights = ratio(whitener @ maps[:, 0], sizes[:, 0] * strengths[0])
    heart = Heart(components, weights, courses[0], np.zeros(0))
    found = _whole(heart.find(weights @ data, sfreq), lags, len(clock))
    agreed = found[np.abs(found[:, None] - beats).min(1) <= half / 2]
    if len(agreed) < _AGREEMENT * max(len(found), len(beats)):
        return None

    # The average also holds the brain's activity, by chance. Only the excess is taken.
    around = rest[:, agreed[:, None] + lags]
    around -= np.median(around, axis=2, keepdims=True)
    spectra = rfft(around * tukey(len(lags), 0.3).astype(np.float32)).astype(complex)
    seen, chance = (
        uniform_filter1d(power, _SMOOTHING)
        for power in (np.abs(spectra.mean(1)) ** 2, spectra.var(1) / (len(agreed) - 1))
    )
    gains = np.maximum(1 - ratio(chance, seen), 0)
    average = irfft(spectra.mean(1) * gains, len(lags)) * tukey(len(lags), 0.1)
    return Heart(components, weights, courses[0], average.astype(np.float32))


def _whole(beats: Array, lags: Array, n_times: int) -> Array:
    """Leave out the beats that the ends of the data cut."""
    return beats[(beats >= -lags[0]) & (beats < n_times - lags[-1])]
