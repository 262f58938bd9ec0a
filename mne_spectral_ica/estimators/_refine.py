"""A non-Gaussian ICA of SMICA's sources (Ablin et al., section 2.3)."""

import numpy as np
from mne.utils import logger

from .._typing import Array, Seed
from ..recording import Recording
from ..solvers._non_gaussian import NonGaussianFit, fit_non_gaussian
from ._band_filter import BandFilter
from ._filtered import filtered_blocks


def refine_sources(
    recording: Recording,
    bank: BandFilter,
    chosen: Array,
    algorithm: str,
    random_state: Seed,
) -> NonGaussianFit:
    """Return a (q, q) unmixing matrix that changes only the chosen sources."""
    unmixing = np.eye(len(chosen))
    logger.info(
        f"    Refining {chosen.sum()} components with {algorithm}; "
        f"{(~chosen).sum()} are narrow-band or empty, and stay"
    )
    if chosen.sum() < 2:
        return NonGaussianFit(unmixing, 0, True)
    blocks = filtered_blocks(recording, bank.rows(chosen))
    parts = [block[:, :: recording.decim] for block, _ in blocks]
    # Wiener sources need not be uncorrelated, and forcing them to be spoils the maps.
    algorithm = "infomax" if algorithm == "picard" else algorithm
    fit = fit_non_gaussian(np.hstack(parts), algorithm, random_state=random_state)
    unmixing[np.ix_(chosen, chosen)] = fit.unmixing
    return NonGaussianFit(unmixing, fit.n_iter, fit.converged)
