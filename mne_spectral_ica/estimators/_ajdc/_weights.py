"""The weight of each matrix that AJDC diagonalizes."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from ...recording import Cospectra
from ...recording.space import ChannelSpace
from ...solvers.ajdc import non_diagonality
from ..options import check_choice

Weights = (
    Literal["nondiagonality", "samples"] | ArrayLike | Callable[[Cospectra], ArrayLike]
)


def resolve_weights(
    weights: Weights, cutoff: float | None, cospectra: Cospectra, space: ChannelSpace
) -> Array:
    """Return one weight per matrix of the working space, with a mean of one."""
    if isinstance(weights, str):
        check_choice("weights", weights, ("nondiagonality", "samples"))
        values = cospectra.weights
        if weights == "nondiagonality" and len(space.scale) > 1:
            # Sensor noise is diagonal between sensors, not in the working space.
            sensors = space.expand / space.scale[:, None]
            values = non_diagonality(sensors @ cospectra.data @ sensors.T)
            values *= np.diff(cospectra.bands)[:, 0]  # a band pools many frequencies
    elif callable(weights):
        data = space.expand @ cospectra.data @ space.expand.T
        values = _check(weights(replace(cospectra, data=data)), cospectra)
    else:
        values = _check(weights, cospectra)
    if cutoff is not None:
        if not (isinstance(cutoff, Real) and cutoff > cospectra.freqs.min()):
            raise ValueError(
                "cutoff must be None or a frequency above the centre of the lowest "
                f"band, {cospectra.freqs.min():.3g} Hz, got {cutoff!r}."
            )
        values = values * (cospectra.freqs <= cutoff)
    if not values.any():
        raise ValueError("Every weight is zero. Change weights, or raise cutoff.")
    values = values / values.max()
    return values / values.mean()


def _check(weights: ArrayLike, cospectra: Cospectra) -> Array:
    """Accept a weight for each matrix, or for each band."""
    n_matrices, n_bands = len(cospectra.bands), len(np.unique(cospectra.freqs))
    try:
        values = np.array(weights, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not (np.isfinite(values).all() and (values >= 0).all()):
        raise ValueError(
            "weights must be 'nondiagonality', 'samples', finite non-negative numbers "
            f"or a function that returns them, got {weights!r}."
        )
    if values.shape not in ((n_matrices,), (n_bands,)):
        raise ValueError(
            f"weights has shape {values.shape}, but there are {n_matrices} matrices in "
            f"{n_bands} bands. Give one weight for each matrix or band. A count of "
            "bands adapts to the data, so give edges, or weights as a function."
        )
    return np.resize(values, n_matrices)
