"""SOBI's lags, from seconds to samples."""

import numpy as np
from mne.utils import logger
from numpy.typing import ArrayLike

from .._logging import warn
from .._typing import Array
from ..recording import Recording
from ..recording.limits import check_size

DEFAULT_LAGS = np.r_[1:11, 12:21:2, 25:101:5, 120:301:20] / 1000


def resolve_lags(lags: ArrayLike | None, recording: Recording, size: int) -> Array:
    """Return increasing, positive lags in samples, for ``size`` signals."""
    sfreq, longest = recording.sfreq, max(map(len, recording.spans))
    if lags is None:
        check_size(size, n_matrices=len(DEFAULT_LAGS))
        samples = np.r_[1, _to_samples(DEFAULT_LAGS, sfreq)]
        samples = np.unique(samples[samples <= max(0.75 * longest, 1)])
    else:
        seconds = _check(lags)
        check_size(size, n_matrices=len(seconds))
        samples = _to_samples(np.minimum(seconds, longest / sfreq), sfreq)
        if not len(samples):
            raise ValueError(
                f"Every lag rounds to 0 samples at {sfreq:g} Hz. Give lags of at least "
                f"{1 / sfreq:.3g} s."
            )
        if samples[-1] >= longest:
            raise ValueError(
                f"The lag of {seconds.max():g} s fits in no good span or epoch "
                f"({recording.describe()}). Give shorter lags, in seconds."
            )
        if samples[0] >= sfreq and (seconds % 1 == 0).all():
            warn(
                f"lags are in seconds, and the shortest is {samples[0] / sfreq:g} s. "
                f"If they count samples, divide them by the sampling rate, {sfreq:g}."
            )
    logger.info(
        f"    {len(samples)} lags from {1000 * samples[0] / sfreq:.4g} to "
        f"{1000 * samples[-1] / sfreq:.4g} ms"
    )
    return samples


def _check(lags: ArrayLike) -> Array:
    try:
        seconds = np.array(lags, float)
    except (TypeError, ValueError):
        seconds = np.zeros(0)
    if seconds.ndim != 1 or not seconds.size or not (seconds >= 0).all():
        raise ValueError(
            "lags must be a list of positive times in seconds, such as "
            f"[0.01, 0.02, 0.05], or None, got {lags!r}."
        )
    return seconds


def _to_samples(seconds: Array, sfreq: float) -> Array:
    """Round halves up, and drop zeros and repeats."""
    samples = np.unique(np.floor(seconds * sfreq + 0.5 + 1e-9).astype(int))
    return samples[samples > 0]
