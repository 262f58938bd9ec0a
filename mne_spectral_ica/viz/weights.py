"""The weights of matrices over bands, time windows and conditions."""

from typing import TYPE_CHECKING

import numpy as np

from .._typing import Array
from .maps import finish

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_weights(
    weights: Array,
    bands: Array,
    conditions: Array,
    windows: Array,
    *,
    show: bool = True,
) -> "Figure":
    """Draw a curve for each condition or, if there are windows, an image for each."""
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    limits, edges = np.unique(bands, axis=0), np.unique(bands)
    tables = {}
    for name in dict.fromkeys(conditions.tolist()):
        values = weights[conditions == name].reshape(-1, len(limits))
        table = np.full((len(values), len(edges) - 1), np.nan)  # gaps stay blank
        table[:, np.searchsorted(edges, limits[:, 0])] = values
        tables[name.replace("$", r"\$")] = table
    label = "Weight (mean 1)"
    if not windows.any():
        fig, ax = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
        steps = [
            ax.stairs(table[0], edges, baseline=None, linewidth=1.5)
            for table in tables.values()
        ]
        ax.set(xlabel="Frequency (Hz)", ylabel=label, xlim=edges[[0, -1]])
        ax.set_ylim(np.array([-0.02, 1.08]) * weights.max())
        ax.spines[["top", "right"]].set_visible(False)
        if any(tables):
            ax.legend(steps, list(tables), frameon=False)
        return finish(fig, show)

    n_cols = min(len(tables), 3)
    n_rows = -(-len(tables) // n_cols)
    fig = plt.figure(figsize=(3.2 + 2.6 * n_cols, 3.2 * n_rows), layout="constrained")
    for index, (name, table) in enumerate(tables.items()):
        ax = fig.add_subplot(n_rows, n_cols, index + 1)
        times = np.arange(len(table) + 1) - 0.5
        image = ax.pcolormesh(times, edges, table.T, vmin=0, vmax=weights.max())
        ax.set(xlabel="Time window", title=name)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if index % n_cols == 0:
            ax.set_ylabel("Frequency (Hz)")
    fig.colorbar(image, ax=fig.axes, label=label)
    return finish(fig, show)
