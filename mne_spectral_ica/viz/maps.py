"""Scalp maps, and the showing of figures."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._logging import warn
from .._typing import Array
from ..recording import check_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAPPED_TYPES = ("eeg", "mag", "grad", "csd")


def map_channels(info: mne.Info, ch_type: str | None = None) -> Array | None:
    """Choose the channels of a map, or warn of why there can be none."""
    kinds = np.array(info.get_channel_types())
    present = [kind for kind in MAPPED_TYPES if kind in kinds]
    if ch_type is not None and ch_type not in present:
        raise ValueError(f"ch_type must be one of {present} or None, got {ch_type!r}.")
    if not present:
        return None
    picks = np.flatnonzero(kinds == (ch_type or present[0]))
    try:
        check_positions(mne.pick_info(info, picks))
    except ValueError as error:
        warn(f"No maps are drawn. {error}")
        return None
    return picks


def draw_map(
    values: Array, info: mne.Info, picks: Array, ax: "Axes", **kwargs: Any
) -> Any:
    """Draw the picked channels' values, and return the image."""
    options = dict(contours=0, sensors=False, res=48) | kwargs
    picked = mne.pick_info(info, picks, verbose="error")
    return mne.viz.plot_topomap(values[picks], picked, axes=ax, show=False, **options)[
        0
    ]


def finish(fig: "Figure", show: bool) -> "Figure":
    """Show a figure as MNE does, and return it."""
    mne.viz.utils.plt_show(show)
    return fig
