"""Criteria that count sources from the eigenvalues of a covariance matrix."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array


@dataclass(frozen=True)
class CountCurve:
    """The number of sources that a criterion chose, and the curve that it read.

    Attributes
    ----------
    n_sources : int
        The choice. It is zero for data that look like noise alone.
    candidates : ndarray of int, shape (n_candidates,)
        The numbers of sources that were tried, in increasing order.
    values : ndarray, shape (n_candidates,)
        The criterion at each candidate.
    threshold : ndarray, shape (n_candidates,) | None
        What the values were compared with, unless their optimum was taken.
    """

    n_sources: int
    candidates: Array
    values: Array
    threshold: Array | None = None


def guttman_kaiser(eigenvalues: Array) -> CountCurve:
    """Count the eigenvalues, given in any order, that exceed their mean."""
    values = _descending(eigenvalues)
    return _count_above(values, np.full(len(values), values.mean()))


def mdl(eigenvalues: Array, n_samples: float) -> CountCurve:
    """Minimize the description length of sources in isotropic noise.

    Parameters
    ----------
    eigenvalues : ndarray, shape (n_dims,)
        Eigenvalues of a real covariance matrix of full rank, in any order.
    n_samples : float
        The number of independent real samples behind the matrix: about twice the
        duration times the bandwidth, for band-limited data.

    Returns
    -------
    curve : CountCurve
        The description length in nats, for 0 to ``n_dims - 1`` sources.
    """
    values = _descending(eigenvalues)
    n_dims = len(values)
    counts = np.arange(n_dims)
    n_noise = n_dims - counts
    misfit = n_noise * np.log(_tail_sums(values) / n_noise) - _tail_sums(np.log(values))
    n_parameters = counts * (2 * n_dims - counts + 1) / 2 + 1
    length = (n_samples * misfit + n_parameters * np.log(n_samples)) / 2
    return CountCurve(int(length.argmin()), counts, length)


def _descending(eigenvalues: Array) -> Array:
    """Sort eigenvalues, and lift those lost in rounding error above zero."""
    values = np.sort(np.asarray(eigenvalues, float))[::-1]
    if not (len(values) and np.isfinite(values).all() and values[0] > 0):
        raise ValueError("The eigenvalues must be finite, and at least one positive.")
    return np.maximum(values, values[0] * np.finfo(float).eps)


def _tail_sums(values: Array) -> Array:
    """Return ``values[k:].sum()`` for each ``k``."""
    return np.cumsum(values[::-1])[::-1]


def _count_above(values: Array, threshold: Array) -> CountCurve:
    """Count the leading values that exceed their thresholds by more than rounding."""
    above = np.append(values > threshold * (1 + 1e-10), False)
    return CountCurve(
        int(above.argmin()), np.arange(1, len(values) + 1), values, threshold
    )
