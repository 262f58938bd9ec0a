"""The curve from which a criterion chose the number of sources."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mne.viz.utils import plt_show

from .._typing import Array


def plot_source_count(
    candidates: Array,
    values: Array,
    n_sources: int,
    *,
    title: str,
    label: str,
    threshold: Array | None = None,
    optimum: bool = False,
    axes: Axes | None = None,
    show: bool = True,
) -> Figure:
    """Draw a criterion against the number of sources, and mark its choice.

    With ``optimum``, draw the distance from the value at the choice, on a scale that
    is logarithmic away from zero: the first sources would flatten the rest otherwise.
    """
    if axes is None:
        _, axes = plt.subplots(figsize=(5, 3.4), layout="constrained")
    if not isinstance(axes, Axes):
        raise TypeError(f"axes must be one Axes or None, got {type(axes).__name__}.")
    if optimum:
        values = values - values[candidates == n_sources]
        gaps = np.abs(values[values != 0])
        linear = 10 ** np.floor(np.log10(gaps.min())) if len(gaps) else 1
        axes.set_yscale("symlog", linthresh=linear)
        label = f"{label},\nless its optimum"
    elif values.max() > 10 * values.min():
        axes.set_yscale("log")
    axes.plot(candidates, values, ".-", color="C0")
    if threshold is not None:
        axes.plot(candidates, threshold, "--", color="0.4", label="Threshold")
    plural = "" if n_sources == 1 else "s"
    axes.axvline(n_sources, color="C3", zorder=1, label=f"{n_sources} source{plural}")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(title=title, xlabel="Number of sources", ylabel=label)
    axes.legend()
    plt_show(show)
    return axes.figure.figure
