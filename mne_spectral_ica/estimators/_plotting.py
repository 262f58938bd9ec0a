"""The plots that every estimator has."""

from functools import wraps
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._typing import Array
from ..recording import check_positions
from ..viz.spectra import plot_convergence, plot_spectra
from ._cleaning import FittedICA
from .options import component_indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlottingICA(FittedICA):
    """Add spectra and convergence to MNE's plots, and name bad positions."""

    bands_: Array
    source_powers_: Array

    def _check_maps(self, ch_type: str | None = None) -> None:
        self._check_fitted()
        kinds = np.array(self.info.get_channel_types())
        chosen = np.flatnonzero(kinds == ch_type)
        check_positions(mne.pick_info(self.info, chosen) if len(chosen) else self.info)

    @wraps(FittedICA.plot_components, assigned=["__doc__"])
    def plot_components(
        self, picks: Any = None, ch_type: str | None = None, **kwargs: Any
    ) -> Any:
        self._check_maps(ch_type)
        return super().plot_components(picks, ch_type, **kwargs)

    @wraps(FittedICA.plot_properties, assigned=["__doc__"])
    def plot_properties(self, *args: Any, **kwargs: Any) -> Any:
        self._check_maps()
        return super().plot_properties(*args, **kwargs)

    def _title(self, index: int) -> str:
        """Name a component in a plot."""
        return f"ICA{index:03}"

    def plot_spectra(
        self, picks: Any = None, *, ch_type: str | None = None, show: bool = True
    ) -> "Figure":
        """Draw each component's map beside its spectrum. Excluded ones are red.

        Parameters
        ----------
        picks : int | array-like of int | None
            The components. ``None`` draws them all.
        ch_type : "eeg" | "mag" | "grad" | None
            The channels of the maps. ``None`` takes the first type present.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        self._check_fitted()
        count = self.n_components_
        picks = component_indices("picks", picks, count) or list(range(count))
        return plot_spectra(
            self.patterns_[:, picks],
            self.info,
            self.bands_,
            self.source_powers_[:, picks],
            titles=[self._title(index) for index in picks],
            marked=[index in self.exclude for index in picks],
            ch_type=ch_type,
            show=show,
        )

    def plot_convergence(self, *, show: bool = True) -> "Figure":
        """Draw the solver's loss, and its distance from the final value.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        self._check_fitted()
        if not len(getattr(self, "loss_history_", ())):
            raise RuntimeError(
                f"This {type(self).__name__}'s algorithm keeps no loss history. See "
                "converged_ and n_iter_."
            )
        return plot_convergence(self.loss_history_, self.converged_, show=show)
