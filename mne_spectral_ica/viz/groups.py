"""Groups of components: each one's mean map, and its members' spectra and dipoles."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._typing import Array
from ..recording.sphere import fit_head_sphere
from .dipoles import draw_head
from .maps import choose_layout, draw_map, finish

_RANGE = 35  # dB shown below the highest density


def plot_groups(
    groups: dict[str, Array],
    maps: Array,
    info: mne.Info,
    spectra: Array | None,
    freqs: Array | None,
    positions: Array | None,
    trust: Array | None,
    show: bool,
) -> Figure:
    """Draw groups, each a title and a mask of the rows of the arrays."""
    layout, n_cols = choose_layout(info), min(len(groups), 2)
    widths = (
        [1.0] + [1.7] * (spectra is not None) + [1.0, 1.0] * (positions is not None)
    )
    n_rows = -(-len(groups) // n_cols)
    size = 1.15 * max(sum(widths), 3) * n_cols, 1.55 * n_rows
    fig = plt.figure(figsize=size, layout="constrained")
    panels = fig.subfigures(n_rows, n_cols, squeeze=False).ravel()
    sphere = None if positions is None else fit_head_sphere(info)
    for panel, (title, rows) in zip(panels, groups.items(), strict=False):
        panel.suptitle(title, fontsize=9)
        head, *axes = panel.subplots(
            1, len(widths), width_ratios=widths, squeeze=False
        )[0]
        if layout is None:
            head.set_axis_off()
        else:
            draw_map(maps[rows].mean(0), layout, head)
        if spectra is not None and freqs is not None:
            _draw_spectra(axes.pop(0), freqs, spectra[rows])
        if sphere is not None and positions is not None and trust is not None:
            for ax, view in zip(axes, [(0, 1), (1, 2)], strict=True):
                draw_head(ax, sphere[0][list(view)], sphere[1], view)
                ax.scatter(
                    *positions[rows][:, view].T, s=7, alpha=0.15 + 0.7 * trust[rows]
                )
                ax.set_aspect("equal")
                ax.set_axis_off()
    return finish(fig, show)


def _draw_spectra(ax: Axes, freqs: Array, spectra: Array) -> None:
    decibels = 10 * np.log10(np.maximum(spectra, 1e-30))
    ax.plot(freqs, decibels.T, color="C0", linewidth=0.5, alpha=0.4)
    ax.plot(freqs, np.median(decibels, 0), color="k", linewidth=1.2)
    ax.set(xlim=(0, freqs[-1]), ylim=(decibels.max() - _RANGE, decibels.max() + 2))
    ax.set_xlabel("Frequency (Hz)", fontsize=7, labelpad=1)
    ax.set_ylabel("dB", fontsize=7, labelpad=0)
    ax.tick_params(labelsize=7, length=2, pad=1)
    ax.spines[["top", "right"]].set_visible(False)
