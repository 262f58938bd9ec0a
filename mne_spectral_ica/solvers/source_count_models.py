"""Criteria that count sources by fitting a model with unequal sensor noise."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._typing import Array
from .factor_analysis import fit_factor_analysis
from .linalg import inverse_cholesky
from .smica import fit_smica
from .source_count import CountCurve, standardize

_PLATEAU_POINTS = 32  # drawn along the whole curve before its corner is searched


def identifiable_sources(noise_map: Array) -> int:
    """Return the most factors that leave no more unknowns than a covariance has.

    For full-rank data this is Ledermann's bound (Clapier 2001, eq. 4.3).
    """
    rank, n_sensors = noise_map[:, noise_map.any(0)].shape
    return max(int(rank + (1 - np.sqrt(8 * n_sensors + 1)) / 2), 0)


def noise_levels(cospectra: Array, weights: Array) -> Array:
    """Estimate the shape of the noise's spectrum, at an arbitrary scale.

    It is each band's power along the weakest third of the principal directions.
    """
    values, vectors = np.linalg.eigh(np.tensordot(weights, cospectra, 1))
    count = max(len(values) // 3, 1)
    filters = vectors[:, :count] / np.sqrt(np.abs(values[:count]))
    return ((cospectra @ filters) * filters).sum((1, 2)) / count


def pool_bands(
    cospectra: Array, n_samples: Array, gains: Array | float = 1.0
) -> tuple[Array, float]:
    """Sum cospectra into one covariance, and count its independent samples.

    Parameters
    ----------
    cospectra : ndarray, shape (n_bands, r, r)
        Spectral densities.
    n_samples : ndarray, shape (n_bands,)
        The independent real samples in each band.
    gains : ndarray, shape (n_bands,) | float
        The power gain of a filter to apply first. It changes neither the sources'
        patterns nor the independence of the sensors' noise.

    Returns
    -------
    cov : ndarray, shape (r, r)
        The covariance, with a mean eigenvalue of one.
    n_effective : float
        The number of samples of white noise that give as steady a covariance.
    """
    levels = gains * noise_levels(cospectra, n_samples)
    cov = np.tensordot(gains * n_samples, cospectra, 1)
    n_effective = (n_samples @ levels) ** 2 / (n_samples @ levels**2)
    return cov * len(cov) / np.trace(cov), float(n_effective)


def spectral_factor_bic(
    cospectra: Array, n_samples: Array, noise_map: Array
) -> CountCurve:
    """Apply `factor_bic` after each of two filters, and take the larger count.

    One makes the noise white, so that every sample counts in full. The other also
    weights each band by how far it rises above the noise, where weak sources are
    likely to be too. The arguments are those of `pool_bands` and `factor_bic`.
    """
    flatten = 1 / noise_levels(cospectra, n_samples)
    rise = np.linalg.slogdet(cospectra * flatten[:, None, None])[1]
    rise -= rise.min() - 1e-3
    found = factor_bic(*pool_bands(cospectra, n_samples, flatten * rise), noise_map)
    white = (*pool_bands(cospectra, n_samples, flatten), noise_map)
    count = found.n_sources
    if count < identifiable_sources(noise_map):
        if _description_length(*white, count + 1) < _description_length(*white, count):
            return max(found, factor_bic(*white), key=lambda curve: curve.n_sources)
    return found


def factor_bic(cov: Array, n_samples: float, noise_map: Array) -> CountCurve:
    """Minimize the description length of sources in unequal sensor noise.

    This is `mdl` with factor analysis in the place of probabilistic PCA. The values
    are in nats: half of Schwarz's BIC, up to a constant.
    """
    rank, n_sensors = noise_map.shape
    length = partial(_description_length, cov, n_samples, noise_map)
    best, counts, lengths = _minimize(length, 0, identifiable_sources(noise_map))
    if 2 * rank <= n_sensors:
        # Data of so low a rank may have no sensor noise: all dimensions are sources.
        counts = np.append(counts, rank)
        lengths = np.append(lengths, np.log(n_samples) * rank * (rank + 1) / 4)
        best = int(counts[lengths.argmin()])
    return CountCurve(best, counts, lengths)


def _description_length(
    cov: Array, n_samples: float, noise_map: Array, count: int
) -> float:
    rank, n_sensors = noise_map.shape
    price = np.log(n_samples) / 2
    fit = fit_factor_analysis(
        cov, count, noise_map, max_iter=100, tol=0.05 * price / n_samples
    )
    n_parameters = count * (2 * rank - count + 1) / 2 + n_sensors
    return n_samples * fit.loss_history[-1] + price * n_parameters


def noise_plateau(cov: Array, noise_map: Array) -> CountCurve:
    """Find where more factors stop lowering the noise (Clapier 2001, section 4.1.3).

    The values are the share of the standardized sensors' variance that factor
    analysis calls noise. The thesis finds the corner by eye. Here it is the point of
    the curve's logarithm that lies farthest below the line between its ends.
    """
    bound = identifiable_sources(noise_map)
    cov, noise_map = standardize(cov, noise_map)
    reach = (noise_map**2).sum(0) / np.trace(cov)
    shares: dict[int, float] = {}

    def share(count: int) -> float:
        if count not in shares:
            fit = fit_factor_analysis(cov, count, noise_map, max_iter=30, tol=1e-4)
            shares[count] = fit.noise @ reach
        return shares[count]

    slope = np.log(share(bound) / share(0)) / max(bound, 1)
    best, counts, _ = _minimize(
        lambda count: np.log(share(count)) - slope * count,
        0,
        bound,
        first=np.linspace(0, bound, _PLATEAU_POINTS).round().astype(int).tolist(),
    )
    return CountCurve(best, counts, np.array([shares[count] for count in counts]))


def held_out_smica(cospectra: Array, weights: Array, noise_map: Array) -> CountCurve:
    """Maximize the Whittle likelihood of SMICA on data that it was not fitted to.

    Parameters
    ----------
    cospectra : ndarray, shape (2, n_bands, r, r)
        Positive definite cospectra of two independent halves of the data.
    weights : ndarray, shape (n_bands,)
        Each band's share of the Fourier coefficients, at any scale.
    noise_map : ndarray, shape (r, p)
        What takes sensor noise to the space of the cospectra.

    Returns
    -------
    curve : CountCurve
        The divergence of each half from the other's model, in nats per sample and
        averaged over both, from 1 source up.
    """
    weights = weights / weights.sum()
    rank = len(noise_map)

    def divergence(count: int) -> float:
        total = 0.0
        for train, test in (cospectra, cospectra[::-1]):
            fit = fit_smica(
                train, weights, count, noise_map=noise_map, max_iter=200, tol=1e-4
            )
            model = (fit.mixing * fit.source_powers[:, None]) @ fit.mixing.T
            model += (noise_map * fit.noise_powers[:, None]) @ noise_map.T
            root, logdet = inverse_cholesky(model)
            trace = ((root @ test) * root).sum((1, 2))
            total += weights @ (trace + logdet - inverse_cholesky(test)[1] - rank)
        return total / 4

    return CountCurve(*_minimize(divergence, 1, max(rank - 1, 1)))


def _minimize(
    cost: Callable[[int], float], low: int, high: int, first: list[int] | None = None
) -> tuple[int, Array, Array]:
    """Minimize a costly function of an integer, assumed to be unimodal.

    Step up in growing strides until the best count lies two steps back (or try those
    in ``first``), then halve the gaps beside it. Returns the best count, all that were
    tried, and their costs.
    """
    costs = {count: cost(count) for count in sorted({low, *(first or [])})}
    while True:
        counts = sorted(costs)
        place = int(np.argmin([costs[count] for count in counts]))
        best = counts[place]
        below, above = counts[max(place - 1, 0)], counts[min(place + 1, len(costs) - 1)]
        if counts[-1] < high and place >= len(counts) - 2:
            following = min(counts[-1] + max(counts[-1] // 2, 1), high)
        elif max(best - below, above - best) > 1:
            following = (best + (below if best - below > above - best else above)) // 2
        else:
            return best, np.array(counts), np.array([costs[n] for n in counts])
        costs[following] = cost(following)
