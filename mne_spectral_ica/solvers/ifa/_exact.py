"""The exact E-step, which sums over every combination of the sources' states."""

import numpy as np

from ..._typing import Array
from ._model import CHUNK_VALUES, Densities, Posterior, normalize_states


def infer_exactly(projection: Array, noise: Array, densities: Densities) -> Posterior:
    """Find the posterior of sources seen through Gaussian noise (eq. 3.12 and 3.19).

    Given the states, the log density is linear in the pairwise products of
    ``(projection, 1)``. One matrix product therefore serves all states and samples.

    Parameters
    ----------
    projection : ndarray, shape (q, n_times)
        The sources plus noise.
    noise : ndarray, shape (q, q)
        The covariance of that noise.
    densities : Densities
        The prior of the sources.
    """
    size, n_times = projection.shape
    n_states = densities.weights.shape[1]
    states = np.indices((n_states,) * size).reshape(size, -1).T
    chosen = (np.arange(size), states)
    means, variances = densities.means[chosen], densities.variances[chosen]
    covariances = noise + variances[:, :, None] * np.eye(size)
    precisions = np.linalg.inv(covariances)

    # Maps from (projection, 1) to its deviation from a state, and to the mean source.
    deviations = np.dstack([np.broadcast_to(np.eye(size), precisions.shape), -means])
    gains = variances[:, :, None] * precisions
    estimators = gains @ deviations
    estimators[:, :, -1] += means
    forms = -deviations.transpose(0, 2, 1) @ precisions @ deviations / 2
    forms[:, -1, -1] += np.log(densities.weights[chosen]).sum(axis=1)
    forms[:, -1, -1] -= np.linalg.slogdet(2 * np.pi * covariances)[1] / 2
    rows, columns = np.triu_indices(size + 1)
    coefficients = forms[:, rows, columns] * np.where(rows == columns, 1, 2)

    sources = np.empty_like(projection)
    sums = np.zeros_like(coefficients)
    log_likelihood = 0.0
    length = max(CHUNK_VALUES // len(states), 32)
    for start in range(0, n_times, length):
        chunk = projection[:, start : start + length]
        chunk = np.vstack([chunk, np.ones(chunk.shape[1])])
        products = chunk[rows] * chunk[columns]
        probabilities, log_densities = normalize_states(coefficients @ products)
        log_likelihood += log_densities.sum() / n_times
        sums += probabilities @ products.T
        maps = estimators.reshape(len(states), -1).T @ probabilities
        sources[:, start : start + length] = np.einsum(
            "ijt,jt->it", maps.reshape(size, size + 1, -1), chunk
        )

    moments = np.empty_like(forms)
    moments[:, rows, columns] = moments[:, columns, rows] = sums / n_times
    shares = moments[:, -1:, -1]
    first = estimators @ moments
    second = first @ estimators.transpose(0, 2, 1) + shares[:, :, None] * gains @ noise
    by_joint_state = np.broadcast_arrays(
        shares, first[:, :, -1], np.einsum("kii->ki", second)
    )
    membership = states[:, :, None] == np.arange(n_states)
    return Posterior(
        means=sources,
        covariance=second.sum(axis=0) - sources @ sources.T / n_times,
        state_moments=np.einsum("mki,kis->mis", by_joint_state, membership),
        log_likelihood=float(log_likelihood),
    )
