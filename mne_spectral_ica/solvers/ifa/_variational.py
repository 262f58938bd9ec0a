"""Variational E-steps, whose cost is polynomial in the number of sources.

Each improves the posterior of the step before, so that the bound on the likelihood
never falls. Both take the projection (q, n_times), the covariance of its noise (q, q),
the sources' densities, and that earlier posterior.
"""

import numpy as np

from ..._typing import Array
from ._model import Densities, Posterior, normalize_states


def infer_factorized(
    projection: Array, noise: Array, densities: Densities, previous: Posterior
) -> Posterior:
    """Take the sources as independent given the data (appendix C).

    The bound is tight only where the noise of the projection is uncorrelated, so
    maximizing it draws the patterns towards orthogonality.
    """
    n_times = projection.shape[1]
    precision = np.linalg.inv(noise)
    errors = projection - previous.means
    state_moments = np.empty((3, *densities.weights.shape))
    bound = -np.linalg.slogdet(noise)[1] / 2
    for index, row in enumerate(precision):
        own_noise = 1 / row[index]
        seen = isolate_source(projection, errors, row, index)
        probabilities, state_means, log_densities = denoise_source(
            seen, own_noise, densities, index
        )
        weighted = probabilities * state_means
        source = weighted.sum(axis=0)
        errors[index] = projection[index] - source

        moments = state_moments[:, index]
        moments[0] = probabilities.mean(axis=1)
        moments[1] = weighted.mean(axis=1)
        moments[2] = np.einsum("st,st->s", weighted, state_means) / n_times
        moments[2] += moments[0] / (row[index] + 1 / densities.variances[index])  # C.6
        bound += log_densities.mean() + np.log(own_noise) / 2
        bound += np.mean((seen - source) ** 2) / (2 * own_noise)

    bound -= np.vdot(precision, errors @ errors.T) / (2 * n_times)
    sources = projection - errors
    uncertainty = state_moments[2].sum(axis=1) - np.mean(sources**2, axis=1)
    return Posterior(sources, np.diag(uncertainty), state_moments, float(bound))


def isolate_source(projection: Array, errors: Array, row: Array, index: int) -> Array:
    """Estimate one source from the data, with the others fixed at their means.

    ``errors`` is the projection less all means, and ``row`` is the source's row of the
    noise's inverse covariance. The result has noise of variance ``1 / row[index]``.
    """
    return projection[index] - errors[index] + (row / row[index]) @ errors


def denoise_source(
    seen: Array, noise: float, densities: Densities, index: int
) -> tuple[Array, Array, Array]:
    """Apply Bayes' rule to one source in noise, which solves its eq. C.7 and C.8.

    Return the probability of each state and the source's mean in it, both of shape
    (n_states, n_times), and the log density of each sample.
    """
    means = densities.means[index][:, None]
    variances = densities.variances[index][:, None]
    spreads = variances + noise
    offsets = seen - means
    probabilities, log_densities = normalize_states(
        np.log(densities.weights[index][:, None] / np.sqrt(2 * np.pi * spreads))
        - offsets**2 * (0.5 / spreads)
    )
    return probabilities, means + variances / spreads * offsets, log_densities


def infer_structured(
    projection: Array, noise: Array, densities: Densities, previous: Posterior
) -> Posterior:
    """Take the states as independent, and the sources as one correlated Gaussian.

    Its covariance is the same at all times. The bound is tight for Gaussian sources and
    as the noise vanishes, whatever the angles between the patterns.
    """
    size, n_times = projection.shape
    precision = np.linalg.inv(noise)
    old, old_variances = previous.means, np.diag(previous.covariance)
    probabilities, log_densities = densities.classify(old, old_variances)
    curvatures, pulls = densities.quadratic_bound(probabilities)
    mean_curvatures = curvatures.mean(axis=1)
    covariance = np.linalg.inv(precision + np.diag(mean_curvatures))
    variances = np.diag(covariance)

    # One preconditioned step with an exact line search, for all samples at once.
    gradient = precision @ (projection - old) + pulls - curvatures * old
    step = covariance @ gradient
    rise = np.einsum("it,it->t", gradient, step)
    bend = np.einsum("it,it->t", precision @ step + curvatures * step, step)
    step *= rise / np.maximum(bend, np.finfo(float).tiny)
    sources = old + step

    errors = projection - sources
    prior_term = log_densities.sum() + np.vdot(
        pulls - curvatures * (old + step / 2), step
    )
    bound = (prior_term - np.vdot(precision, errors @ errors.T) / 2) / n_times
    bound += mean_curvatures @ old_variances / 2
    bound += (np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(noise)[1]) / 2

    powers = np.ones((size, n_times)), sources, sources**2 + variances[:, None]
    state_moments = np.array(
        [np.einsum("sit,it->is", probabilities, power) / n_times for power in powers]
    )
    return Posterior(sources, covariance, state_moments, float(bound))
