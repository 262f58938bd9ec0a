"""Multi-band ICA."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, Literal, Self

import mne
import numpy as np
from mne.utils import logger
from numpy.typing import ArrayLike

from ..._logging import log_level
from ..._typing import Array, Seed, Verbose
from ...filters.band_filter import BandFilter
from ...filters.filtered import filtered_blocks
from ...recording import Recording
from ...recording.space import Rank
from ...solvers.ajdc import output_powers
from ...solvers.multiband import confine_to_bands, find_twins
from ...solvers.non_gaussian import fit_non_gaussian
from ...solvers.sobi import fit_sobi, lagged_covariances
from .._base import SpectralICA
from .._decomposition import Convention, Decomposition
from .._docs import fill_doc
from .._lags import resolve_lags
from .._mne_arguments import accepts_mne_method
from ..options import NComponents, check_choice, resolve_max_iter
from ._band_pca import fit_band_pca
from ._filter_bank import FilterBank

_BandCount = NComponents | Literal["guttman_kaiser", "mdl"]
_TOL = 1e-6  # radians, for SOBI


@fill_doc
@accepts_mne_method("algorithm")
class MultiBandICA(SpectralICA):
    """A filter bank, PCA in each band, then one ICA of all the principal components.

    Weak sources compete only within their band, and components may outnumber the
    channels (Jonmohamadi and Muthukumaraswamy 2018). Removing a component changes
    only its own bands.

    Parameters
    ----------
    n_components : int | float | str | list | None
        How many principal components each band keeps: a count, at most the rank; a
        share of the band's variance; the rule ``"guttman_kaiser"`` or ``"mdl"``;
        ``"auto"``, which asks :func:`estimate_n_sources` for one count; or a list
        with one of these for each band. ``None`` is 15, or the rank if that is less.
    bands : array-like | None
        (low, high) pairs in Hz, or edges. Where bands overlap, the narrower one takes
        the frequencies. ``None`` cuts the passband at 3.5, 7.5, 12.5, 29.5 and
        54.5 Hz, and ends at 125 Hz at most.
    line_freq : float | None
        Add a band of 3 Hz to each side of this frequency and its harmonics. These
        come last in a list of ``n_components``; a single count gives them at most 5.
    algorithm : "sobi" | "picard" | "infomax" | "fastica"
        The second stage. SOBI's components mostly keep to one band. The others
        separate by non-Gaussianity, and often join several bands in a component.
    lags : array-like of float | None
        For SOBI, in seconds; see :class:`SOBI`.
    max_iter : int | "auto"
        The most iterations: ``"auto"`` is 5,000 for SOBI and 1,000 for the others.
    rng, random_state : int | Generator | RandomState | None
        Seeds a random start of a non-Gaussian second stage. ``None`` is a fixed start.
    %(common)s

    Attributes
    ----------
    %(attributes)s
    component_bands_ : ndarray, shape (n_components, 2)
        The lowest and highest frequency of each component's bands, in Hz.
    filter_bands_ : ndarray, shape (n_filter_bands, 2)
        The bands of the filter bank, in Hz.
    n_components_per_band_ : ndarray of int, shape (n_filter_bands,)
        How many principal components each of them kept.

    See Also
    --------
    SOBI : The default second stage, on its own.
    SMICA : Gives each source one component for all frequencies.

    Notes
    -----
    Stock MNE opens a saved file and shows the right maps, but has no filter bank. Its
    fixed filter acts on all frequencies, and removes only part of a component. Use
    :func:`read_spectral_ica` to get sources or to clean.

    References
    ----------
    Jonmohamadi and Muthukumaraswamy (2018). Multi-band component analysis for EEG
    artifact removal and source reconstruction with application to gamma-band activity.

    Examples
    --------
    >>> from mne_spectral_ica import MultiBandICA
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3, artifacts="line").raw
    >>> ica = MultiBandICA([2, 1], bands=[(1, 30), (47, 53)]).fit(raw)
    >>> sorted(ica.component_bands_.tolist())
    [[1.0, 30.0], [1.0, 30.0], [47.0, 53.0]]
    """

    _method = "multiband"
    _band_limits: Array
    filter_bands_: Array
    n_components_per_band_: Array

    def __init__(
        self,
        n_components: _BandCount | Sequence[_BandCount] = None,
        *,
        bands: ArrayLike | None = None,
        line_freq: float | None = None,
        algorithm: Literal["sobi", "picard", "fastica", "infomax"] = "sobi",
        lags: ArrayLike | None = None,
        max_iter: int | Literal["auto"] = "auto",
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
        self.bands, self.line_freq, self.algorithm = bands, line_freq, algorithm
        self.lags, self.max_iter = lags, max_iter

    @property
    def component_bands_(self) -> Array:
        """The lowest and highest frequency of each component's bands, in Hz."""
        return self._band_limits.T

    def _decompose(self, recording: Recording) -> Decomposition:
        check_choice(
            "algorithm", self.algorithm, ("sobi", "picard", "infomax", "fastica")
        )
        if self.lags is not None and self.algorithm != "sobi":
            raise ValueError("lags apply only to algorithm='sobi'. Leave lags=None.")
        bank = FilterBank.choose(self.bands, self.line_freq, recording)
        cospectra = bank.cospectra(recording)
        pca = fit_band_pca(
            self.n_components, bank, cospectra, recording, self.bands is None
        )
        reduction = bank.band_filter(pca.filters, pca.band_indices)
        stage, covariance = self._second_stage(recording, reduction)
        assert stage.filters is not None
        unmixing = confine_to_bands(stage.filters, covariance, pca.band_indices)

        low, high = bank.bands[pca.band_indices].T
        limits = [
            np.where(unmixing, low, np.inf).min(1),
            np.where(unmixing, high, 0).max(1),
        ]
        filters = unmixing @ bank.spread(pca.filters, pca.band_indices, cospectra.freqs)
        similar = []
        if self.algorithm == "sobi":
            similar = find_twins(
                unmixing,
                pca.filters,
                pca.band_indices,
                cospectra.data,
                cospectra.n_coefficients,
            )
        return replace(
            stage,
            patterns=pca.patterns @ np.linalg.inv(unmixing),  # eq. 8
            filters=None,
            band_filter=BandFilter(reduction.edges, unmixing @ reduction.matrices),
            cospectra=cospectra,
            variances=output_powers(unmixing, covariance),
            similar=similar,
            bands=cospectra.bands,
            source_powers=output_powers(filters, cospectra.data),
            details=(bank.bands, pca.band_indices, np.array(limits)),
        )

    def _store_details(self, details: Any, convention: Convention) -> None:
        self.filter_bands_, band_indices, limits = details
        self.n_components_per_band_ = np.bincount(
            band_indices, minlength=len(self.filter_bands_)
        )
        self._band_limits = convention.reorder(limits)

    def _second_stage(
        self, recording: Recording, reduction: BandFilter
    ) -> tuple[Decomposition, Array]:
        """Unmix the principal components (eq. 7), and give their covariance."""
        if self.algorithm == "sobi":
            max_iter = resolve_max_iter(self.max_iter, 5000)
            lags = resolve_lags(self.lags, recording, reduction.matrices.shape[1])
            blocks = filtered_blocks(recording, reduction, lags[-1])
            matrices, counts = lagged_covariances(blocks, np.r_[0, lags])
            sobi = fit_sobi(matrices, counts, max_iter=max_iter, tol=_TOL)
            fit: Any = sobi
            covariance, history = matrices[0], sobi.loss_history
        else:
            max_iter = resolve_max_iter(self.max_iter, 1000)
            blocks = filtered_blocks(recording, reduction)
            data = np.hstack([block[:, :: recording.decim] for block, _ in blocks])
            fit = fit_non_gaussian(
                data, self.algorithm, max_iter=max_iter, random_state=self._seed
            )
            covariance, history = data @ data.T / data.shape[1], None
        mixing = np.linalg.inv(fit.unmixing)
        stage = Decomposition(
            mixing, fit.unmixing, fit.converged, fit.n_iter, loss_history=history
        )
        return stage, covariance

    def _title(self, index: int) -> str:
        low, high = self.component_bands_[index]
        return f"{super()._title(index)} {low:.4g}–{high:.4g} Hz"

    def _plot_with_bands(
        self, plot: Callable[..., Any], *args: Any, show: bool = True, **kwargs: Any
    ) -> Any:
        """Add the bands to the titles of one of MNE's plots."""
        figs = plot(*args, show=False, **kwargs)
        for fig in figs if isinstance(figs, list) else [figs]:
            for ax in fig.axes:
                title = ax.get_title()
                if (found := re.match(r"ICA(\d+)", title)) and " Hz" not in title:
                    ax.title.set_text(self._title(int(found[1])) + title[found.end() :])
                    ax.title.set_fontsize(9)
        mne.viz.utils.plt_show(show)
        return figs

    @wraps(SpectralICA.plot_components, assigned=["__doc__"])
    def plot_components(self, *args: Any, **kwargs: Any) -> Any:
        return self._plot_with_bands(super().plot_components, *args, **kwargs)

    @wraps(SpectralICA.plot_properties, assigned=["__doc__"])
    def plot_properties(self, *args: Any, **kwargs: Any) -> Any:
        return self._plot_with_bands(super().plot_properties, *args, **kwargs)

    @wraps(SpectralICA.save, assigned=["__doc__"])
    def save(
        self, fname: Any, *, overwrite: bool = False, verbose: Verbose = None
    ) -> Self:
        super().save(fname, overwrite=overwrite, verbose=verbose)
        with log_level(verbose):
            logger.warning(
                "Stock MNE (mne.preprocessing.read_ica) can show this file's maps and "
                "edit its exclude list, but has no filter bank: its get_sources and "
                "apply use a stand-in that acts on all frequencies and removes only "
                "part of a component. Open the file with "
                "mne_spectral_ica.read_spectral_ica for those."
            )
        return self
