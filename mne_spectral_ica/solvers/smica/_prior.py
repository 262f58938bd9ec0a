"""A weak prior that keeps SMICA's powers away from zero.

The likelihood alone has many maxima on its boundary: wherever one source takes over a
sensor's noise in some band, or gives up a band. They are nearly as good as each other,
and the last digits of the data decide among them. The prior removes most of them.
"""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ._model import Evaluation

# Each term's weight, as a share of the information in one matrix on one power.
NOISE_WEIGHT = 0.1
_SOURCE_WEIGHT = 0.01


@dataclass(frozen=True)
class Prior:
    """An inverse-gamma prior on the noise, and a barrier for each source's power.

    Attributes
    ----------
    weights : ndarray, shape (n,)
        Of the matrices.
    noise : ndarray, shape (n, p)
        The most probable noise.
    trust : ndarray, shape (n, p)
        One over each sensor's variance given the others.
    to_sensors : ndarray, shape (p, r)
        Takes the model's patterns to the sensors.
    """

    weights: Array
    noise: Array
    trust: Array
    to_sensors: Array

    def __call__(self, point: Evaluation) -> tuple[float, Array, Array, Array]:
        """Return the penalty, and its gradients as `Evaluation.gradients` does."""
        weights, patterns = self.weights[:, None] / 2, self.to_sensors @ point.mixing
        gains = self.trust @ patterns**2
        ratios, shortfall = point.powers * gains, self.noise / point.noise
        penalty = _SOURCE_WEIGHT * (weights * np.log1p(1 / ratios)).sum()
        penalty += NOISE_WEIGHT * (weights * (shortfall - np.log(shortfall) - 1)).sum()
        by_powers = -_SOURCE_WEIGHT * weights / (1 + ratios)
        by_patterns = 2 * patterns * (self.trust.T @ (by_powers / gains))
        return (
            float(penalty),
            self.to_sensors.T @ by_patterns,
            by_powers,
            NOISE_WEIGHT * weights * (1 - shortfall),
        )
