"""The sensor noise of a noisy ICA model."""

from typing import TYPE_CHECKING

import mne
import numpy as np

from .._typing import Array
from .maps import MAPPED_TYPES, choose_layout, draw_map, finish

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS = {"mag": (1e15, "fT"), "ref_meg": (1e15, "fT"), "grad": (1e13, "fT/cm")}


def plot_noise(
    noise: Array, info: mne.Info, bands: Array, *, show: bool = True
) -> "Figure":
    """Draw (n_bands, p) noise densities by band and on the scalp."""
    import matplotlib.pyplot as plt

    kinds = np.array(info.get_channel_types())
    types = list(dict.fromkeys(kinds))
    fig, axes = plt.subplots(
        len(types),
        2,
        figsize=(9, 3.2 * len(types)),
        width_ratios=(3, 2),
        squeeze=False,
        layout="constrained",
    )
    freqs = bands.mean(1)
    for kind, (ax, head) in zip(types, axes, strict=True):
        factor, unit = _UNITS.get(
            kind, (1e3, "mV/m²") if kind == "csd" else (1e6, "µV")
        )
        density = np.sqrt(noise) * factor
        total = np.sqrt(np.diff(bands)[:, 0] @ noise) * factor
        members = np.flatnonzero(kinds == kind)
        median = np.median(density[:, members], axis=1)
        ax.semilogy(freqs, density[:, members], color="0.8", linewidth=0.6)
        ax.semilogy(freqs, median, color="k", label="Median")
        for index in members[np.argsort(-total[members])[:3]]:
            name = info["ch_names"][index].replace("$", r"\$")
            ax.semilogy(freqs, density[:, index], linewidth=1, label=name)
        ax.set(xlabel="Frequency (Hz)", ylabel=f"Noise ({unit}/√Hz)")
        ax.set(ylim=(median.min() / 5, 2 * density[:, members].max()))
        ax.set_title(f"Sensor noise ({kind})")
        ax.legend(fontsize=8, ncols=4, loc="upper right")
        layout = choose_layout(info, kind) if kind in MAPPED_TYPES else None
        if layout is None:
            head.set_axis_off()
            continue
        image = draw_map(total, layout, head, cmap="Reds", vlim=(0, None), sensors=True)
        fig.colorbar(image, ax=head, shrink=0.7, label=f"{unit} RMS")
    return finish(fig, show)
