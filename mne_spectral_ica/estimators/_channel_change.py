"""The arrays of a fit on p channels, for n channels: more of them, or fewer again."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from .._typing import Array
from ..filters.band_filter import BandFilter
from ._stock import FileProblem, StockMatrices


@dataclass(frozen=True)
class ChannelChange:
    """How an ICA's channels lie among the new ones.

    Attributes
    ----------
    rows : ndarray of int, shape (p,)
        The new place of each channel. One that goes has -1, and no weight in a filter.
    interpolation : ndarray, shape (n, p)
        Takes a map to the new channels.
    scale : ndarray, shape (n,)
        The typical size of each channel's type.
    patterns : ndarray, shape (p, q)
        The ICA's maps, in physical units.
    """

    rows: Array
    interpolation: Array
    scale: Array
    patterns: Array

    @property
    def added(self) -> Array:
        """The places of the channels that the ICA lacked."""
        return np.setdiff1d(np.arange(len(self.scale)), self.rows)

    def moved(self, values: Array, fill: float = 0.0) -> Array:
        """Take the last axis of an array from the p channels to the n."""
        new, stays = (
            np.full((*values.shape[:-1], len(self.scale)), fill),
            self.rows >= 0,
        )
        new[..., self.rows[stays]] = values[..., stays]
        return new

    def of_filter(self, bank: BandFilter) -> BandFilter:
        """Give the added channels no weight."""
        lines = bank.lines
        if lines is not None:
            lines = replace(lines, matrices=self.moved(lines.matrices))
        return BandFilter(bank.edges, self.moved(bank.matrices), lines)

    def of_matrices(self, old: StockMatrices) -> StockMatrices:
        """Return MNE's attributes for the new maps and the same sources.

        MNE's maps are the first rows of an orthonormal matrix, times the mixing. The
        new maps span another subspace, so the whitened space is rebuilt around that
        one: first the sources, then what they leave of the old channels, and last what
        they leave of the added ones.
        """
        count, added = len(old.mixing), self.added
        first, rest = np.split(old.pca_components, [count])
        norms = np.linalg.norm(first.T @ old.mixing, axis=0)
        before = first.T @ old.mixing / norms
        after = self.interpolation @ self.patterns / self.scale[:, None] / norms

        # The way from the old whitened space to the new one.
        inside = after @ np.linalg.pinv(before, 1e-10)
        leftover = null_space(before.T, 1e-10).T
        outside = np.linalg.svd(after)[0][:, len(before) - len(leftover) :]
        if len(after) < len(before):
            sizes = np.linalg.norm(old.pre_whitener, axis=0).clip(1e-30)
            back = np.linalg.pinv(old.pre_whitener / sizes, 1e-10) / sizes[:, None]
            leftover = outside.T @ (self.interpolation @ back / self.scale[:, None])
        to_old, to_added = np.split(outside, [len(leftover)], axis=1)
        lift = inside + to_old @ leftover - to_added @ inside[added]
        whitener = self.moved(lift @ old.pre_whitener)
        whitener[:, added] = to_added / self.scale[added]

        # A filter that shrinks its sources has a ridge, and q rows more to undo that.
        has_ridge = len(rest) > len(before) - count
        ridge = np.zeros((0, count))
        if has_ridge:
            ridge = _root(np.eye(count) - first @ first.T) @ old.mixing / norms
        basis, mixing = np.linalg.qr(np.vstack([after, ridge]))
        first = basis[: len(after)].T
        rest = _root(np.eye(len(after)) - first.T @ first) if has_ridge else outside.T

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
class ChangedProblem:
    """A file's fixed filter, found on the fitted channels and then changed."""

    problem: "FileProblem | ChangedProblem"
    change: ChannelChange

    def solve(self) -> StockMatrices:
        """Return MNE's attributes."""
        return self.change.of_matrices(self.problem.solve())


def _root(matrix: Array) -> Array:
    """Return R with R'R equal to a positive semi-definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))).T


def _principal_axes(spread: Array) -> tuple[Array, Array]:
    """Return the axes, as rows, and variances of the covariance with this root."""
    values, vectors = np.linalg.eigh(spread @ spread.T)
    return vectors[:, ::-1].T, values[::-1]
