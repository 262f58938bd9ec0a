"""The sources of any fitted ICA, from an array."""

from collections.abc import Callable

import mne
import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ..estimators import SpectralICA
from .events import pad_for_fft


def source_estimator(
    ica: ICA, rows: Array | None = None
) -> Callable[[Array, float], Array]:
    """Return a function from centred (p, n_times) data and their rate to sources."""
    chosen = np.arange(ica.n_components_) if rows is None else rows
    if not isinstance(ica, SpectralICA):
        filters = fixed_filters(ica)[chosen]
        return lambda data, sfreq: filters @ data

    def estimate(data: Array, sfreq: float) -> Array:
        return ica._estimate(pad_for_fft(data), sfreq, chosen)[:, : data.shape[1]]

    return estimate


def fixed_filters(ica: ICA) -> Array:
    """Return the matrix from channels to sources, with whitening and projectors."""
    if isinstance(ica, SpectralICA):
        return ica.filters_
    count = len(ica.ch_names)
    with mne.use_log_level("error"):
        info = ica.info.copy()
        info["bads"] = []
        probe = mne.EvokedArray(np.zeros((count, count + 1)), info)
        probe.data = np.eye(count, count + 1)
        response = ica.get_sources(probe).data
    return response[:, :-1] - response[:, -1:]
