"""Noisy ICA: whitening by factor analysis, then a rotation (Clapier, 2001)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import polar

from .._typing import Array, Seed
from .factor_analysis import fit_factor_analysis
from .non_gaussian import fit_non_gaussian

# The least power, relative to the noise, that a factor is given. Eq. 4.11 divides by
# it, so a factor that is lost in the noise would swamp the others.
_MIN_FACTOR_POWER = 1.0


@dataclass(frozen=True)
class FactorICAFit:
    """Sources of unit variance, mixed and seen through sensor noise.

    Attributes
    ----------
    mixing : ndarray, shape (r, q)
        The pattern of each source.
    noise_powers : ndarray, shape (p,)
        The variance of each sensor's noise.
    n_iter : int
        The iterations of the rotation.
    converged : bool
        Whether the rotation converged.
    """

    mixing: Array
    noise_powers: Array
    n_iter: int
    converged: bool


def noise_weighted_filter(mixing: Array, noise_cov: Array) -> tuple[Array, Array]:
    """Return the inverse of ``mixing`` that lets least noise through (eq. 4.11).

    The second result is the covariance of that noise, of shape (q, q).
    """
    whitener = np.linalg.inv(np.linalg.cholesky(noise_cov))
    orthogonal, triangular = np.linalg.qr(whitener @ mixing)
    inverse = np.linalg.solve(triangular, orthogonal.T)
    return inverse @ whitener, inverse @ inverse.T


def fit_factor_ica(
    data: Array,
    n_sources: int,
    noise_map: Array,
    algorithm: str = "picard",
    *,
    max_iter: int = 1000,
    random_state: Seed = None,
) -> FactorICAFit:
    """Fit common factors, and rotate them to independence.

    Parameters
    ----------
    data : ndarray, shape (r, n_times)
        Centred data of full rank.
    n_sources : int
        The number of sources, q.
    noise_map : ndarray, shape (r, p)
        N, such that the noise has the covariance ``N @ diag(noise_powers) @ N.T``.
    algorithm : 'picard' | 'fastica' | 'jade'
        What finds the rotation.
    max_iter : int
        The most iterations of the rotation.
    random_state : int | Generator | RandomState | None
        None for a deterministic start, or the seed of a random one.

    Returns
    -------
    result : FactorICAFit
        The patterns and the noise.
    """
    model = fit_factor_analysis(data @ data.T / data.shape[1], n_sources, noise_map)
    noise_cov = (noise_map * model.noise) @ noise_map.T
    powers = np.sum(model.loadings * np.linalg.solve(noise_cov, model.loadings), axis=0)
    loadings = model.loadings * np.sqrt(np.maximum(_MIN_FACTOR_POWER / powers, 1))
    factors = noise_weighted_filter(loadings, noise_cov)[0] @ data
    ica = fit_non_gaussian(
        factors, algorithm, max_iter=max_iter, random_state=random_state
    )
    rotation = _unbiased_rotation(factors, ica.unmixing, cubic=algorithm == "jade")
    return FactorICAFit(loadings @ rotation.T, model.noise, ica.n_iter, ica.converged)


def _unbiased_rotation(factors: Array, unmixing: Array, *, cubic: bool) -> Array:
    """Turn a solution that whitens signal plus noise into a rotation of the signal.

    For an estimated source y and any function g, Stein's lemma takes Gaussian noise out
    of ``E[g(y) z] - E[g'(y)] E[y z]``, which leaves a multiple of the source's pattern
    in the factors z. Stacked, these are one step of FastICA without its noise bias.
    """
    n_times = factors.shape[1]
    sources = unmixing @ factors
    scores = sources * sources**2 if cubic else np.tanh(sources)
    slopes = 3.0 if cubic else 1 - np.mean(scores**2, axis=1, keepdims=True)
    patterns = (scores - slopes * sources) @ factors.T / n_times
    patterns *= np.sign(np.sum(patterns * unmixing, axis=1, keepdims=True))
    # A Gaussian source gives only sampling error, and keeps the nearest rotation.
    sampling_error = scores.std(axis=1, keepdims=True) / np.sqrt(n_times)
    return polar(patterns + 2 * sampling_error * polar(unmixing)[0])[0]
