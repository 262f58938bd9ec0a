"""Heartbeat: the share of a source that repeats with every beat."""

import numpy as np

from .._typing import Array
from . import _limits as limits
from ._evidence import NOTHING, Evidence, above, below, either, every, safeguard
from ._features import Features
from .events import ratio


def judge_heartbeat(
    features: Features, patterns: Array, ecg: dict[str, int]
) -> list[Evidence]:
    """Take the beats from an ECG channel, or from any source that has them."""
    names = {row: name for name, row in ecg.items()}
    removed = patterns**2 * (features.spectra @ features.between(8, 13))
    alpha = np.median(ratio(removed, features.recorded_alpha[:, None]), axis=0)
    found = [NOTHING] * features.count
    for row, beats in features.beats.items():
        if row < features.count and any(one in features.beats for one in names):
            continue  # beside a good ECG, a rhythm of its own is not the heart's
        clock = names.get(row, f"component {row}")
        pace = f"{60 / np.median(beats.intervals):.0f} a minute"
        shares, at_alpha = features.locked_shares(row)
        # The beats have power at 8-13 Hz too. The rest of that band is the brain's.
        for index, (share, lost) in enumerate(
            zip(shares, (1 - at_alpha) * alpha, strict=True)
        ):
            words = (
                f"{share:.0%} of its power repeats with the beats of {clock}, {pace}"
            )
            cost = f"besides the beats, it holds {lost:.0%} of the 8-13 Hz power"
            # The score stays high enough for the reason to tell why the source stays.
            capped = min(lost, 1.3 * limits.ALPHA_BESIDE_BEATS)
            case = every(
                above(share, limits.BEAT_LOCKED, words, share=True),
                safeguard(below(capped, limits.ALPHA_BESIDE_BEATS, cost)),
            )
            found[index] = either(found[index], case)
    return found
