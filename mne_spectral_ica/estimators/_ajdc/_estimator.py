"""Approximate joint diagonalization of cospectra."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import mne
import numpy as np

from ..._typing import Array, Seed, Verbose
from ...recording import Cospectra, Recording, working_cospectra
from ...recording.bands import Bands, is_singular
from ...recording.fourier import SpectralMethod
from ...recording.groups import Conditions, has_conditions
from ...recording.space import Rank
from ...solvers import joint_diagonalize
from ...solvers.ajdc import output_powers, principal_subspace
from ...solvers.linalg import diagonal, transpose
from ...solvers.spectral_shape import find_similar_outputs
from ...viz.weights import plot_weights
from .._base import SpectralICA
from .._decomposition import Convention, Decomposition
from .._docs import fill_doc
from .._mne_arguments import accepts_mne_method
from .._progress import progress
from ..options import NComponents, diagonalization_max_iter, resolve_n_components
from ._weights import Weights, resolve_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Energies:
    """The data's sum of squares in each pooled band, and in each matrix."""

    bands: Array
    matrices: Array


@dataclass(frozen=True)
class _Variances:
    """The sources' powers in some matrices, and their shares of each one's total."""

    powers: Array
    ratios: Array
    energies: Array


@dataclass(frozen=True)
class _Details:
    cospectra: Cospectra
    weights: Array
    by_band: _Variances
    by_matrix: _Variances
    overall_ratios: Array


@fill_doc
@accepts_mne_method(None)
class AJDC(SpectralICA):
    """Joint diagonalization of cospectra over frequencies, times and conditions.

    Sources separate if their powers change differently along any of the three
    (Congedo, Gouy-Pailler and Jutten 2008). There is no noise model, and the filter
    is the same at all frequencies.

    Parameters
    ----------
    %(n_components)s ``None`` is the rank.
    %(bands)s
    weights : "nondiagonality" | "samples" | array-like | callable
        Weight each matrix by how far it is from diagonal, which discounts sensor
        noise; or by its number of Fourier coefficients, which is JDIAG; or give one
        number for each band or matrix, or a function of the :class:`Cospectra` that
        returns them.
    cutoff : float | None
        Give no weight to bands centred above this frequency in Hz.
    normalize : bool
        The subspace of the components comes from the sum of the matrices that have
        any weight. ``True`` first divides each by its trace, so that weak bands count
        too, as in pyRiemann.
    %(groups)s
    %(psd_method)s
    max_iter : int | "auto"
        The most iterations: ``"auto"`` is 5,000, or fewer for more than 64
        components from under 10 s or under 20 samples each.
    tol : float
        Stop when no entry of the relative gradient exceeds this.
    %(unused_seed)s
    %(common)s

    Attributes
    ----------
    %(attributes)s
    explained_variance_ratio_ : ndarray, shape (n_components,)
        Each component's share of the variance of the fitted data. Components may be
        correlated, so the shares can sum to more than one.
    band_variance_ratio_ : ndarray, shape (n_bands, n_components)
        The same within each of ``bands_``.
    weights_ : ndarray, shape (n_matrices,)
        The matrices' weights, with a mean of one. The band changes fastest, then the
        time window, then the condition.
    matrix_bands_ : ndarray, shape (n_matrices, 2)
        Each matrix's band, in Hz.
    matrix_conditions_ : ndarray of str, shape (n_matrices,)
        Each matrix's condition, or empty strings.
    matrix_windows_ : ndarray of int, shape (n_matrices,)
        Each matrix's time window, counted within its condition.
    matrix_powers_ : ndarray, shape (n_matrices, n_components)
        Each source's spectral density in each matrix, in 1/Hz.
    loss_history_ : ndarray, shape (n_iter + 1,)
        Pham's criterion.

    See Also
    --------
    SMICA : Models the sensor noise as well.
    SOBI : Diagonalizes lagged covariances in place of cospectra.
    compute_cospectra : Computes such matrices.

    References
    ----------
    Congedo, Gouy-Pailler and Jutten (2008). On the blind source separation of human
    electroencephalogram by approximate joint diagonalization of second order
    statistics. Clinical Neurophysiology.

    Examples
    --------
    >>> from mne_spectral_ica import AJDC
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3).raw
    >>> ica = AJDC(n_components=3, fmax=40).fit(raw)

    Find the component that holds most of the alpha band:

    >>> alpha = ica.get_band_variance_ratio(8, 13).argmax()
    >>> raw.ch_names[ica.patterns_[:, alpha].argmax()]
    'Oz'
    """

    _method = "ajdc"
    explained_variance_ratio_: Array
    band_variance_ratio_: Array
    weights_: Array
    matrix_bands_: Array
    matrix_conditions_: Array
    matrix_windows_: Array
    matrix_powers_: Array
    _matrix_ratios: Array
    _energies: _Energies

    def __init__(
        self,
        n_components: NComponents = None,
        *,
        fmin: float | None = None,
        fmax: float | None = None,
        bands: Bands = None,
        weights: Weights = "nondiagonality",
        cutoff: float | None = None,
        normalize: bool = False,
        time_window: float | None = None,
        conditions: Conditions = None,
        psd_method: SpectralMethod = "welch",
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
        self.fmin, self.fmax, self.bands = fmin, fmax, bands
        self.weights, self.cutoff, self.normalize = weights, cutoff, normalize
        self.time_window, self.conditions = time_window, conditions
        self.psd_method, self.max_iter, self.tol = psd_method, max_iter, tol

    def _options(self) -> dict[str, Any]:
        # A file cannot hold a function, so it gets the function's result.
        weights = self.weights_ if callable(self.weights) else self.weights
        return super()._options() | {"weights": weights}

    def _decompose(self, recording: Recording) -> Decomposition:
        count = resolve_n_components(
            self.n_components, recording, recording.space.rank, self.fmin, self.fmax
        )
        max_iter = diagonalization_max_iter(self.max_iter, recording, count)
        spectral: dict[str, Any] = dict(
            fmin=self.fmin, fmax=self.fmax, bands=self.bands, method=self.psd_method
        )
        pooled = cospectra = working_cospectra(
            recording,
            time_window=self.time_window,
            conditions=self.conditions,
            n_dims=count,
            **spectral,
        )
        weights = resolve_weights(self.weights, self.cutoff, cospectra, recording.space)
        used = weights > 0
        matrices = cospectra.data[used]
        levels = diagonal(matrices).sum(1) if self.normalize else 1.0
        total = np.tensordot(np.diff(cospectra.bands[used])[:, 0] / levels, matrices, 1)
        whitener, colourer = principal_subspace(total, count)
        reduced = whitener @ matrices @ whitener.T
        reduced = (reduced + transpose(reduced)) / 2
        _check_matrices(reduced, cospectra.bands[used])
        with progress("AJDC", max_iter) as step:
            fit = joint_diagonalize(
                reduced, weights[used], max_iter=max_iter, tol=self.tol, callback=step
            )
        filters = fit.unmixing @ whitener
        result = Decomposition(
            colourer @ np.linalg.inv(fit.unmixing),
            filters,
            fit.converged,
            len(fit.loss_history) - 1,
            shortfall=f"the gradient was {fit.gradient_norm:.2g} (tol={self.tol:.2g})",
            similar=find_similar_outputs(
                matrices, filters, cospectra.n_coefficients[used]
            ),
            loss_history=fit.loss_history,
        )
        if self.time_window is not None or has_conditions(self.conditions):
            # Short windows have wide bands; measure the spectra in narrow ones.
            with mne.use_log_level("warning"):
                pooled = working_cospectra(recording, n_dims=1, **spectral)
        return _add_variances(result, recording, cospectra, pooled, weights)

    def _store_details(self, details: _Details, convention: Convention) -> None:
        self.weights_ = details.weights
        self.matrix_bands_ = details.cospectra.bands
        self.matrix_conditions_ = details.cospectra.conditions
        self.matrix_windows_ = details.cospectra.windows
        self.matrix_powers_ = convention.powers(details.by_matrix.powers)
        self.explained_variance_ratio_ = convention.reorder(details.overall_ratios)
        self.band_variance_ratio_ = convention.reorder(details.by_band.ratios)
        self._matrix_ratios = convention.reorder(details.by_matrix.ratios)
        self._energies = _Energies(details.by_band.energies, details.by_matrix.energies)

    def _upgrade(self) -> None:
        super()._upgrade()
        if isinstance(self._energies, dict):
            self._energies = _Energies(**self._energies)

    def get_band_variance_ratio(
        self,
        fmin: float = 0.0,
        fmax: float = np.inf,
        *,
        condition: str | None = None,
    ) -> Array:
        """Get each component's share of the fitted data's variance in a range.

        Parameters
        ----------
        fmin, fmax : float
            The range in Hz. A band counts as far as it overlaps the range.
        condition : str | None
            One of ``matrix_conditions_``. ``None`` means the whole recording.

        Returns
        -------
        ratio : ndarray, shape (n_components,)
            The shares. Channel types count equally.
        """
        self._check_fitted()
        bands, ratios = self.bands_, self.band_variance_ratio_
        energies = self._energies.bands
        if condition is not None:
            names = sorted(set(self.matrix_conditions_.tolist()) - {""})
            if condition not in names:
                raise ValueError(
                    f"condition must be None or one of those fitted, {names}, got "
                    f"{condition!r}."
                )
            bands, ratios = self.matrix_bands_, self._matrix_ratios
            energies = self._energies.matrices
            energies = energies * (self.matrix_conditions_ == condition)
        overlap = np.diff(np.clip(bands, fmin, fmax)) / np.diff(bands)
        energies = energies * overlap[:, 0]
        if not energies.sum() > 0:
            raise ValueError(
                f"{fmin:g} to {fmax:g} Hz is no part of the fitted range, "
                f"{bands.min():g} to {bands.max():g} Hz."
            )
        return energies @ ratios / energies.sum()

    def plot_weights(self, *, show: bool = True) -> "Figure":
        """Draw each matrix's weight, to see which parts of the data drove the fit.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            A curve for each condition or, with time windows, an image for each.
        """
        self._check_fitted()
        return plot_weights(
            self.weights_,
            self.matrix_bands_,
            self.matrix_conditions_,
            self.matrix_windows_,
            show=show,
        )


def _check_matrices(reduced: Array, bands: Array) -> None:
    count = reduced.shape[1]
    if len(reduced) < 2 <= count:
        raise ValueError(
            "AJDC compares matrices, but only one has any weight. Use more bands, time "
            "windows or conditions, a higher cutoff, or more data."
        )
    for matrix, (low, high) in zip(reduced, bands, strict=True):
        if is_singular(matrix):
            raise ValueError(
                f"The band {low:g}-{high:g} Hz holds fewer than {count} independent "
                "directions. Widen or leave out the band, or use fewer components."
            )


def _add_variances(
    result: Decomposition,
    recording: Recording,
    cospectra: Cospectra,
    pooled: Cospectra,
    weights: Array,
) -> Decomposition:
    """Add the sources' powers and explained variances (appendix D)."""
    assert result.filters is not None
    sensors = recording.space.expand / recording.space.scale[:, None]
    metric = sensors.T @ sensors
    sizes = output_powers(result.patterns.T, metric)

    def measure(matrices: Cospectra) -> _Variances:
        totals = np.tensordot(matrices.data, metric, 2)
        powers = output_powers(np.asarray(result.filters), matrices.data)
        ratios = sizes * powers / totals[:, None]
        return _Variances(powers, ratios, totals * matrices.n_coefficients)

    variances = sizes * output_powers(result.filters, recording.covariance)
    overall = variances / (recording.covariance * metric).sum()
    details = _Details(cospectra, weights, measure(pooled), measure(cospectra), overall)
    return replace(
        result,
        bands=pooled.bands,
        source_powers=details.by_band.powers,
        details=details,
    )
