"""A pair of patterns and filters, expressed in the matrices of MNE's ICA.

MNE assumes that the filters are the pseudo-inverse of the patterns. Ours are
oblique, so the pre-whitener takes a shear that leaves the patterns unchanged.
"""

import numpy as np
from scipy.linalg import null_space

from .._typing import Array


def stock_matrices(
    patterns: Array, filters: Array, scale: Array, mean: Array, covariance: Array
) -> dict[str, Array]:
    """Return MNE's attributes for physical patterns A and filters W with WAW = W."""
    n_channels, count = patterns.shape
    patterns, filters = patterns / scale[:, None], filters * scale
    projector = patterns @ filters
    used = round(np.trace(projector))  # below count if the patterns are dependent
    basis = np.linalg.svd(patterns / np.linalg.norm(patterns, axis=0))[0]
    if used < count:
        basis = np.linalg.svd(projector)[0]
    inside, outside = basis[:, :used], basis[:, used:]
    whitener = (np.eye(n_channels) + projector - inside @ inside.T) / scale

    # What the components leave is ordered by variance, for n_pca_components.
    whitened = whitener @ covariance @ whitener.T
    values, vectors = np.linalg.eigh(outside.T @ whitened @ outside)
    explained = (patterns**2).sum(0)
    variances = np.maximum(np.r_[explained, values[::-1]], 1e-15 * explained.max())

    # Components past the patterns' rank get principal components of zeros.
    mixing = inside.T @ patterns
    if used < count:
        mixing = np.vstack([mixing, null_space((filters @ inside).T).T])
    padding = np.zeros((count - used, n_channels))
    return {
        "pre_whitener_": whitener,
        "pca_mean_": whitener @ mean,
        "pca_components_": np.vstack(
            [inside.T, padding, (outside @ vectors[:, ::-1]).T]
        ),
        "pca_explained_variance_": variances,
        "mixing_matrix_": mixing,
        "unmixing_matrix_": np.linalg.inv(mixing),
    }
