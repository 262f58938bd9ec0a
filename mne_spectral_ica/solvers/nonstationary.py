"""Separation by powers that vary in time (Pham and Cardoso 2001)."""

from collections.abc import Iterable

import numpy as np

from .._typing import Array
from ._joint_diag import JointDiagonalization, joint_diagonalize

# The share of the mean matrix that is added to each one. A frame may have fewer
# independent samples than sources, and its empty directions would then decide.
_SHRINKAGE = 0.2
# The weight of the spectra, relative to that of the frames. They keep steady sources
# apart, which the frames' sampling error would otherwise mix.
_SPECTRA_WEIGHT = 0.1


def fit_nonstationary(
    blocks: Iterable[Array], length: float, spectra: Array
) -> JointDiagonalization:
    """Jointly diagonalize the covariances of frames of about ``length`` samples.

    Each of ``blocks`` is continuous, centred data of shape (q, n_times). ``spectra``
    are the same signals' cospectra, shape (n_bands, q, q), at any scale.
    """
    sizes, covariances = [], []
    for block in blocks:
        count = max(round(block.shape[1] / max(length, 2)), 1)
        for frame in np.array_split(block, count, axis=1):
            sizes.append(frame.shape[1])
            covariances.append(frame @ frame.T / sizes[-1])
    matrices = np.concatenate([covariances, spectra])
    for part in np.split(matrices, [len(sizes)]):
        part += _SHRINKAGE * part.mean(0)
    band_weight = _SPECTRA_WEIGHT * sum(sizes) / len(spectra)
    weights = np.r_[sizes, np.full(len(spectra), band_weight)]
    return joint_diagonalize(matrices, weights, tol=1e-4)
