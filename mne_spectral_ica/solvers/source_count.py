"""Criteria that count sources from the eigenvalues of a covariance matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from .._typing import Array, Seed
from .factor_analysis import unexplained_variance

_N_DRAWS = 100  # of random correlation matrices, in parallel analysis
_QUANTILE = 0.95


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


def laplace(eigenvalues: Array, n_samples: float, floor: float = 0.0) -> CountCurve:
    """Maximize Minka's approximation of the evidence for probabilistic PCA.

    Parameters
    ----------
    eigenvalues : ndarray, shape (n_dims,)
        Eigenvalues of a covariance matrix of full rank, in any order.
    n_samples : float
        The number of independent samples behind the matrix.
    floor : float
        Only larger eigenvalues may be sources.

    Returns
    -------
    curve : CountCurve
        The log evidence (Clapier 2001, eq. 4.4 to 4.6), from 0 sources up.
    """
    values = _descending(eigenvalues)
    n_dims = len(values)
    # The approximation diverges for a source that ties with the next eigenvalue.
    most = _count_above(values[:-1], np.maximum(values[1:], floor)).n_sources
    counts = np.arange(most + 1)
    noise = _tail_sums(values)[counts] / (n_dims - counts)
    n_angles = n_dims * counts - counts * (counts + 1) / 2

    # Sum over pairs i < j with i a source. The model's j-th eigenvalue is the
    # observed one if j is a source too, and the noise variance otherwise.
    steps = np.zeros(len(counts))
    for i in range(most):
        steps[i + 1] = np.log(values[i] - values[i + 1 :]).sum()
        steps[i + 1] += np.log(1 / values[i] - 1 / values[:i]).sum()
    with_noise = [np.log(1 / noise[n] - 1 / values[:n]).sum() for n in counts]
    log_hessian = np.cumsum(steps) + (n_dims - counts) * np.array(with_noise)
    log_hessian += n_angles * np.log(n_samples)

    halves = (n_dims - counts[:-1]) / 2
    per_source = gammaln(halves) - halves * np.log(np.pi) - np.log(2)
    per_source -= (n_samples * np.log(values[:most]) + np.log(n_samples)) / 2
    evidence = np.append(0, np.cumsum(per_source))
    evidence -= n_samples * (n_dims - counts) * np.log(noise) / 2
    evidence += ((n_angles + counts) * np.log(2 * np.pi) - log_hessian) / 2
    return CountCurve(int(evidence.argmax()), counts, evidence)


def corrected_laplace(
    cov: Array, n_samples: float, noise_map: Array | None = None
) -> CountCurve:
    """Maximize the evidence, with no source below the noisiest sensor's noise.

    This is section 4.1.4 of Clapier (2001). It also sets the small eigenvalues to
    zero, which makes the evidence infinite; here they keep their values. The noise of
    a sensor is taken as its variance given all the others, which bounds its noise in
    any factor model.
    """
    cov, noise_map = standardize(cov, noise_map)
    noise = unexplained_variance(cov[None], noise_map)[0]
    # A sensor's noise counts only as far as it reaches the range of the data.
    floor = (noise * (noise_map**2).sum(0)).max()
    return laplace(np.linalg.eigvalsh(cov), n_samples, floor)


def parallel_analysis(
    cov: Array,
    n_samples: float,
    noise_map: Array | None = None,
    random_state: Seed = 0,
) -> CountCurve:
    """Count the correlation matrix's eigenvalues that noise alone rarely reaches.

    This is Horn's test, at the 95th percentile of each eigenvalue of uncorrelated
    sensors that lost the same dimensions as the data.
    """
    observed = _descending(np.linalg.eigvalsh(standardize(cov, noise_map)[0]))
    if not isinstance(random_state, np.random.RandomState):
        random_state = np.random.default_rng(random_state)
    n_dims = len(cov)
    lift = np.eye(n_dims) if noise_map is None else np.linalg.svd(noise_map, False)[2].T
    lift = lift[_seen(lift.T)]
    freedom = max(n_samples, n_dims) - np.arange(n_dims)
    draws = []
    for _ in range(_N_DRAWS):
        # Bartlett's decomposition draws a sample covariance without the samples.
        root = np.tril(random_state.standard_normal((n_dims, n_dims)), -1)
        root = lift @ (root + np.diag(np.sqrt(random_state.chisquare(freedom))))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        draws.append(np.linalg.eigvalsh(root.T @ root)[::-1])
    return _count_above(observed, np.quantile(draws, _QUANTILE, axis=0))


def standardize(cov: Array, noise_map: Array | None) -> tuple[Array, Array]:
    """Give each sensor unit variance, within the range of the data.

    ``noise_map`` (r, p) takes the sensors to the space of ``cov`` (r, r). Returns a
    matrix with the non-zero eigenvalues of the sensors' correlation matrix, and the
    noise map that goes with it.
    """
    noise_map = np.eye(len(cov)) if noise_map is None else noise_map
    noise_map = noise_map[:, _seen(noise_map)]
    lift = np.linalg.pinv(noise_map)
    deviations = np.sqrt(((lift @ cov) * lift).sum(1))
    change = np.linalg.qr(lift / deviations[:, None]).R
    return change @ cov @ change.T, change @ noise_map * deviations


def _seen(noise_map: Array) -> Array:
    """Tell which sensors take part in the data: a flat one does not."""
    norms = np.linalg.norm(noise_map, axis=0)
    return norms > 1e-8 * norms.max()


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
