"""Learning the independent factor model by expectation-maximization (section 3.2)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ..._typing import Array
from ..factor_analysis import unexplained_variance
from ..factor_ica import noise_weighted_filter
from ..linalg import one_thread
from ._estimates import gaussian_gain
from ._exact import infer_exactly
from ._model import Densities, Posterior
from ._variational import infer_factorized, infer_structured

_AUTO_EXACT_STATES = 256
_MAX_EXACT_STATES = 2**14
_MIN_NOISE = 1e-4  # relative to the variance that other sensors do not explain
_DENSITY_ITER = 30
_NOISE_ITER = 3


@dataclass(frozen=True)
class IFAFit:
    """A fitted independent factor model.

    Attributes
    ----------
    mixing : ndarray, shape (r, q)
        The pattern of each source.
    noise_cov : ndarray, shape (r, r)
        The covariance of the noise.
    noise_powers : ndarray, shape (p,) | None
        The variance of each sensor's noise, unless any covariance was allowed.
    densities : Densities
        The sources' densities, of unit variance.
    log_likelihoods : ndarray, shape (n_iter + 1,)
        The mean log likelihood of a sample, or its variational bound, at the start and
        after each iteration. It never falls.
    converged : bool
        Whether it stopped rising.
    """

    mixing: Array
    noise_cov: Array
    noise_powers: Array | None
    densities: Densities
    log_likelihoods: Array
    converged: bool


def choose_inference(inference: str, n_sources: int, n_states: int) -> str:
    """Resolve ``'auto'``, and refuse an exact E-step that would not finish."""
    choices = ("auto", "exact", "structured", "factorized")
    if inference not in choices:
        raise ValueError(f"inference must be one of {choices}, got {inference!r}.")
    n_joint = int(n_states) ** int(n_sources)
    if inference == "auto":
        return "exact" if n_joint <= _AUTO_EXACT_STATES else "structured"
    if inference == "exact" and n_joint > _MAX_EXACT_STATES:
        raise ValueError(
            f"Exact inference would sum over {n_states}**{n_sources} joint states for "
            f"every sample, and the limit is {_MAX_EXACT_STATES}. Use fewer components "
            "or states, or inference='structured'."
        )
    return inference


def fit_ifa(
    data: Array,
    mixing: Array,
    noise_powers: Array,
    noise_map: Array,
    *,
    n_states: int = 3,
    inference: str = "auto",
    full_noise: bool = False,
    max_iter: int = 1000,
    tol: float = 1e-5,
    callback: Callable[[float], None] | None = None,
) -> IFAFit:
    """Fit patterns, noise and a mixture of Gaussians for each source.

    Parameters
    ----------
    data : ndarray, shape (r, n_times)
        Centred data of full rank.
    mixing : ndarray, shape (r, q)
        The patterns to start from, for sources of about unit variance.
    noise_powers : ndarray, shape (p,)
        The sensors' noise variances to start from.
    noise_map : ndarray, shape (r, p)
        N, such that the noise has the covariance ``N @ diag(noise_powers) @ N.T``.
    n_states : int
        The number of Gaussians for each source.
    inference : 'auto' | 'exact' | 'structured' | 'factorized'
        The E-step. ``'auto'`` is exact up to 256 joint states, and else structured.
    full_noise : bool
        Whether the noise may go on to any covariance.
    max_iter : int
        The most iterations.
    tol : float
        Stop when an iteration gains less than this per sample and source.
    callback : callable | None
        Called after each iteration with minus the log likelihood.

    Returns
    -------
    result : IFAFit
        The model and the history of its likelihood.
    """
    n_times, n_sources = data.shape[1], mixing.shape[1]
    inference = choose_inference(inference, n_sources, n_states)
    variational = infer_factorized if inference == "factorized" else infer_structured
    cov = data @ data.T / n_times
    sensor_noise = _SensorNoise(cov, noise_powers, noise_map)
    noise_cov = sensor_noise.covariance()
    # The floors must admit the start, or the first step could lower the likelihood.
    least_noise = min(_MIN_NOISE, eigh(noise_cov, cov, eigvals_only=True)[0])

    with one_thread():
        filters, noise = noise_weighted_filter(mixing, noise_cov)
        densities, posterior = _start(filters @ data, noise, n_states)
        history: list[float] = []
        while True:
            filters, noise = noise_weighted_filter(mixing, noise_cov)
            if inference == "exact":
                posterior = infer_exactly(filters @ data, noise, densities)
            else:
                posterior = variational(filters @ data, noise, densities, posterior)
            remainder = _remainder_likelihood(cov, mixing, filters, noise_cov, noise)
            history.append(posterior.log_likelihood + remainder)
            converged = len(history) > 1 and history[-1] - history[-2] < tol * n_sources
            if converged or len(history) > max_iter:
                break

            # The M-step, eq. 3.15 and 3.16.
            cross = posterior.means @ data.T / n_times
            second = posterior.means @ posterior.means.T / n_times
            mixing = np.linalg.solve(second + posterior.covariance, cross).T
            residual = cov - mixing @ cross
            if full_noise:
                values, vectors = eigh(residual, cov)
                root = cov @ vectors * np.sqrt(np.maximum(values, least_noise))
                noise_cov = root @ root.T
            else:
                noise_cov = sensor_noise.update(residual)
            densities = Densities.from_moments(posterior.state_moments)
            if callback is not None:
                callback(-history[-1])

    # EM does not depend on the sources' scales, so eq. 3.17 is needed only once.
    scales = densities.deviations
    densities = densities.scaled(1 / scales)
    powers = None if full_noise else sensor_noise.powers
    return IFAFit(
        mixing * scales, noise_cov, powers, densities, np.array(history), converged
    )


class _SensorNoise:
    """Noise that is independent between sensors, seen in the space of the data."""

    def __init__(self, cov: Array, powers: Array, noise_map: Array) -> None:
        self.powers = powers
        self.noise_map = noise_map
        ceiling = unexplained_variance(cov[None], noise_map)[0]
        self.floor = np.minimum(_MIN_NOISE * ceiling, powers)

    def covariance(self) -> Array:
        """Return the covariance of the noise."""
        return (self.noise_map * self.powers) @ self.noise_map.T

    def update(self, residual: Array) -> Array:
        """Make a residual covariance more likely, and return the new covariance.

        Each sensor takes the expected square of its noise, given the residual. At full
        rank this is the diagonal of eq. 3.15; below, it is a nested EM.
        """
        for _ in range(_NOISE_ITER):
            seen = np.linalg.solve(self.covariance(), self.noise_map)
            excess = np.sum(seen * (residual @ seen - self.noise_map), axis=0)
            self.powers = np.maximum(self.powers + self.powers**2 * excess, self.floor)
        return self.covariance()


def _start(
    projection: Array, noise: Array, n_states: int
) -> tuple[Densities, Posterior]:
    """Fit each density to its own row of the projection, and guess the posterior."""
    kurtosis = np.mean((projection**2) ** 2, axis=1) / projection.var(axis=1) ** 2
    heavy = (kurtosis > 3)[:, None]
    # Heavy tails start as nested Gaussians, light tails as a row of them.
    ladder = np.linspace(-1, 1, n_states) if n_states > 1 else np.zeros(1)
    densities = Densities(
        weights=np.full((len(noise), n_states), 1 / n_states),
        means=np.where(heavy, 0, ladder),
        variances=np.where(heavy, 4**ladder, 0.3),
    )
    densities = densities.scaled(1 / densities.deviations)
    gain = gaussian_gain(noise)
    guess = Posterior(gain @ projection, gain @ noise, np.empty(0), -np.inf)
    for _ in range(_DENSITY_ITER):
        alone = infer_factorized(projection, np.diag(np.diag(noise)), densities, guess)
        densities = Densities.from_moments(alone.state_moments)
    return densities, guess


def _remainder_likelihood(
    cov: Array, mixing: Array, filters: Array, noise_cov: Array, noise: Array
) -> float:
    """Return the mean log density of the data given their projection."""
    rank, n_sources = mixing.shape
    outside = np.eye(rank) - mixing @ filters
    misfit = np.trace(np.linalg.solve(noise_cov, outside @ cov @ outside.T))
    volume = np.linalg.slogdet(noise_cov)[1] - np.linalg.slogdet(noise)[1]
    return float(-(misfit + volume + (rank - n_sources) * np.log(2 * np.pi)) / 2)
