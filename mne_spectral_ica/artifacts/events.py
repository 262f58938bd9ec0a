"""Blinks and heartbeats in a time course."""

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.signal import find_peaks

from .._typing import Array
from ..localization.scalp import Scalp
from . import _limits as limits

SLOW_BAND = (0.5, 12.0)  # Hz; holds the eyes' activity
QRS_BAND = (8.0, 35.0)  # Hz
_MAD = 1.4826  # a Gaussian's standard deviation, over its median absolute value
FEWEST_BLINKS = 5  # fewer give no average
SHORTEST_BLINK = limits.PULSE_WIDTH[0]  # s at half height
SOONEST_BEAT = limits.BEAT_INTERVALS[0]  # s from one to the next
_BEFORE_BEAT, _AFTER_BEAT = 0.25, 0.45  # s; from the P wave to the end of the T wave


def ratio(top: Array | float, bottom: Array | float) -> Array:
    """Divide powers, where nothing over nothing is zero."""
    top = np.asarray(top, float)
    return top / np.maximum(bottom, 1e-30 * np.abs(top) + np.finfo(float).tiny)


def robust_deviation(course: Array) -> float:
    """Estimate the standard deviation of a centred course, ignoring its events."""
    return _MAD * float(np.median(np.abs(course)))


def pad_for_fft(data: Array) -> Array:
    """Return a copy that is mirrored at its end, up to a quick length to transform."""
    more = next_fast_len(data.shape[-1], real=True) - data.shape[-1]
    return np.pad(data, [(0, 0)] * (data.ndim - 1) + [(0, more)], "symmetric")


class BandPass:
    """Zero-phase Butterworth bands of data that are mirrored at their ends."""

    def __init__(self, data: Array, sfreq: float) -> None:
        self._length = data.shape[-1]
        self._spectrum = dct(pad_for_fft(data), overwrite_x=True)
        size = self._spectrum.shape[-1]
        self._freqs = np.maximum(np.arange(size) * sfreq / (2 * size), 1e-3)

    def __call__(self, low: float, high: float) -> Array:
        """Return the band between two frequencies in Hz."""
        freqs = self._freqs
        below, above = (low / freqs) ** 2, (freqs / high) ** 2
        gain = 1 / ((1 + below * below * below) * (1 + above * above * above))
        spectrum = self._spectrum * gain.astype(self._spectrum.dtype)
        return idct(spectrum, overwrite_x=True)[..., : self._length]


def find_pulses(course: Array, sfreq: float) -> tuple[list[Array], int]:
    """Find the upward and the downward pulses of a blink's length.

    Also count all large peaks.
    """
    course = course - np.median(course)
    # Smaller peaks include the undershoots that a high-pass puts beside each pulse.
    sizes = np.sort(np.abs(course))
    least = max(
        limits.PULSE_HEIGHT * _MAD * sizes[len(sizes) // 2],
        0.4 * sizes[int(0.998 * len(sizes))],
    )
    if not 0 < least < sizes[-1]:
        return [np.zeros(0, int)] * 2, 0
    shortest, longest = np.multiply(limits.PULSE_WIDTH, sfreq)
    pulses, counts = [], []
    for signed in (course, -course):
        peaks, shape = find_peaks(
            signed, least, prominence=least, width=0, wlen=round(sfreq)
        )
        pulses.append(peaks[(shape["widths"] > shortest) & (shape["widths"] < longest)])
        counts.append(len(peaks))
    # Against the commoner sign, every large swing counts, whatever its shape.
    main = int(len(pulses[1]) > len(pulses[0]))
    against = find_peaks(course if main else -course, least, distance=max(sfreq / 2, 1))
    return pulses, counts[main] + len(against[0])


def find_blinks(slow: Array, sfreq: float, scalp: Scalp | None) -> Array:
    """Return the samples of plain blinks in (p, n_times) channels of the slow band.

    With EEG near the eyes, they are the pulses that have the eyes' map. Without
    positions they are those of the first principal component, if it has few other
    peaks.
    """
    if scalp is not None and scalp.placed.all() and not scalp.sees_eyes:
        return np.zeros(0, int)
    scaled = slow / (np.abs(slow).max() or 1)
    power = (scaled**2).sum(0)
    pulses = _find_eye_pulses(scaled, sfreq, scalp)
    return pulses[power[pulses] > limits.PLAIN * np.median(power)]


def _find_eye_pulses(slow: Array, sfreq: float, scalp: Scalp | None) -> Array:
    if scalp is not None and scalp.sees_eyes:
        course = scalp.blink_field @ slow[scalp.placed]
        found = find_pulses(course, sfreq)[0]
        found = [p[scalp.eye_fit(slow[:, p].T)[0] > limits.EYE_MAP] for p in found]
        return max(found, key=len)
    direction = np.linalg.eigh(slow @ slow.T)[1][:, -1]
    if len(slow) > 2 and (direction**2).max() > limits.ONE_SENSOR:
        return np.zeros(0, int)
    both, n_peaks = find_pulses(direction @ slow, sfreq)
    pulses = max(both, key=len)
    return pulses if len(pulses) > limits.ONE_SIDED * n_peaks else pulses[:0]


def find_beats(course: Array, sfreq: float) -> tuple[Array, float, float]:
    """Find the peaks of a course of the QRS band.

    Return their samples, their usual height in robust standard deviations, and the
    share of the intervals that are near the usual one.
    """
    shortest, longest = np.multiply(limits.BEAT_INTERVALS, sfreq)
    size = min(round(longest), len(course))
    stretches = course[: len(course) // size * size].reshape(-1, size)
    up, down = np.median(stretches.max(1)), np.median(-stretches.min(1))
    usual, sign = max(up, down), 1 if up >= down else -1
    beats = find_peaks(sign * course, 0.6 * usual, distance=max(shortest, 1))[0]
    if len(beats) < limits.BEATS:
        return beats, 0.0, 0.0
    intervals = np.diff(beats)
    on_time = np.mean(np.abs(intervals / np.median(intervals) - 1) < 0.2)
    height = float(ratio(usual, robust_deviation(course)))
    return beats, height, float(on_time) * (np.median(intervals) < longest)


def find_heartbeats(course: Array, sfreq: float) -> Array:
    """Return the samples of the beats in any course, or none if they are not clear."""
    beats, height, on_time = find_beats(BandPass(course, sfreq)(*QRS_BAND), sfreq)
    return beats if is_clear_heartbeat(height) and on_time > 0 else beats[:0]


def is_clear_heartbeat(height: float) -> bool:
    """Say whether beats of this height, from `find_beats`, can be told from noise."""
    return height > limits.BEAT_HEIGHT


def beat_lags(sfreq: float) -> Array:
    """Return the samples of one heartbeat, counted from its R peak."""
    return np.arange(-round(_BEFORE_BEAT * sfreq), round(_AFTER_BEAT * sfreq))


def beat_locked_power(data: Array, beats: Array, sfreq: float) -> Array:
    """Return each row's sum of squares that repeats with the beats, less chance."""
    lags = beat_lags(sfreq)
    # A sample belongs to one beat, however fast the heart.
    borders = beats[:-1] + np.diff(beats) * _AFTER_BEAT / (_BEFORE_BEAT + _AFTER_BEAT)
    borders, samples = np.r_[0, borders, data.shape[1]][:, None], beats[:, None] + lags
    valid = (samples >= borders[:-1]) & (samples < borders[1:])
    values = data[:, np.where(valid, samples, 0)].astype(float) * valid
    products = values.sum(1) ** 2 - (values**2).sum(1)
    return (products / np.maximum(valid.sum(0) - 1, 1)).sum(1)
