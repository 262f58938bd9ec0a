"""Delay embedding of one signal, and the way back (Clapier 2001, section 5.3.2).

A signal is a list of segments, each centred and at least as long as a delay vector.
The embedding matrix is never held whole: a filter on it is a convolution.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.linalg import toeplitz
from scipy.signal import oaconvolve
from scipy.spatial.distance import squareform

from .._typing import Array
from ._source_count import corrected_laplace, mdl

NEGLIGIBLE = 1e-12  # of the total variance: a smaller eigenvalue is rounding error
_CHUNK = 4096  # delay vectors copied at a time


def _chunks(segments: Sequence[Array], n_delays: int) -> Iterator[Array]:
    """Yield views of consecutive delay vectors, one vector per row."""
    for segment in segments:
        vectors = sliding_window_view(segment, n_delays)
        for start in range(0, len(vectors), _CHUNK):
            yield vectors[start : start + _CHUNK]


def count_vectors(segments: Sequence[Array], n_delays: int) -> int:
    """Count the delay vectors that fit within the segments."""
    return sum(len(segment) - n_delays + 1 for segment in segments)


def delay_covariance(segments: Sequence[Array], n_delays: int) -> Array:
    """Return the covariance of the delay vectors, shape (n_delays, n_delays)."""
    total, sums = np.zeros((n_delays, n_delays)), np.zeros(n_delays)
    for chunk in _chunks(segments, n_delays):
        vectors = np.ascontiguousarray(chunk)
        total += vectors.T @ vectors
        sums += vectors.sum(0)
    count = count_vectors(segments, n_delays)
    return (total - np.outer(sums, sums) / count) / count


def count_components(cov: Array, n_vectors: int) -> int:
    """Count the dimensions of the delay vectors that hold sources.

    The thesis uses the corrected Laplace evidence, which stops at the level of the
    signal's unpredictable part. Above a floor of white noise it goes on into the
    noise, where the description length stops. The smaller count serves both cases.
    """
    # Noiseless or steeply filtered signals have singular delay vectors.
    cov = cov + NEGLIGIBLE * np.trace(cov) * np.eye(len(cov))
    return min(
        corrected_laplace(cov, n_vectors).n_sources,
        mdl(np.linalg.eigvalsh(cov), n_vectors).n_sources,
    )


def project_vectors(segments: Sequence[Array], filters: Array, limit: int) -> Array:
    """Apply filters (q, n_delays) to about ``limit`` delay vectors at most.

    The vectors are thinned by the golden ratio, since a fixed stride would meet a
    periodic source at the same few phases.
    """
    n_delays = filters.shape[1]
    share = limit / count_vectors(segments, n_delays)
    parts, start = [], 0
    for chunk in _chunks(segments, n_delays):
        phases = np.arange(start, start + len(chunk)) * (np.sqrt(5) - 1) / 2 % 1
        parts.append(filters @ chunk[phases < share].T)
        start += len(chunk)
    return np.hstack(parts)


def project_back(segment: Array, patterns: Array, filters: Array) -> Array:
    """Return the part of a segment that some components explain (eq. 5.3 and 5.4).

    Each sample is the mean of its copies in the delay vectors, of which there are
    fewer near the ends. Shapes: ``patterns`` (n_delays, q), ``filters`` (q, n_delays).
    """
    total = np.zeros(len(segment))
    for pattern, weights in zip(patterns.T, filters, strict=True):
        total += oaconvolve(oaconvolve(segment, weights[::-1], "valid"), pattern)
    n_delays = len(patterns)
    rank_in_segment = np.arange(1, len(segment) + 1)
    copies = np.minimum(rank_in_segment, rank_in_segment[::-1])
    return total / np.minimum(copies, min(n_delays, len(segment) - n_delays + 1))


def group_copies(
    segments: Sequence[Array], patterns: Array, filters: Array, threshold: float
) -> list[Array]:
    """Group the components that are shifted copies of one source.

    Projecting back undoes the shift, so copies are then correlated. Groups are joined
    while the mean correlation between their members is at least ``threshold``.
    Returns each group's indices.
    """
    if len(filters) < 2:
        return list(np.arange(len(filters))[:, None])
    responses = oaconvolve(patterns.T, filters[:, ::-1], axes=1)
    autocovariance = np.zeros(responses.shape[1])
    for segment in segments:
        padded = np.append(segment, np.zeros(len(autocovariance) - 1))
        autocovariance += np.correlate(padded, segment, "valid")
    cov = responses @ toeplitz(autocovariance) @ responses.T
    deviations = np.sqrt(np.diag(cov))
    distances = np.maximum(1 - cov / np.outer(deviations, deviations), 0)
    tree = linkage(squareform(distances, checks=False), "average")
    labels = fcluster(tree, 1 - threshold, "distance")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
