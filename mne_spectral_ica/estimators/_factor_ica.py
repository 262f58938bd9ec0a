"""Noisy ICA by factor analysis, and independent factor analysis."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

import mne
import numpy as np

from .._logging import warn
from .._typing import Array, Seed, Verbose
from ..recording import Recording
from ..recording.space import Rank
from ..solvers.factor_ica import FactorICAFit, fit_factor_ica, noise_weighted_filter
from ..solvers.ifa import (
    Densities,
    choose_inference,
    fit_ifa,
    posterior_mean,
    posterior_mode,
)
from ..solvers.source_count_models import identifiable_sources
from ._base import SpectralICA
from ._channel_change import ChannelChange
from ._decomposition import Convention, Decomposition
from ._docs import fill_doc
from ._mne_arguments import accepts_mne_method
from ._n_sources import count_sources
from ._progress import progress
from .options import NComponents, check_choice, resolve_max_iter, resolve_n_components

_MOST_BY_DEFAULT = 40


@dataclass(frozen=True)
class _Posterior:
    """Which of IFA's estimates of the sources to use."""

    mode: bool  # or else the mean
    exact: bool  # or else variational

    def infer(self, projection: Array, noise: Array, densities: Densities) -> Array:
        estimate = posterior_mode if self.mode else posterior_mean
        return estimate(projection, noise, densities, exact=self.exact)


@dataclass(frozen=True)
class _Details:
    """The sensor noise in physical units and, with IFA, the model of the sources."""

    noise_variances: Array
    noise_covariance: Array
    densities: Densities | None = None
    filtered_noise: Array | None = None
    posterior: _Posterior | None = None


@fill_doc
@accepts_mne_method("algorithm")
class FactorICA(SpectralICA):
    """Noisy ICA: non-Gaussian sources, and a noise level for each sensor.

    Factor analysis takes the place of PCA, so that a noisy sensor does not become a
    component (Clapier 2001). The order of the samples plays no part.

    Parameters
    ----------
    %(n_components)s ``None`` estimates the number, up to 40.
    algorithm : "picard" | "fastica" | "jade" | "ifa"
        What rotates the factors. ``"ifa"`` is independent factor analysis: it goes on
        from Picard, and fits the patterns, the noise and each source's density by EM.
    source_estimate : "auto" | "spatial" | "lms" | "map"
        The fixed noise-weighted filter; or, with ``"ifa"``, the posterior mean or
        mode. Those two are not linear, and expect the noise level of the fitted
        data. In a saved file, stock MNE gets the fixed filter in their place.
        ``"auto"`` is ``"lms"`` with ``"ifa"``, and else ``"spatial"``.
    n_states : int
        With ``"ifa"``, the number of Gaussians in each source's density.
    inference : "auto" | "exact" | "structured" | "factorized"
        With ``"ifa"``, the E-step. ``"auto"`` is exact up to 256 joint states (five
        sources of three states), and then ``"structured"``: a variational form that
        keeps the sources' posterior correlation. ``"factorized"`` drops that too.
    noise : "diagonal" | "full"
        Whether the noise is independent between sensors or, with ``"ifa"``, may have
        any covariance.
    max_iter : int | "auto"
        The most iterations of the rotation, or of EM. ``"auto"`` is 1,000.
    tol : float
        EM stops when the log-likelihood rises by less, per sample and source.
    rng, random_state : int | Generator | RandomState | None
        Seeds a random start of the rotation. ``None`` is a fixed start.
    %(common)s

    Attributes
    ----------
    %(attributes)s
    noise_variances_ : ndarray, shape (n_channels,)
        The variance of each sensor's noise, in its squared unit.
    noise_covariance_ : ndarray, shape (n_channels, n_channels)
        The covariance of that noise in the data, after their reference and projectors.
    state_weights_, state_means_, state_variances_ : ndarray
        With ``"ifa"``, the Gaussians of each source, of shape (n_states, n_components).
    loss_history_ : ndarray, shape (n_iter + 1,)
        With ``"ifa"``, minus the log-likelihood per sample, or its variational bound.

    See Also
    --------
    SMICA : A noisy model that separates by spectra.
    estimate_n_sources : Counts the sources by factor analysis.

    References
    ----------
    Clapier (2001). A critical comparison of ICA algorithms. MSc thesis, Aston
    University.

    Examples
    --------
    >>> from mne_spectral_ica import FactorICA
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> artifacts = ("blink", "heartbeat")
    >>> raw = simulate_eeg(16, duration=20, n_sources=1, artifacts=artifacts).raw
    >>> ica = FactorICA(n_components=3).fit(raw)
    >>> ica.patterns_.shape, ica.noise_variances_.shape
    ((16, 3), (16,))
    """

    _method = "factor"
    noise_variances_: Array
    noise_covariance_: Array
    state_weights_: Array
    state_means_: Array
    state_variances_: Array
    _noise_root: Array  # R, where R'R is the covariance of the noise in the filters
    _posterior: _Posterior | None

    def __init__(
        self,
        n_components: NComponents = None,
        *,
        algorithm: Literal["picard", "fastica", "jade", "ifa"] = "picard",
        source_estimate: Literal["auto", "spatial", "lms", "map"] = "auto",
        n_states: int = 3,
        inference: Literal["auto", "exact", "structured", "factorized"] = "auto",
        noise: Literal["diagonal", "full"] = "diagonal",
        max_iter: int | Literal["auto"] = "auto",
        tol: float = 1e-5,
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
        self.algorithm, self.source_estimate = algorithm, source_estimate
        self.n_states, self.inference, self.noise = n_states, inference, noise
        self.max_iter, self.tol = max_iter, tol

    def _check_options(self) -> None:
        check_choice("algorithm", self.algorithm, ("picard", "fastica", "jade", "ifa"))
        check_choice(
            "source_estimate", self.source_estimate, ("auto", "spatial", "lms", "map")
        )
        check_choice("noise", self.noise, ("diagonal", "full"))
        choose_inference(self.inference, 1, 1)
        if not (isinstance(self.n_states, Integral) and int(self.n_states) >= 2):
            raise ValueError(
                "n_states must be an integer of at least 2, since Gaussian sources "
                f"cannot be separated, got {self.n_states!r}."
            )
        if not (isinstance(self.tol, Real) and float(self.tol) >= 0):
            raise ValueError(f"tol must be a number of at least 0, got {self.tol!r}.")
        for name in ("source_estimate", "noise"):
            value = getattr(self, name)
            if self.algorithm != "ifa" and value in ("lms", "map", "full"):
                raise ValueError(
                    f"{name}={value!r} needs source densities. Add algorithm='ifa'."
                )

    def _count(self, recording: Recording) -> int:
        """Choose the number of sources, and warn past the bound of eq. 4.3."""
        space, default = recording.space, 1
        if self.n_components is None:
            default = min(count_sources(recording), _MOST_BY_DEFAULT)
        count = resolve_n_components(self.n_components, recording, default)
        bound = identifiable_sources(space.noise_map)
        if count > bound:
            warn(
                f"Factor analysis can identify at most {bound} source(s) in data of "
                f"rank {space.rank} (Ledermann's bound), so with {count} the split "
                "between sources and sensor noise is not unique. Use fewer components "
                "or more channels."
            )
        return count

    def _decompose(self, recording: Recording) -> Decomposition:
        self._check_options()
        max_iter = resolve_max_iter(self.max_iter, 1000)
        count, space = self._count(recording), recording.space
        ifa = self.algorithm == "ifa"
        if ifa:
            choose_inference(self.inference, count, self.n_states)
        data = recording.samples()
        if data.shape[1] < 1.5 * space.rank:
            raise ValueError(
                f"decim={recording.decim} leaves {data.shape[1]} samples, too little "
                f"data for rank {space.rank}. Lower decim."
            )
        fit = fit_factor_ica(
            data,
            count,
            space.noise_map,
            "picard" if ifa else self.algorithm,
            max_iter=200 if ifa else max_iter,
            random_state=self._seed,
        )
        if ifa:
            return self._learn_densities(data, fit, recording, max_iter)
        noise_cov = (space.noise_map * fit.noise_powers) @ space.noise_map.T
        return Decomposition(
            fit.mixing,
            noise_weighted_filter(fit.mixing, noise_cov)[0],
            fit.converged,
            fit.n_iter,
            shortfall=f"{self.algorithm} still moved, as it does on Gaussian sources",
            details=_Details(*_describe_noise(noise_cov, fit.noise_powers, recording)),
        )

    def _learn_densities(
        self, data: Array, start: FactorICAFit, recording: Recording, max_iter: int
    ) -> Decomposition:
        count = start.mixing.shape[1]
        inference = choose_inference(self.inference, count, self.n_states)
        with progress("FactorICA", max_iter) as step:
            fit = fit_ifa(
                data,
                start.mixing,
                start.noise_powers,
                recording.space.noise_map,
                n_states=int(self.n_states),
                inference=inference,
                full_noise=self.noise == "full",
                max_iter=max_iter,
                tol=self.tol,
                callback=step,
            )
        filters, noise = noise_weighted_filter(fit.mixing, fit.noise_cov)
        posterior, variances = None, None
        if self.source_estimate != "spatial":
            posterior = _Posterior(self.source_estimate == "map", inference == "exact")
            sources = posterior.infer(filters @ data, noise, fit.densities)
            variances = np.maximum(sources.var(axis=1), 1e-8)
        rise = (fit.log_likelihoods[-1] - fit.log_likelihoods[-2]) / count
        return Decomposition(
            fit.mixing,
            filters,
            fit.converged,
            len(fit.log_likelihoods) - 1,
            shortfall=f"the last one gained {rise:.2g} (tol={self.tol:.2g})",
            variances=variances,
            loss_history=-fit.log_likelihoods,
            details=_Details(
                *_describe_noise(fit.noise_cov, fit.noise_powers, recording),
                fit.densities,
                noise,
                posterior,
            ),
        )

    def _store_details(self, details: _Details, convention: Convention) -> None:
        self.noise_variances_ = details.noise_variances
        self.noise_covariance_ = details.noise_covariance
        self._posterior = details.posterior
        if details.densities is not None and details.filtered_noise is not None:
            self.state_weights_ = convention.reorder(details.densities.weights.T)
            self.state_means_ = convention.amplitudes(details.densities.means.T)
            self.state_variances_ = convention.powers(details.densities.variances.T)
            root = np.linalg.cholesky(details.filtered_noise).T
            self._noise_root = convention.amplitudes(root)

    def _change_channels(self, change: ChannelChange, info: mne.Info) -> None:
        super()._change_channels(change, info)
        self.noise_variances_ = change.moved(self.noise_variances_, np.nan)
        half = change.moved(self.noise_covariance_, np.nan)
        self.noise_covariance_ = change.moved(half.T, np.nan)

    def _upgrade(self) -> None:
        super()._upgrade()
        if isinstance(self._posterior, dict):
            self._posterior = _Posterior(**self._posterior)

    def _estimate(self, data: Array, sfreq: float, rows: Array) -> Array:
        if self._posterior is None or not len(rows):
            return super()._estimate(data, sfreq, rows)
        densities = Densities(
            self.state_weights_.T, self.state_means_.T, self.state_variances_.T
        )
        scales = densities.deviations
        projection = np.moveaxis((self.filters_ / scales[:, None]) @ data, -2, 0)
        root = self._noise_root / scales
        sources = self._posterior.infer(
            projection.reshape(len(scales), -1),
            root.T @ root,
            densities.scaled(1 / scales),
        )
        sources = (sources * scales[:, None]).reshape(projection.shape)
        return np.moveaxis(sources[rows], 0, -2)


def _describe_noise(
    noise_cov: Array, powers: Array | None, recording: Recording
) -> tuple[Array, Array]:
    """Return the noise's variances and covariance. A flat channel has none."""
    space = recording.space
    covariance = space.expand @ noise_cov @ space.expand.T
    variances = np.diag(covariance).copy()
    if powers is not None:
        variances = powers * space.scale**2 * space.noise_map.any(0)
    return variances, covariance
