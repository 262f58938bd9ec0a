"""Components' spectra, and a solver's convergence."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np

from .._typing import Array
from .maps import choose_layout, draw_map, finish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE = 50  # dB shown below each spectrum's peak


def plot_spectra(
    patterns: Array,
    info: mne.Info,
    bands: Array,
    powers: Array,
    *,
    titles: Sequence[str],
    marked: Sequence[bool],
    ch_type: str | None = None,
    show: bool = True,
) -> "Figure":
    """Draw each (p, q) pattern beside its (n_bands, q) powers."""
    import matplotlib.pyplot as plt

    layout = choose_layout(info, ch_type)
    count = len(titles)
    n_cols = min(count, 4) if count != 6 else 3
    n_rows = -(-count // n_cols)
    height = 1.25 * n_rows + 0.55
    fig = plt.figure(figsize=(2.8 * n_cols + 0.3, height))
    grid = fig.add_gridspec(
        n_rows, 1, bottom=0.5 / height, top=1 - 0.27 / height, hspace=0.5
    )
    decibels = 10 * np.log10(np.maximum(powers / powers.max(0), 1e-30))
    width = 1 / (n_cols + 0.05)
    for index, (title, is_marked) in enumerate(zip(titles, marked, strict=True)):
        row, col = divmod(index, n_cols)
        box, left = grid[row].get_position(fig), col * width
        ax = fig.add_axes((left + 0.5 * width, box.y0, 0.49 * width, box.height))
        color = "C3" if is_marked else "C0"
        ax.plot(bands.mean(1), np.maximum(decibels[:, index], -_RANGE), color=color)
        ax.set(xlim=(0, bands.max()), ylim=(-_RANGE - 2, 3), yticks=[-40, -20, 0])
        ax.set_title(
            title, fontsize=9, color="C3" if is_marked else "k", pad=3, loc="right"
        )
        ax.tick_params(labelsize=7, length=2, pad=1)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_ylabel("dB", fontsize=7, labelpad=-2)
        if index + n_cols >= count:
            ax.set_xlabel("Frequency (Hz)", fontsize=8)
        if layout is not None:
            head = fig.add_axes((left + 0.04 * width, box.y0, 0.33 * width, box.height))
            draw_map(patterns[:, index], layout, head)
    return finish(fig, show)


def plot_convergence(history: Array, converged: bool, *, show: bool = True) -> "Figure":
    """Draw a loss history, and its distance from the last value."""
    import matplotlib.pyplot as plt

    fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    left.plot(history)
    left.set(xlabel="Iteration", ylabel="Loss")
    gap = np.asarray(history) - np.min(history)
    if gap.any():
        right.semilogy(np.flatnonzero(gap), gap[gap > 0])
    right.set(xlabel="Iteration", ylabel="Loss above the lowest")
    state = "Converged" if converged else "Not converged"
    fig.suptitle(f"{state} after {len(history) - 1} iterations; loss {history[-1]:.5g}")
    return finish(fig, show)
