"""Components, channels and steps with their checkboxes, and the command they build."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import mne
import numpy as np

from .._typing import Array
from ..artifacts.events import ratio
from ._protocols import Cleaner
from .components import show_share
from .excerpt import Excerpt, Pair
from .html import Html, embed, join, note, table, tag

Row = Mapping[str, Any]
_SHELLS = {
    "posix": "Linux or macOS",
    "powershell": "PowerShell",
    "cmd": "Command Prompt",
}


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
    lines = show_share(row["explained_variance_percent"]), "of variance"
    label = tag("label", box, " ", tag("b", f"#{index}"))
    return join([label, *(tag("small", line) for line in lines)])


def _verdict(row: Row) -> Html:
    label = tag("b", row["label"].replace("_", " "))
    parts = [label, f" (score {row['score']:.2f})", tag("div", row["reason"])]
    parts += [note(remark) for remark in row.get("remarks", ()) if remark]
    if (residual := row.get("residual_variance_percent")) is not None:
        place = ", ".join(str(round(row[f"dipole_{axis}_mm"])) for axis in "xyz")
        parts.append(
            note(f"Dipole at ({place}) mm, {residual:.1f}% residual variance.")
        )
    return tag("div", *parts, class_="sica-reason")


def _channel_box(name: str, is_bad: bool) -> Html:
    # As JSON, a name comes through the browser's parser whatever it holds.
    box = _checkbox(f"Channel {name} is bad", is_bad, data_channel=json.dumps(name))
    return tag("label", box, " ", name)


def bad_channel_table(
    cleaner: Cleaner, info: mne.Info, tiles: Mapping[str, Html]
) -> Html:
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
            "Interpolated" if name in interpolated else "Left marked",
            "It was marked as bad in the input.",
        ]
        for name in dict.fromkeys([*interpolated, *info["bads"]])
        if name not in cleaner.bads_
    ]
    if lines:
        return table(["Bad", "Before and after", "What was done", "Reason"], lines)
    is_on = "channels" in cleaner.steps_
    return tag("p", "None were found." if is_on else "They were not looked for.")


def good_channel_boxes(
    cleaner: Cleaner, info: mne.Info, sizes: Mapping[str, float]
) -> Html:
    """Offer the other channels, each with its size after cleaning."""
    bads = {*cleaner.bads_, *cleaner.interpolated_, *info["bads"]}
    boxes = [
        tag(
            "span",
            _channel_box(name, False),
            tag("small", f" {sizes[name]:.1f}×") if name in sizes else "",
        )
        for name in cleaner.channels_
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


def step_table(cleaner: Cleaner, idle: Collection[str]) -> Html:
    """List all that can be switched off, and whether it acted on this recording."""
    lines = []
    for name, words in (dict.fromkeys(cleaner.off_, "") | cleaner.switches_).items():
        is_on = name not in cleaner.off_
        box = _checkbox(f"Apply {name}", is_on, data_switch=json.dumps(name))
        state = "It took nothing." if name in idle else ""
        lines.append(
            [tag("label", box, " ", name), words, state if is_on else "Switched off."]
        )
    return table(["Apply", "What it is", ""], lines) if lines else Html()


def correction_box(
    command: Sequence[str] | None, kept_spans: Sequence[Any] = ()
) -> Html:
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
        data_spans=json.dumps(
            [[float(a), float(b), *step] for a, b, *step in kept_spans]
        ),
        hidden=True,
    )
    return join([box, embed("recording.js")])
