"""The weight of each matrix in SMICA's likelihood."""

import numpy as np
from mne.utils import logger
from scipy.linalg import eigvalsh

from ..._typing import Array
from ...recording import Cospectra
from ...solvers.factor_analysis import fit_factor_analysis, unexplained_variance
from ._inputs import Inputs


def weigh(kind: str, inputs: Inputs, noise_map: Array, n_sources: int) -> Array:
    """Weight by bandwidth or, if "balanced", half by bandwidth and half by octave.

    Balance decides which sources win when there are too few components for all. With
    components to spare, it would only spend those on the low bands' sampling error.
    """
    if kind == "auto":
        short = _lacks_sources(inputs.pooled, noise_map, n_sources)
        kind = "balanced" if short else "samples"
        logger.info(f"    Using weights={kind!r}")
    by_hertz = inputs.counts / inputs.counts.sum()
    if kind == "samples":
        return by_hertz
    by_octave = by_hertz / np.maximum(inputs.freqs, 2.0)
    return (by_hertz + by_octave / by_octave.sum()) / 2


def _lacks_sources(pooled: Cospectra, noise_map: Array, n_sources: int) -> bool:
    """Say whether one more factor stands well clear of the Marchenko-Pastur edge."""
    rank = len(noise_map)
    if n_sources >= rank:
        return False
    levels = np.exp(np.linalg.slogdet(pooled.data)[1] / rank)
    mean = np.tensordot(pooled.weights / levels, pooled.data, 1)
    edge = (1 + np.sqrt(rank / pooled.n_coefficients.sum())) ** 2
    limit = 1 + 1.5 * (edge - 1)
    # The noise is about at most each sensor's variance given the others. A factor far
    # above that needs no fit.
    ceiling = unexplained_variance(mean[None], noise_map)[0]
    if eigvalsh(mean, (noise_map * ceiling) @ noise_map.T)[-1 - n_sources] > 2 * limit:
        return True
    factors = fit_factor_analysis(mean, n_sources, noise_map, max_iter=30, tol=1e-4)
    return bool(factors.eigenvalues[n_sources] > limit)
