"""What the searches for blinks and beats share: bands, joined blocks and events."""

from typing import Any

import mne
import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.ndimage import uniform_filter1d

from .._typing import Array
from ..filters.spectra import Block
from ..recording.triggers import with_triggers

SLOW_BAND = (0.5, 12.0)  # Hz; holds the eyes' activity
BEAT_RATE = 128.0  # Hz; a QRS complex needs no more
_MAD = 1.4826  # a Gaussian's standard deviation, over its median absolute value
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
        self._freqs = np.arange(size) * sfreq / (2 * size)

    def __call__(self, low: float, high: float) -> Array:
        """Return the band between two frequencies in Hz."""
        gain = band_gain(self._freqs, low, high)
        spectrum = self._spectrum * gain.astype(self._spectrum.dtype)
        return idct(spectrum, overwrite_x=True)[..., : self._length]


def band_gain(freqs: Array, low: float, high: float) -> Array:
    """Return the gain of a zero-phase Butterworth band. All arguments are in Hz."""
    freqs = np.maximum(freqs, 1e-3)
    below, above = (low / freqs) ** 2, (freqs / high) ** 2
    return 1 / ((1 + below * below * below) * (1 + above * above * above))


def beat_locked_power(data: Array, beats: Array, sfreq: float) -> Array:
    """Return each row's sum of squares that repeats with the beats, less chance."""
    lags = np.arange(-round(_BEFORE_BEAT * sfreq), round(_AFTER_BEAT * sfreq))
    # A sample belongs to one beat, however fast the heart.
    borders = beats[:-1] + np.diff(beats) * _AFTER_BEAT / (_BEFORE_BEAT + _AFTER_BEAT)
    borders, samples = np.r_[0, borders, data.shape[1]][:, None], beats[:, None] + lags
    valid = (samples >= borders[:-1]) & (samples < borders[1:])
    values = data[:, np.where(valid, samples, 0)].astype(float) * valid
    products = values.sum(1) ** 2 - (values**2).sum(1)
    return (products / np.maximum(valid.sum(0) - 1, 1)).sum(1)


def join(blocks: list[Block], rate: float, cutoff: float = 1.0) -> tuple[Array, float]:
    """Lay blocks end to end, high-passed, at this rate in Hz or a little more."""
    step = blocks[0].step_for(rate)
    parts = [block.fast_samples(cutoff, step) for block in blocks]
    return np.hstack(parts), blocks[0].subbands.sfreq / step


def joined_samples(blocks: list[Block], step: int, times: list[Array]) -> Array:
    """Convert each block's times in s from its span's start to samples of the whole."""
    lengths = [max(len(block.span) // step, 1) for block in blocks]
    rate, parts = blocks[0].subbands.sfreq / step, []
    for end, length, some in zip(np.cumsum(lengths), lengths, times, strict=True):
        samples = np.round(some * rate).astype(int)
        parts.append(samples[(samples >= 0) & (samples < length)] + end - length)
    return np.concatenate(parts)


def quietened(data: Array, sfreq: float) -> Array:
    """Turn down the seconds of (p, n_times) data with over twice the usual power."""
    power = uniform_filter1d(np.einsum("pt,pt->t", data, data), max(round(sfreq), 1))
    limit = 2 * np.median(power) + np.finfo(np.float32).tiny
    return data * np.sqrt(limit / np.maximum(power, limit))


def background_covariance(blocks: list[Block]) -> Array:
    """Return the (p, p) covariance at 4 to 20 Hz, with loud moments turned down."""
    data, sfreq = join(blocks, 50.0)
    sizes = np.abs(data).mean(1, keepdims=True, dtype=float) + 1e-300
    quiet = quietened(BandPass((data / sizes).astype(np.float32), sfreq)(4, 20), sfreq)
    return sizes * (quiet @ quiet.T) * sizes.T / quiet.shape[1]


def event_times(blocks: list[Block], insts: list[Any]) -> Array:
    """Return when events occur, in s of the blocks laid end to end; never which ones.

    They are each epoch's time zero, or else the annotations that are not bad and the
    steps of any stimulus channel.
    """
    sfreq, found, passed = blocks[0].subbands.sfreq, [], 0
    step = blocks[0].step_for(BEAT_RATE)
    for span in (block.span for block in blocks):
        inst = insts[span.part]
        if span.epoch is not None:
            samples = np.array([-inst.tmin * sfreq])
        else:
            notes = inst.annotations
            good = [
                not text.lower().startswith(("bad", "edge"))
                for text in notes.description
            ]
            samples = (notes.onset[np.array(good, bool)] - inst.first_time) * sfreq
            triggers = with_triggers(inst)
            if len(stim := mne.pick_types(triggers.info, stim=True, exclude=[])):
                codes = triggers[stim, span.start : span.stop][0]
                rises = np.flatnonzero((np.diff(codes) > 0).any(0)) + 1 + span.start
                samples = np.r_[samples, rises]
        inside = samples[(samples >= span.start) & (samples < span.stop)]
        found.append((inside - span.start + passed) / sfreq)
        passed += max(len(span) // step, 1) * step
    return np.unique(np.concatenate(found))
