"""Whittle-likelihood ICA for sources with mixed spectra."""

from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import mne
import numpy as np

from ..._typing import Array, Seed, Verbose
from ...recording import Recording, working_cospectra
from ...recording.space import Rank
from ...solvers.ajdc import output_powers
from ...solvers.color_ica import SPECTRA, differ_by_a_line, find_lines, fit_color_ica
from ...solvers.spectral_shape import find_similar_outputs
from ...viz.mixed_spectra import plot_mixed_spectra
from .._base import SpectralICA
from .._decomposition import Convention, Decomposition
from .._docs import fill_doc
from .._mne_arguments import accepts_mne_method
from .._progress import progress
from ..options import (
    NComponents,
    check_choice,
    component_indices,
    resolve_max_iter,
    resolve_n_components,
)
from ._periodograms import average_periodograms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@fill_doc
@accepts_mne_method(None)
class ColorICA(SpectralICA):
    """ICA of sources that each have a smooth spectrum and, perhaps, sharp lines.

    Maximizes the Whittle likelihood of the leading principal components, with a
    spectral model for each source that BIC chooses (Lee, Shen and Truong 2022).

    Parameters
    ----------
    %(n_components)s ``None`` is the rank, at most 30.
    spectrum : "logspline" | "ar"
        Cubic log-splines with line atoms (cICA-LSP), or autoregressive spectra,
        which have no lines (cICA-YW).
    fmin, fmax : float | None
        The range in Hz. ``None`` follows the passband, within 1 to 125 Hz.
    resolution : float | None
        The spacing of the Fourier bins in Hz: one over the windows' length. ``None``
        gives about 500 bins, or fewer if the good spans or epochs are short.
    taper : "auto" | "hann" | "boxcar"
        The shape of the windows. ``"auto"`` is Hann. If one window holds all the data,
        it takes the paper's plain periodogram instead, unless that leaks.
    ortho : bool
        Whether the sources must be uncorrelated over the range, as in the paper.
    max_iter : int | "auto"
        The most alternations between spectra and unmixing: ``"auto"`` is 100.
    tol : float
        Stop when one of them moves the unmixing by a smaller Amari distance.
    %(unused_seed)s
    %(common)s

    Attributes
    ----------
    %(attributes)s
    freqs_ : ndarray, shape (n_freqs,)
        The fitted Fourier bins, in Hz.
    periodograms_ : ndarray, shape (n_freqs, n_components)
        Each source's measured spectral density, in 1/Hz.
    smooth_spectra_ : ndarray, shape (n_freqs, n_components)
        The continuous part of its model, in 1/Hz.
    line_spectra_ : ndarray, shape (n_freqs, n_components)
        What its lines add to that, in 1/Hz. Zero in most bins.
    model_sizes_ : ndarray of int, shape (n_components,)
        Each source's number of knots, or its autoregressive order.
    loss_history_ : ndarray, shape (n_iter + 1,)
        The negative log-likelihood with BIC's penalty, per real Fourier coefficient.

    See Also
    --------
    AJDC : Separates by band powers, without a model of each spectrum.
    SMICA : Models the sensor noise as well.

    References
    ----------
    Lee, Shen and Truong (2022). Nonparametric independent component analysis for the
    sources with mixed spectra.

    Examples
    --------
    >>> from mne_spectral_ica import ColorICA
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=2, artifacts="line").raw
    >>> ica = ColorICA(n_components=3).fit(raw)
    >>> hum = ica.line_spectra_.sum(axis=0).argmax()
    >>> round(ica.line_freqs_[hum][ica.line_powers_[hum].argmax()])
    50
    """

    _method = "color"
    freqs_: Array
    periodograms_: Array
    smooth_spectra_: Array
    line_spectra_: Array
    model_sizes_: Array

    def __init__(
        self,
        n_components: NComponents = None,
        *,
        spectrum: Literal["logspline", "ar"] = "logspline",
        fmin: float | None = None,
        fmax: float | None = None,
        resolution: float | None = None,
        taper: Literal["auto", "hann", "boxcar"] = "auto",
        ortho: bool = False,
        max_iter: int | Literal["auto"] = "auto",
        tol: float = 1e-4,
        rng: Seed = None,
        random_state: Seed = None,
        rank: Rank = None,
        noise_cov: mne.Covariance | None = None,
        allow_ref_meg: bool = False,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(
            n_components,
            rng=rng,
            random_state=random_state,
            rank=rank,
            noise_cov=noise_cov,
            allow_ref_meg=allow_ref_meg,
            verbose=verbose,
        )
        self.spectrum, self.fmin, self.fmax = spectrum, fmin, fmax
        self.resolution, self.taper, self.ortho = resolution, taper, ortho
        self.max_iter, self.tol = max_iter, tol

    def _decompose(self, recording: Recording) -> Decomposition:
        check_choice("spectrum", self.spectrum, tuple(SPECTRA))
        check_choice("taper", self.taper, ("auto", "hann", "boxcar"))
        max_iter = resolve_max_iter(self.max_iter, 100)
        if not (isinstance(self.tol, Real) and float(self.tol) > 0):
            raise ValueError(f"tol must be a positive number, got {self.tol!r}.")
        default = min(recording.space.rank, 30)
        count = resolve_n_components(
            self.n_components, recording, default, self.fmin, self.fmax
        )
        banded = working_cospectra(
            recording, fmin=self.fmin, fmax=self.fmax, n_dims=count
        )
        mean = np.tensordot(banded.weights, banded.data, 1)
        basis = np.linalg.eigh(mean)[1][:, : -count - 1 : -1]
        bins = average_periodograms(
            recording, basis.T, banded.bands, self.resolution, self.taper
        )
        with progress("ColorICA", max_iter) as step:
            fit = fit_color_ica(
                bins.data,
                bins.freqs / recording.sfreq,
                bins.count,
                spectrum=self.spectrum,
                ortho=bool(self.ortho),
                max_iter=max_iter,
                tol=self.tol,
                callback=step,
            )
        filters = fit.unmixing @ basis.T
        # Bands are too wide to show that two sources have their lines in other bins.
        similar = [
            (i, j)
            for i, j in find_similar_outputs(
                banded.data, filters, banded.n_coefficients
            )
            if not differ_by_a_line(fit.smooth[[i, j]], fit.atoms[[i, j]])
        ]
        return Decomposition(
            basis @ np.linalg.inv(fit.unmixing),
            filters,
            fit.converged,
            fit.n_iter,
            f"the last moved the unmixing by {fit.distance:.2g} (tol={self.tol:.2g})",
            similar=similar,
            bands=banded.bands,
            source_powers=output_powers(filters, banded.data),
            loss_history=fit.loss_history,
            details=(bins.freqs, fit),
        )

    def _store_details(self, details: Any, convention: Convention) -> None:
        self.freqs_, fit = details
        self.periodograms_ = convention.powers(fit.powers.T)
        self.smooth_spectra_ = convention.powers(fit.smooth.T)
        self.line_spectra_ = convention.powers(fit.atoms.T)
        self.model_sizes_ = convention.reorder(fit.sizes)

    def _lines(self) -> list[tuple[Array, Array]]:
        if self.current_fit == "unfitted":
            raise AttributeError("This ColorICA has no lines yet. Call fit first.")
        return [find_lines(self.freqs_, atoms) for atoms in self.line_spectra_.T]

    @property
    def line_freqs_(self) -> list[Array]:
        """The frequencies of each component's lines, in Hz and in rising order."""
        return [freqs for freqs, _ in self._lines()]

    @property
    def line_powers_(self) -> list[Array]:
        """The share of its component's variance that each of those lines holds."""
        return [powers for _, powers in self._lines()]

    def plot_mixed_spectra(self, picks: Any = None, *, show: bool = True) -> "Figure":
        """Draw each component's periodogram, its smooth spectrum and its lines.

        Parameters
        ----------
        picks : int | array-like of int | None
            The components. ``None`` draws them all.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            One panel for each component, with its strongest lines labelled in Hz.
            The titles of excluded components are red.
        """
        self._check_fitted()
        count = self.n_components_
        picks = component_indices("picks", picks, count) or list(range(count))
        return plot_mixed_spectra(
            self.freqs_,
            self.periodograms_[:, picks],
            self.smooth_spectra_[:, picks],
            self.line_spectra_[:, picks],
            titles=[self._title(index) for index in picks],
            marked=[index in self.exclude for index in picks],
            show=show,
        )
