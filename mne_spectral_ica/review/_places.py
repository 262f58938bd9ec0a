"""Where in a recording a person can see what the verdict says of it."""

import re
from typing import Any

import numpy as np

from .._typing import Array
from ..artifacts.events import ratio
from ..cleaning import Assessment
from ..metrics.verdicts import objections
from ..recording.spans import Span
from ..report.excerpt import Excerpt, Pair
from ..report.moments import choose_moments
from ..report.steps import row_of
from ._signals import describe_spans

Place = dict[str, Any]
_MOST = 5  # places for one reason
_APART = 5.0  # s between two of them


def find_places(
    pair: Pair, assessment: Assessment, excerpt: Excerpt
) -> list[dict[str, Any]]:
    """Give each reason of the verdict its places, and add the report's moments."""
    scores = {one.reason: one.score for one in objections(assessment.quality.scores)}
    found = {
        reason: _of_score(scores[reason], pair, excerpt)
        if reason in scores
        else _of_doubt(reason, pair, assessment) or _of_score("", pair, excerpt)
        for reason in assessment.quality.reasons
    }
    for moment in choose_moments(pair, assessment, excerpt):
        found[moment.title] = [_place(pair, moment.span)]
    return [{"words": words, "places": places} for words, places in found.items()]


def strongest_places(pair: Pair, excerpt: Excerpt) -> list[Place]:
    """Return where each component is strongest."""
    return [_place(pair, excerpt.views[i]) for i in excerpt.source_powers.argmax(0)]


def _of_score(score: str, pair: Pair, excerpt: Excerpt) -> list[Place]:
    """Rank the excerpt's views by how plainly they show what a score measures."""
    usual = np.full(len(pair.kinds), np.inf)
    for picks in pair.by_type().values():
        usual[picks] = np.median(excerpt.powers[0][:, picks]) or np.inf
    before, after = excerpt.powers / usual
    changes = excerpt.changes / usual
    is_quiet = before.sum(1) <= np.median(before.sum(1))
    if score in ("quiet_change", "probe_lost"):
        evidence = is_quiet[:, None] * ratio(changes, before.sum(1, keepdims=True))
    elif score == "power_ratio":
        evidence = after - before
    elif score in ("hum_left", "fast_share"):
        evidence = excerpt.roughness / usual
    elif score == "heartbeat_left":  # it shows where little else does
        evidence = is_quiet[:, None] * after
    elif score.endswith("_left"):
        evidence = excerpt.peaks**2 / usual
    else:
        evidence = changes
    return [
        _place(
            pair, excerpt.views[view], pair.info["ch_names"][evidence[view].argmax()]
        )
        for view in np.argsort(-evidence.sum(1), kind="stable")[:_MOST]
    ]


def _of_doubt(reason: str, pair: Pair, assessment: Assessment) -> list[Place]:
    """Find the spans, channels or time that a doubt names, or its step's removals."""
    cleaner, text = pair.cleaner, reason.lower()
    names = [
        n
        for n in pair.inst.ch_names
        if re.search(rf"(?<!\w){re.escape(n)}(?!\w)", reason) and not n.isdigit()
    ]
    spans = [
        span
        for span in describe_spans(cleaner, pair.inst, assessment)
        if (span["step"] is None and _stem(span["kind"]) in text)
        or span["channel"] in names
    ]
    if spans:
        longest = sorted(spans, key=lambda span: -span["duration"])[:_MOST]
        return sorted(longest, key=lambda span: span["onset"])
    if names := names or cleaner.found_bads_ * ("channels" in text):
        return [{"channel": name} for name in names[:_MOST]]
    if when := re.search(r"at ([\d.]+) s|([\d.]+) s into epoch (\d+)", reason):
        span = Span(0, 0, epoch=int(when[3] or 0))
        onset = pair.position(span) / pair.sfreq + float(when[1] or when[2])
        return [{"onset": onset, "duration": 0}]
    for name, findings in cleaner.findings().items():
        name = row_of(cleaner, name)
        if reason in findings.doubts and name in assessment.removed:
            return _largest(assessment.times, assessment.removed[name])
    return []


def _stem(kind: str) -> str:
    """Reduce a kind of span to what a sentence holds: "repai" of BAD_unrepaired."""
    return kind.lower().split("_")[-1].removeprefix("un")[:5]


def _largest(times: Array, powers: Array) -> list[Place]:
    places: list[Place] = []
    while len(places) < _MOST and powers.max() > 0:
        time = float(times[powers.argmax()])
        places.append({"onset": time, "duration": 0})
        powers = np.where(np.abs(times - time) < _APART, 0, powers)
    return places


def _place(pair: Pair, span: Span, channel: str | None = None) -> Place:
    onset = pair.position(span) / pair.sfreq
    return {"onset": onset, "duration": len(span) / pair.sfreq, "channel": channel}
