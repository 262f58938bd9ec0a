"""Confinement of the sources of a multi-band ICA to the bands that they use."""

import numpy as np

from .._typing import Array
from ._ajdc import output_powers

_NEGLIGIBLE = 0.01  # of a source's variance


def confine_to_bands(unmixing: Array, covariance: Array, homes: Array) -> Array:
    """Zero a source's weights in each band that gives it a negligible variance.

    ``unmixing`` (q, q) acts on signals with this ``covariance``, each of which lies
    in the band that ``homes`` (q,) names. Sampling error leaves a trace of every band
    in every source; without it, removing a source leaves other bands as they were.
    """
    bands, index = np.unique(homes, return_inverse=True)
    parts = np.array(
        [output_powers(unmixing * (homes == band), covariance) for band in bands]
    )
    least = np.minimum(_NEGLIGIBLE * output_powers(unmixing, covariance), parts.max(0))
    return unmixing * (parts >= least)[index].T
