"""A fitted SMICA model of band cospectra, and the filters that follow from it."""

from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Array
from ...solvers.linalg import diagonal, inverse_cholesky, outweigh_rounding, transpose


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
        signal = self.mixing @ self.sources @ self.mixing.T
        return outweigh_rounding(signal + self.noise)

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


@dataclass(frozen=True)
class StoredModel:
    """The compact form that an estimator keeps, with diagonals as vectors.

    Attributes
    ----------
    reduce : ndarray, shape (r, p)
    scale : ndarray, shape (p,)
        As in `ChannelSpace`.
    mixing : ndarray, shape (r, q)
    sources : ndarray, shape (n_bands, q) | (n_bands, q, q)
    noise : ndarray, shape (n_bands, p) | (n_bands, r, r)
    """

    reduce: Array
    scale: Array
    mixing: Array
    sources: Array
    noise: Array

    def expand(self) -> SpectralModel:
        """Return the model with full matrices."""
        sources, noise = self.sources, self.noise
        if sources.ndim == 2:
            sources = sources[:, None] * np.eye(sources.shape[1])
        if noise.ndim == 2:
            noise_map = self.reduce * self.scale
            noise = (noise_map * noise[:, None]) @ noise_map.T
        return SpectralModel(self.mixing, sources, noise)

    def aligned(self, patterns: Array, rotated: bool) -> "StoredModel":
        """Express the same cospectra with the (p, q) physical patterns of the fit.

        These are the mixing's columns in another order, scale and sign or, if
        ``rotated``, combinations of them, whose sources are then correlated.
        """
        mixing = self.reduce @ patterns
        norms = np.linalg.norm(mixing, axis=0)
        change = np.linalg.lstsq(mixing / norms, self.mixing, rcond=None)[0]
        change /= norms[:, None]
        sources = change @ self.expand().sources @ change.T
        if self.sources.ndim == 2 and not rotated:
            sources = diagonal(sources).copy()
        return replace(self, mixing=mixing, sources=sources)


def unbiased_filter(mixing: Array, whitener: Array) -> Array:
    """Return the least-squares inverse of the mixing matrix in a whitened space."""
    basis, triangle = np.linalg.qr(whitener @ mixing)
    return np.linalg.solve(triangle, basis.T @ whitener)
