"""Mixtures of angular central Gaussians: densities of a map's direction alone.

A map x = s (F z + e), with z standard normal, e white and s any size or sign, has the
density |C|^(-1/2) (x' inv(C) x)^(-d/2) on the unit sphere, where C = F F' + var(e) I
and the uniform density is 1 (Tyler 1987, Biometrika 74:579).
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array


@dataclass(frozen=True)
class Mixture:
    """Covariances of maps, each of low rank plus a floor.

    Attributes
    ----------
    weights : ndarray, shape (k,)
        They sum to 1.
    factors : ndarray, shape (k, d, r)
        Covariance i is ``factors[i] @ factors[i].T``, plus its floor.
    floors : ndarray, shape (k,)
        The power of an error that is independent at each sensor, over all sensors, as
        a share of the power of the factors.
    """

    weights: Array
    factors: Array
    floors: Array

    def through(self, matrix: Array) -> "Mixture":
        """Return the mixture of the maps after an (n, d) matrix."""
        factors = np.tensordot(self.factors, matrix, (1, 1)).swapaxes(1, 2)
        return Mixture(self.weights, factors, self.floors)

    def mean_covariance(self) -> Array:
        """Return the (d, d) covariance of the whole mixture, without the floors."""
        columns = np.hstack(list(self.factors * np.sqrt(self.weights)[:, None, None]))
        return columns @ columns.T


class Density:
    """A mixture whose maps are blurred by independent errors, ready to evaluate.

    ``blur`` (d,) is the variance of the error along each axis.
    """

    def __init__(self, mixture: Mixture, blur: Array) -> None:
        count, size, self.rank = mixture.factors.shape
        diagonals = mixture.floors[:, None] / size + blur
        # Woodbury: inv(D + F F') = inv(D) - W W', with W = inv(D) F inv(L') and
        # L L' = I + F' inv(D) F.
        scaled = mixture.factors.swapaxes(1, 2) / diagonals[:, None]
        roots = np.linalg.cholesky(np.eye(self.rank) + scaled @ mixture.factors)
        rows = np.linalg.inv(roots) @ scaled
        self.rows = rows.reshape(count * self.rank, size).astype(np.float32)
        self.precisions = (1 / diagonals).astype(np.float32)
        halves = np.log(np.einsum("kii->ki", roots)).sum(1)
        halves += np.log(diagonals).sum(1) / 2
        self.offsets = (np.log(mixture.weights) - halves).astype(np.float32)[:, None]

    def parts(self, maps: Array) -> Array:
        """Return (k, n) log densities with their weights, for (d, n) unit maps."""
        along = (self.rows @ maps).reshape(len(self.offsets), self.rank, -1)
        whole = self.precisions @ maps**2
        forms = whole - np.einsum("krn,krn->kn", along, along)
        forms = np.maximum(forms, 1e-6 * whole)  # what single precision can resolve
        return self.offsets - np.float32(len(maps) / 2) * np.log(forms)

    def __call__(self, maps: Array) -> Array:
        """Return the (n,) log densities of (d, n) unit maps."""
        return log_sum(self.parts(maps))


def log_sum(values: Array) -> Array:
    """Return log(sum(exp(values))) along the first axis."""
    top = values.max(0)
    return top + np.log(np.exp(np.maximum(values - top, -60)).sum(0))
