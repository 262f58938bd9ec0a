"""The part of a blink that is slower than the lowest band.

Unfiltered data have it, and without it each blink would leave a broad bump. It cannot
be told from drift by its frequency, but it can by its timing: a blink is a pulse on a
baseline, and a running median follows the baseline alone.
"""

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import gaussian_filter1d, median_filter

from ..._typing import Array
from ...artifacts.events import ratio
from ...filters.spectra import Block
from ...filters.subbands import Band, from_frames, smooth_step, transform
from ..background import Background
from ..contest import Judged
from ..sources import BandSources, Sources

_PER_HOP = 4  # samples of the eyes' time courses
_BASELINE = 9  # hops of the running median; a blink fills under half of them
_AROUND = 4  # hops; the standard deviation of the window for local statistics
_LOW = (1.0, 2.0)  # Hz, below which the pulses are a better estimate than the frames
_ACTIVE = (2.0, 6.0)  # an eye's power over its noise, where its slow part starts to go


def slow_eye_spectrum(
    block: Block,
    band: Band,
    background: Background,
    judged: Judged,
    every: Sources,
    estimates: Array,
    eyes: Array,
    patterns: Array,
) -> Array:
    """Return the (p, n_freqs) spectrum of some sources below the lowest band.

    ``patterns`` (n_eyes, r) are the whitened ones with which they are subtracted.
    """
    sources = every.bands[0]
    n_hops = block.n_times // block.subbands.hop
    per_hop = min(_PER_HOP, block.subbands.hop)
    bins = n_hops * per_hop // 2 + 1
    freqs = block.freqs[:bins]
    missed = np.where(freqs < band.rise[1], 1 - band.window(freqs) ** 2, 0)

    def as_spectrum(frames: Array) -> Array:
        found = np.zeros((len(eyes), block.spectrum.shape[1]), np.complex64)
        block.subbands.merge(from_frames(frames), band, found)
        return found[:, :bins]

    # The filters pass a share of a pop or of a slow wave too, which is not the eyes'.
    filters = sources.filters[:, eyes]
    others = np.zeros((*estimates.shape[:2], len(filters)), np.float32)
    judged.bursts.add_to(others, judged.brain + judged.foreign)
    spectrum = (background.whitener @ filters).T @ block.spectrum[:, :bins]
    spectrum -= as_spectrum(transform(others, filters))
    courses = irfft(spectrum)
    power = (estimates[..., eyes] ** 2).sum(1) / np.diag(sources.noise)[eyes]
    slow = np.zeros(block.spectrum.shape, np.complex64)
    patterns = (patterns @ background.colourer).T
    if block.offsets is not None:
        own = slice(block.frames.start * per_hop, block.frames.stop * per_hop + 1)
        scale = courses.shape[1] / np.sqrt(block.n_times)  # to the data's own units
        means = _eye_means(
            courses[:, own] * scale, block.offsets @ background.whitener, sources, eyes
        )
        means *= smooth_step(power[block.frames].max(0, initial=0), *_ACTIVE)
        slow[:, 0] = patterns @ means * np.sqrt(block.n_times)
        return slow
    power[:, every.is_gaze[eyes]] = np.inf  # gaze goes at all times
    baseline = median_filter(courses, (1, _BASELINE * per_hop + 1), mode="wrap")
    active = np.repeat(smooth_step(power.T, *_ACTIVE), per_hop, axis=1)
    pulses = (courses - baseline) * np.roll(active, -(per_hop // 2), axis=1)

    # High-passed data lack the slow part that the pulses predict. A local regression
    # takes only as much as is there.
    predicted, found = irfft(rfft(pulses) * missed), irfft(spectrum * missed)

    def around(values: Array) -> Array:
        return gaussian_filter1d(values, _AROUND * per_hop, mode="wrap")

    found -= around(found)
    contrast = predicted - around(predicted)
    size = around(contrast**2)
    gain = around(contrast * found) / (
        size + 1e-3 * size.mean(1, keepdims=True) + 1e-30
    )
    gain = gain.clip(0, 1)

    # Frames are too short for the lowest frequencies of the band, and leave some.
    inside = rfft(pulses) * (1 - missed) - as_spectrum(estimates[..., eyes])
    rest = irfft(inside * (1 - smooth_step(freqs, *_LOW))) * gain
    slow[:, :bins] = patterns @ (rfft(pulses * gain) * missed + rfft(rest))
    return slow


def _eye_means(
    courses: Array, white: Array, sources: BandSources, eyes: Array
) -> Array:
    """Estimate the eyes' share of an epoch's whitened offsets, from (m, n) courses.

    The offsets tell it as far as they are small in the other directions, as after a
    high-pass. Otherwise the eyes are taken to rest at their median.
    """
    at_rest, variance = courses.mean(1) - np.median(courses, axis=1), courses.var(1)
    seen = white @ sources.filters
    free = max(len(white) - len(seen), 1)
    level = ((white - seen @ sources.patterns) ** 2).sum() / free
    noise = level * np.diag(sources.noise)[eyes]
    return at_rest + ratio(variance, variance + noise) * (seen[eyes] - at_rest)
