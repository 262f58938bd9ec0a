"""The reference solver: expectation-maximization (Ablin et al., appendix C)."""

from collections.abc import Iterator

import numpy as np

from ..._typing import Array
from ..linalg import diagonal
from ._model import NoiseBounds, Posterior, SensorModel


def iterate_em(
    model: SensorModel, mixing: Array, powers: Array, noise: Array, bounds: NoiseBounds
) -> Iterator[Posterior]:
    """Yield the start, then each iterate."""
    n_sources = mixing.shape[1]
    weights = model.weights
    while True:
        point = Posterior(model, mixing, powers, noise)
        yield point
        cross, source = point.moments()
        powers = diagonal(source)[:, :n_sources].copy()
        noise = point.expected_noise()
        if len(bounds.floor) == 1:
            noise = np.broadcast_to(weights @ noise, noise.shape)
        noise = np.clip(noise, *bounds)
        # Each sensor's row of the mixing matrix solves its own linear system.
        trust = weights[:, None] / noise
        systems = np.tensordot(trust.T, source[:, :n_sources], 1)
        targets = np.einsum("bp,bkp->pk", trust, cross[:, :n_sources])
        targets -= np.einsum("pkm,pm->pk", systems[:, :, n_sources:], model.missing)
        mixing = np.linalg.solve(systems[:, :, :n_sources], targets[..., None])[..., 0]
