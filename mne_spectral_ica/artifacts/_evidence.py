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


NOTHING = Evidence(0.0, "")


def above(value: float, limit: float, words: str, *, share: bool = False) -> Evidence:
    """Score 0 at zero, one half at the limit, and 1 at twice that or a whole share."""
    score = np.interp(value, [0, limit, 1 if share else 2 * limit], [0, 0.5, 1])
    return Evidence(float(np.nan_to_num(score)), words, words)


def below(value: float, limit: float, words: str) -> Evidence:
    """Score 1 at zero, one half at the limit, and 0 at twice that."""
    return Evidence(1 - above(value, limit, words).score, words, words)


def every(*parts: Evidence) -> Evidence:
    """Require all conditions: the case is as strong as its weakest part."""
    weakest = min(parts, key=lambda part: part.score)
    reason = "; ".join(part.reason for part in parts if part.reason)
    return Evidence(weakest.score, reason, weakest.doubt)


def either(*parts: Evidence) -> Evidence:
    """Take the strongest of several cases."""
    return max(parts, key=lambda part: part.score, default=NOTHING)


def safeguard(part: Evidence) -> Evidence:
    """Mention a condition only when it is the reason for keeping a component."""
    return Evidence(part.score, "", part.doubt)
