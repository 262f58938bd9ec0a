"""Averages before and after a cleaning, and what it removed from them."""

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._typing import Array
from .maps import MapLayout, draw_map, finish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNITS = {
    "eeg": (1e6, "µV"),
    "mag": (1e15, "fT"),
    "grad": (1e13, "fT/cm"),
    "csd": (1e3, "mV/m²"),
}
_LONGEST_NAME = 22


def plot_audit(
    averages: Mapping[str, tuple[Any, Any, Any]],
    channels: Mapping[str, Array],
    fig: "Figure | None",
    show: bool,
) -> "Figure":
    """Draw each condition's Evokeds (before, after, removed), for each type's rows."""
    import matplotlib.pyplot as plt

    n_rows = len(averages) * len(channels)
    fig = fig or plt.figure()
    fig.set_size_inches(10, 0.6 + 1.7 * max(n_rows, 0.3))
    fig.set_layout_engine("constrained")
    if not n_rows:
        fig.text(0.5, 0.5, "There are no usable trials to average.", ha="center")
        return finish(fig, show)
    axes = fig.subplots(n_rows, 4, width_ratios=(3, 3, 3, 2), squeeze=False)
    for (*panels, head), (kind, name) in zip(
        axes, product(channels, averages), strict=True
    ):
        rows, (factor, unit) = channels[kind], UNITS.get(kind, UNITS["eeg"])
        first = averages[name][0]
        data = [factor * evoked.data for evoked in averages[name]]
        # All conditions share a scale, so that they can be compared.
        peaks = [np.abs(x.data[rows]).max() for own in averages.values() for x in own]
        limit = 1.05 * factor * max(peaks) or 1.0
        removed = np.abs(data[2][rows])
        row, moment = np.unravel_index(removed.argmax(), removed.shape)
        for ax, values in zip(panels, data, strict=True):
            ax.plot(first.times, values[rows].T, color="0.55", linewidth=0.5)
            (line,) = ax.plot(first.times, values[rows[row]], "C3", linewidth=1.2)
            ax.axvline(0, color="k", linewidth=0.5)
            ax.set(xlim=first.times[[0, -1]], ylim=(-limit, limit))
            ax.tick_params(labelleft=ax is panels[0])
        panels[2].axvline(first.times[moment], color="k", linestyle=":", linewidth=0.8)
        channel = _as_text(first.ch_names[rows[row]])
        panels[2].legend([line], [channel], fontsize=8, frameon=False)
        trials = f"{first.nave} trial{'s' * (first.nave != 1)}"
        panels[0].set_ylabel(f"{_as_text(name)}\n{trials}, {unit}")
        _draw_removed(data[2][:, moment], first.info, kind, head)
        head.set_xlabel(f"{first.times[moment]:.2f} s")
    titles = ("Before", "After", "Removed", "Its map")
    for top, title in zip(axes[0], titles, strict=True):
        top.set_title(title)
    for bottom in axes[-1, :3]:
        bottom.set_xlabel("Time (s)")
    return finish(fig, show)


def _draw_removed(values: Array, info: mne.Info, kind: str, ax: Any) -> None:
    good = np.flatnonzero(~np.isin(info["ch_names"], info["bads"]))
    layout = MapLayout.of(mne.pick_info(info, good, verbose="error"), kind)
    if layout is None:
        ax.text(0.5, 0.5, "No positions", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
    else:
        draw_map(values[good], layout, ax)


def _as_text(name: str) -> str:
    short = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    return short.replace("$", r"\$")
