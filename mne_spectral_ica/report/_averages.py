"""What the cleaning did to the averages of a recording's events."""

from typing import Any

import mne
import numpy as np

from .._typing import Array
from ._heads import map_tiles
from .html import Html, count, join, note, table, tag
from .svg import Scale, band, picture, round_up, text, trace, unit_of, x_axis, y_axis

_MOST_CONDITIONS = 4
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 250, 14, 94  # pixels
_PANELS = {"Before": "before bold", "After": "after bold", "Removed": "source bold"}


def draw_averages(cleaner: Any, inst: Any, assessment: Any) -> Html | None:
    """Show the audit's table and averages, unless no condition has two trials."""
    audit = cleaner.audit(inst, assessment=assessment)
    if all(audit[name].n_trials < 2 for name in audit):
        return None
    most = sorted(audit, key=lambda name: -audit[name].n_usable)[:_MOST_CONDITIONS]
    shown = {
        name: audit[name] for name in audit if name in most and audit[name].n_usable > 1
    }
    kinds = np.array(audit.info.get_channel_types())
    good = ~np.isin(audit.info["ch_names"], audit.info["bads"])
    lines = [
        line
        for kind in dict.fromkeys(kinds[good])
        for line in _draw_type(
            shown, audit.info, np.flatnonzero(good & (kinds == kind))
        )
    ]
    caption = note(
        "The grey band spans all channels. The line is the channel from which most was "
        "removed, and the map is of that moment."
    )
    return join(
        [
            tag("div", Html(audit._repr_html_()), class_="sica-scroll"),
            *([caption, table(["Condition", *_PANELS, "Map"], lines)] if lines else []),
        ]
    )


def _draw_type(
    conditions: dict[str, Any], info: mne.Info, rows: Array
) -> list[list[Any]]:
    """Draw one type of channel, with one scale for all conditions."""
    if not conditions:
        return []
    factor, unit = unit_of(info.get_channel_types(rows[:1])[0])
    data = factor * np.array(
        [
            [evoked.data[rows] for evoked in (one.before, one.after, one.removed)]
            for one in conditions.values()
        ]
    )
    times = next(iter(conditions.values())).before.times
    limit = round_up(np.abs(data).max())
    xs, ys = (
        Scale(times[0], times[-1], _LEFT, _RIGHT),
        Scale(-limit, limit, _BOTTOM, _TOP),
    )
    frame = [
        x_axis(xs, xs.ticks(3), _TOP, _BOTTOM, " s"),
        y_axis(ys, np.array([-limit, 0, limit]), _LEFT, _RIGHT),
        text(unit, _LEFT + 2, 10),
    ]
    peaks = [divmod(int(np.abs(one[2]).argmax()), len(times)) for one in data]
    removed = np.array(
        [one[2, :, at] for one, (_, at) in zip(data, peaks, strict=True)]
    )
    maps = map_tiles(removed.T, mne.pick_info(info, rows)) or [Html()] * len(data)
    lines = []
    for index, (name, one) in enumerate(conditions.items()):
        row, moment = peaks[index]
        where = f"{info['ch_names'][rows[row]]}, {times[moment]:.2f} s"
        remarks = (
            tag("small", words) for words in (count(one.n_usable, "trial"), where)
        )
        panels = [
            picture(
                f"Average {title.lower()}",
                _RIGHT + 16,
                _BOTTOM + 16,
                band(ys(values.min(0)), ys(values.max(0)), _LEFT, _RIGHT),
                *frame,
                trace(ys(values[row]), _LEFT, _RIGHT, style),
            )
            for (title, style), values in zip(_PANELS.items(), data[index], strict=True)
        ]
        lines.append([join([tag("b", name), *remarks]), *panels, maps[index]])
    return lines
