"""How both pages name and show the scores of a cleaning."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from math import isfinite
from typing import Any

from ..metrics import CleaningScores
from ..metrics.verdicts import LIMITS, Objection, objections, power_lost
from .html import Html, join, tag


@dataclass(frozen=True)
class Score:
    """One field of `CleaningScores`.

    Attributes
    ----------
    meaning, absent : str
        What it measures, and why it may be missing. Other fields may stand in braces.
    limit : str
        When it calls for a look. The limits stand in braces, and ``{own}`` is its own.
    judged_by : str | None
        The score that the verdict reads in its place.
    """

    key: str
    name: str
    meaning: str
    absent: str = "Not measured."
    unit: str = "%"
    limit: str = "Limit: {own:.0%}."
    judged_by: str | None = None

    def value(self, scores: Mapping[str, Any]) -> float | None:
        """Return the score in its unit, or None if there is none."""
        is_power = self.key == "power_removed"
        value = power_lost(scores) if is_power else scores.get(self.key)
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
    "power_removed",
    "Power removed",
    "Of the power from 1 to about 80 Hz.",
    limit="Limit: no power may be added.",
    judged_by="power_ratio",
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
        limit="Limit: {own:.0%}, if they are large.",
    ),
    Score(
        "muscle_left",
        "Above 30 Hz",
        "Mostly muscle, but also gamma. It is {fast_share:.0%} of the power left.",
        "The recording has none.",
        limit="Limit of that: {own:.0%}.",
        judged_by="fast_share",
    ),
    Score(
        "hum_left",
        "Hum",
        "Over its neighbours; it was {hum_before:.0f} dB.",
        "Too weak to score in the mean of all channels.",
        "dB",
        "Limit: {own:g}\xa0dB.",
    ),
    Score(
        "heartbeat_left",
        "Heartbeat",
        "It had {heartbeat_share:.1%} of the power.",
        "Too weak to score, or no beats were found.",
        limit="Limit: {own:.0%}, if it is strong.",
    ),
)


def score_cards(scores: CleaningScores, remarks: Mapping[str, str]) -> Html:
    """Show each score with its meaning and its limit, and mark those that are past."""
    groups = {"What changed": CHANGED, "What is left of each artifact": LEFT}
    values, past = asdict(scores), {one.score: one for one in objections(scores)}
    return join(
        part
        for title, group in groups.items()
        for part in (
            tag("h6", title),
            tag(
                "div",
                *(_card(one, values, past, remarks.get(one.key, "")) for one in group),
                class_="sica-cards",
            ),
        )
    )


def _card(
    score: Score, scores: Mapping[str, Any], past: Mapping[str, Objection], remark: str
) -> Html:
    value, judged = score.value(scores), score.judged_by or score.key
    limit = verdict = ""
    if value is None:
        words = score.absent if scores[score.key] is None else "Not a number."
    else:
        words = score.meaning.format(**scores)
        limit = score.limit.format(own=LIMITS[judged])
    if judged in past:
        verdict = past[judged].verdict
    return tag(
        "div",
        tag("span", score.name),
        tag("b", score.show(value)),
        tag("small", f"{words} {remark}".strip()),
        tag(
            "small",
            tag("strong", verdict, class_="sica-badge") if verdict else "",
            limit,
            class_="sica-limit",
        ),
        data_score=score.key,
        class_=f"sica-past sica-{verdict}" if verdict else None,
    )
