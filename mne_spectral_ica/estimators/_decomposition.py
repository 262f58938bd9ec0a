"""The one result type that every method yields."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Array
from ..filters.band_filter import BandFilter
from ..recording import Cospectra, Recording


@dataclass(frozen=True)
class Decomposition:
    """Components in a recording's working space, in any order, scale and sign.

    Attributes
    ----------
    patterns : ndarray, shape (r, q)
        A. There may be more components than dimensions.
    filters : ndarray, shape (q, r) | None
        The fixed filter W, with WA = I. With ``None``, MNE's matrices hold a
        ridge regression on the patterns.
    converged : bool
        Whether the solver reached its tolerance.
    n_iter : int
        The iterations that it ran.
    shortfall : str
        For the warning if it did not converge: what it reached, and what was asked.
    band_filter : BandFilter | None
        From the working space to the sources. ``None`` means ``filters``.
    cospectra : Cospectra | None
        With a ``band_filter``, those of the whole recording, in narrow bands.
    variances : ndarray, shape (q,) | None
        Of the estimated sources. ``None`` takes those of the fixed filter.
    similar : list of tuple
        Pairs of components that the method cannot tell apart.
    bands : ndarray, shape (n_bands, 2) | None
        The limits in Hz of the bands of ``source_powers``.
    source_powers : ndarray, shape (n_bands, q) | None
        The sources' spectra. With ``None``, they are measured from ``filters``.
    loss_history : ndarray, shape (n_iter + 1,) | None
        The solver's loss, if it keeps one.
    details : object
        Whatever else the method found. Its ``_store_details`` receives this.
    """

    patterns: Array
    filters: Array | None
    converged: bool = True
    n_iter: int = 0
    shortfall: str = ""
    band_filter: BandFilter | None = None
    cospectra: Cospectra | None = None
    variances: Array | None = None
    similar: list[tuple[int, int]] = field(default_factory=list)
    bands: Array | None = None
    source_powers: Array | None = None
    loss_history: Array | None = None
    details: Any = None


@dataclass(frozen=True)
class Convention:
    """The final order of the components, and the factor that each source is given.

    The methods take values whose last axis runs over the solver's components.
    """

    order: Array
    gains: Array

    def reorder(self, values: Array) -> Array:
        """Convert values that do not depend on a source's scale."""
        return values[..., self.order]

    def amplitudes(self, values: Array) -> Array:
        """Convert values that are proportional to the source."""
        return self.reorder(values * self.gains)

    def powers(self, values: Array) -> Array:
        """Convert values that are proportional to the source's square."""
        return self.reorder(values * self.gains**2)


@dataclass(frozen=True)
class Components:
    """Components in physical units: unit variance, largest first, peaks positive."""

    patterns: Array
    filters: Array | None
    band_filter: BandFilter
    similar: list[tuple[int, int]]
    convention: Convention


def standardize(result: Decomposition, recording: Recording) -> Components:
    """Fix the order, scale and sign, and return to the channels."""
    space, covariance = recording.space, recording.covariance
    filters, variances = result.filters, result.variances
    if variances is None:
        assert filters is not None
        variances = ((filters @ covariance) * filters).sum(1)
    bank = result.band_filter or BandFilter.fixed(np.asarray(filters))
    patterns = space.expand @ result.patterns * np.sqrt(variances)
    if not (np.isfinite(patterns).all() and np.isfinite(bank.matrices).all()):
        raise RuntimeError(
            "The fit broke down and gave values that are not finite. Use fewer "
            "components, or pass a lower rank."
        )
    scaled = patterns / space.scale[:, None]
    order = np.argsort(-(scaled**2).sum(0), kind="stable")
    signs = np.sign(scaled[np.abs(scaled).argmax(0), np.arange(len(order))])
    gains = signs / np.sqrt(variances)

    def convert(matrices: Array) -> Array:
        return (matrices * gains[:, None])[..., order, :] @ space.reduce

    place = np.argsort(order).tolist()
    pairs = [(place[i], place[j]) for i, j in result.similar]
    return Components(
        patterns=(patterns * signs)[:, order],
        filters=None if filters is None else convert(filters),
        band_filter=BandFilter(bank.edges, convert(bank.matrices)),
        similar=sorted((min(pair), max(pair)) for pair in pairs),
        convention=Convention(order, gains),
    )
