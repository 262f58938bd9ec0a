"""When two mirrored dipoles describe a map clearly better than one."""

import numpy as np

from .._typing import Array
from ..solvers.dipole_search import DipoleFit

MIN_PAIR_RANK = 18  # twice the parameters of a pair
# Three more parameters always help. They must remove this share of the residual,
_REDUCTION = 0.5
# and more of the map than a wrong head model or a wide patch leaves unexplained.
_GAIN = 0.03
# Metres. Closer dipoles are one source across the midline.
_SEPARATION = 0.03
# Each dipole's power, relative to that of both together. A weaker one is leakage from
# another source. Stronger ones cancel, and so mimic fields that no dipole makes.
_POWERS = (0.1, 4.0)


def clearly_bilateral(singles: DipoleFit, pairs: DipoleFit) -> Array:
    """Mark the maps (n,) whose pair is to be reported in place of the single dipole."""
    single, pair = singles.least_residuals, pairs.residuals
    better = single - pair >= np.maximum(_REDUCTION * single, _GAIN)
    apart = np.linalg.norm(pairs.positions[:, 0] - pairs.positions[:, 1], axis=1)
    each = np.square(pairs.fields).sum(axis=2)
    both = np.square(pairs.fields.sum(axis=1)).sum(axis=1, keepdims=True)
    balanced = ((each >= _POWERS[0] * both) & (each <= _POWERS[1] * both)).all(axis=1)
    return better & (apart >= _SEPARATION) & balanced
