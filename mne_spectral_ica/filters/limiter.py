"""A gain that keeps a few huge glitches from deciding a fit."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from .._typing import Array
from ..recording.limits import row_groups

_LIMIT = 100.0  # times the median power; blinks stay below it
_STEP = 0.25  # s


def limit_glitches(data: Array, sfreq: float) -> Array:
    """Turn down the loudest moments of high-passed (p, n_times) data.

    All channels get the same gain, so no topography changes. It is for statistics only,
    and never reaches a cleaned recording.
    """
    size = max(round(_STEP * sfreq), 1)
    if (count := data.shape[1] // size) < 4:
        return data
    steps = data[:, : count * size].reshape(len(data), count, size)
    # Tesla, squared in single precision, is too near the smallest number.
    peaks = np.maximum(data.max(1), np.finfo(np.float32).tiny)
    powers = np.empty(steps.shape[:2], data.dtype)
    for rows in row_groups(steps):
        scaled = steps[rows] / peaks[rows, None, None]
        powers[rows] = np.einsum("pkt,pkt->pk", scaled, scaled)
    usual = np.median(powers, axis=1, keepdims=True)
    loudness = np.mean(powers / np.where(usual > 0, usual, np.inf), axis=0)
    if loudness.max() <= _LIMIT:
        return data
    gains = minimum_filter1d(np.sqrt(_LIMIT / np.maximum(loudness, _LIMIT)), 3)
    centres = (np.arange(count) + 0.5) * size
    return data * np.interp(np.arange(data.shape[1]), centres, gains).astype(data.dtype)
