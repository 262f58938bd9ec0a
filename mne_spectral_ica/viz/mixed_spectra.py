"""Spectra that are a smooth curve plus lines."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from ..solvers.color_ica import find_lines
from .maps import finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABEL_GAP = 0.11  # between two labelled lines, as a share of the frequency axis


def plot_mixed_spectra(
    freqs: Array,
    measured: Array,
    smooth: Array,
    atoms: Array,
    *,
    titles: Sequence[str],
    marked: Sequence[bool],
    show: bool = True,
) -> "Figure":
    """Draw one panel for each column of three (n_freqs, q) densities."""
    import matplotlib.pyplot as plt

    count = len(titles)
    n_cols = min(int(np.ceil(np.sqrt(count))), 5)
    n_rows = -(-count // n_cols)
    size = (max(3.3 * n_cols, 5), 1.9 * n_rows + 0.8)
    fig = plt.figure(figsize=size, layout="constrained")
    for index, (title, is_marked) in enumerate(zip(titles, marked, strict=True)):
        ax = fig.add_subplot(n_rows, n_cols, index + 1)
        _draw_curves(ax, freqs, measured[:, index], smooth[:, index])
        _draw_lines(ax, freqs, smooth[:, index], atoms[:, index])
        ax.set_title(title, fontsize=10, color="C3" if is_marked else "k")
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    fig.supxlabel("Frequency (Hz)", fontsize=10)
    fig.supylabel("Density (dB/Hz)", fontsize=10)
    handles = fig.axes[0].get_legend_handles_labels()
    fig.legend(*handles, loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    return finish(fig, show)


def _draw_curves(ax: "Axes", freqs: Array, measured: Array, smooth: Array) -> None:
    steps = np.diff(freqs)
    gaps = np.flatnonzero(steps > 1.5 * steps.min()) + 1
    broken, measured, smooth = np.insert(
        [freqs, 10 * np.log10(measured), 10 * np.log10(smooth)], gaps, np.nan, axis=1
    )
    ax.plot(broken, measured, color="0.75", linewidth=0.6, label="Periodogram")
    ax.plot(broken, smooth, color="C0", label="Smooth spectrum")
    low, high = np.nanmin(smooth) - 6, np.nanmax([measured, smooth])
    ax.set_ylim(low, high + 0.2 * (high - low))


def _draw_lines(ax: "Axes", freqs: Array, smooth: Array, atoms: Array) -> None:
    """Draw a stem for each line, and label the strongest ones that have room."""
    centres, powers = find_lines(freqs, atoms)
    nearest = np.abs(freqs - centres[:, None]).argmin(1)
    feet, tops = 10 * np.log10([smooth[nearest], (smooth + atoms)[nearest]])
    ax.vlines(centres, feet, tops, color="C1", linewidth=1.2, zorder=3)
    ax.plot(centres, tops, "o", color="C1", markersize=3, label="Lines")
    decimals = max(-int(np.floor(np.log10(np.diff(freqs).min()))), 0)
    labelled: list[float] = []
    for index in np.argsort(-powers):
        centre = centres[index]
        if all(abs(centre - other) > _LABEL_GAP * np.ptp(freqs) for other in labelled):
            labelled.append(centre)
            ax.annotate(
                f"{centre:.{decimals}f}",
                (centre, tops[index]),
                xytext=(0, 3),
                textcoords="offset points",
                ha="center",
                fontsize=8,
            )
