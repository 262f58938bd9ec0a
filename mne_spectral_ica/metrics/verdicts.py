"""The scores of a cleaning, and the verdict that follows from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

Verdict = Literal["good", "check", "failed"]
VERDICTS: tuple[Verdict, ...] = ("good", "check", "failed")

# Each pair: the value above which a person should look, and above which it has failed.
_POWER_RATIO = (1.0001, 1.02)
_QUIET_CHANGE = (0.2, 0.7)
_PROBE_LOST = (0.2, 0.6)
_LEFT = 0.35  # of an artifact's power; more is plain to the eye
_HUM_LEFT = 6.0  # dB
# The share of the power below which what is left is too small to call for a look.
_BURSTS_MATTER, _HEARTBEAT_MATTERS = 0.15, 0.02
_FAST_SHARE = 0.4  # of the cleaned power above 30 Hz; the brain's is under a tenth
# For each score that is judged, the value above which a person should look.
LIMITS = {
    "power_ratio": _POWER_RATIO[0],
    "quiet_change": _QUIET_CHANGE[0],
    "probe_lost": _PROBE_LOST[0],
    "blinks_left": _LEFT,
    "bursts_left": _LEFT,
    "heartbeat_left": _LEFT,
    "hum_left": _HUM_LEFT,
    "fast_share": _FAST_SHARE,
}


class Objection(NamedTuple):
    """A score that is past its limit, the verdict that it asks for, and why."""

    score: str
    verdict: Verdict
    reason: str


@dataclass(frozen=True)
class CleaningScores:
    """What a cleaning removed, and what it damaged.

    Powers are those from 1 to about 80 Hz, and each channel type counts alike. A score
    is ``None`` where the input had no such artifact, or nothing to measure it by.

    Attributes
    ----------
    power_ratio : float
        The power after over that before.
    power_removed : float
        The power of the difference over that before. What is gone is ``power_lost``.
    n_blinks : int
        The number of plain blinks in the input.
    blinks_left : float | None
        The power of the average blink, after over before. It needs five blinks.
    burst_share : float
        The share of the input's 1-20 Hz power that exceeds twice its median over half
        seconds.
    bursts_left : float | None
        What exceeds that same level, after over before.
    muscle_left : float | None
        The power above 30 Hz without the mains, after over before. It is mostly muscle,
        but includes the brain's gamma band.
    fast_share : float
        The share of the cleaned power that lies there.
    hum_before, hum_left : float | None
        The height of the mains' line over its flanks, in dB.
    heartbeat_share : float
        The share of the input's power that repeats with the heartbeat.
    heartbeat_left : float | None
        That power, after over before.
    quiet_change : float
        The 1-20 Hz power of the difference over that of the input, in the quieter half
        of the time. It is mostly brain signal lost.
    probe_lost : float | None
        See :func:`probe_lost`.
    """

    power_ratio: float
    power_removed: float
    n_blinks: int
    blinks_left: float | None
    burst_share: float
    bursts_left: float | None
    muscle_left: float | None
    fast_share: float
    hum_before: float | None
    hum_left: float | None
    heartbeat_share: float
    heartbeat_left: float | None
    quiet_change: float
    probe_lost: float | None

    @property
    def power_lost(self) -> float:
        """The share of the input's power that the result lacks."""
        return 1 - self.power_ratio


def power_lost(scores: Mapping[str, Any]) -> float | None:
    """Return that share from scores that were stored by name, if they have it."""
    ratio = scores.get("power_ratio")
    return scores.get("power_removed") if ratio is None else 1 - ratio


@dataclass(frozen=True, repr=False)
class Quality:
    """The verdict on a cleaning. Print it to see the reasons.

    Attributes
    ----------
    verdict : "good" | "check" | "failed"
        ``"check"`` asks a person to look. ``"failed"`` means that the result is worse
        than its input.
    reasons : tuple of str
        Why it is not good, the gravest first.
    scores : CleaningScores
        The measurements.
    """

    verdict: Verdict
    reasons: tuple[str, ...]
    scores: CleaningScores

    def __repr__(self) -> str:
        return "\n".join(
            [f"<Quality | {self.verdict}>", *(f"  {r}" for r in self.reasons)]
        )


def judge_cleaning(scores: CleaningScores, doubts: Sequence[str] = ()) -> Quality:
    """Turn the scores of any cleaning into a verdict with its reasons.

    Parameters
    ----------
    scores : CleaningScores
        From :func:`score_cleaning`.
    doubts : list of str
        Further reasons for a person to look, such as many bad channels.

    Returns
    -------
    quality : Quality
        The verdict. :doc:`/review` gives its limits.

    See Also
    --------
    score_cleaning

    Examples
    --------
    >>> from mne_spectral_ica.metrics import judge_cleaning, score_cleaning
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3).raw
    >>> louder = raw.copy().apply_function(lambda data: 2 * data)
    >>> judge_cleaning(score_cleaning(raw, louder)).verdict
    'failed'
    """
    found = [
        *((one.verdict, one.reason) for one in objections(scores)),
        *(("check", text) for text in doubts),
    ]
    found.sort(key=lambda pair: pair[0] != "failed")
    verdict: Verdict = (
        "good" if not found else "failed" if found[0][0] == "failed" else "check"
    )
    return Quality(verdict, tuple(text for _, text in found), scores)


def objections(scores: CleaningScores) -> list[Objection]:
    """List the scores that keep a cleaning from being good."""
    left = (Objection(score, "check", text) for score, text in _leftovers(scores))
    return [*_damage(scores), *left]


def _damage(scores: CleaningScores) -> Iterator[Objection]:
    if not np.isfinite(scores.power_ratio):
        yield Objection("power_ratio", "failed", "The result holds NaN or Inf.")
        return
    if scores.power_ratio > _POWER_RATIO[0]:
        yield Objection(
            "power_ratio",
            "failed" if scores.power_ratio > _POWER_RATIO[1] else "check",
            f"The result has {scores.power_ratio:.2%} of the input's power.",
        )
    # Quiet periods also change when a steady artifact goes, and the probe also suffers
    # in directions in which the brain is silent. A failure needs both.
    quiet, probe = scores.quiet_change, scores.probe_lost
    # What repeats with the heart, as a scanner's pulse does, was not the brain's.
    beats = scores.heartbeat_share * max(1 - (scores.heartbeat_left or 0), 0)
    unexplained = quiet - beats
    if quiet > _QUIET_CHANGE[0]:
        is_ruin = unexplained > _QUIET_CHANGE[1] and (
            probe is None or probe > _PROBE_LOST[0]
        )
        yield Objection(
            "quiet_change",
            "failed" if is_ruin else "check",
            f"Quiet periods changed by {quiet:.0%} of their power.",
        )
    if probe is not None and probe > _PROBE_LOST[0]:
        is_ruin = probe > _PROBE_LOST[1] and quiet > _QUIET_CHANGE[0]
        yield Objection(
            "probe_lost",
            "failed" if is_ruin else "check",
            f"A planted brain signal lost {probe:.0%} of its power.",
        )


def _leftovers(scores: CleaningScores) -> Iterator[tuple[str, str]]:
    if (left := scores.blinks_left or 0) > _LEFT:
        yield (
            "blinks_left",
            f"The {scores.n_blinks} plain blinks keep {left:.0%} of their power.",
        )
    left = scores.bursts_left or 0
    if left > _LEFT and left * scores.burst_share > _BURSTS_MATTER:
        yield "bursts_left", f"Large bursts keep {left:.0%} of their power."
    left = scores.heartbeat_left or 0
    if left > _LEFT and left * scores.heartbeat_share > _HEARTBEAT_MATTERS:
        yield "heartbeat_left", f"The heartbeat keeps {left:.0%} of its power."
    if (left := scores.hum_left or 0) > _HUM_LEFT:
        yield "hum_left", f"Mains hum still stands {left:.0f} dB above its neighbours."
    if scores.fast_share > _FAST_SHARE:
        yield "fast_share", f"{scores.fast_share:.0%} of the power left is above 30 Hz."
