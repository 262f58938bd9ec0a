"""Delay embedding of one signal, and its inverse (Clapier 2001, section 5.3.2).

A signal is a list of segments, each centred and at least as long as a delay vector.
The embedding matrix is never held whole: a filter on it is a convolution.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.signal import oaconvolve, welch
from scipy.spatial.distance import squareform

from .._typing import Array
from .source_count import corrected_laplace, mdl

NEGLIGIBLE = 1e-12  # of the total variance: a smaller eigenvalue is rounding error
_CHUNK = 4096  # delay vectors copied at a time
_N_LAGS = 30
_SPECTRUM_WINDOWS = 16  # delay vectors' lengths in each window of a spectrum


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


def lagged_covariances(segments: Sequence[Array], filters: Array) -> Array:
    """Sum products of the outputs of filters (q, n_delays), at lags up to n_delays."""
    n_delays = filters.shape[1]
    lags = np.unique(np.geomspace(1, n_delays, _N_LAGS).round().astype(int))
    sums = np.zeros((len(lags), len(filters), len(filters)))
    for chunk in _chunks(segments, n_delays):
        outputs = filters @ np.ascontiguousarray(chunk).T
        for total, lag in zip(sums, lags, strict=True):
            total += outputs[:, lag:] @ outputs[:, :-lag].T
    return sums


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

    A shift leaves a spectrum unchanged. Two components overlap by the cosine between
    the amplitude spectra of their projections, and groups are joined while the mean
    overlap of their members is at least ``threshold``. Returns each group's indices.
    """
    singles = list(np.arange(len(filters))[:, None])
    if len(singles) < 2:
        return singles
    n_fft = _SPECTRUM_WINDOWS * len(patterns)
    power = np.zeros((len(filters), n_fft // 2 + 1))
    for segment in segments:
        length = min(len(segment), n_fft)
        for row, single in zip(power, singles, strict=True):
            part = project_back(segment, patterns[:, single], filters[single])
            spectrum = welch(part, nperseg=length, nfft=n_fft, detrend=False)[1]
            row += len(segment) * spectrum
    amplitudes = np.sqrt(power / power.sum(1, keepdims=True))
    distances = np.maximum(1 - amplitudes @ amplitudes.T, 0)
    tree = linkage(squareform(distances, checks=False), "average")
    labels = fcluster(tree, 1 - threshold, "distance")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
