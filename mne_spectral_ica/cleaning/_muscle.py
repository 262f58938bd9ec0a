"""The step "muscle": steady fast activity beyond what the brain's rhythms predict.

The brain's fast activity has about the spatial covariance that it has at 8-20 Hz, at a
lower level. Muscle adds to some directions only, so the quietest ones tell that level.
"""

import numpy as np
from scipy.ndimage import median_filter

from .._typing import Array
from ..filters.spectra import Block
from ..filters.subbands import Band, smooth_step
from ._background import Background
from ._brain import Sensors, brain_fit
from ._line import window_coefficients

LOWEST = 20.0  # Hz; slower bands are left alone
REFERENCE = (8.0, 20.0)  # Hz
_QUIET = 15  # the percentile of the directions that is taken to be free of muscle
_ALLOWED = 2.5  # times that level is still the brain's
_CAUTIOUS = 5.0  # the same with few channels, or none of known position
_FEWEST = 12  # channels
_DIPOLAR = (0.94, 0.98)  # a steady pattern is known well, so it must fit closely
_PEAK = 1.5  # a rhythm's height over the running median of the spectrum
_PEAK_WIDTH = 0.75  # Hz that are spared on each side of it


def fit_muscle_filter(
    background: Background, reference: Array, groups: list[Sensors]
) -> Array:
    """Return the (r, r) Wiener filter for the muscle in one band's whitened frames.

    ``reference`` (p, p) is the background's covariance at 8-20 Hz.
    """
    whitener = background.whitener.astype(float)
    # Each value is the reference's power in a direction, over this band's.
    values, vectors = np.linalg.eigh(whitener.T @ reference @ whitener)
    is_cautious = len(values) < _FEWEST or all(one.scalp is None for one in groups)
    level = np.percentile(values, 100 - _QUIET) / (
        _CAUTIOUS if is_cautious else _ALLOWED
    )
    gains = np.maximum(1 - values / level, 0)
    gains *= 1 - smooth_step(
        brain_fit(groups, vectors.T @ background.colourer), *_DIPOLAR
    )
    return ((vectors * gains) @ vectors.T).astype(np.float32)


def find_rhythms(
    blocks: list[Block], bands: list[Band], backgrounds: list[Background]
) -> list[float]:
    """Find narrow peaks in Hz, such as responses to flicker. Muscle has none."""
    freqs, coefficients = window_coefficients(blocks, 2.0)
    reach, found = max(round(3 / freqs[1]), 3), []
    for band, background in zip(bands, backgrounds, strict=True):
        near = np.flatnonzero((freqs > band.low - 4) & (freqs < band.high + 4))
        if band.low < LOWEST or len(near) <= 2 * reach:
            continue
        white = (
            np.abs(np.tensordot(coefficients[..., near], background.whitener, (0, 0)))
            ** 2
        )
        # Loud windows would decide the mean, so each counts alike.
        spectra = (white / np.maximum(white.mean(1, keepdims=True), 1e-30)).mean(0)
        heights = spectra / np.maximum(
            median_filter(spectra, (2 * reach + 1, 1), mode="nearest"), 1e-30
        )
        chance = 1 + 6 / np.sqrt(len(white))
        peaks = freqs[near][heights.max(1) > max(_PEAK, chance)]
        found += [float(f) for f in peaks if band.low <= f < band.high]
    return found


def spare_rhythms(freqs: Array, rhythms: list[float]) -> Array:
    """Return a gain that is zero at each rhythm, and one away from them."""
    gain = np.ones(len(freqs), np.float32)
    for freq in rhythms:
        gain *= smooth_step(np.abs(freqs - freq), _PEAK_WIDTH / 3, _PEAK_WIDTH)
    return gain
