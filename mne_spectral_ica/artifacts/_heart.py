"""Heartbeat: the share of a source that repeats with every beat."""

import numpy as np
from scipy.signal import find_peaks

from .._typing import Array
from ._alpha import spares_alpha
from ._evidence import NOTHING, Evidence, either, every, ramp
from ._signals import Signals, ratio

_QRS_BAND = (8.0, 35.0)  # Hz
_FASTEST, _SLOWEST = 0.3, 1.7  # s between beats: 200 and 35 per minute
_BEFORE, _AFTER = 0.25, 0.45  # s; from the P wave to the end of the T wave
_FEWEST = 8  # beats


def judge_heartbeat(
    signals: Signals, ecg: dict[str, int], alpha: Array
) -> list[Evidence]:
    """Take the beats from an ECG channel or, failing that, from the sources."""
    count = len(signals.spectra)
    sharp, rhythms = signals.band_passed(*_QRS_BAND), signals.band_passed(8, 13)
    found = [NOTHING] * count
    clocks = [(name, row, True) for name, row in ecg.items()]
    clocks += [(f"component {row}", row, False) for row in range(count)]
    for name, row, trusted in clocks:
        beats, height = _find_beats([piece[row] for piece in sharp], signals.rate)
        if sum(map(len, beats)) < _FEWEST:
            continue
        steady, interval = _regularity(beats, signals.rate)
        clock = every(
            ramp(steady, 0.4, 0.65, 0.9, f"{steady:.0%} of them come on time"),
            ramp(height, 2.5, 3.5, 5.0, ""),
        )
        if trusted and height > 3.5:
            clock = Evidence(1.0, "")
        if clock.score < 0.5:
            continue
        pace = f", {60 / interval:.0f} a minute" if interval else ""
        shares = _locked_shares(signals, signals.courses, beats)
        # The beats have power at 8-13 Hz too. The rest of that band is the brain's.
        others = 1 - _locked_shares(signals, rhythms, beats)
        for index, share in enumerate(shares * signals.share(0, signals.rate / 2)):
            words = f"{share:.0%} of its power repeats with the beats of {name}{pace}"
            spared = spares_alpha(others[index] * alpha[index], 0.05)
            case = every(ramp(share, 0.0, 0.5, 0.85, words), clock, spared)
            found[index] = either(found[index], case)
    return found


def _find_beats(pieces: list[Array], rate: float) -> tuple[list[Array], float]:
    """Return each piece's peaks, and their usual height in robust deviations."""
    course = np.concatenate(pieces)
    size = min(round(_SLOWEST * rate), len(course))
    blocks = course[: len(course) // size * size].reshape(-1, size)
    up, down = np.median(blocks.max(1)), np.median(-blocks.min(1))
    usual, sign = max(up, down), 1 if up >= down else -1
    beats = [
        find_peaks(sign * piece, 0.6 * usual, distance=max(_FASTEST * rate, 1))[0]
        for piece in pieces
    ]
    return beats, float(ratio(usual, 1.4826 * np.median(np.abs(course))))


def _regularity(beats: list[Array], rate: float) -> tuple[float, float]:
    """Return the share of intervals near the usual one, and that one in seconds."""
    intervals = np.concatenate([np.diff(some) for some in beats]) / rate
    if len(intervals) < _FEWEST:
        return 0.0, 0.0
    usual = float(np.median(intervals))
    steady = np.mean(np.abs(intervals / usual - 1) < 0.2)
    return float(steady) * (usual < _SLOWEST), usual


def _locked_shares(signals: Signals, pieces: list[Array], beats: list[Array]) -> Array:
    """Return the share of each source's power in its average beat, less chance."""
    count, rate = len(signals.spectra), signals.rate
    lags = np.arange(-round(_BEFORE * rate), round(_AFTER * rate))
    sums, squares = np.zeros((2, count, len(lags)))
    counts = np.zeros(len(lags))
    for piece, some in zip(pieces, beats, strict=True):
        # A sample belongs to one beat, however fast the heart.
        middles = some[:-1] + np.diff(some) * _AFTER / (_BEFORE + _AFTER)
        limits = np.r_[0, middles, piece.shape[1]]
        samples = some[:, None] + lags
        valid = (samples >= limits[: len(some), None]) & (
            samples < limits[1 : len(some) + 1, None]
        )
        values = piece[:count, np.where(valid, samples, 0)] * valid
        sums += values.sum(1)
        squares += (values**2).sum(1)
        counts += valid.sum(0)
    locked = ((sums**2 - squares) / np.maximum(counts - 1, 1)).sum(1)
    total = sum((piece[:count] ** 2).sum(1) for piece in pieces)
    return np.clip(ratio(locked, total), 0, 1)
