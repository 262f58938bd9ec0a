"""Pictures on a head: the components' maps, the sensors and the dipoles."""

import base64
import io
from collections.abc import Collection

import mne
import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from .._typing import Array
from ..recording.sphere import fit_head_sphere
from ..viz.maps import MAPPED_TYPES, MapLayout
from .html import Html, join, note, tag
from .svg import dot, head, picture, rule, text

_SIZE, _PIXELS = 92, 40  # of a map on the page, and of its image
_REACH = 0.55  # head radii from a sensor that a map covers, at least
_DIPOLAR = 15  # % of residual variance, the usual limit
# Each view's horizontal and vertical axis, and where the nose is.
_VIEWS = {
    "From above": (0, 1, "up"),
    "From the right": (1, 2, "right"),
    "From behind": (0, 2, None),
}


def _layouts(info: mne.Info) -> list[MapLayout]:
    kinds = info.get_channel_types()
    found = (MapLayout.of(info, kind) for kind in MAPPED_TYPES if kind in kinds)
    return [layout for layout in found if layout is not None]


def _extent(layout: MapLayout) -> float:
    """Return the radius of the disc that holds the head and every sensor."""
    return max(1.0, 1.03 * float(np.linalg.norm(layout.points, axis=1).max()))


def map_tiles(patterns: Array, info: mne.Info) -> list[Html]:
    """Draw each of (p, q) patterns, for every channel type that has positions."""
    layouts = _layouts(info)
    if any(layout.kind == "mag" for layout in layouts):  # which show the same field
        layouts = [layout for layout in layouts if layout.kind != "grad"]
    columns = [_draw_maps(patterns, layout) for layout in layouts]
    return [tag("div", *row, class_="sica-maps") for row in zip(*columns, strict=True)]


def interpolate_maps(patterns: Array, layout: MapLayout) -> Array:
    """Return (q, n, n) images from -1 to 1, nose up, and NaN far from sensors."""
    points, values = layout.points, layout.values(patterns)
    values = values / np.maximum(np.abs(values).max(0), np.finfo(float).tiny)
    axis = _extent(layout) * ((np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1)
    grid = np.stack(np.meshgrid(axis, -axis), -1).reshape(-1, 2)
    # This kernel never overshoots much, and copes with sensors that lie in one line.
    images = RBFInterpolator(points, values, kernel="linear", smoothing=1e-6)(grid)
    spacing = np.median(np.partition(cdist(points, points), 1)[:, 1])
    images[cdist(grid, points).min(1) > max(_REACH, 1.5 * spacing)] = np.nan
    return images.T.clip(-1, 1).reshape(-1, _PIXELS, _PIXELS)


def _draw_maps(patterns: Array, layout: MapLayout) -> list[Html]:
    middle, extent = _SIZE / 2, _extent(layout)
    radius = (middle - 1) / max(extent, 1.16)  # leaves room for the nose
    side = round(2 * radius * extent, 1)
    corner = round(middle - side / 2, 1)
    box = dict(x=corner, y=corner, width=side, height=side)
    outline, tiles = head(middle, middle, radius), []
    for image in interpolate_maps(patterns, layout):
        buffer = io.BytesIO()
        colours = colormaps["RdBu_r"]((image + 1) / 2, bytes=True)
        imsave(buffer, colours, format="png")
        source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
        label = f"{layout.kind.upper()} map"
        drawn = tag("image", tag("title", label), href=source, **box)
        name = text(layout.kind.upper(), middle, _SIZE + 11, "middle")
        tiles.append(picture(label, _SIZE, _SIZE + 13, drawn, outline, name))
    return tiles


def draw_sensors(info: mne.Info, bads: Collection[str]) -> Html:
    """Show where the bad channels lie among the others of their type."""
    figures, names, middle = [], info["ch_names"], 130
    for layout in _layouts(info):
        radius = (middle - 14) / max(_extent(layout), 1.1)
        dots, labels = [], []
        for site, point in zip(layout.sites, layout.points, strict=True):
            x, y = middle + radius * point * [1, -1]
            bad = ", ".join(names[pick] for pick in site if names[pick] in bads)
            title = tag("title", ", ".join(names[pick] for pick in site))
            dots.append(
                dot(x, y, 5 if bad else 2.5, "lost" if bad else "marked", title)
            )
            labels += [text(bad, x, y - 8, "middle", class_="halo")] if bad else []
        if labels:
            label, outline = (
                f"{layout.kind.upper()} sensors",
                head(middle, middle, radius),
            )
            figures.append(
                picture(label, 2 * middle, 2 * middle, outline, *dots, *labels)
            )
    return join(figures)


def draw_dipoles(dipoles: mne.Dipole, info: mne.Info, exclude: Collection[int]) -> Html:
    """Draw each component's dipole in three views."""
    centre, size = fit_head_sphere(info)
    places = (dipoles.pos - centre) / size
    middle, radius, figures = 150, 120, []
    for title, (across, up, nose) in _VIEWS.items():
        parts = [head(middle, middle, radius, nose), text(title, middle, 296, "middle")]
        points = middle + radius * places[:, [across, up]] * [1, -1]
        for index in np.argsort(dipoles.gof, kind="stable"):  # the best fits go on top
            x, y = points[index]
            dx, dy = 16 * dipoles.ori[index, [across, up]] * [1, -1]
            residual = 100 - dipoles.gof[index]
            style = "removed" if index in exclude else "kept"
            style += " hollow" * bool(residual > _DIPOLAR)
            words = tag(
                "title", f"Component {index}: {residual:.1f}% residual variance"
            )
            parts += [rule(x, y, x + dx, y + dy, "head"), dot(x, y, 4.5, style, words)]
        parts += _number_points(points, 2 * middle)
        figures.append(
            picture(f"Dipoles {title.lower()}", 2 * middle, 2 * middle, *parts)
        )
    caption = note(
        "One dipole for each component: red if it is removed, and blue if it is kept. "
        f"A hollow one leaves over {_DIPOLAR}% of its map unexplained, so the "
        "component is unlikely to be one patch of cortex."
    )
    return tag("figure", *figures, caption)


def _number_points(points: Array, size: int) -> list[Html]:
    """Write each point's number at the nearest free place, with a line if it is far."""
    turns = np.exp(2j * np.pi * (np.arange(16) - 2) / 16)
    shifts = np.outer(np.arange(13, size / 2, 6), turns).ravel()
    shifts = np.column_stack([shifts.real, shifts.imag])
    box = np.array([7 * len(str(len(points) - 1)) + 2, 14])  # of a number, in pixels
    taken, lines, numbers = points, [], []
    for index, point in enumerate(points):
        places = point + shifts
        is_free = (np.abs(places[:, None] - taken) >= box).any(2).all(1)
        is_free &= ((places > box) & (places < size - box - [0, 8])).all(1)
        x, y = place = places[is_free.argmax()]
        taken = np.vstack([taken, place])
        if np.linalg.norm(place - point) > 14:
            lines.append(rule(point[0], point[1], x, y, "level"))
        numbers.append(text(index, x, y + 4, "middle", class_="halo"))
    return lines + numbers
