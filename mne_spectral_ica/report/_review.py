"""Components and channels with their checkboxes, and the command that those build."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..artifacts.events import ratio
from ..cleaning import Cleaner
from ..recording.spans import Span
from ._excerpt import COURSE_WIDTH, Excerpt, Pair
from ._findings import Findings
from ._moments import read_views
from ._svg import Scale, picture, round_up, text, trace, unit_of, x_axis
from .html import Html, embed, join, note, table, tag

Row = Mapping[str, Any]
_SHELLS = {
    "posix": "Linux or macOS",
    "powershell": "PowerShell",
    "cmd": "Command Prompt",
}


def course_tiles(pair: Pair, excerpt: Excerpt) -> list[Html]:
    """Draw each component where it is of usual strength, and where it is strongest."""
    tiles = []
    axes = [_time_axis(pair, view, 14, 44) for view in excerpt.views]
    for index, powers in enumerate(excerpt.source_powers.T):
        usual, strongest = np.argsort(powers)[[len(powers) // 2, -1]]
        times = np.sqrt(ratio(powers[strongest], powers[usual]))
        captions = {strongest: f"Strongest, {times:.1f} times as large", usual: "Usual"}
        rows = []
        for row, view in enumerate(reversed(captions)):
            course, epoch = excerpt.courses[view][index], excerpt.views[view].epoch
            heights = (course.max() - course) / (float(np.ptp(course)) or 1.0)
            where = "" if epoch is None else f" (epoch {epoch})"
            parts = [
                axes[view],
                text(captions[view] + where, 0, 10),
                trace(14 + 30 * heights, 0, COURSE_WIDTH, "source"),
            ]
            rows.append(tag("g", *parts, transform=f"translate(0 {60 * row})"))
        tiles.append(picture("Time course", COURSE_WIDTH, 60 * len(rows), *rows))
    return tiles


def _time_axis(pair: Pair, span: Span, top: int, bottom: int) -> Html:
    """Draw a tile's axis in seconds, without the values that its edges would cut."""
    scale = Scale(*pair.times(span), 0, COURSE_WIDTH)
    ticks = scale.ticks(6)
    ticks = ticks[np.abs(scale(ticks) - COURSE_WIDTH / 2) < COURSE_WIDTH / 2 - 18]
    return x_axis(scale, ticks, top, bottom, " s")


def component_table(
    rows: Sequence[Row],
    columns: Mapping[str, Sequence[Html]],
    chosen: Sequence[int],
    removed: bool,
) -> Html:
    """List some components, with these columns of pictures."""
    if not chosen:
        return tag("p", "None.")
    lines = [
        [
            _number(index, rows[index], removed),
            *(tiles[index] for tiles in columns.values()),
            _verdict(rows[index]),
        ]
        for index in chosen
    ]
    whole = table(["Remove", *columns, "Label and reason"], lines)
    return tag("div", whole, class_="sica-removed" if removed else "sica-kept")


def _checkbox(label: str, checked: bool, **data: object) -> Html:
    # A browser that restored the boxes on reload would show a choice that was not made.
    return tag(
        "input",
        type="checkbox",
        checked=checked,
        autocomplete="off",
        aria_label=label,
        **data,
    )


def _number(index: int, row: Row, removed: bool) -> Html:
    box = _checkbox(f"Remove component {index}", removed, data_component=index)
    share = row["explained_variance_percent"]
    lines = f"{share:.1f}%" if share >= 0.1 else "< 0.1%", "of variance"
    label = tag("label", box, " ", tag("b", f"#{index}"))
    return join([label, *(tag("small", line) for line in lines)])


def _verdict(row: Row) -> Html:
    label = tag("b", row["label"].replace("_", " "))
    parts = [label, f" (score {row['score']:.2f})", tag("div", row["reason"])]
    if (residual := row.get("residual_variance_percent")) is not None:
        place = ", ".join(str(round(row[f"dipole_{axis}_mm"])) for axis in "xyz")
        parts.append(
            note(f"Dipole at ({place}) mm, {residual:.1f}% residual variance.")
        )
    return tag("div", *parts, class_="sica-reason")


def bad_channel_tiles(pair: Pair, excerpt: Excerpt) -> dict[str, Html]:
    """Draw each bad channel before and after, in one of their louder stretches."""
    picks = np.flatnonzero(~pair.good)
    if not len(picks):
        return {}
    # One view serves all, since each costs a cleaning of its surroundings.
    powers = excerpt.powers[0][:, picks]
    order = np.argsort(ratio(powers, powers.mean(0)).sum(1))
    span = excerpt.views[order[int(0.9 * len(order))]]
    (both,), tiles = read_views(pair, [span]), {}
    for pick in picks:
        name, size = pair.info["ch_names"][pick], round_up(np.ptp(both[:, pick]))
        caption = f"{size:g} {unit_of(pair.kinds[pick])[1]} high"
        caption += "" if span.epoch is None else f" (epoch {span.epoch})"
        heights = 16 + 50 * (both[:, pick].max() - both[:, pick]) / size
        lines = [trace(heights[0], 0, COURSE_WIDTH, "before")]
        if name in pair.cleaner.interpolated_:
            lines.append(trace(heights[1], 0, COURSE_WIDTH, "after"))
        tiles[name] = picture(
            "Bad channel",
            COURSE_WIDTH,
            82,
            _time_axis(pair, span, 16, 66),
            text(caption, 0, 10),
            *lines,
        )
    return tiles


def _channel_box(name: str, is_bad: bool) -> Html:
    # As JSON, a name comes through the browser's parser whatever it holds.
    box = _checkbox(f"Channel {name} is bad", is_bad, data_channel=json.dumps(name))
    return tag("label", box, " ", name)


def bad_channel_table(cleaner: Cleaner, tiles: Mapping[str, Html]) -> Html:
    """List the bad channels, what is done about each, and why."""
    interpolated = cleaner.interpolated_
    lines: list[list[object]] = [
        [
            _channel_box(name, True),
            tiles.get(name, ""),
            "Interpolated" if name in interpolated else "Marked as bad",
            reason,
        ]
        for name, reason in cleaner.bad_reasons_.items()
    ]
    lines += [
        [
            name,
            tiles.get(name, ""),
            "Interpolated",
            "It was marked as bad in the input.",
        ]
        for name in interpolated
        if name not in cleaner.bads_
    ]
    if lines:
        return table(["Bad", "Before and after", "What was done", "Reason"], lines)
    is_on = "channels" in cleaner.steps_
    return tag("p", "None were found." if is_on else "They were not looked for.")


def good_channel_boxes(cleaner: Cleaner, sizes: Mapping[str, float]) -> Html:
    """Offer the other channels, each with its size after cleaning."""
    bads = {*cleaner.bads_, *cleaner.interpolated_}
    boxes = [
        tag(
            "span",
            _channel_box(name, False),
            tag("small", f" {sizes[name]:.1f}×") if name in sizes else "",
        )
        for name in Findings.of(cleaner).channels
        if name not in bads
    ]
    return tag(
        "details",
        tag("summary", "Mark another channel as bad"),
        tag("div", *boxes, class_="sica-channels"),
        note("Beside each is its size after cleaning, over the median of its type."),
        class_="sica-offer",
    )


def channel_sizes(pair: Pair, excerpt: Excerpt) -> dict[str, float]:
    """Return each good channel's standard deviation after, over its type's median."""
    sizes: Array = np.sqrt(excerpt.powers[1].mean(0))
    return {
        pair.info["ch_names"][pick]: float(ratio(sizes[pick], np.median(sizes[picks])))
        for picks in pair.by_type().values()
        for pick in picks
    }


def correction_box(command: Sequence[str] | None) -> Html:
    """Hold the command that the checkboxes build, or Python if there is none."""
    if command is None:
        words = "Run this before you call apply or report again."
        shells = Html()
    else:
        words = "Run this to clean again from the saved fit."
        options = (tag("option", name, value=key) for key, name in _SHELLS.items())
        shells = tag("select", *options, aria_label="Shell")
    box = tag(
        "div",
        tag("p", tag("b", class_="sica-changes"), " ", words),
        tag("pre", tag("code", class_="nohighlight")),
        shells,
        tag("button", "Copy", type="button", name="copy"),
        tag("button", "Undo all changes", type="button", name="undo"),
        id="sica-correction",
        data_command=json.dumps(command and [str(word) for word in command]),
        hidden=True,
    )
    return join([box, embed("recording.js")])
