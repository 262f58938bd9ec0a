"""The small pictures of each component and each bad channel."""

import numpy as np
from mne.preprocessing import ICA

from ..artifacts.events import ratio
from ..estimators.patterns import get_patterns
from ..recording.spans import Span
from ._heads import map_tiles
from ._spectra import spectrum_tiles
from .excerpt import COURSE_WIDTH, Excerpt, Pair
from .html import Html, tag
from .moments import read_view
from .svg import Scale, picture, round_up, text, trace, unit_of, x_axis


def component_tiles(
    ica: ICA, pair: Pair | None, excerpt: Excerpt | None
) -> dict[str, list[Html]]:
    """Draw each kind of picture for which the positions and the data suffice."""
    drawn = {"Map": map_tiles(get_patterns(ica), ica.info)}
    if pair is not None and excerpt is not None:
        drawn["Spectrum"] = spectrum_tiles(pair, excerpt)
        drawn["Time course"] = course_tiles(pair, excerpt)
    return {name: tiles for name, tiles in drawn.items() if tiles}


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


def bad_channel_tiles(pair: Pair, excerpt: Excerpt) -> dict[str, Html]:
    """Draw each bad channel before and after, in one of their louder stretches."""
    picks = np.flatnonzero(~pair.good)
    if not len(picks):
        return {}
    # One view serves all, since each costs a cleaning of its surroundings.
    powers = excerpt.powers[0][:, picks]
    order = np.argsort(ratio(powers, powers.mean(0)).sum(1))
    span = excerpt.views[order[int(0.9 * len(order))]]
    both, tiles = read_view(pair, span), {}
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
