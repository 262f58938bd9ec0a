"""The rule of Lee et al. (2022): reference channels explain over 13 % of a source."""

import numpy as np

from .._typing import Array
from ..recording.channels import name_some
from ._evidence import Evidence, every, ramp, unspoken
from ._signals import Signals, ratio

_MEDIUM_EFFECT = 0.13  # Cohen's f² = 0.15


def judge_reference(
    signals: Signals, rows: dict[str, int], named: bool
) -> list[Evidence]:
    """Regress each source on the channels, whose rows in ``signals`` are given.

    Channels that the user has not ``named`` must explain most of a source: a little
    outside noise is in nearly every MEG component.
    """
    forward = np.array(list(rows.values()))
    n_others = len(signals.products) - len(signals.courses[0])
    names = name_some(rows) if len(rows) <= 4 else f"{len(rows)} reference channels"
    needed = _MEDIUM_EFFECT if named else 0.5
    found = []
    # Channels played backwards keep their spectra, and so show what chance explains.
    for share, chance in zip(
        _explained(signals, forward),
        _explained(signals, forward + n_others),
        strict=True,
    ):
        words = f"{share:.0%} of its variance is explained by {names}"
        luck = f"chance alone explains {chance:.0%} in so little data"
        beyond = 1 - float(ratio(1 - share, 1 - chance))
        found.append(
            every(
                ramp(share, 0.0, needed, 0.8, words),
                unspoken(ramp(beyond, 0.0, needed - 0.05, needed + 0.1, luck)),
            )
        )
    return found


def _explained(signals: Signals, rows: Array) -> Array:
    """Return each source's R² on some rows, which may be flat or dependent."""
    deviations = np.sqrt(np.diag(signals.products))
    correlations = ratio(signals.products, np.outer(deviations, deviations))
    cross = correlations[: len(signals.spectra), rows]
    inverse = np.linalg.pinv(correlations[np.ix_(rows, rows)], 1e-10, hermitian=True)
    return np.clip(((cross @ inverse) * cross).sum(1), 0, 1)
