"""Patterns and filters, expressed in the matrices of MNE's ICA.

The functions take patterns A of shape (p, q), and the channels' scale, mean and
covariance, all in physical units.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ..filters.band_filter import BandFilter
from ..recording import Cospectra
from ..recording.space import ChannelSpace
from ..solvers.fixed_filter import FilterProblem, fit_fixed_filter, pose_filter_problem


@dataclass(frozen=True)
class StockMatrices:
    """The arrays of a fitted ``mne.preprocessing.ICA``."""

    pre_whitener: Array
    pca_mean: Array
    pca_components: Array
    pca_explained_variance: Array
    mixing: Array
    unmixing: Array

    @classmethod
    def of(cls, ica: ICA) -> "StockMatrices":
        """Collect the arrays of a fitted ICA."""
        return cls(
            ica.pre_whitener_,
            ica.pca_mean_,
            ica.pca_components_,
            ica.pca_explained_variance_,
            ica.mixing_matrix_,
            ica.unmixing_matrix_,
        )

    def assign_to(self, ica: ICA) -> None:
        """Set the arrays as an ICA's attributes."""
        ica.pre_whitener_, ica.pca_mean_ = self.pre_whitener, self.pca_mean
        ica.pca_components_ = self.pca_components
        ica.pca_explained_variance_ = self.pca_explained_variance
        ica.mixing_matrix_, ica.unmixing_matrix_ = self.mixing, self.unmixing

    def projected(self, projector: Array) -> "StockMatrices":
        """Make stock MNE apply a projector, as it does with its own ICA."""
        whitener = self.pre_whitener @ projector
        mean = whitener @ np.linalg.solve(self.pre_whitener, self.pca_mean)
        return replace(self, pre_whitener=whitener, pca_mean=mean)

    @property
    def filters(self) -> Array:
        """The (q, p) filter that stock MNE applies with these arrays."""
        count = len(self.unmixing)
        return self.unmixing @ self.pca_components[:count] @ self.pre_whitener


def stock_matrices(
    patterns: Array, filters: Array, scale: Array, mean: Array, covariance: Array
) -> StockMatrices:
    """Return MNE's attributes for filters W with WA = I.

    MNE assumes that W is the pseudo-inverse of A. Ours are oblique, so the
    pre-whitener takes a shear that leaves the patterns unchanged.
    """
    n_channels, count = patterns.shape
    patterns, scaled_filters = patterns / scale[:, None], filters * scale
    basis = np.linalg.svd(patterns / np.linalg.norm(patterns, axis=0))[0]
    inside, outside = basis[:, :count], basis[:, count:]
    shear = patterns @ scaled_filters - inside @ inside.T
    whitener = (np.eye(n_channels) + shear) / scale

    # What the components leave is ordered by variance, for n_pca_components.
    whitened = whitener @ covariance @ whitener.T
    values, vectors = np.linalg.eigh(outside.T @ whitened @ outside)
    rows = np.vstack([inside.T, (outside @ vectors[:, ::-1]).T])
    return _attributes(whitener, mean, rows, inside.T @ patterns, values[::-1])


def stand_in_matrices(
    patterns: Array, scale: Array, mean: Array, covariance: Array
) -> StockMatrices:
    """Return MNE's attributes for a method that has no fixed filter; q may exceed p.

    The stand-in is a ridge regression on the patterns. The ridge is the least with
    which no source has a variance over one, so stock MNE never removes more than a
    component's own power. Rows past the first q hold what the sources leave.
    """
    patterns, count = patterns / scale[:, None], patterns.shape[1]
    covariance = covariance / np.outer(scale, scale)
    left, sizes, right = np.linalg.svd(patterns)
    ridge = np.linalg.eigvalsh(covariance - patterns @ patterns.T)[-1]
    ridge = max(ridge, 1e-8 * sizes[0] ** 2)
    right, norms = right[: len(sizes)], np.sqrt(sizes**2 + ridge)
    mixing = norms[0] * np.eye(count) + (right.T * (norms - norms[0])) @ right
    kept = np.ones(len(left))
    kept[: len(sizes)] = np.sqrt(ridge) / norms
    rest = (left * kept).T
    rows = np.vstack([(right.T * sizes / norms) @ left.T[: len(sizes)], rest])
    variances = ((rest @ covariance) * rest).sum(1)
    return _attributes(np.diag(1 / scale), mean, rows, mixing, variances)


@dataclass(frozen=True)
class FileProblem:
    """The search for the fixed filter of a saved file, put off until one is saved."""

    problem: FilterProblem
    scale: Array
    mean: Array
    covariance: Array

    def solve(self) -> StockMatrices:
        """Return MNE's attributes for the fixed filter nearest to a band filter.

        That filter shrinks the sources. Rows past the first q hold what they leave, so
        that removing nothing still returns the data.
        """
        return self._solution

    @cached_property
    def _solution(self) -> StockMatrices:
        problem, scale = self.problem, self.scale
        ridge, shear = fit_fixed_filter(problem)
        patterns, whitener = problem.basis @ problem.patterns, shear / scale
        norms = np.linalg.norm(
            patterns, axis=0
        )  # so that weak components stay accurate
        gram = (patterns.T @ patterns + ridge) / np.outer(norms, norms)
        mixing = np.linalg.cholesky(gram).T * norms
        first = np.linalg.solve(mixing.T, patterns.T)
        values, vectors = np.linalg.eigh(np.eye(len(scale)) - first.T @ first)
        rest = (vectors * np.sqrt(np.maximum(values, 0))).T
        filtered = rest @ whitener
        values, vectors = np.linalg.eigh(filtered @ self.covariance @ filtered.T)
        rows = np.vstack([first, vectors[:, ::-1].T @ rest])
        return _attributes(whitener, self.mean, rows, mixing, values[::-1])


def pose_problem(
    patterns: Array, bank: BandFilter, cospectra: Cospectra, space: ChannelSpace
) -> FilterProblem:
    """Describe the band filter and the data, in units of each channel's scale."""
    scale, bands = space.scale, cospectra.bands
    expand = space.expand / scale[:, None]
    covariances = expand @ cospectra.data @ expand.T * np.diff(bands)[..., None]
    filters = bank.matrices[bank.band_of(bands.mean(1))]
    if bank.lines is not None:  # a band that holds a line is mostly that line
        for freq, index in zip(bank.lines.freqs, bank.lines.indices, strict=True):
            holds = np.abs(np.clip(freq, *bands.T) - freq) < 0.5
            filters[holds] = bank.lines.matrices[index]
    return pose_filter_problem(patterns / scale[:, None], filters * scale, covariances)


def _attributes(
    whitener: Array, mean: Array, rows: Array, mixing: Array, leftover: Array
) -> StockMatrices:
    unmixing, first = np.linalg.inv(mixing), rows[: len(mixing)]
    variances = np.r_[((first.T @ mixing) ** 2).sum(0), leftover]
    return StockMatrices(
        pre_whitener=whitener,
        pca_mean=whitener @ mean,
        pca_components=rows,
        pca_explained_variance=np.maximum(variances, 1e-15 * variances.max()),
        mixing=mixing,
        unmixing=unmixing,
    )
