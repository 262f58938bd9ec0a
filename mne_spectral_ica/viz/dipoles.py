"""Dipoles in three flat views of a head."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from matplotlib.patheffects import withStroke
from mne.bem import ConductorModel
from mne.viz.utils import plt_show

from .._typing import Array
from ..recording.sphere import fit_head_sphere

# The name of an mne.Dipole whose times are the numbers of components.
COMPONENT_DIPOLES = "ICA components"

# Each view's horizontal and vertical axis, and the names of the former's two ends.
_VIEWS = {
    "From above": (0, 1, "left", "right"),
    "From the right": (1, 2, "back", "front"),
    "From behind": (0, 2, "left", "right"),
}


def plot_dipoles(
    dipoles: mne.Dipole,
    info: mne.Info | None = None,
    *,
    picks: int | Sequence[int] | None = None,
    sphere: ConductorModel | None = None,
    show: bool = True,
) -> Figure:
    """Draw dipoles in a head outline, from above, from the right and from behind.

    Each dipole is a dot with its component's number, coloured by its residual
    variance, with a tail along its orientation. A dashed line joins the two dipoles of
    a pair. No 3D back end is needed.

    Parameters
    ----------
    dipoles : mne.Dipole
        Dipoles in head coordinates, as from :func:`~mne_spectral_ica.fit_dipoles` or
        :func:`~mne_spectral_ica.fit_bilateral_dipoles`, or a selection of those.
        Dipoles of any other origin are numbered from 0.
    info : mne.Info | None
        The outline is the sphere fitted to its head shape; pass ``ica.info``.
    picks : int | sequence of int | None
        The components to draw. None draws all.
    sphere : mne.bem.ConductorModel | None
        A sphere with a head radius, to draw instead of the one from ``info``.
    show : bool
        Whether to show the figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure, with axes in millimetres.

    See Also
    --------
    fit_dipoles, fit_bilateral_dipoles : Fit the dipoles.
    mne.viz.plot_dipole_locations : Draw dipoles on an MRI, or in 3D.

    References
    ----------
    A. Delorme, J. Palmer, J. Onton, R. Oostenveld and S. Makeig (2012). Independent
    EEG sources are dipolar. PLoS ONE 7(2), e30135.

    Examples
    --------
    >>> from mne_spectral_ica import SMICA, fit_dipoles, plot_dipoles
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> ica = SMICA(3, verbose=False).fit(simulate_eeg(duration=20, n_sources=3).raw)
    >>> dipoles = fit_dipoles(ica, verbose=False)
    >>> fig = plot_dipoles(dipoles[dipoles.gof > 90], ica.info, show=False)
    >>> [ax.get_title() for ax in fig.axes[:3]]
    ['From above', 'From the right', 'From behind']
    """
    if not isinstance(dipoles, mne.Dipole):
        raise TypeError(f"dipoles must be an mne.Dipole, got {type(dipoles).__name__}.")
    center, radius = _outline(info, sphere)
    numbers = np.arange(len(dipoles))
    if dipoles.name == COMPONENT_DIPOLES:
        numbers = np.round(dipoles.times).astype(int)
    wanted = numbers if picks is None else np.atleast_1d(picks)
    if not np.isin(wanted, numbers).all():
        raise ValueError(
            f"picks must be among the components {np.unique(numbers).tolist()}, got "
            f"{picks}."
        )
    chosen = np.flatnonzero(np.isin(numbers, wanted))
    # The best fits go on top.
    chosen = chosen[np.argsort(dipoles.gof[chosen], kind="stable")]
    numbers = numbers[chosen]
    positions = 1e3 * dipoles.pos[chosen]
    tails = np.stack([positions, positions + 14 * dipoles.ori[chosen]])

    fig, axes = plt.subplots(1, 3, figsize=(10.5, 3.7), layout="constrained")
    for ax, (title, (x, y, low, high)) in zip(axes, _VIEWS.items(), strict=True):
        draw_head(ax, 1e3 * center[[x, y]], 1e3 * radius, (x, y))
        ax.plot(tails[..., x], tails[..., y], color="0.35", linewidth=1)
        for number in np.flatnonzero(np.bincount(numbers) == 2):
            ends = positions[numbers == number]
            ax.plot(ends[:, x], ends[:, y], "--", color="0.55", linewidth=0.8)
        dots = ax.scatter(
            positions[:, x],
            positions[:, y],
            c=100 - dipoles.gof[chosen],
            norm=Normalize(0, 30),
            edgecolors="0.2",
            linewidths=0.5,
            zorder=3,
        )
        for number, position in zip(numbers, positions, strict=True):
            ax.annotate(
                str(number),
                position[[x, y]],
                xytext=(4, 3),
                textcoords="offset points",
                fontsize=7,
                path_effects=[withStroke(linewidth=2, foreground="white")],
            )
        ax.set(title=title, aspect="equal", ylabel=f"{'xyz'[y]} (mm)")
        ax.set_xlabel(f"{low} ←  {'xyz'[x]} (mm)  → {high}")
    fig.colorbar(dots, ax=axes, label="Residual variance (%)", extend="max", shrink=0.7)
    plt_show(show)
    return fig


def _outline(
    info: mne.Info | None, sphere: ConductorModel | None
) -> tuple[Array, float]:
    if sphere is None:
        if not isinstance(info, mne.Info):
            raise TypeError("The head's outline needs info (ica.info) or a sphere.")
        return fit_head_sphere(info)
    if not (
        isinstance(sphere, ConductorModel) and sphere["is_sphere"] and sphere.radius
    ):
        raise ValueError(
            "sphere must come from mne.make_sphere_model and have a head_radius."
        )
    return np.asarray(sphere["r0"]), sphere.radius


def draw_head(ax: Axes, center: Array, radius: float, view: tuple[int, int]) -> None:
    """Draw the scalp, with the nose and ears that show from this side."""
    color = "0.55"
    ax.add_patch(Circle(tuple(center), radius, fill=False, color=color))
    noses = {
        (0, 1): [(-0.14, 0.99), (0, 1.14), (0.14, 0.99)],
        (1, 2): [(0.97, -0.24), (1.05, -0.55), (0.79, -0.61)],
    }
    if view in noses:
        ax.plot(*(center + radius * np.array(noses[view])).T, color=color, linewidth=1)
    ears = {(0, 1): (1.05, -0.1), (0, 2): (0.98, -0.38)}
    if view in ears:
        for side in (-1, 1):
            x, y = center + radius * np.array(ears[view]) * [side, 1]
            tilt = 0 if view == (0, 1) else -21 * side
            ear = Ellipse((x, y), 0.1 * radius, 0.34 * radius, angle=tilt)
            ear.set(fill=False, color=color)
            ax.add_patch(ear)
    ax.update_datalim(center + 1.1 * radius * np.array([[-1, -1], [1, 1]]))
    ax.spines[["top", "right"]].set_visible(False)
