"""Localization errors and residual variances of several methods on a phantom."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter
from mne.viz.utils import plt_show

from .._typing import Array


def plot_phantom_scores(
    errors: Mapping[str, Array],
    residuals: Mapping[str, Array],
    *,
    axes: Sequence[Axes] | None = None,
    show: bool = True,
) -> Figure:
    """Draw errors (m) above residuals (%): a dot per dipole, a bar at each median."""
    if axes is None:
        size = (1.5 + 0.8 * len(errors), 5)
        _, axes = plt.subplots(2, sharex=True, figsize=size, layout="constrained")
    if np.shape(np.array(axes)) != (2,):
        raise ValueError("axes must be two Axes: for errors and residual variances.")
    panels = [
        ("Localization error (mm)", [1e3 * values for values in errors.values()]),
        ("Residual variance (%)", [residuals[name] for name in errors]),
    ]
    for ax, (label, columns) in zip(axes, panels, strict=True):
        for x, values in enumerate(columns):
            spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
            ax.hlines(np.median(values), x - 0.35, x + 0.35, f"C{x}", linewidth=3)
            ax.plot(x + spread, values, ".", color="black", markersize=5)
        ax.set(yscale="log", ylabel=label)
        ax.set_xticks(range(len(errors)), list(errors))
        ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        ax.yaxis.set_minor_formatter(NullFormatter())
        # Whole decades, so that the axis has labels however close the values are.
        decades = np.log10(np.maximum([np.min(columns), np.max(columns)], 1e-6))
        ends = 10 ** np.array([np.floor(decades[0]), np.ceil(decades[1])])
        ax.update_datalim([(0, end) for end in ends])
        ax.autoscale(axis="y")
        ax.grid(axis="y", color="0.9")
        ax.set_axisbelow(True)
    plt_show(show)
    return axes[0].figure.figure
