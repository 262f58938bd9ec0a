"""How both pages name and show the scores of a cleaning."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

from .html import Html, join, tag


@dataclass(frozen=True)
class Score:
    """One field of `CleaningScores`.

    Attributes
    ----------
    meaning, absent : str
        What it measures, and why it may be missing. Other fields may stand in braces.
    """

    key: str
    name: str
    meaning: str
    absent: str = "Not measured."
    unit: str = "%"

    def value(self, scores: Mapping[str, Any]) -> float | None:
        """Return the score in its unit, or None if there is none."""
        value = scores.get(self.key)
        if value is None or not isfinite(value):
            return None
        return 100 * value if self.unit == "%" else value

    def show(self, value: float | None) -> str:
        """Round a value for reading."""
        if value is None:
            return "\N{EN DASH}"
        digits = 1 if abs(value) < 9.95 else 0
        shown = f"{round(value, digits) + 0.0:.{digits}f}".replace(
            "-", "\N{MINUS SIGN}"
        )
        return shown + ("%" if self.unit == "%" else f"\xa0{self.unit}")


POWER_REMOVED = Score(
    "power_removed", "Power removed", "Of the power from 1 to about 80 Hz."
)
CHANGED = (
    POWER_REMOVED,
    Score(
        "quiet_change",
        "Quiet periods changed",
        "At 1–20 Hz, in the quieter half of the time. Mostly brain signal lost.",
    ),
    Score(
        "probe_lost",
        "Planted signal lost",
        "Of a weak brain signal that was added as a test.",
    ),
)
LEFT = (
    Score(
        "blinks_left",
        "Blinks",
        "Of the average of {n_blinks} plain blinks.",
        "Too few plain blinks.",
    ),
    Score(
        "bursts_left",
        "Bursts",
        "They had {burst_share:.0%} of the 1–20 Hz power.",
        "There were none.",
    ),
    Score(
        "muscle_left",
        "Above 30 Hz",
        "Mostly muscle, but also gamma.",
        "The recording has none.",
    ),
    Score(
        "hum_left",
        "Hum",
        "Over its neighbours; it was {hum_before:.0f} dB.",
        "None shows in the mean spectrum.",
        "dB",
    ),
    Score(
        "heartbeat_left",
        "Heartbeat",
        "It had {heartbeat_share:.1%} of the power.",
        "None was seen.",
    ),
)


def score_cards(scores: Mapping[str, Any]) -> Html:
    """Show each score with its meaning."""
    groups = {"What changed": CHANGED, "What is left of each artifact": LEFT}
    return join(
        part
        for title, group in groups.items()
        for part in (
            tag("h6", title),
            tag("div", *(_card(one, scores) for one in group), class_="sica-cards"),
        )
    )


def _card(score: Score, scores: Mapping[str, Any]) -> Html:
    value = score.value(scores)
    if value is not None:
        words = score.meaning.format(**scores)
    else:
        words = score.absent if scores[score.key] is None else "Not a number."
    return tag(
        "div",
        tag("span", score.name),
        tag("b", score.show(value)),
        tag("small", words),
        data_score=score.key,
    )
