"""The sources of any fitted ICA, from an array."""

from collections.abc import Callable

import mne
import numpy as np
from mne.preprocessing import ICA
from scipy.fft import irfft, rfft

from .._typing import Array
from ..estimators import SpectralICA
from ..filters.spectra import Block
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


def spectrum_estimator(ica: ICA, rows: Array) -> Callable[[Block], Array]:
    """Return a function from a block to the spectrum of some sources."""
    estimate = source_estimator(ica, rows)
    is_linear = isinstance(ica, SpectralICA) and ica._is_band_filter
    bank = ica._band_filter.rows(rows) if is_linear else None

    def spectrum_of(block: Block) -> Array:
        sfreq = block.subbands.sfreq
        # A live block is shorter than the filter, and must not wrap round.
        if bank is not None and block.subbands.is_whole:
            return bank.of_spectrum(block.spectrum, block.freqs, sfreq)
        return rfft(estimate(irfft(block.spectrum, norm="ortho"), sfreq), norm="ortho")

    return spectrum_of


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
