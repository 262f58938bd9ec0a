"""Measurements as evidence from 0 to 1, where one half is the point of decision."""

from dataclasses import dataclass

import numpy as np

THRESHOLD = 0.5


@dataclass(frozen=True)
class Evidence:
    """A score, what speaks for the artifact, and the weakest point of the case."""

    score: float
    reason: str
    doubt: str = ""


def ramp(value: float, none: float, half: float, full: float, words: str) -> Evidence:
    """Score a value: 0 at ``none``, one half at ``half`` and 1 at ``full``."""
    sign = np.sign(full - none)
    score = np.interp(sign * value, sign * np.array([none, half, full]), [0, 0.5, 1])
    return Evidence(float(np.nan_to_num(score)), words, words)


def every(*parts: Evidence) -> Evidence:
    """Require all conditions: the case is as strong as its weakest part."""
    weakest = min(parts, key=lambda part: part.score)
    reason = "; ".join(part.reason for part in parts if part.reason)
    return Evidence(weakest.score, reason, weakest.doubt)


def either(*parts: Evidence) -> Evidence:
    """Take the strongest of several cases."""
    return max(parts, key=lambda part: part.score)


def unspoken(part: Evidence) -> Evidence:
    """Mention a condition only when it is the reason for keeping a component."""
    return Evidence(part.score, "", part.doubt)


NOTHING = Evidence(0.0, "")
