"""The one result type that every method yields."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Array
from ..filters.band_filter import BandFilter
from ..recording import Recording


@dataclass(frozen=True)
class Decomposition:
    """Components in a recording's working space, in any order, scale and sign.

    Attributes
    ----------
    patterns : ndarray, shape (r, q)
        A. There may be more components than dimensions.
    filters : ndarray, shape (q, r) | None
        The fixed filter W, with WA = I, which stock MNE sees. With ``None``, it
        gets a stand-in for ``band_filter``.
    converged : bool
        Whether the solver reached its tolerance.
    n_iter : int
        The iterations that it ran.
    shortfall : str
        For the warning if it did not converge: what it reached, and what was asked.
    band_filter : BandFilter | None
        From the working space to the sources. ``None`` means ``filters``.
    variances : ndarray, shape (q,) | None
        Of the estimated sources. ``None`` takes those of the fixed filter.
    similar : list of tuple
        Pairs of components that the method cannot tell apart.
    per_component : dict
        Fitted attributes, as ``name: (array, degree)``. The last axis runs over
        components. When a source is multiplied by g, its values are multiplied by
        ``g ** degree``: 2 for powers, 1 for amplitudes, 0 for frequencies.
    attributes : dict
        Other fitted attributes: arrays, numbers, strings, and lists or dicts of them.
    """

    patterns: Array
    filters: Array | None
    converged: bool = True
    n_iter: int = 0
    shortfall: str = ""
    band_filter: BandFilter | None = None
    variances: Array | None = None
    similar: list[tuple[int, int]] = field(default_factory=list)
    per_component: dict[str, tuple[Array, int]] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Components:
    """In physical units: unit variance, largest first, peak positive."""

    patterns: Array
    filters: Array | None
    band_filter: BandFilter
    similar: list[tuple[int, int]]
    attributes: dict[str, Any]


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

    attributes = dict(result.attributes)
    for name, (values, degree) in result.per_component.items():
        attributes[name] = (values * gains**degree if degree else values)[..., order]
    place = np.argsort(order).tolist()
    pairs = [(place[i], place[j]) for i, j in result.similar]
    return Components(
        patterns=(patterns * signs)[:, order],
        filters=None if filters is None else convert(filters),
        band_filter=BandFilter(bank.edges, convert(bank.matrices)),
        similar=sorted((min(pair), max(pair)) for pair in pairs),
        attributes=attributes,
    )
