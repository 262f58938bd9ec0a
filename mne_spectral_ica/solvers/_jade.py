"""JADE: the rotation that jointly diagonalizes the fourth-order cumulants."""

import numpy as np

from .._typing import Array
from .least_squares_diag import LeastSquaresDiagonalization, diagonalize_least_squares

_MAX_BYTES = 2e9
_COPIES = 5  # of the cumulants, which are alive at once during the diagonalization
_CHUNK_VALUES = 2**19


def fit_jade(data: Array, *, max_iter: int = 2000) -> LeastSquaresDiagonalization:
    """Rotate white signals to independence by their fourth-order cumulants.

    Parameters
    ----------
    data : ndarray, shape (q, n_times)
        Centred mixtures of white sources. Added Gaussian noise of any covariance does
        not bias the result, since it has no fourth-order cumulants.
    max_iter : int
        The largest number of steps.

    Returns
    -------
    result : LeastSquaresDiagonalization
        The rotation, in ``unmixing``.
    """
    size = len(data)
    needed = _COPIES * 8 * size**3 * (size + 1) / 2
    if needed > _MAX_BYTES:
        raise ValueError(
            f"JADE would need {needed / 1e9:.1f} GB of memory for the cumulants of "
            f"{size} components, and the limit is {_MAX_BYTES / 1e9:.0f} GB. Use fewer "
            "components, or the algorithm 'picard'."
        )
    return diagonalize_least_squares(cumulant_matrices(data), max_iter=max_iter)


def cumulant_matrices(data: Array) -> Array:
    """Slice the cumulant tensor along an orthonormal basis of symmetric matrices.

    Centred data of shape (q, n_times) give an array of shape (q (q + 1) / 2, q, q).
    """
    size, n_times = data.shape
    rows, columns = np.triu_indices(size)
    moments = np.zeros((len(rows), len(rows)))
    length = max(_CHUNK_VALUES // len(rows), 512)
    for start in range(0, n_times, length):
        chunk = data[:, start : start + length]
        products = chunk[rows] * chunk[columns]
        moments += products @ products.T

    pair_index = np.empty((size, size), dtype=int)
    pair_index[rows, columns] = pair_index[columns, rows] = np.arange(len(rows))
    cumulants = moments[:, pair_index] / n_times
    cov = data @ data.T / n_times
    cumulants -= cov[rows, columns][:, None, None] * cov
    cumulants -= cov[rows][:, :, None] * cov[columns][:, None, :]
    cumulants -= cov[columns][:, :, None] * cov[rows][:, None, :]
    cumulants[rows != columns] *= np.sqrt(2)
    return cumulants
