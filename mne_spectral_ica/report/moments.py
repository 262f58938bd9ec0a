"""The moments of a cleaning that a person should see, and their traces."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..artifacts.events import ratio
from ..recording.spans import BRAIN, SPIKE, Span
from ._protocols import Assessment
from .excerpt import VIEW, Excerpt, Pair
from .html import Html, join, note, tag
from .spans import detrended, levelled, span_places
from .svg import Scale, picture, round_up, rule, text, trace, unit_of, x_axis

_REMOVALS = {"bursts": "The largest burst", "muscle": "The most muscle"}
_WORTH_A_LOOK = 0.2  # of the background's power
_MOST_TRACES, _MOST_EVENTS = 12, 6
_WIDTH, _LEFT, _RIGHT, _TOP, _ROW = 540, 70, 470, 26, 26  # pixels


@dataclass(frozen=True)
class Moment:
    """A few seconds, and why they are shown.

    Attributes
    ----------
    by_change : bool
        Whether to show the most changed channels, or else the loudest after.
    """

    title: str
    span: Span
    by_change: bool = True


def choose_moments(
    pair: Pair, assessment: Assessment, excerpt: Excerpt | None
) -> list[Moment]:
    """Choose each step's largest removal, the worst that is left, and the calmest.

    A removed event that may be a spike comes first.
    """
    moments: list[Moment] = []
    samples = np.round(assessment.times * pair.sfreq).astype(int)
    length = 0 if pair.reader.is_raw else len(pair.inst.times)
    for kind, title in ((SPIKE, "A possible spike"), (BRAIN, "Possible brain signal")):
        if len(places := span_places(pair.inst, assessment.spans, kind)):
            sample = round(places[len(places) // 2].mean() * (length or pair.sfreq))
            moments.append(Moment(title, _around(pair, sample)))
    for step in sorted(assessment.removed):
        title = _REMOVALS.get(step, f"The largest removal of {step.replace('_', ' ')}")
        powers = np.array(assessment.removed[step], float)
        for moment in moments:
            first = pair.position(moment.span)
            powers[(samples >= first) & (samples < first + len(moment.span))] = 0
        if powers.max(initial=0) > _WORTH_A_LOOK:
            moments.append(Moment(title, _around(pair, samples[powers.argmax()])))
    if excerpt is None:
        return moments

    # These two are measured on the output itself, so they show what no step admits.
    sums = np.array([excerpt.powers[..., p].sum(-1) for p in pair.by_type().values()])
    before, after = ratio(sums, np.median(sums[:, :1], 2, keepdims=True)).sum(0)
    where = " outside the damage" * (pair.sound != pair.spans)
    where = where if excerpt.is_whole else " in the excerpt"
    loudest, calm = after.argmax(), before.argmin()
    moments.append(
        Moment(f"The loudest that is left{where}", excerpt.views[loudest], False)
    )
    if calm != loudest:
        moments.append(Moment(f"The calmest stretch{where}", excerpt.views[calm]))
    return moments


def _around(pair: Pair, sample: int) -> Span:
    """Centre a view on a sample, within its sound stretch, or else its good one."""
    epoch = None
    if not pair.reader.is_raw:
        epoch, sample = divmod(int(sample), len(pair.inst.times))
    sound = [span for span in pair.sound if span.start <= sample]
    span = next(s for s in sound + pair.spans if s.epoch == epoch and s.stop > sample)
    size = round(VIEW * pair.sfreq)
    start = max(min(sample - size // 2, span.stop - size), span.start)
    return span.cut(start, start + size)


def read_view(pair: Pair, span: Span) -> Array:
    """Return (2, n_channels, n_times) in usual units, less the output's trend."""
    factors = np.array([[unit_of(kind)[0]] for kind in pair.kinds])
    both = [pair.reader.read(span), pair.cleaned(span)]
    view = factors * np.nan_to_num(both, posinf=0, neginf=0)
    view -= view[1] - levelled(view[1], pair.damaged - pair.position(span))
    view[0, ~pair.good] = detrended(view[0, ~pair.good])
    return view


def draw_moments(pair: Pair, moments: list[Moment]) -> Html:
    """Draw each moment before and after."""
    figures = [
        tag(
            "figure",
            tag("figcaption", tag("b", number, class_="sica-mark"), " ", moment.title),
            _draw_traces(pair, moment, read_view(pair, moment.span)),
        )
        for number, moment in enumerate(moments, 1)
    ]
    caption = note(
        legend(),
        " The channels are the most affected ones, and a few others. Both lines lose "
        "the same offset and slope",
        ", anew after damaged samples" * bool(len(pair.damaged)),
        "; nothing is filtered.",
    )
    return join([caption, tag("div", *figures, class_="sica-grid")])


def legend() -> Html:
    """Name the two colours."""
    return join(
        [
            tag("b", "Red", class_="sica-before"),
            " is before, and ",
            tag("b", "black"),
            " is after.",
        ]
    )


def _draw_traces(pair: Pair, moment: Moment, both: Array) -> Html:
    groups, span = pair.by_type(), moment.span
    count = max(_MOST_TRACES // len(groups), 2)
    bottom = _TOP + _ROW * (sum(min(len(p), count) for p in groups.values()) + 1)
    scale = Scale(*pair.times(span), _LEFT, _RIGHT)
    where = "" if span.epoch is None else f" in epoch {span.epoch}"
    parts = [
        x_axis(scale, scale.ticks(6), _TOP, bottom),
        text(f"Time{where} (s)", (_LEFT + _RIGHT) / 2, bottom + 27, "middle"),
        *(_draw_events(pair, scale, bottom) if span.epoch is None else ()),
    ]
    lines: dict[str, list[Html]] = {"before": [], "after": []}
    y = _TOP
    for kind, picks in groups.items():
        before, after = both[:, picks]
        interest = (before - after if moment.by_change else after).var(1)
        chosen = np.sort(_from_most_to_least(interest, count))
        step = _choose_step(before[chosen], after[chosen])
        parts.append(rule(_RIGHT + 8, y + _ROW / 2, _RIGHT + 8, y + 1.5 * _ROW, "bar"))
        parts.append(text(f"{step:g} {unit_of(kind)[1]}", _RIGHT + 12, y + _ROW + 4))
        for pick in picks[chosen]:
            y += _ROW
            parts.append(_label(pair.info["ch_names"][pick], y))
            for values, (style, drawn) in zip(
                both[:, pick], lines.items(), strict=True
            ):
                ys = np.clip(y - values * _ROW / step, 0, bottom)
                drawn.append(trace(ys, _LEFT, _RIGHT, style))
    return picture(
        moment.title, _WIDTH, bottom + 32, *parts, *lines["before"], *lines["after"]
    )


def _choose_step(before: Array, after: Array) -> float:
    """Space the traces so that the output is legible, however large the artifact."""
    legible = max(4 * np.median(after.std(1)), np.ptp(after, axis=1).max() / 4)
    return round_up(np.clip(np.ptp(before, axis=1).max() / 4, legible, 2 * legible))


def _from_most_to_least(interest: Array, count: int) -> Array:
    """Choose the first few of a ranking, and then ever fewer down to the last."""
    order = np.argsort(-interest, kind="stable")
    if len(order) <= count:
        return order
    places = np.linspace(0, 1, count) ** 3 * (len(order) - count) + np.arange(count)
    return order[places.round().astype(int)]


def _label(name: str, y: float) -> Html:
    short = name if len(name) <= 10 else f"…{name[-9:]}"
    return tag("g", tag("title", name), text(short, _LEFT - 5, y + 4, "end"))


def _draw_events(pair: Pair, scale: Scale, bottom: float) -> list[Html]:
    """Mark where annotations start, unless they would crowd the picture."""
    notes = pair.inst.annotations
    onsets = notes.onset - pair.inst.first_time
    inside = np.flatnonzero((onsets >= scale.low) & (onsets <= scale.high))
    if len(inside) > _MOST_EVENTS:
        return []
    return [
        tag(
            "g",
            tag("title", notes.description[index]),
            rule(x, 4, x, bottom, "event"),
            text(
                notes.description[index][:12],
                x + 3,
                11 + 11 * (order % 2),
                class_="event",
            ),
        )
        for order, (index, x) in enumerate(
            zip(inside, scale(onsets[inside]), strict=True)
        )
    ]
