"""Noise matrices from a noise recording that may be short."""

import numpy as np
from scipy.linalg import eigh

from ..._typing import Array
from ..factor_analysis import fit_factor_analysis


def denoise_matrices(matrices: Array, n_coefficients: Array, noise_map: Array) -> Array:
    """Keep each matrix's large eigenvalues, and average those of sampling error.

    A matrix from few coefficients underrates some directions, or misses them, and
    sources would be spent on filling those. Relative to the sensors' own noise,
    eigenvalues within the Marchenko-Pastur bulk are replaced by their mean. The
    bulk narrows as the recording grows, which leaves the matrices as they are.
    """
    size = matrices.shape[1]
    weights = n_coefficients / np.trace(matrices, axis1=1, axis2=2)
    pooled = np.tensordot(weights, matrices, 1)
    sensors = fit_factor_analysis(pooled, min(size // 4, 20), noise_map, tol=1e-3).noise
    shape = (noise_map * sensors) @ noise_map.T
    cleaned = np.empty_like(matrices)
    for index, (matrix, count) in enumerate(zip(matrices, n_coefficients, strict=True)):
        values, vectors = eigh(matrix, shape)
        bulk = np.arange(1, size + 1)
        # Each spike takes one of the coefficients' degrees of freedom.
        left = count - (size - bulk)
        means = np.cumsum(values) / bulk
        edges = means * (1 + np.sqrt(bulk / np.maximum(left, 1))) ** 2
        last = np.flatnonzero((values <= edges) | (bulk == 1))[-1]
        values[: last + 1] = means[last] * count / max(left[last], 1)
        patterns = shape @ vectors
        cleaned[index] = (patterns * values) @ patterns.T
    return cleaned
