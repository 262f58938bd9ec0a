"""Second-order blind identification (Belouchrani et al. 1997), from blocks of data."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._typing import Array
from ._joint_diag import check_stopping
from .least_squares_diag import LeastSquaresDiagonalization, diagonalize_least_squares
from .linalg import inverse_cholesky, one_thread


def lagged_covariances(
    blocks: Iterable[tuple[Array, int]], lags: Array
) -> tuple[Array, Array]:
    """Average ``x(t) x(t + lag)'`` over the pairs of samples within blocks.

    Each block is centred (q, n) data and the number of leading samples that are its
    own; the rest overlap the next block. Returns the (n_lags, q, q) matrices and the
    number of pairs in each.
    """
    sums, counts = np.zeros(0), np.zeros(len(lags))
    for data, own in blocks:
        if not sums.size:
            sums = np.zeros((len(lags), len(data), len(data)))
        for index, lag in enumerate(lags):
            size = min(own, data.shape[1] - lag)
            if size > 0:
                sums[index] += data[:, :size] @ data[:, lag : lag + size].T
                counts[index] += size
    return sums / np.maximum(counts, 1)[:, None, None], counts


def fit_sobi(
    matrices: Array, counts: Array, *, max_iter: int, tol: float
) -> LeastSquaresDiagonalization:
    """Whiten by the first matrix, which is at lag 0, and diagonalize the others.

    Each lag is weighted by its count of pairs of samples. The result's ``unmixing``
    includes the whitening, so the sources have unit variance.
    """
    check_stopping(max_iter, tol)
    with one_thread():
        whitener = inverse_cholesky(matrices[:1])[0][0]
        white = whitener @ matrices[1:] @ whitener.T
        fit = diagonalize_least_squares(white, counts[1:], max_iter=max_iter, tol=tol)
    return replace(fit, unmixing=fit.unmixing @ whitener)
