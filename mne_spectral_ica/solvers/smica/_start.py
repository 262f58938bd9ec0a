"""Deterministic initialization of SMICA, and restarts from local minima."""

import numpy as np
from scipy.linalg import eigh

from ..._typing import Array
from .._joint_diag import joint_diagonalize
from ..factor_analysis import fit_factor_analysis
from ..linalg import diagonal, transpose
from ._model import Evaluation, Model, NoiseBounds

_NOISE_FLOOR = 1e-4  # of a sensor's variance given all the others


def first_guess(
    data: Array,
    weights: Array,
    n_sources: int,
    noise_map: Array,
    levels: Array,
    fixed_noise: Array | None,
    thorough: bool,
) -> tuple[Array, Array]:
    """Find a subspace by factor analysis, and diagonalize the matrices within it.

    ``levels`` is each matrix's overall power. A ``thorough`` diagonalization converges,
    so that it is continuous in the data. Returns the mixing and the powers.
    """
    mean = np.tensordot(weights / levels, data, 1)
    if fixed_noise is None:
        factors = fit_factor_analysis(mean, n_sources, noise_map, max_iter=15, tol=1e-3)
        loadings = factors.loadings
    else:
        values, vectors = eigh(mean, np.tensordot(weights / levels, fixed_noise, 1))
        loadings = mean @ vectors[:, ::-1][:, :n_sources]
    filters = np.linalg.solve(mean, loadings).T
    filters = np.linalg.solve(filters @ loadings, filters)
    reduced = filters @ data @ filters.T
    reduced = (reduced + transpose(reduced)) / 2
    max_iter, tol = (100, 1e-4) if thorough else (30, 1e-3)
    unmixing = joint_diagonalize(reduced, weights, max_iter=max_iter, tol=tol).unmixing
    mixing = np.linalg.solve(unmixing.T, loadings.T).T
    return mixing, diagonal(unmixing @ reduced @ unmixing.T) * 0.8


def first_noise(
    ceiling: Array, limit: Array, weights: Array, tied: bool
) -> tuple[Array, NoiseBounds]:
    """Initialize the noise at half of its upper bound, and return its bounds."""
    ceiling = np.minimum(ceiling, limit)
    if not tied:
        return ceiling / 2, NoiseBounds(_NOISE_FLOOR * ceiling, limit)
    level = np.minimum(1 / (weights @ (1 / ceiling)), limit.min(0)) / 2
    bounds = NoiseBounds(_NOISE_FLOOR * ceiling.min(0)[None], limit.min(0)[None])
    return np.broadcast_to(level, ceiling.shape), bounds


def swap_weakest(model: Model, point: Evaluation) -> tuple[Array, Array] | None:
    """Replace the least useful source by the best direction of the residual.

    Both are judged with all else fixed. Returns the mixing and the powers, or
    None if the residual holds next to nothing.
    """
    precision, weights = point.precision(), model.weights

    def variances(patterns: Array) -> tuple[Array, Array]:
        """Return the modelled and the observed power of each pattern's filter."""
        filters = precision @ patterns
        return (filters * patterns).sum(1), (filters * (model.data @ filters)).sum(1)

    modelled, observed = variances(point.mixing)
    rest = np.maximum(1 - point.powers * modelled, 1e-12)
    worth = weights @ (np.log(rest) + point.powers * observed / rest) / 2

    # The power method finds the direction that each model underestimates most.
    candidates = model.data @ (precision @ point.mixing.sum(1))[..., None]
    for _ in range(20):
        candidates = model.data @ (precision @ candidates)
        candidates /= np.abs(candidates).max(1, keepdims=True)
    candidates = candidates[..., 0].T
    modelled, observed = variances(candidates)
    ratio = np.maximum(observed / modelled, 1.01)
    gain = weights @ (ratio - 1 - np.log(ratio)) / 2

    old, new = worth.argmin(), gain.argmax()
    if gain[new] < 0.01 * worth[old]:
        return None
    mixing, powers = point.mixing.copy(), point.powers.copy()
    mixing[:, old] = candidates[:, new]
    powers[:, old] = (ratio[:, new] - 1) / modelled[:, new]
    return mixing, powers
