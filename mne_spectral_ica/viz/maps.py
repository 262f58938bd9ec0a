"""Scalp maps, and the showing of figures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .._logging import warn
from .._typing import Array
from ..recording.positions import check_positions, has_position

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAPPED_TYPES = ("eeg", "mag", "grad", "csd", "seeg", "ecog", "dbs", "hbo", "hbr")
_HEAD_RADIUS = 0.095  # m, as in MNE's maps
_SAME_PLACE = 1e-3  # of the sensors' spread
_FEWEST_SITES = 2


@dataclass(frozen=True)
class MapLayout:
    """Where the channels of one type lie on a flat map.

    Several channels may share a site: planar gradiometers, the axes of an OPM, bipolar
    leads with one anode, or the caps of two people.

    Attributes
    ----------
    kind : str
        The channel type.
    sites : list of ndarray
        The indices of the channels that each site shows.
    points : ndarray, shape (n_sites, 2)
        Right and front, in radii of the head.
    """

    kind: str
    sites: list[Array]
    points: Array

    @classmethod
    def of(cls, info: mne.Info, kind: str) -> "MapLayout | None":
        """Lay out the channels that have a position, or return None if too few do."""
        kinds = np.array(info.get_channel_types())
        picks = np.flatnonzero((kinds == kind) & has_position(info))
        if len(picks) < _FEWEST_SITES:
            return None
        locs = np.array([info["chs"][pick]["loc"] for pick in picks])
        places = locs[:, :3] - _centre(info, kind)
        if np.median(np.linalg.norm(places, axis=1)) > 0.5:  # not in metres
            return None
        distances = cdist(places, places)
        firsts = (distances <= _SAME_PLACE * distances.max()).argmax(1)
        groups = [np.flatnonzero(firsts == first) for first in np.unique(firsts)]
        if len(groups) < _FEWEST_SITES:
            return None
        if kind == "mag":  # an OPM's most radial axis gives the familiar map
            radial = np.nan_to_num(np.abs((locs[:, 9:] * places).sum(1)))
            groups = [group[[radial[group].argmax()]] for group in groups]
        points = _flatten(places[[group[0] for group in groups]])
        return cls(kind, [picks[group] for group in groups], points)

    def values(self, values: Array) -> Array:
        """Reduce (n_channels, ...) values to one for each site.

        Gradiometers give their root mean square, and others their strongest channel.
        """
        parts = [values[site] for site in self.sites]
        if self.kind == "grad":
            return np.array([np.sqrt((part**2).mean(0)) for part in parts])
        return np.concatenate(
            [
                np.take_along_axis(x, np.abs(x).argmax(0, keepdims=True), 0)
                for x in parts
            ]
        )


def _centre(info: mne.Info, kind: str) -> Array:
    """Return the head's origin in the channels' frame, at the height of the latter."""
    if kind not in ("mag", "grad") or info["dev_head_t"] is None:
        return np.zeros(3)
    return np.linalg.inv(info["dev_head_t"]["trans"])[:3, 3] * [1, 1, 0]


def _flatten(places: Array) -> Array:
    """Project as MNE does: the distance from the vertex is the angle from it."""
    x, y, z = places.T
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    radii = polar / (np.pi / 2) * np.linalg.norm(places, axis=1) / _HEAD_RADIUS
    return np.column_stack([radii * np.cos(azimuth), radii * np.sin(azimuth)])


def choose_layout(info: mne.Info, ch_type: str | None = None) -> MapLayout | None:
    """Lay out the type that is asked for or the first, and warn of what is left out."""
    kinds = np.array(info.get_channel_types())
    present = [kind for kind in MAPPED_TYPES if kind in kinds]
    if ch_type is not None and ch_type not in present:
        raise ValueError(f"ch_type must be one of {present} or None, got {ch_type!r}.")
    if not present:
        return None
    layouts = (MapLayout.of(info, kind) for kind in ([ch_type] if ch_type else present))
    layout = next(filter(None, layouts), None)
    kind = layout.kind if layout else ch_type or present[0]
    try:
        check_positions(mne.pick_info(info, np.flatnonzero(kinds == kind)))
    except ValueError as error:
        warn(f"{'The maps are incomplete' if layout else 'No maps are drawn'}. {error}")
    return layout


def draw_map(values: Array, layout: MapLayout, ax: "Axes", **kwargs: Any) -> Any:
    """Draw one value for each channel of the layout's info, and return the image."""
    options = dict(contours=0, sensors=False, res=48, ch_type=layout.kind) | kwargs
    image, _ = mne.viz.plot_topomap(
        layout.values(values),
        _HEAD_RADIUS * layout.points,
        sphere=_HEAD_RADIUS,
        axes=ax,
        show=False,
        **options,
    )
    return image


def finish(fig: "Figure", show: bool) -> "Figure":
    """Show a figure as MNE does, and return it."""
    mne.viz.utils.plt_show(show)
    return fig
