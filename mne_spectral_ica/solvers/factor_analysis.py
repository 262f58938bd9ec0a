"""Maximum-likelihood factor analysis, also for rank-deficient data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from .._typing import Array
from .linalg import inverse_cholesky, one_thread


@dataclass(frozen=True)
class FactorAnalysis:
    """The model ``cov = loadings @ loadings.T + N @ diag(noise) @ N.T``.

    Attributes
    ----------
    loadings : ndarray, shape (r, n_factors)
        Strongest first. A factor that does not rise above the noise is kept
        tiny rather than zero, so that the columns stay independent.
    noise : ndarray, shape (p,)
        The variance of each sensor's noise.
    eigenvalues : ndarray, shape (r,)
        Of the covariance relative to the noise, largest first.
    loss_history : ndarray, shape (n_iter,)
        The Kullback-Leibler divergence of the model from the covariance.
    converged : bool
        Whether the divergence stopped falling.
    """

    loadings: Array
    noise: Array
    eigenvalues: Array
    loss_history: Array
    converged: bool


def unexplained_variance(stack: Array, noise_map: Array) -> Array:
    """Return each sensor's variance given all the others, which bounds its noise.

    A sensor that the data do not see (a zero column of ``noise_map``) gets a
    finite value, which then has no effect on the model.
    """
    precision = ((inverse_cholesky(stack)[0] @ noise_map) ** 2).sum(-2)
    unseen = ~noise_map.any(0)
    precision[:, unseen] = np.median(precision[:, ~unseen], axis=1, keepdims=True)
    return 1 / precision


def fit_factor_analysis(
    cov: Array,
    n_factors: int,
    noise_map: Array | None = None,
    *,
    max_iter: int = 500,
    tol: float = 1e-7,
) -> FactorAnalysis:
    """Fit common factors and one noise variance per sensor.

    For a given noise the best loadings are generalized eigenvectors. Each noise
    variance is then multiplied by the mean of the remaining eigenvalues, as seen
    from its sensor; the ratio is one at the maximum of the likelihood.

    Parameters
    ----------
    cov : ndarray, shape (r, r)
        A positive definite covariance.
    n_factors : int
        From 0 to r.
    noise_map : ndarray, shape (r, p) | None
        N, which takes sensor noise to the space of ``cov``. ``None``: the identity.
    max_iter : int
        The most iterations to run.
    tol : float
        Stop when an iteration lowers the divergence by less than this.

    Returns
    -------
    result : FactorAnalysis
        The loadings and the noise.
    """
    mapping = np.eye(len(cov)) if noise_map is None else noise_map
    history: list[float] = []
    with one_thread():
        ceiling = unexplained_variance(cov[None], mapping)[0]
        update = ceiling * (1 - n_factors / (2 * len(cov)))
        converged = False
        while not converged and len(history) < max(max_iter, 1):
            noise = update
            noise_cov = (mapping * noise) @ mapping.T
            values, vectors = eigh(cov, noise_cov, check_finite=False)
            values, vectors = np.maximum(values[::-1], 1e-300), vectors[:, ::-1]
            used = int((values[:n_factors] > 1).sum())
            rest = values[used:]
            history.append(float((rest - np.log(rest) - 1).sum() / 2))
            converged = len(history) > 1 and abs(history[-2] - history[-1]) < tol
            seen = (vectors[:, used:].T @ mapping) ** 2
            total = seen.sum(0)
            ratio = np.divide(rest @ seen, total, np.ones(len(total)), where=total > 0)
            update = np.maximum(noise * ratio, 1e-4 * ceiling)
    gains = np.sqrt(np.maximum(values[:n_factors] - 1, 1e-6))
    loadings = noise_cov @ vectors[:, :n_factors] * gains
    return FactorAnalysis(loadings, noise, values, np.array(history), converged)
