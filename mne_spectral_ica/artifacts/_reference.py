"""The rule of Lee et al. (2022): reference channels explain over 13 % of a source."""

import numpy as np

from .._typing import Array
from ..recording.channels import name_some
from . import _limits as limits
from ._evidence import Evidence, above, every, safeguard
from ._features import Features
from .events import ratio


def judge_reference(
    features: Features, rows: dict[str, int], named: bool
) -> list[Evidence]:
    """Regress each source on the channels, whose rows in ``features`` are given.

    Channels that the user has not ``named`` must explain most of a source: a little
    outside noise is in nearly every MEG component.
    """
    forward = np.array(list(rows.values()))
    n_others = len(features.products) - len(features.slow_products)
    names = name_some(rows) if len(rows) <= 4 else f"{len(rows)} reference channels"
    needed = limits.EXPLAINED if named else limits.EXPLAINED_UNASKED
    found = []
    # Channels played backwards keep their spectra, and so show what chance explains.
    for share, chance in zip(
        _explained(features, forward),
        _explained(features, forward + n_others),
        strict=True,
    ):
        words = f"{share:.0%} of its variance is explained by {names}"
        luck = f"chance alone explains {chance:.0%} in so little data"
        beyond = 1 - float(ratio(1 - share, 1 - chance))
        found.append(
            every(
                above(share, needed, words, share=True),
                safeguard(above(beyond, needed - 0.05, luck)),
            )
        )
    return found


def _explained(features: Features, rows: Array) -> Array:
    """Return each source's R² on some rows, which may be flat or dependent."""
    deviations = np.sqrt(np.diag(features.products))
    correlations = ratio(features.products, np.outer(deviations, deviations))
    cross = correlations[: len(features.spectra), rows]
    inverse = np.linalg.pinv(correlations[np.ix_(rows, rows)], 1e-10, hermitian=True)
    return np.clip(((cross @ inverse) * cross).sum(1), 0, 1)
