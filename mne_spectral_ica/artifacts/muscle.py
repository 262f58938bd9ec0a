"""Muscle: broad, fast activity from sources that lie on the skull."""

import numpy as np

from ._evidence import PRIOR, SURE, Case, Evidence, beyond
from ._features import FAST

_NARROWEST = 15.0  # Hz of the fast band; in less, muscle is like beta
_WORTH = 2.0  # times a typical sensor's fast power, in the loudest tenth of the time


def judge_muscle(evidence: Evidence) -> Case:
    """Weigh each component as muscle. One electrode alone may show it, too."""
    features = evidence.features
    if features.passband_end < FAST + _NARROWEST or features.fast.sum() < 3:
        return Case(np.full(features.count, -np.inf), [""] * features.count)
    sizes = evidence.sizes[1]
    alone = evidence.by_map("electrode") - SURE / 2
    by_map = np.logaddexp(evidence.by_map("muscle", "movement"), alone)
    odds = PRIOR + by_map + evidence.by_course["muscle"]
    reasons = [
        f"{share:.0%} of its power is above {FAST:g} Hz; its map, largest at {name}, "
        f"is {'sharper than' if sharp > 0 else 'like'} the cortex's; there it has "
        f"{size:.2g} times a typical sensor's fast power"
        for share, name, sharp, size in zip(
            features.share(FAST, np.inf),
            evidence.peak_names,
            by_map,
            sizes,
            strict=True,
        )
    ]
    # Where the cortex can make the map too, its signal goes with the component. So the
    # muscle must be larger: twice as large for each two units of log odds.
    worth = beyond(evidence.loud_sizes[1] * 2 ** (np.minimum(by_map, 0) / 2), _WORTH)
    return Case(odds, reasons, worth)
