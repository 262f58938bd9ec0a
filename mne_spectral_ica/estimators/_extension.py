"""The arrays of a fit on p channels, extended to n channels that include them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from .._typing import Array
from ..filters.band_filter import BandFilter
from ._stock import FileProblem, StockMatrices


@dataclass(frozen=True)
class Extension:
    """How the fitted channels lie among all channels.

    Attributes
    ----------
    rows : ndarray of int, shape (p,)
        The place of each fitted channel.
    interpolation : ndarray, shape (n, p)
        Takes a map to all channels.
    scale : ndarray, shape (n,)
        The typical size of each channel's type.
    patterns : ndarray, shape (p, q)
        The fit's maps, in physical units.
    """

    rows: Array
    interpolation: Array
    scale: Array
    patterns: Array

    @property
    def added(self) -> Array:
        """The places of the channels that were not fitted."""
        return np.setdiff1d(np.arange(len(self.scale)), self.rows)

    def padded(self, values: Array, fill: float = 0.0) -> Array:
        """Extend the last axis of an array from p channels to n."""
        wide = np.full((*values.shape[:-1], len(self.scale)), fill)
        wide[..., self.rows] = values
        return wide

    def of_filter(self, bank: BandFilter) -> BandFilter:
        """Give the added channels no weight."""
        lines = bank.lines
        if lines is not None:
            lines = replace(lines, matrices=self.padded(lines.matrices))
        return BandFilter(bank.edges, self.padded(bank.matrices), lines)

    def of_matrices(self, old: StockMatrices) -> StockMatrices:
        """Return MNE's attributes for the extended maps and the same sources.

        MNE's maps are the first rows of an orthonormal matrix, times the mixing. Longer
        maps span another subspace, so the whitened space is rebuilt around that one:
        first the sources, then what they leave of the fitted channels, and last what
        they leave of the added ones.
        """
        count, added = len(old.mixing), self.added
        first, rest = np.split(old.pca_components, [count])
        norms = np.linalg.norm(first.T @ old.mixing, axis=0)
        narrow = first.T @ old.mixing / norms
        wide = self.interpolation @ self.patterns / self.scale[:, None] / norms

        # The way from the old whitened space to the new one.
        inside = wide @ np.linalg.pinv(narrow, 1e-10)
        leftover = null_space(narrow.T, 1e-10).T
        outside = np.linalg.svd(wide)[0][:, len(narrow) - len(leftover) :]
        to_old, to_added = np.split(outside, [len(leftover)], axis=1)
        lift = inside + to_old @ leftover - to_added @ inside[added]
        whitener = self.padded(lift @ old.pre_whitener)
        whitener[:, added] = to_added / self.scale[added]

        # A filter that shrinks its sources has a ridge, and q rows more to undo that.
        has_ridge = len(rest) > len(narrow) - count
        ridge = np.zeros((0, count))
        if has_ridge:
            ridge = _root(np.eye(count) - first @ first.T) @ old.mixing / norms
        basis, mixing = np.linalg.qr(np.vstack([wide, ridge]))
        first = basis[: len(wide)].T
        rest = _root(np.eye(len(wide)) - first.T @ first) if has_ridge else outside.T

        # Both sets of rows are principal axes, strongest first.
        spread = (lift + to_added @ inside[added]) @ old.pca_components.T
        spread *= np.sqrt(np.maximum(old.pca_explained_variance, 0))
        turn, sizes = _principal_axes(first @ spread)
        rest_turn, rest_sizes = _principal_axes(rest @ spread)
        mixing, variances = turn @ mixing * norms, np.r_[sizes, rest_sizes]
        return StockMatrices(
            pre_whitener=whitener,
            pca_mean=lift @ old.pca_mean,
            pca_components=np.vstack([turn @ first, rest_turn @ rest]),
            pca_explained_variance=np.maximum(variances, 1e-15 * variances.max()),
            mixing=mixing,
            unmixing=np.linalg.inv(mixing),
        )


@dataclass(frozen=True)
class ExtendedProblem:
    """A file's fixed filter, found on the fitted channels and then extended."""

    problem: "FileProblem | ExtendedProblem"
    extension: Extension

    def solve(self) -> StockMatrices:
        """Return MNE's attributes."""
        return self.extension.of_matrices(self.problem.solve())


def _root(matrix: Array) -> Array:
    """Return R with R'R equal to a positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def _principal_axes(spread: Array) -> tuple[Array, Array]:
    """Return the axes, as rows, and variances of the covariance with this root."""
    values, vectors = np.linalg.eigh(spread @ spread.T)
    return vectors[:, ::-1].T, values[::-1]
