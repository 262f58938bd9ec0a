"""Keep the removal of a component from adding power to the data.

With too few components, a strong source may get none. Others then stand in for it
together, with huge powers that cancel, and removing one would inject its share.
"""

from dataclasses import replace

import numpy as np

from ..._logging import warn
from ..._typing import Array
from ...filters.band_filter import BandFilter
from ...recording import Cospectra
from .._decomposition import Decomposition


def limit_gains(result: Decomposition, pooled: Cospectra) -> Decomposition:
    """Lower a Wiener gain in bands where a removal would add 10 % of the power."""
    bank, widths = result.band_filter, np.diff(pooled.bands)[:, 0]
    filters = np.asarray(result.filters) if bank is None else bank.matrices
    # Removing a w'x changes a band's power by |a|^2 w'Cw - 2 a'Cw.
    seen = filters @ pooled.data
    removed = (seen * filters).sum(2) * (result.patterns**2).sum(0)
    shared = (seen * result.patterns.T).sum(2)
    added, power = removed - 2 * shared, np.trace(pooled.data, axis1=1, axis2=2)
    if (widths @ added).max() > 0.25 * (widths @ power):
        low, high = pooled.bands[added.max(1).argmax()]
        warn(
            f"Some components cancel each other at {low:.3g}-{high:.3g} Hz, probably "
            "because a strong source there has no component of its own. It cannot be "
            "removed, and a fixed filter would amplify it. Use more components."
        )
    if bank is None:
        return result
    gains, harmful = np.ones(added.shape), added > 0.1 * power[:, None]
    gains[harmful] = np.maximum(shared[harmful], 0) / removed[harmful]  # least squares
    bank = BandFilter(bank.edges, bank.matrices * gains[..., None])
    powers = result.source_powers * gains**2
    return replace(
        result,
        band_filter=bank,
        variances=wiener_variances(bank, np.asarray(result.filters), pooled),
        source_powers=powers,
    )


def wiener_variances(bank: BandFilter, fixed: Array, pooled: Cospectra) -> Array:
    """Return the variances of the Wiener sources, with a floor above zero."""
    wiener, spatial = (
        np.diff(pooled.bands)[:, 0] @ ((matrices @ pooled.data) * matrices).sum(2)
        for matrices in (bank.matrices, fixed)
    )
    return np.maximum(wiener, 1e-8 * spatial)
