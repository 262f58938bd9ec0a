"""Keep a band filter from amplifying what is missing in some of its bands.

A channel that was stored at a lower rate, or filtered on its own, holds almost nothing
in some bands. It seems free of noise there, and gets an enormous weight. Whatever
reaches that band from another, through a cross-over or at the end of a span, would
then be amplified.
"""

import numpy as np

from .._typing import Array
from ..filters.band_filter import BandFilter
from ..recording import Cospectra
from ..recording.space import ChannelSpace

_EMPTY = 1e-3  # of the variance of a band's median direction


def ignore_empty_directions(
    bank: BandFilter, cospectra: Cospectra, space: ChannelSpace
) -> BandFilter:
    """Fade out each band's nearly empty directions, in a filter of the channels."""
    to_sensors = np.linalg.qr(space.expand / space.scale[:, None])[1]
    reduce, expand = to_sensors @ space.reduce, space.expand @ np.linalg.inv(to_sensors)
    matrices, owners = bank.matrices.copy(), bank.band_of(cospectra.freqs)
    for band in np.unique(owners):
        counts = cospectra.n_coefficients * (owners == band)
        if counts.sum() > space.rank:  # otherwise, directions are empty by chance
            own = counts > 0
            covariance = np.tensordot(counts[own], cospectra.data[own], 1)
            empty, shares = _find_empty(to_sensors @ covariance @ to_sensors.T)
            weights = matrices[band] @ expand @ empty
            matrices[band] -= (weights * (1 - shares)) @ empty.T @ reduce
    return BandFilter(bank.edges, matrices)


def _find_empty(covariance: Array) -> tuple[Array, Array]:
    """Return the directions below the limit, and their variances as shares of it."""
    values = np.linalg.eigvalsh(covariance)
    shares = values / (_EMPTY * np.median(values))
    is_empty = shares < 1
    vectors = np.linalg.eigh(covariance)[1] if is_empty.any() else covariance
    return vectors[:, is_empty], np.maximum(shares[is_empty], 0)
