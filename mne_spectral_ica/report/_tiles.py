"""Each component's map and spectrum, small enough for a row of a table."""

import base64
import io
from collections.abc import Iterator

import mne
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator

from .._typing import Array
from ..recording.positions import has_position
from ..viz.maps import MAPPED_TYPES, draw_map, map_channels
from .html import Html, tag

_MAP_SIZE = 96  # CSS pixels; drawn at one and a half times that
_LEFT, _TOP, _WIDTH, _HEIGHT = 42, 6, 176, 66  # of a spectrum's axes
_RANGE = 40  # dB shown below each spectrum's peak


def map_tiles(patterns: Array, info: mne.Info) -> dict[str, list[Html]]:
    """Draw the (p, q) patterns for each channel type that has enough positions."""
    kinds, placed, tiles = np.array(info.get_channel_types()), has_position(info), {}
    for kind in MAPPED_TYPES:
        chosen = np.flatnonzero(placed & (kinds == kind))
        # Gradiometers see the same field as magnetometers, and take as long to draw.
        if len(chosen) < 4 or (kind == "grad" and "mag" in tiles):
            continue
        some = mne.pick_info(info, chosen, verbose="error")
        if (picks := map_channels(some)) is not None:
            tiles[kind] = list(_maps(patterns[chosen], some, picks))
    return tiles


def _maps(patterns: Array, info: mne.Info, picks: Array) -> Iterator[Html]:
    """Draw every map in the same axes: making axes takes longer than a map does."""
    fig = Figure(figsize=(1, 1), dpi=1.5 * _MAP_SIZE)
    canvas, ax = FigureCanvasAgg(fig), fig.add_axes((0.01, 0.01, 0.98, 0.98))
    ax.set_axis_off()
    for values in patterns.T:
        draw_map(values, info, picks, ax)
        canvas.draw()
        buffer = io.BytesIO()
        imsave(buffer, np.asarray(canvas.buffer_rgba()), format="png")
        source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
        yield tag("img", src=source, alt="Map", width=_MAP_SIZE, height=_MAP_SIZE)
        for artist in [*ax.images, *ax.lines, *ax.patches, *ax.collections]:
            artist.remove()


def spectrum_tiles(bands: Array, powers: Array, colors: list[str]) -> list[Html]:
    """Draw (n_bands, q) powers as SVG, which costs a fraction of a figure's time."""
    top, bottom = bands.max(), _TOP + _HEIGHT
    frame = []
    for freq in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top):
        if freq <= top:
            x = round(_LEFT + _WIDTH * freq / top, 1)
            frame.append(tag("path", d=f"M{x} {_TOP}V{bottom}", stroke="#e5e5e5"))
            label = f"{freq:g}" if freq else "0 Hz"
            frame.append(tag("text", label, x=x, y=bottom + 13, text_anchor="middle"))
    for level in (0, _RANGE // 2, _RANGE):
        y = _TOP + _HEIGHT * level / _RANGE
        frame.append(tag("path", d=f"M{_LEFT} {y}h{_WIDTH}", stroke="#e5e5e5"))
        label = f"\N{MINUS SIGN}{level}" if level else "0 dB"
        frame.append(tag("text", label, x=_LEFT - 5, y=y + 3, text_anchor="end"))
    xs = _LEFT + _WIDTH * bands.mean(1) / top
    relative = np.maximum(powers / powers.max(0), 10 ** (-_RANGE / 10))
    heights = _TOP - 10 * np.log10(relative) * _HEIGHT / _RANGE
    tiles = []
    for ys, color in zip(heights.T, colors, strict=True):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
        line = tag(
            "polyline", points=points, fill="none", stroke=color, stroke_width=1.8
        )
        size = dict(width=_LEFT + _WIDTH + 12, height=bottom + 17)
        tiles.append(tag("svg", *frame, line, **size, font_size=11, fill="#555"))
    return tiles
