"""Confine a multi-band ICA's sources to their bands, and find inseparable pairs."""

import numpy as np

from .._typing import Array
from .ajdc import output_powers
from .spectral_shape import find_similar_outputs

_NEGLIGIBLE = 0.01  # of a source's variance


def confine_to_bands(unmixing: Array, covariance: Array, band_indices: Array) -> Array:
    """Zero a source's weights in each band that gives it a negligible variance.

    ``unmixing`` (q, q) acts on signals with this ``covariance``, each of which lies
    in the band that ``band_indices`` (q,) names. Sampling error leaves a trace of
    every band in every source; without it, removing a source leaves other bands as
    they were.
    """
    bands, index = np.unique(band_indices, return_inverse=True)
    parts = np.array(
        [output_powers(unmixing * (band_indices == band), covariance) for band in bands]
    )
    least = np.minimum(_NEGLIGIBLE * output_powers(unmixing, covariance), parts.max(0))
    return unmixing * (parts >= least)[index].T


def find_twins(
    unmixing: Array, filters: Array, band_indices: Array, matrices: Array, counts: Array
) -> list[tuple[int, int]]:
    """Find pairs of sources in one band that have the same spectrum in all bands.

    Within a narrow band most spectra look alike, so the sources' spatial filters are
    judged on the cospectra of all bands, with ``counts`` coefficients each. Two even
    mixtures of unlike sources look alike too, but their correlation changes with
    frequency.
    """
    main = band_indices[np.abs(unmixing).argmax(1)]
    filters = (unmixing * (main[:, None] == band_indices)) @ filters
    twins = []
    for i, j in find_similar_outputs(matrices, filters, counts, leaky=True):
        if main[i] == main[j]:
            pair = filters[[i, j]] @ matrices @ filters[[i, j]].T
            power = np.sqrt(pair[:, 0, 0] * pair[:, 1, 1])
            share = counts * power / (counts @ power)
            correlation = pair[:, 0, 1] / power
            spread = share @ (correlation - share @ correlation) ** 2
            if spread < 0.01 + 2 * share @ (1 / counts):  # room for sampling error
                twins.append((i, j))
    return twins
