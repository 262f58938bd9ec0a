"""Spectral matching ICA."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import mne
import numpy as np

from ..._logging import log_level
from ..._mne_private import picked_info
from ..._typing import Array, Seed, Verbose
from ...filters.band_filter import BandFilter
from ...recording import Recording, working_cospectra
from ...recording.bands import Bands
from ...recording.fourier import SpectralMethod
from ...recording.groups import Conditions
from ...recording.space import ChannelSpace, Rank
from ...solvers import SMICAFit, fit_smica
from ...solvers.linalg import diagonal, one_thread
from ...solvers.spectral_shape import find_similar
from ...viz.noise import plot_noise
from .._base import SpectralICA
from .._channel_change import ChannelChange
from .._decomposition import Convention, Decomposition
from .._docs import fill_doc
from .._mne_arguments import accepts_mne_method
from .._progress import progress
from ..options import NComponents, check_choice, resolve_max_iter, resolve_n_components
from ._bursts import fit_with_bursts
from ._gains import limit_gains, wiener_variances
from ._inputs import UNSAVED_ROOM, Inputs, gather_inputs
from ._model import StoredModel, unbiased_filter
from ._refine import Refinement, refine
from ._weights import weigh

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@fill_doc
@accepts_mne_method("refine")
class SMICA(SpectralICA):
    """Spectral matching ICA: sources with different spectra, in sensor noise.

    Fits ``A P A' + noise`` to the cospectrum of each band (Ablin, Cardoso and
    Gramfort 2021). No PCA comes first, so weak sources are not discarded.

    Parameters
    ----------
    %(n_components)s ``None`` is half the rank, at most 40.
    %(bands)s
    weights : "auto" | "balanced" | "samples"
        ``"samples"`` weighs each band by its Fourier coefficients, which is the
        paper's likelihood. ``"balanced"`` spreads half of the weight evenly over
        octaves, so that blinks and slow rhythms count for more. ``"auto"`` does that
        when the data hold clearly more sources than ``n_components``.
    noise : "band" | "constant" | Raw
        Fit each sensor's noise in each band, or one level per sensor, or take the
        noise from an empty-room recording that was processed like the data.
    source_estimate : "wiener" | "spatial" | "pinv"
        One Wiener filter per band, the fixed noise-weighted filter, or the
        pseudo-inverse of the patterns.
    refine : "nonstationary" | "picard" | "fastica" | "infomax" | None
        Follow with a second ICA of the sources, which separates those with like
        spectra. Narrow-band components, such as line noise, are left alone.
        ``"nonstationary"`` uses how their powers change from one quarter second to
        the next, and is the fastest by far. The others use non-Gaussianity.
        ``"picard"`` and ``"infomax"`` are the same: Picard's solver on the extended
        Infomax likelihood. Only ``"fastica"`` forces uncorrelated sources.
    correlated : bool
        Let the sources be correlated, which finds only their subspace. It needs
        ``refine``.
    stable : bool
        Trade a little likelihood for a fit that barely moves when the data do, as when
        a sample is dropped. A weak prior keeps the powers from zero, and the solver
        takes short steps and never restarts. :class:`Cleaner` fits so.
    %(groups)s
    %(psd_method)s
    solver : "lbfgs" | "em"
        Preconditioned L-BFGS, or the paper's much slower EM.
    max_iter : int | "auto"
        The most iterations: ``"auto"`` is 2,000, or 10,000 for EM.
    tol : float | "auto"
        Stop when the loss falls by less than this per iteration. ``"auto"`` is the
        fall that raises the log-likelihood of the whole recording by one half.
    rng, random_state : int | Generator | RandomState | None
        Seeds a random start of a non-Gaussian ``refine``. The rest is deterministic.
    %(common)s

    Attributes
    ----------
    %(attributes)s
    noise_powers_ : ndarray, shape (n_bands, n_channels)
        Each sensor's noise density, in its squared unit per Hz.
    loss_history_ : ndarray, shape (n_iter + 1,)
        The mean Kullback-Leibler divergence of the model from the cospectra.

    See Also
    --------
    AJDC : Separates by spectra too, without a noise model.
    find_artifacts : Chooses the components to exclude.
    read_spectral_ica : Reads a saved fit.

    References
    ----------
    Ablin, Cardoso and Gramfort (2021). Spectral independent component analysis with
    noise modeling for M/EEG source separation. Journal of Neuroscience Methods 356.

    Examples
    --------
    >>> from mne_spectral_ica import SMICA
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3, artifacts="line").raw
    >>> ica = SMICA(n_components=4).fit(raw)
    >>> ica.patterns_.shape
    (16, 4)

    Remove the component with the most power at 50 Hz:

    >>> band = (ica.bands_[:, 0] <= 50).sum() - 1
    >>> ica.exclude = [ica.source_powers_[band].argmax()]
    >>> cleaned = ica.apply(raw.copy())
    >>> before, after = (r.compute_psd(fmin=49, fmax=51) for r in (raw, cleaned))
    >>> bool(after.get_data().sum() < 0.05 * before.get_data().sum())
    True
    """

    _method = "smica"
    noise_powers_: Array
    _model: StoredModel
    stable = False  # for pickles of earlier releases

    def __init__(
        self,
        n_components: NComponents = None,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        bands: Bands = None,
        weights: Literal["auto", "balanced", "samples"] = "auto",
        noise: Literal["band", "constant"] | mne.io.BaseRaw | mne.BaseEpochs = "band",
        source_estimate: Literal["wiener", "spatial", "pinv"] = "wiener",
        refine: Refinement | None = None,
        correlated: bool = False,
        stable: bool = False,
        time_window: float | None = None,
        conditions: Conditions = None,
        psd_method: SpectralMethod = "welch",
        solver: Literal["lbfgs", "em"] = "lbfgs",
        max_iter: int | Literal["auto"] = "auto",
        tol: float | Literal["auto"] = "auto",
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
        self.fmin, self.fmax, self.bands, self.noise = fmin, fmax, bands, noise
        self.source_estimate, self.refine = source_estimate, refine
        self.correlated, self.psd_method = correlated, psd_method
        self.time_window, self.conditions = time_window, conditions
        self.solver, self.max_iter, self.tol = solver, max_iter, tol
        self.weights, self.stable = weights, stable

    def _options(self) -> dict[str, Any]:
        noise = self.noise if isinstance(self.noise, str) else UNSAVED_ROOM
        return super()._options() | {"noise": noise}

    def _decompose(self, recording: Recording) -> Decomposition:
        check_choice(
            "source_estimate", self.source_estimate, ("wiener", "spatial", "pinv")
        )
        check_choice("refine", self.refine, (None, *get_args(Refinement)))
        check_choice("weights", self.weights, ("auto", "balanced", "samples"))
        check_choice("solver", self.solver, ("lbfgs", "em"))
        if self.correlated and self.refine is None:
            raise ValueError(
                "correlated=True finds a subspace, not components. Add "
                "refine='picard' to separate the sources within it."
            )
        max_iter = resolve_max_iter(
            self.max_iter, 10_000 if self.solver == "em" else 2000
        )
        default = min(max(recording.space.rank // 2, 1), 40)
        count = resolve_n_components(
            self.n_components, recording, default, self.fmin, self.fmax
        )
        inputs = gather_inputs(
            recording,
            self.noise,
            self.time_window,
            self.conditions,
            fmin=self.fmin,
            fmax=self.fmax,
            bands=self.bands,
            method=self.psd_method,
        )
        tol = self.tol
        if isinstance(tol, str):
            check_choice("tol", tol, ("auto",))
            tol = float(0.5 / inputs.pooled.n_coefficients.sum())
        weights = weigh(self.weights, inputs, recording.space.noise_map, count)

        def solve(
            noise_limit: Array | None = None,
            max_iter: int = max_iter,
            stable: bool = self.stable,
        ) -> SMICAFit:
            with progress("SMICA", max_iter) as step:
                return fit_smica(
                    inputs.matrices,
                    weights,
                    count,
                    solver=self.solver,
                    noise=inputs.noise,
                    noise_map=recording.space.noise_map,
                    noise_limit=noise_limit,
                    correlated=bool(self.correlated),
                    stable=bool(stable),
                    max_iter=max_iter,
                    tol=tol,
                    callback=step,
                )

        fit = fit_with_bursts(solve, recording, inputs, count)
        with one_thread():
            result = self._describe(fit, inputs, recording)
        shortfall = f"the loss still fell by {fit.progress:.2g} in each (tol={tol:.2g})"
        result = replace(result, shortfall=shortfall)
        covariances = fit.source_covariances
        if covariances is None:  # only uncorrelated sources should never cancel
            result = limit_gains(result, inputs.pooled)
        else:
            covariances = covariances[: len(inputs.pooled.data)]
        if self.refine is None:
            return result
        result = refine(result, covariances, recording, self.refine, self._seed)
        return limit_gains(result, inputs.pooled)

    def _describe(
        self, fit: SMICAFit, inputs: Inputs, recording: Recording
    ) -> Decomposition:
        """Turn the solver's result into filters and attributes."""
        space, pooled = recording.space, inputs.pooled
        bands = slice(len(pooled.data))
        room = None if isinstance(inputs.noise, str) else inputs.noise[bands]
        correlated = fit.source_covariances
        stored = StoredModel(
            space.reduce,
            space.scale,
            fit.mixing,
            (fit.source_powers if correlated is None else correlated)[bands],
            fit.noise_powers[bands] if room is None else room,
        )
        model = stored.expand()
        filters = model.spatial(pooled.weights)
        passed_noise = ((filters @ model.noise) * filters).sum(2)
        if self.source_estimate == "pinv":
            filters = unbiased_filter(fit.mixing, space.expand / space.scale[:, None])
        bank = None
        if self.source_estimate == "wiener":
            bank = BandFilter.nearest(pooled.bands, model.wiener())
        noise = fit.noise_powers[bands] * space.scale**2
        if room is not None:
            noise = ((space.expand @ room) * space.expand).sum(2)
        return Decomposition(
            fit.mixing,
            filters,
            fit.converged,
            len(fit.loss_history) - 1,
            band_filter=bank,
            cospectra=None if bank is None else pooled,
            variances=None if bank is None else wiener_variances(bank, filters, pooled),
            similar=find_similar(
                fit.source_powers, passed_noise[inputs.nearest], inputs.counts
            ),
            bands=pooled.bands,
            source_powers=diagonal(model.sources).copy(),
            loss_history=fit.loss_history,
            details=(noise, stored),
        )

    def _store_details(self, details: Any, convention: Convention) -> None:
        self.noise_powers_, model = details
        self._model = model.aligned(self.patterns_, self.refine is not None)

    def _change_channels(self, change: ChannelChange, info: mne.Info) -> None:
        super()._change_channels(change, info)
        self.noise_powers_ = change.moved(self.noise_powers_, np.nan)
        model = self._model
        self._model = replace(
            model,
            reduce=change.moved(model.reduce),
            scale=change.moved(model.scale, 1.0),
            noise=model.noise if model.noise.ndim == 3 else change.moved(model.noise),
        )

    def _upgrade(self) -> None:
        super()._upgrade()
        if isinstance(self._model, dict):
            model = StoredModel(**self._model)
            self._model = model.aligned(self.patterns_, self.refine is not None)

    def score(self, inst: Any, *, verbose: Verbose = None) -> float:
        """Measure how well the model predicts the cospectra of other data.

        Parameters
        ----------
        inst : Raw | Epochs | list of Raw | list of Epochs
            Held-out data with the fitted channels. Bad spans are left out.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        score : float
            The mean Whittle log-likelihood per real Fourier coefficient; higher is
            better. Compare models fitted to the same data with the same bands.
        """
        self._check_fitted()
        fitted = self._fitted_channels()[1]
        reduce, scale = self._model.reduce[:, fitted], self._model.scale[fitted]
        with log_level(verbose):
            info = picked_info(self.info, fitted)
            recording = Recording(inst, info=info, keep_from=self._keep_from())
            recording.space = ChannelSpace(scale, reduce, np.linalg.pinv(reduce))
            held_out = working_cospectra(
                recording, bands=self.bands_, method=self.psd_method, n_dims=0
            )
        return self._model.expand().log_likelihood(held_out.data, held_out.weights)

    def plot_noise(self, *, show: bool = True) -> "Figure":
        """Draw each sensor's noise by band, and its total on the scalp.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            One row for each channel type. The noisiest sensors are named.
        """
        self._check_fitted()
        fitted = self._fitted_channels()[1]
        info = picked_info(self.info, fitted)
        return plot_noise(self.noise_powers_[:, fitted], info, self.bands_, show=show)
