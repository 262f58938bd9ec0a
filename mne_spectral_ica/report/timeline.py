"""What each step removed, over the whole recording."""

import numpy as np

from .._typing import Array
from ..recording.spans import (
    BRAIN,
    DAMAGED,
    REPAIRED,
    SPIKE,
    UNREPAIRED,
    partition_raw,
    runs,
)
from ._protocols import Assessment
from .excerpt import Pair
from .html import Html, count, join, note, table, tag
from .moments import Moment
from .spans import span_places
from .steps import family_of, step_colours
from .svg import Scale, dot, picture, rule, text, x_axis

_LEFT, _COLUMNS, _TOP, _ROW, _STRIP = 110, 960, 24, 46, 16  # pixels
_RANGE = (0.003, 100.0)  # of a row, in powers of the background
_NAMES = {
    UNREPAIRED: "Beyond repair",
    SPIKE: "Possible spikes",
    BRAIN: "Possible brain signal",
    DAMAGED["failed"]: "Failed channels",
}
_MARKED, _KEPT = "Annotated as bad", "Kept as asked"
_MOST_LISTED = 50


def draw_timeline(pair: Pair, assessment: Assessment, moments: list[Moment]) -> Html:
    """Draw a row for each step that varies in time, and for each kind of bad span."""
    inst, is_raw = pair.inst, pair.reader.is_raw
    # The axis counts seconds of a Raw, or epochs.
    unit = 1.0 if is_raw else len(inst.times) / pair.sfreq
    end = inst.n_times / pair.sfreq if is_raw else len(inst.events)
    scale = Scale(0, end, _LEFT, _LEFT + _COLUMNS)
    parts, y = [], _TOP
    colours, cleaner = step_colours(pair.cleaner), pair.cleaner
    for step, powers in assessment.removed.items():
        if powers.any() or step in cleaner.steps_:
            y += _ROW
            heights = column_heights(scale(assessment.times / unit) - _LEFT, powers)
            parts += _draw_step(step, heights, colours.get(step, "#555"), y)
    bad: dict[str, Array] = {}
    lost: dict[str, Array] = {}
    for kind in sorted(set(assessment.spans.description) - set(REPAIRED.values())):
        label, places = (
            _name(family_of(kind)),
            span_places(inst, assessment.spans, kind),
        )
        bad[label] = np.vstack([bad.get(label, places[:0]), places])
        lost |= {label: bad[label]} if kind.startswith("BAD") else {}
    kept = [(span[0], span[0] + span[1]) for span in cleaner.kept_spans_]
    bad[_KEPT] = np.reshape(kept, (-1, 2)) / unit
    if is_raw:
        marked = [(s.start, s.stop) for s, good in partition_raw(inst) if not good]
        bad[_MARKED] = np.reshape(marked, (-1, 2)) / pair.sfreq
    for label, edges in bad.items():
        if len(edges):
            y += _STRIP + 4
            style = "lost" if label in (*lost, _name(SPIKE), _name(BRAIN)) else "marked"
            parts += _draw_strip(label, scale(edges), style, y)
    parts += _draw_marks(scale(_middles(pair, moments, unit)), y)
    axis = x_axis(scale, scale.ticks(12, 0 if is_raw else 1), _TOP, y)
    title = text(
        "Time (s)" if is_raw else "Epoch", _LEFT + _COLUMNS / 2, y + 28, "middle"
    )
    drawn = picture("Timeline", _LEFT + _COLUMNS + 24, y + 34, axis, title, *parts)
    caption = note(
        "The power that each step took, on a logarithmic scale. At the dashed line it "
        "equals that of the whole background. Hum and interpolation are not drawn. The "
        "numbers mark the moments below."
    )
    listing = _list_bad_spans(lost, is_raw)
    return join([tag("figure", drawn, caption), listing])


def _name(kind: str) -> str:
    return _NAMES.get(kind, kind.removeprefix("BAD_").replace("_", " ").capitalize())


def _middles(pair: Pair, moments: list[Moment], unit: float) -> Array:
    spans = [moment.span for moment in moments]
    seconds = np.array([(span.start + span.stop) / 2 / pair.sfreq for span in spans])
    return seconds / unit + np.array([span.epoch or 0 for span in spans])


def _draw_marks(xs: Array, bottom: int) -> list[Html]:
    """Mark the moments. Numbers that would hide each other move to the left."""
    parts, place = [], np.inf
    for index in np.argsort(xs, kind="stable")[::-1]:
        place = min(xs[index], place - 18)
        parts += [
            rule(xs[index], 18, xs[index], bottom, "event"),
            dot(place, 10, 8, "mark"),
        ]
        parts.append(text(index + 1, place, 14, "middle", class_="mark"))
    return parts


def column_heights(xs: Array, powers: Array, count: int = _COLUMNS) -> Array:
    """Return the highest frame of each column from 0 to 1, on a logarithmic scale.

    ``xs`` holds the frames' places in columns. A wide frame fills all of its own.
    """
    heights = Scale(*_RANGE, 0, 1, log=True)(np.clip(np.nan_to_num(powers), *_RANGE))
    width, highest = (
        np.median(np.abs(np.diff(xs))) if len(xs) > 1 else 1.0,
        np.zeros(count),
    )
    for shift in np.linspace(-width / 2, width / 2, int(np.ceil(width)) + 2):
        np.maximum.at(highest, np.clip(xs + shift, 0, count - 1).astype(int), heights)
    return highest


def _draw_step(step: str, heights: Array, colour: str, bottom: int) -> list[Html]:
    scale = Scale(*_RANGE, 0, _ROW - 4, log=True)
    outline = "".join(f"V{bottom - height:.0f}h1" for height in scale.stop * heights)
    path = f"M{_LEFT} {bottom}{outline}V{bottom}"
    return [
        text(_name(step), _LEFT - 8, bottom - _ROW / 2 + 6, "end"),
        tag("path", d=path, data_step=step, fill=colour),
        rule(_LEFT, bottom, _LEFT + _COLUMNS, bottom),
        rule(_LEFT, bottom - scale(1), _LEFT + _COLUMNS, bottom - scale(1), "level"),
    ]


def _draw_strip(label: str, edges: Array, style: str, bottom: int) -> list[Html]:
    """Fill the columns that any of (n, 2) spans touches."""
    covered = np.zeros(_COLUMNS, bool)
    for first, last in np.clip(edges - _LEFT, 0, _COLUMNS - 1).astype(int):
        covered[first : last + 1] = True
    boxes = "".join(
        f"M{_LEFT + first} {bottom}v-{_STRIP}h{stop - first}v{_STRIP}"
        for first, stop in runs(covered)
    )
    return [
        text(label, _LEFT - 8, bottom - 4, "end"),
        tag("path", d=boxes, class_=style),
    ]


def _list_bad_spans(bad: dict[str, Array], is_raw: bool) -> Html:
    found = sorted((*edges, label) for label in bad for edges in bad[label].tolist())
    if not found:
        return Html()
    if is_raw:
        lines = [
            (f"{start:.1f} to {stop:.1f} s", label) for start, stop, label in found
        ]
    else:
        lines = list(
            dict.fromkeys((f"Epoch {int(at)}", label) for at, _, label in found)
        )
    more = len(lines) - _MOST_LISTED
    return tag(
        "details",
        tag(
            "summary",
            f"Consider leaving out {count(len(lines), 'span' if is_raw else 'epoch')} "
            "that cleaning could not repair",
        ),
        table([], lines[:_MOST_LISTED]),
        note(f"And {more} more.") if more > 0 else "",
    )
