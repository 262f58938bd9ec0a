"""The two non-linear estimates of the sources (section 3.3)."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from ._exact import infer_exactly
from ._model import CHUNK_VALUES, Densities
from ._variational import denoise_source, isolate_source

_MAX_ITER = 200
_TOL = 1e-4  # on the change in a source of unit variance


def posterior_mean(
    projection: Array, noise: Array, densities: Densities, *, exact: bool
) -> Array:
    """Return the least-mean-square (LMS) estimate of the sources, eq. 3.18.

    Parameters
    ----------
    projection : ndarray, shape (q, n_times)
        The sources plus noise. A sample's estimate depends on that sample alone.
    noise : ndarray, shape (q, q)
        The covariance of that noise.
    densities : Densities
        The prior of the sources, which have unit variance.
    exact : bool
        Whether to sum over all joint states, or to solve the equations of appendix C.
    """
    if exact:
        return infer_exactly(projection, noise, densities).means
    precision = np.linalg.inv(noise)

    def sweep(chunk: Array, sources: Array) -> Array:
        errors = chunk - sources
        for index, row in enumerate(precision):
            seen = isolate_source(chunk, errors, row, index)
            shares, means, _ = denoise_source(seen, 1 / row[index], densities, index)
            errors[index] = chunk[index] - np.sum(shares * means, axis=0)
        return chunk - errors

    start = gaussian_gain(noise) @ projection
    return _settle(sweep, projection, start, CHUNK_VALUES // 8)


def posterior_mode(
    projection: Array, noise: Array, densities: Densities, *, exact: bool
) -> Array:
    """Return the maximum-a-posteriori (MAP) estimate of the sources, eq. 3.20.

    It is the local maximum that is reached from `posterior_mean`, whose parameters it
    shares. Each step maximizes a quadratic lower bound, and needs no learning rate.
    """
    size = len(noise)
    precision = np.linalg.inv(noise)

    def climb(chunk: Array, sources: Array) -> Array:
        probabilities, _ = densities.classify(sources, np.zeros(size))
        curvatures, pulls = densities.quadratic_bound(probabilities)
        hessians = precision + curvatures.T[:, :, None] * np.eye(size)
        targets = (precision @ chunk + pulls).T[:, :, None]
        return np.linalg.solve(hessians, targets)[:, :, 0].T

    start = posterior_mean(projection, noise, densities, exact=exact)
    return _settle(climb, projection, start, max(8 * CHUNK_VALUES // size**2, 1))


def gaussian_gain(noise: Array) -> Array:
    """Return the matrix that both estimates reduce to for standard Gaussian sources."""
    return np.linalg.inv(noise + np.eye(len(noise)))


def _settle(
    update: Callable[[Array, Array], Array],
    projection: Array,
    sources: Array,
    length: int,
) -> Array:
    """Update each sample of ``sources`` until it converges, ``length`` at a time."""
    n_times = projection.shape[1]
    for start in range(0, n_times, length):
        moving = np.arange(start, min(start + length, n_times))
        for _ in range(_MAX_ITER):
            before = sources[:, moving]
            sources[:, moving] = after = update(projection[:, moving], before)
            moving = moving[np.abs(after - before).max(axis=0) > _TOL]
            if not moving.size:
                break
    return sources
