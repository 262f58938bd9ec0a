"""The base class of all estimators: fitting, cleaning, plotting and saving."""

import inspect
import time
from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import wraps
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Self

import mne
import numpy as np
from mne.utils import logger

from .._logging import log_level, warn
from .._mne_private import (
    HookedICA,
    copy_fit,
    loaded_data,
    projection_matrix,
    sample_range,
)
from .._typing import Array, Seed, Verbose
from ..filters.band_filter import BandFilter, LineBands
from ..filters.blocks import (
    DRIFT_BELOW,
    SourceModel,
    estimate_sources,
    estimate_without_drift,
    update_in_place,
)
from ..recording import Recording, check_positions, working_cospectra
from ..recording.bands import lowest_frequency
from ..recording.channels import match_channels
from ..recording.reader import Data, Picks, as_list
from ..recording.space import Rank
from ..viz.spectra import plot_convergence, plot_spectra
from ._channel_change import ChangedProblem, ChannelChange
from ._decomposition import Components, Convention, Decomposition, standardize
from ._empty_directions import ignore_empty_directions
from ._file import read_file, write_file
from ._hum import add_line_bands
from ._projectors import Projection, fit_projection
from ._stock import (
    FileProblem,
    StockMatrices,
    pose_problem,
    stand_in_matrices,
    stock_matrices,
)
from .options import component_indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLASSES: dict[str, type["SpectralICA"]] = {}
_MOST_GROWTH = 2.0  # of the variance; cleaning that adds more is warned of


class SpectralICA(HookedICA):
    """What all estimators share; a subclass of :class:`mne.preprocessing.ICA`.

    Use it in ``isinstance`` checks, and one of its subclasses to fit. A subclass
    stores its options under their own names and implements ``_decompose``.
    """

    _method: ClassVar[str]  # names the class in saved files, so it never changes

    # Whatever is annotated here, or on a subclass, is set by a fit and saved by name.
    patterns_: Array
    filters_: Array
    bands_: Array
    source_powers_: Array
    loss_history_: Array
    converged_: bool
    rank_: int
    drop_inds_: list[tuple[int, int]]
    labels_scores_: Array  # set by mne-icalabel
    _mean: Array
    # The defaults are those of fits from earlier releases, which lack these.
    _projection: Projection | None = None
    _drift_highpass: float = 0.0  # Hz; data with a lower high-pass may drift
    _file_matrices: StockMatrices | None = None  # for stock MNE, if not our own
    _file_problem: FileProblem | ChangedProblem | None = None  # until the first save
    _unfitted: Sequence[str] = ()  # channels at which the maps are only interpolated
    rng = None

    def __init_subclass__(cls) -> None:
        """Register the class, so that its files can be read."""
        if "_method" in vars(cls):
            _CLASSES[cls._method] = cls

    def __init__(
        self,
        n_components: Any = None,
        *,
        rng: Seed = None,
        random_state: Seed = None,
        rank: Rank = None,
        noise_cov: mne.Covariance | None = None,
        allow_ref_meg: bool = False,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(method="infomax", verbose="error")
        if rng is not None and random_state is not None:
            raise TypeError("Specify only one of rng or random_state.")
        self.method, self.rng, self.random_state = self._method, rng, random_state
        self.fit_params: dict[str, Any] = {}
        self.n_components, self.rank, self.noise_cov = n_components, rank, noise_cov
        self.allow_ref_meg, self._verbose = allow_ref_meg, verbose

    @property
    def _seed(self) -> Seed:
        """Whichever of ``rng`` and ``random_state`` was given."""
        return self.random_state if self.rng is None else self.rng

    def _decompose(self, recording: Recording) -> Decomposition:
        """Find the components, changing nothing in ``self``."""
        raise NotImplementedError

    def _store_details(self, details: Any, convention: Convention) -> None:
        """Assign the method's own attributes, from its decomposition's details."""

    def _upgrade(self) -> None:
        """Turn the plain values of a file or an older pickle into today's state."""
        if isinstance(self._projection, dict):
            self._projection = Projection(**self._projection)
        if isinstance(self._file_matrices, dict):
            self._file_matrices = StockMatrices(**self._file_matrices)

    def _change_channels(self, change: ChannelChange, info: mne.Info) -> None:
        """Take on other channels. A method with arrays by channel adds to this."""
        interpolation = change.interpolation
        change.of_matrices(StockMatrices.of(self)).assign_to(self)
        self.patterns_ = interpolation @ self.patterns_
        self.filters_, self._mean = map(change.moved, (self.filters_, self._mean))
        self._band_filter: BandFilter = change.of_filter(self._band_filter)
        if self._projection is not None:
            full = interpolation @ self._projection.full_patterns
            self._projection = replace(self._projection, full_patterns=full)
        if self._file_problem is not None:
            self._file_problem = ChangedProblem(self._file_problem, change)
        if self._file_matrices is not None:
            self._file_matrices = change.of_matrices(self._file_matrices)
        self.info, self.ch_names = info, list(info["ch_names"])
        unfitted = {*self._unfitted, *(self.ch_names[i] for i in change.added)}
        self._unfitted = [name for name in self.ch_names if name in unfitted]

    def _fitted_channels(self) -> tuple[list[str], Array]:
        """Return the names and indices of the channels that are read and cleaned."""
        names = [name for name in self.ch_names if name not in self._unfitted]
        return names, np.flatnonzero(np.isin(self.ch_names, names))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self.current_fit != "unfitted":
            self._upgrade()

    def _fitted_names(self) -> list[str]:
        """List the fitted attributes that are set."""
        declared = [
            name
            for cls in type(self).__mro__
            if issubclass(cls, SpectralICA)
            for name in inspect.get_annotations(cls)
        ]
        return [name for name in declared if name in vars(self)]

    def _keep_from(self) -> float:
        """Return the lowest frequency that the fit needs, in Hz."""
        return lowest_frequency(
            getattr(self, "fmin", None), getattr(self, "bands", None)
        )

    def _options(self) -> dict[str, Any]:
        """Return the constructor's arguments, as they are to be saved."""
        owner = _CLASSES[self._method]
        names = list(inspect.signature(owner.__init__).parameters)[1:]
        return {name: getattr(self, name) for name in names if name != "verbose"}

    def fit(
        self,
        inst: Data,
        picks: Picks = None,
        start: float | None = None,
        stop: float | None = None,
        decim: int | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        verbose: Verbose = None,
    ) -> Self:
        """Find the components. A second fit also clears ``exclude`` and ``labels_``.

        Parameters
        ----------
        inst : Raw | Epochs | list of Raw | list of Epochs
            The data, which need not be loaded and are not changed. Those of a list
            are pooled. Projectors count as applied, and slow drift is ignored.
        picks : str | array-like | slice | None
            The channels. ``None`` means the good data channels.
        start, stop : int | float | None
            The part of a Raw to use, in samples (int) or seconds (float).
        decim : int | None
            Use every Nth sample in stages that ignore time order. Spectra always
            come from all samples, so nothing is aliased.
        reject, flat : dict | None
            The largest and smallest peak-to-peak range of each channel type in a
            Raw, in the channels' units.
        tstep : float
            The length in seconds of the pieces that ``reject`` and ``flat`` judge.
        reject_by_annotation : bool
            Whether to leave out spans whose annotation starts with ``bad``.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        self : SpectralICA
            The fitted estimator.
        """
        with log_level(self._verbose if verbose is None else verbose):
            began, insts = time.perf_counter(), as_list(inst)
            raw_only = dict(start=start, stop=stop, reject=reject, flat=flat)
            if isinstance(insts[0], mne.BaseEpochs):
                _warn_of_epochs(insts, raw_only)
                reject = insts[0].reject
            logger.info(f"Fitting {type(self).__name__}")
            recording = Recording(
                insts,
                picks=picks,
                decim=decim,
                tstep=tstep,
                reject_by_annotation=reject_by_annotation,
                rank=self.rank,
                noise_cov=self.noise_cov,
                allow_ref_meg=self.allow_ref_meg,
                keep_from=self._keep_from(),
                **raw_only,  # type: ignore[arg-type]
            )
            result = _with_spectra(self._decompose(recording), recording)
            similar = self._store(result, recording)
            self.reject_ = deepcopy(reject)
            logger.info(f"Fitting took {time.perf_counter() - began:.1f} s")
            self._warn_of_result(result, similar)
        return self

    def _store(self, result: Decomposition, recording: Recording) -> list[Any]:
        """Assign the fitted attributes. If anything fails, an earlier fit stays."""
        found, space = standardize(result, recording), recording.space
        in_range = space.expand @ space.reduce
        data = (
            space.scale,
            recording.mean,
            in_range @ recording.physical_covariance @ in_range.T,
        )
        if found.filters is None:
            stock = stand_in_matrices(found.patterns, *data)
        else:
            stock = stock_matrices(found.patterns, found.filters, *data)
        bank, problem = _finish_filter(found, stock.filters, result, recording), None
        if result.cospectra is not None:
            problem = FileProblem(
                pose_problem(found.patterns, bank, result.cospectra, space), *data
            )
        projection = fit_projection(found.patterns, bank, recording)

        if self.current_fit != "unfitted":
            self.exclude: list[int] = []
            self.labels_: dict[str, Any] = {}
        for name in self._fitted_names():
            delattr(self, name)
        stock.assign_to(self)
        self.patterns_, self.filters_ = found.patterns, stock.filters
        self._band_filter, self._mean = bank, recording.mean
        self._projection, self._file_problem = projection, problem
        self._drift_highpass = _drift_highpass(recording)
        self.bands_ = np.asarray(result.bands)
        self.source_powers_ = found.convention.powers(np.asarray(result.source_powers))
        if result.loss_history is not None:
            self.loss_history_ = result.loss_history
        self.converged_, self.rank_ = bool(result.converged), space.rank
        self.drop_inds_ = recording.dropped
        self._store_details(result.details, found.convention)
        self.info, self.ch_names = recording.info, list(recording.info["ch_names"])
        self.n_components_, self.n_iter_ = found.patterns.shape[1], int(result.n_iter)
        self.n_samples_ = recording.n_samples
        self.current_fit: str = "raw" if recording.reader.is_raw else "epochs"
        # MNE prints these in reports, and its file holds only plain values.
        self.fit_params = {
            name: value
            for name, value in self._options().items()
            if type(value) in (int, float, str) and ";" not in str(value)
        }
        self._name_components()
        return found.similar

    def _warn_of_result(self, result: Decomposition, similar: list[Any]) -> None:
        name = type(self).__name__
        if not result.converged:
            warn(
                f"{name} did not converge in {result.n_iter} iterations"
                f"{': ' if result.shortfall else ''}{result.shortfall}. Raise "
                "max_iter, or use fewer components."
            )
        if similar:
            pairs = ", ".join(f"{i} and {j}" for i, j in similar[:5])
            more = f" (and {len(similar) - 5} more pairs)" if len(similar) > 5 else ""
            warn(
                f"Components {pairs}{more} have the same spectrum, so {name} cannot "
                "tell them apart and they may be mixed with each other. "
                "SMICA(refine='picard') separates such sources if they are not "
                "Gaussian, and time_window= or conditions= if their powers change "
                "differently."
            )

    def save(
        self, fname: Any, *, overwrite: bool = False, verbose: Verbose = None
    ) -> Self:
        """Write one ordinary ICA file, atomically.

        :func:`read_spectral_ica` restores everything. Without this package,
        :func:`mne.preprocessing.read_ica` gives the topographies, and the fixed
        filter that comes nearest to this estimator's.

        Parameters
        ----------
        fname : path-like
            Ends in ``-ica.fif`` or ``_ica.fif``, optionally with ``.gz``.
        overwrite : bool
            Whether to replace an existing file.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        self : SpectralICA
            The estimator.
        """
        self._check_fitted()
        with log_level(verbose):
            stock = self._as_stock()
            stock.exclude = component_indices(
                "exclude", self.exclude, self.n_components_
            )
            self._matrices_for_file().assign_to(stock)
            state = {
                "method": self._method,
                "options": self._options(),
                "fitted": {name: getattr(self, name) for name in self._fitted_names()},
                "band_filter": self._band_filter,
                "matrices": StockMatrices.of(self),
            }
            write_file(stock, state, fname, overwrite)
        return self

    def _matrices_for_file(self) -> StockMatrices:
        """Return the matrices with which stock MNE cleans most nearly as we do."""
        if self._file_problem is not None:
            self._file_matrices, self._file_problem = self._file_problem.solve(), None
        matrices = self._file_matrices or StockMatrices.of(self)
        if self._projection is None or not self._projection.active:
            return matrices
        return matrices.projected(self._projection.matrix(self.info))

    def _check_fitted(self) -> None:
        if self.current_fit == "unfitted":
            raise RuntimeError("No fit available. Call fit on Raw or Epochs first.")

    @property
    def _is_band_filter(self) -> bool:
        """Whether ``_band_filter`` alone estimates the sources."""
        return type(self)._estimate is SpectralICA._estimate

    def _estimate(self, data: Array, sfreq: float, rows: Array) -> Array:
        """Estimate some sources from centred (..., p, n_times) data in physical units.

        A method whose estimate is not a band filter overrides this.
        """
        return self._band_filter.rows(rows)(data, sfreq)

    def _source_model(self, inst: Any, rows: Array) -> SourceModel:
        """Check that the data suit the fit, and say how to estimate these sources."""
        self._check_fitted()
        self._check_processing(inst.info)
        names, fitted = self._fitted_channels()

        def estimate(data: Array, sfreq: float) -> Array:
            if self._unfitted:
                whole = np.zeros((*data.shape[:-2], len(self.ch_names), data.shape[-1]))
                whole[..., fitted, :] = data
                data = whole
            return self._estimate(data, sfreq, rows)

        context = self._band_filter.context(inst.info["sfreq"])
        return SourceModel(names, self._mean[fitted], len(rows), estimate, context)

    def _sources(self, inst: Any, start: Any = None, stop: Any = None) -> Array:
        self._check_fitted()
        model = self._source_model(inst, np.arange(self.n_components_))
        return estimate_sources(model, inst, start, stop)

    def _clean(
        self,
        inst: Any,
        include: Any,
        exclude: Any,
        n_pca_components: Any,
        start: Any = None,
        stop: Any = None,
    ) -> Any:
        loaded_data(inst)
        names, fitted = self._fitted_channels()
        count, mean = self.n_components_, self._mean[fitted, None]
        kept = np.unique(component_indices("include", include, count)).astype(int)
        if not len(kept):
            excluded = component_indices("exclude", [self.exclude, exclude], count)
            kept = np.setdiff1d(np.arange(count), excluded)
        removed = np.setdiff1d(np.arange(count), kept)
        logger.info(f"    Removing {len(removed)} of {count} components")
        projector, patterns = self._projected_patterns(inst.info)
        residual = self._discarded_residual(n_pca_components)
        projector, residual = (
            None if matrix is None else matrix[np.ix_(fitted, fitted)]
            for matrix in (projector, residual)
        )

        # Either rebuild the data from the kept sources, or subtract the others.
        rows = kept if residual is None else removed
        estimate, patterns = estimate_sources, patterns[fitted][:, rows]
        if residual is not None and self._may_drift(inst):
            logger.info(f"    Offsets and drift below {DRIFT_BELOW:g} Hz stay")
            estimate = estimate_without_drift

        def update(data: Array, sources: Array) -> Array:
            if residual is None:
                cleaned = mean + patterns @ sources
            else:
                cleaned = data - patterns @ sources
                if residual.any():
                    cleaned -= residual @ (data - mean)
            if projector is not None:
                cleaned = projector @ cleaned
            if np.isfinite(data.sum()):
                return cleaned
            return np.where(np.isfinite(data).all(0), cleaned, data)

        sources = estimate(self._source_model(inst, rows), inst, start, stop)
        growth = update_in_place(inst, names, sources, update, start, stop)
        if growth > _MOST_GROWTH and residual is not None:
            warn(
                f"Cleaning multiplied the variance of the data by {growth:.3g}. The "
                "removed components cancel kept ones, or the data hold something that "
                "the fit did not see. Mark channels with a lower sampling rate as bad, "
                "filter the data as for the fit, or use another number of components."
            )
        return inst

    def _projected_patterns(self, info: mne.Info) -> tuple[Array | None, Array]:
        """Return the projector that cleaning applies, and the patterns in the data."""
        if self._projection is None:
            fitted = {proj["desc"] for proj in self.info["projs"]}
            if any(not p["active"] and p["desc"] in fitted for p in info["projs"]):
                logger.warning(
                    "This fit is from an earlier release, and cleans only what the "
                    "projectors keep. Call apply_proj() on the data, or fit again."
                )
            return None, self.patterns_
        patterns = self._projection.patterns_in(info, self.info)
        return (
            self._projection.matrix(self.info) if self._projection.active else None,
            self.patterns_ if patterns is None else patterns,
        )

    def _discarded_residual(self, n_pca_components: Any) -> Array | None:
        """Return the (p, p) matrix of what ``n_pca_components`` drops from the data.

        ``None`` means all that the components do not model.
        """
        size, count = len(self.ch_names), self.n_components_
        asked = self.n_pca_components if n_pca_components is None else n_pca_components
        n_pca = self._count_pca_components(asked)
        if n_pca > len(self.pca_components_):
            raise ValueError(
                f"n_pca_components must be at most {len(self.pca_components_)}, got "
                f"{n_pca}."
            )
        if isinstance(asked, Integral):  # MNE raises a small count to n_components_
            n_pca = int(asked)
        if asked is None or n_pca >= self.rank_:
            return np.zeros((size, size))
        if n_pca <= count:
            return None
        dropped = self.pca_components_[n_pca:]
        return np.linalg.solve(
            self.pre_whitener_, dropped.T @ dropped @ self.pre_whitener_
        )

    def _may_drift(self, inst: Any) -> bool:
        """Say whether the data can hold offsets and drift that the fit ignored."""
        corrected = getattr(inst, "baseline", None) is not None
        return inst.info["highpass"] < self._drift_highpass and not corrected

    def _check_processing(self, info: mne.Info) -> None:
        """Warn if the data were projected or re-referenced since the fit."""
        match_channels(info["ch_names"], self._fitted_channels()[0])
        cure = "so the components no longer match them. Do that step before fitting."
        known = {proj["desc"] for proj in self.info["projs"]}
        new = [p for p in info["projs"] if p["active"] and p["desc"] not in known]
        if new and self._is_changed_by(projection_matrix(info, new, self.ch_names)):
            names = ", ".join(proj["desc"] for proj in new)
            warn(f"The data have projectors that the fit lacked ({names}), {cure}")
        eeg = np.array(self.info.get_channel_types()) == "eeg"
        if (
            eeg.any()
            and info["custom_ref_applied"]
            and not self.info["custom_ref_applied"]
        ):
            if self._is_changed_by(np.eye(len(eeg)) - np.outer(eeg, eeg) / eeg.sum()):
                warn(f"The EEG was re-referenced after the fit, {cure}")

    def _is_changed_by(self, projector: Array) -> bool:
        change = self.filters_ @ (self.patterns_ - projector @ self.patterns_)
        return bool(np.abs(change).max() > 1e-3)

    @wraps(HookedICA.apply, assigned=["__doc__"])
    def apply(self, inst: Any, *args: Any, **kwargs: Any) -> Any:
        self._check_fitted()
        return super().apply(inst, *args, **kwargs)

    @wraps(HookedICA.get_sources, assigned=["__doc__"])
    def get_sources(
        self, inst: Any, add_channels: Any = None, start: Any = None, stop: Any = None
    ) -> Any:
        self._check_fitted()
        if isinstance(inst, mne.io.BaseRaw):  # MNE asserts that stop is within the data
            start, stop = sample_range(inst, start, stop)
        return super().get_sources(inst, add_channels, start, stop)

    @wraps(HookedICA.find_bads_muscle, assigned=["__doc__"])
    def find_bads_muscle(self, inst: Any, *args: Any, **kwargs: Any) -> Any:
        # MNE's method fails once components are excluded. The copy shares labels_.
        view = copy(self)
        view.exclude = []
        return HookedICA.find_bads_muscle(view, inst, *args, **kwargs)

    @wraps(HookedICA.find_bads_eog, assigned=["__doc__"])
    def find_bads_eog(self, inst: Any, *args: Any, **kwargs: Any) -> Any:
        indices, scores = super().find_bads_eog(inst, *args, **kwargs)
        strengths = np.abs(np.atleast_2d(scores)).max(0)
        if not indices and strengths.max() > 0.8:
            logger.warning(
                f"No component passed the threshold, though component "
                f"{strengths.argmax()} correlates {strengths.max():.2f} with the EOG. "
                "A z-score stays low if there are few components, or if several share "
                "the eyes. Pass measure='correlation', threshold=0.5, or use "
                "mne_spectral_ica.find_artifacts."
            )
        return indices, scores

    def denoise(
        self, inst: Any, exclude: Any = None, *, verbose: Verbose = None
    ) -> Any:
        """Rebuild the data from the kept sources alone, in place.

        ``apply`` subtracts the excluded components and keeps everything else. This
        also drops whatever the components do not model, such as sensor noise.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked
            The loaded data, which are changed.
        exclude : array-like of int | None
            Components to leave out, besides those of ``self.exclude``.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        inst : Raw | Epochs | Evoked
            The same instance.
        """
        return self.apply(inst, exclude=exclude, n_pca_components=0, verbose=verbose)

    def _check_maps(self, ch_type: str | None = None) -> None:
        self._check_fitted()
        kinds = np.array(self.info.get_channel_types())
        chosen = np.flatnonzero(kinds == ch_type)
        check_positions(mne.pick_info(self.info, chosen) if len(chosen) else self.info)

    @wraps(HookedICA.plot_components, assigned=["__doc__"])
    def plot_components(
        self, picks: Any = None, ch_type: str | None = None, **kwargs: Any
    ) -> Any:
        self._check_maps(ch_type)
        return super().plot_components(picks, ch_type, **kwargs)

    @wraps(HookedICA.plot_properties, assigned=["__doc__"])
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


def read_spectral_ica(fname: Any, *, verbose: Verbose = None) -> SpectralICA:
    """Read a saved estimator, whole, as its own class.

    Parameters
    ----------
    fname : path-like
        A file written by an estimator's ``save``, perhaps saved again by stock MNE.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    ica : SpectralICA
        The fitted estimator.

    See Also
    --------
    SpectralICA.save : Writes the file.
    mne.preprocessing.read_ica : Opens the same file with one fixed filter.

    References
    ----------
    The format is described in :ref:`saved-files`.

    Examples
    --------
    >>> import tempfile
    >>> from mne_spectral_ica import SMICA, read_spectral_ica
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> ica = SMICA(3).fit(simulate_eeg(16, duration=20, n_sources=3).raw)
    >>> ica.exclude = [1]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = ica.save(f"{folder}/sub-01-ica.fif")
    ...     again = read_spectral_ica(f"{folder}/sub-01-ica.fif")
    >>> type(again).__name__, again.exclude
    ('SMICA', [1])
    """
    with log_level(verbose):
        stock, state = read_file(fname)
    try:
        ica = _CLASSES[state["method"]](**state["options"])
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"{fname} holds a method or option that this release lacks ({error}). "
            "Upgrade mne-spectral-ica."
        ) from error
    copy_fit(stock, ica)
    ica.__dict__.update(state["fitted"])
    ica.fit_params, ica.ch_names = stock.fit_params, list(stock.info["ch_names"])
    bank = state["band_filter"]
    lines = bank["lines"] and LineBands(**bank["lines"])
    ica._band_filter = BandFilter(bank["edges"], bank["matrices"], lines)
    if state["matrices"] is not None:
        StockMatrices(**state["matrices"]).assign_to(ica)
    ica._upgrade()
    return ica


def _warn_of_epochs(insts: list[Any], raw_only: dict[str, Any]) -> None:
    if any(epochs.baseline is not None for epochs in insts):
        warn(
            "The epochs you passed to ICA.fit() were baseline-corrected. Fit on "
            "high-pass filtered epochs made with baseline=None instead."
        )
    if given := [name for name, value in raw_only.items() if value is not None]:
        warn(
            f"These options apply only to Raw and will be ignored: {', '.join(given)}."
        )


def _finish_filter(
    found: Components, fixed: Array, result: Decomposition, recording: Recording
) -> BandFilter:
    """Prepare a method's band filter for cleaning. A fixed one stays as it is."""
    if result.cospectra is None:
        return found.band_filter
    bank = ignore_empty_directions(found.band_filter, result.cospectra, recording.space)
    fitted = result.cospectra.bands.min(), result.cospectra.bands.max()
    return add_line_bands(bank, found.patterns, fixed, fitted, recording)


def _drift_highpass(recording: Recording) -> float:
    """Return the high-pass in Hz below which data hold drift that the fit ignored."""
    highpass = recording.info["highpass"]
    if recording.has_offsets:  # whatever the info says
        return max(1.01 * highpass, 0.99 * DRIFT_BELOW)
    return 0.99 * min(highpass, DRIFT_BELOW)  # FIF files round frequencies


def _with_spectra(result: Decomposition, recording: Recording) -> Decomposition:
    """Measure the sources' spectra for a method that does not model them."""
    if result.source_powers is not None:
        return result
    with mne.use_log_level("warning"):
        cospectra = working_cospectra(recording, n_dims=1)
    filters: Array = np.asarray(result.filters)
    powers = ((filters @ cospectra.data) * filters).sum(2)
    return replace(result, bands=cospectra.bands, source_powers=powers)
