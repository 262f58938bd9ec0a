"""The one result type that every method yields."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..recording import Recording
from ._band_filter import BandFilter


@dataclass(frozen=True)
class Decomposition:
    """Components in a recording's working space, in any order, scale and sign.

    Attributes
    ----------
    patterns : ndarray, shape (r, q)
        A. There may be more components than dimensions.
    filters : ndarray, shape (q, r) | None
        The fixed filter W, with WA = I, which stock MNE sees. With ``None``, a
        least-squares stand-in for ``band_filter`` is made.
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
    filters: Array
    band_filter: BandFilter
    similar: list[tuple[int, int]]
    attributes: dict[str, Any]


def standardize(result: Decomposition, recording: Recording) -> Components:
    """Fix the order, scale and sign, and return to the channels."""
    space, covariance = recording.space, recording.covariance
    if result.filters is None:
        assert result.variances is not None
        deviations = np.sqrt(result.variances)
        stand_in = _stand_in(result.patterns * deviations, covariance)
        result = replace(result, filters=stand_in * deviations[:, None])
    assert result.filters is not None
    variances = result.variances
    if variances is None:
        variances = ((result.filters @ covariance) * result.filters).sum(1)
    patterns = space.expand @ result.patterns * np.sqrt(variances)
    if not (np.isfinite(patterns).all() and np.isfinite(result.filters).all()):
        raise RuntimeError(
            "The fit broke down and gave values that are not finite. Use fewer "
            "components, or pass a lower rank."
        )
    scaled = patterns / space.scale[:, None]
    order = np.argsort(-(scaled**2).sum(0), kind="stable")
    signs = np.sign(scaled[np.abs(scaled).argmax(0), np.arange(len(order))])
    gains = signs / np.sqrt(variances)

    def convert(filters: Array) -> Array:
        return (filters * gains[:, None])[..., order, :] @ space.reduce

    bank = result.band_filter or BandFilter.fixed(result.filters)
    attributes = dict(result.attributes)
    for name, (values, degree) in result.per_component.items():
        attributes[name] = (values * gains**degree if degree else values)[..., order]
    place = np.argsort(order).tolist()
    pairs = [(place[i], place[j]) for i, j in result.similar]
    return Components(
        patterns=(patterns * signs)[:, order],
        filters=convert(result.filters),
        band_filter=BandFilter(bank.edges, convert(bank.matrices)),
        similar=sorted((min(pair), max(pair)) for pair in pairs),
        attributes=attributes,
    )


def _stand_in(patterns: Array, covariance: Array) -> Array:
    """Estimate unit-variance sources by generalized least squares of least norm."""
    root = np.linalg.cholesky(covariance)
    inverse = np.linalg.pinv(np.linalg.solve(root, patterns), 1e-6)
    return np.linalg.solve(root.T, inverse.T).T
