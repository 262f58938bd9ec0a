"""The source densities of independent factor analysis, and what an E-step returns.

Inference never sees the sensors. Their noise-weighted projection (eq. 4.11 of Clapier,
2001) holds all that they say about the sources: it is the sources plus Gaussian noise.
"""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array

CHUNK_VALUES = 2**17  # in one temporary array, which then stays in the cache
MIN_VARIANCE = 1e-4  # of a state, where the source has unit variance
MIN_WEIGHT = 1e-12


@dataclass(frozen=True)
class Densities:
    """One mixture of Gaussians for each source (eq. 3.5).

    Attributes
    ----------
    weights, means, variances : ndarray, shape (q, n_states)
        The probability, mean and variance of each state of each source.
    """

    weights: Array
    means: Array
    variances: Array

    @classmethod
    def from_moments(cls, moments: Array) -> "Densities":
        """Take the M-step, eq. 3.16, from the ``state_moments`` of a `Posterior`."""
        weights = np.maximum(moments[0], MIN_WEIGHT)
        means = moments[1] / weights
        variances = np.maximum(moments[2] / weights - means**2, MIN_VARIANCE)
        return cls(weights / weights.sum(axis=1, keepdims=True), means, variances)

    @property
    def deviations(self) -> Array:
        """The standard deviation of each source (eq. 3.17), of shape (q,)."""
        centred = self.means - np.sum(self.weights * self.means, axis=1, keepdims=True)
        return np.sqrt(np.sum(self.weights * (self.variances + centred**2), axis=1))

    def scaled(self, factors: Array) -> "Densities":
        """Return the densities of the sources, each multiplied by its factor."""
        factors = factors[:, None]
        return Densities(
            self.weights, self.means * factors, self.variances * factors**2
        )

    def classify(self, sources: Array, uncertainty: Array) -> tuple[Array, Array]:
        """Weigh the states, for sources known up to the variances ``uncertainty`` (q,).

        Return their probabilities (n_states, q, n_times) and the log density
        (q, n_times), which is a lower bound unless the uncertainty is zero.
        """
        variances = self.variances.T
        constants = np.log(self.weights.T / np.sqrt(2 * np.pi * variances))
        constants -= uncertainty / (2 * variances)
        exponents = (sources - self.means.T[:, :, None]) ** 2
        exponents *= -0.5 / variances[:, :, None]
        exponents += constants[:, :, None]
        return normalize_states(exponents)

    def quadratic_bound(self, probabilities: Array) -> tuple[Array, Array]:
        """Return a and b such that, but for a constant, ``log p(s) >= b s - a s² / 2``.

        The bound touches where `classify` gives these probabilities.
        """
        return (
            np.einsum("sit,is->it", probabilities, 1 / self.variances),
            np.einsum("sit,is->it", probabilities, self.means / self.variances),
        )


@dataclass(frozen=True)
class Posterior:
    """The posterior of the sources, from an E-step.

    Attributes
    ----------
    means : ndarray, shape (q, n_times)
        The posterior means.
    covariance : ndarray, shape (q, q)
        The posterior covariance, averaged over time.
    state_moments : ndarray, shape (3, q, n_states)
        The time averages of a state's probability times the expected source in that
        state to the powers 0, 1 and 2.
    log_likelihood : float
        The mean log density of the projection, or a lower bound on it.
    """

    means: Array
    covariance: Array
    state_moments: Array
    log_likelihood: float


def normalize_states(log_weights: Array) -> tuple[Array, Array]:
    """Turn log weights into probabilities along the first axis, in place.

    The second result is the log of the sums that they were divided by.
    """
    largest = log_weights.max(axis=0)
    log_weights -= largest
    # Clipping spares the processor the slow arithmetic of subnormal numbers.
    weights = np.exp(np.maximum(log_weights, -200, out=log_weights), out=log_weights)
    total = weights.sum(axis=0)
    weights /= total
    return weights, largest + np.log(total)
