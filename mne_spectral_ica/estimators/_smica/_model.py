"""A fitted SMICA model of band cospectra, and the filters that follow from it."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...solvers.linalg import inverse_cholesky, transpose


@dataclass(frozen=True)
class SpectralModel:
    """Sources and noise in the working space.

    Attributes
    ----------
    mixing : ndarray, shape (r, q)
    sources : ndarray, shape (n_bands, q, q)
    noise : ndarray, shape (n_bands, r, r)
    """

    mixing: Array
    sources: Array
    noise: Array

    @property
    def matrices(self) -> Array:
        """The modelled cospectra."""
        return self.mixing @ self.sources @ self.mixing.T + self.noise

    def wiener(self) -> Array:
        """Return each band's Wiener filter (Ablin et al., eq. 10)."""
        return transpose(np.linalg.solve(self.matrices, self.mixing @ self.sources))

    def spatial(self, weights: Array) -> Array:
        """Return the unbiased filter that lets the least noise through."""
        whitener = inverse_cholesky(np.tensordot(weights, self.noise, 1)[None])[0][0]
        return unbiased_filter(self.mixing, whitener)

    def log_likelihood(self, cospectra: Array, weights: Array) -> float:
        """Return the mean Whittle log-likelihood of one real coefficient vector."""
        root, logdet = inverse_cholesky(self.matrices)
        fit = ((root @ cospectra) * root).sum((1, 2))
        return (
            -float(weights @ (fit + logdet) + len(self.mixing) * np.log(2 * np.pi)) / 2
        )


def unbiased_filter(mixing: Array, whitener: Array) -> Array:
    """Return the least-squares inverse of the mixing matrix in a whitened space."""
    basis, triangle = np.linalg.qr(whitener @ mixing)
    return np.linalg.solve(triangle, basis.T @ whitener)
