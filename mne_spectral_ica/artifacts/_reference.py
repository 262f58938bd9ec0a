"""The rule of Lee et al. (2022): reference channels explain over 13 % of a source."""

import numpy as np

from .._typing import Array
from ..recording.channels import name_some
from ._evidence import Case, beyond
from ._features import Features
from .events import ratio

_EXPLAINED = 0.13  # Cohen's medium effect, as in Lee et al. (2022)
_EXPLAINED_UNASKED = 0.5  # a little outside noise is in nearly every MEG component


def judge_reference(features: Features, rows: dict[str, int], named: bool) -> Case:
    """Regress each source on the channels, whose rows in ``features`` are given.

    Channels that the user has not ``named`` must explain most of a source: a little
    outside noise is in nearly every MEG component.
    """
    forward = np.array(list(rows.values()))
    n_others = len(features.products) - len(features.slow_products)
    names = name_some(rows) if len(rows) <= 4 else f"{len(rows)} reference channels"
    needed = _EXPLAINED if named else _EXPLAINED_UNASKED
    # Channels played backwards keep their spectra, and so show what chance explains.
    shares, chances = (_explained(features, forward + n) for n in (0, n_others))
    excess = 1 - ratio(1 - shares, 1 - chances)
    reasons = [
        f"{share:.0%} of its variance is explained by {names}, and "
        f"{chance:.0%} by chance"
        for share, chance in zip(shares, chances, strict=True)
    ]
    return Case(beyond(np.minimum(shares, excess + 0.05), needed) / 2, reasons)


def _explained(features: Features, rows: Array) -> Array:
    """Return each source's R² on some rows, which may be flat or dependent."""
    deviations = np.sqrt(np.diag(features.products))
    correlations = ratio(features.products, np.outer(deviations, deviations))
    cross = correlations[: len(features.spectra), rows]
    inverse = np.linalg.pinv(correlations[np.ix_(rows, rows)], 1e-10, hermitian=True)
    return np.clip(((cross @ inverse) * cross).sum(1), 0, 1)
