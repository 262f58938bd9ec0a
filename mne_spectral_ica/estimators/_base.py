"""The base class of all estimators: fitting, saving and reading."""

import inspect
import time
from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar, Self

import mne
import numpy as np
from mne.utils import logger

from .._logging import log_level, warn
from .._mne_private import copy_fit
from .._typing import Array, Verbose
from ..filters.band_filter import BandFilter
from ..recording import Recording, working_cospectra
from ..recording.bands import lowest_frequency
from ..recording.reader import as_list
from ._decomposition import Decomposition, standardize
from ._file import read_file, write_file
from ._plotting import PlottingICA
from ._stock import fixed_filters, stand_in_matrices, stock_matrices
from .options import component_indices

_CLASSES: dict[str, type["SpectralICA"]] = {}


class SpectralICA(PlottingICA):
    """What all estimators share; a subclass of :class:`mne.preprocessing.ICA`.

    Use it in ``isinstance`` checks, and one of its subclasses to fit. A subclass
    stores its options under their own names and implements ``_decompose``.
    """

    _method: ClassVar[str]  # names the class in files, for good
    current_fit: str
    fit_params: dict[str, Any]
    exclude: list[int]
    labels_: dict[str, Any]

    def __init_subclass__(cls) -> None:
        """Register the class, so that its files can be read."""
        if "_method" in vars(cls):
            _CLASSES[cls._method] = cls

    def __init__(
        self,
        n_components: Any = None,
        *,
        rank: Any = None,
        noise_cov: mne.Covariance | None = None,
        allow_ref_meg: bool = False,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(method="infomax", verbose="error")
        self.method, self.fit_params = self._method, {}
        self.n_components, self.rank, self.noise_cov = n_components, rank, noise_cov
        self.allow_ref_meg, self._verbose = allow_ref_meg, verbose
        self._fitted: list[str] = []

    def _decompose(self, recording: Recording) -> Decomposition:
        """Find the components, changing nothing in ``self``."""
        raise NotImplementedError

    def _keep_from(self) -> float:
        """Return the frequency from which drift removal must spare the data."""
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
        inst: Any,
        picks: Any = None,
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
        """Replace any earlier fit, now that nothing more can fail."""
        found, space = standardize(result, recording), recording.space
        back = space.expand @ space.reduce
        data = (
            space.scale,
            recording.mean,
            back @ recording.physical_covariance @ back.T,
        )
        if found.filters is None:
            stock = stand_in_matrices(found.patterns, *data)
        else:
            stock = stock_matrices(found.patterns, found.filters, *data)
        if self.current_fit != "unfitted":
            self.exclude, self.labels_ = [], {}
        for name in [*self._fitted, "labels_scores_"]:
            self.__dict__.pop(name, None)
        fitted = found.attributes | {
            "patterns_": found.patterns,
            "filters_": fixed_filters(stock),
            "converged_": bool(result.converged),
            "rank_": space.rank,
            "drop_inds_": recording.dropped,
            "_mean": recording.mean,
        }
        self.__dict__.update(stock | fitted)
        self._fitted, self._band_filter = list(fitted), found.band_filter
        self.info, self.ch_names = recording.info, list(recording.info["ch_names"])
        self.n_components_, self.n_iter_ = found.patterns.shape[1], int(result.n_iter)
        self.n_samples_ = recording.n_samples
        self.current_fit = "raw" if recording.reader.is_raw else "epochs"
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
        :func:`mne.preprocessing.read_ica` gives the maps and the fixed ``filters_``.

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
        names = [*self._fitted, *{"labels_scores_"}.intersection(vars(self))]
        bank = self._band_filter
        state = {
            "method": self._method,
            "options": self._options(),
            "fitted": {name: getattr(self, name) for name in names},
            "band_filter": [bank.edges, bank.matrices],
        }
        with log_level(verbose):
            stock = self._as_stock()
            stock.exclude = component_indices(
                "exclude", self.exclude, self.n_components_
            )
            write_file(stock, state, fname, overwrite)
        return self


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
    ica._fitted = list(state["fitted"])
    ica._band_filter = BandFilter(*state["band_filter"])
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


def _with_spectra(result: Decomposition, recording: Recording) -> Decomposition:
    """Measure the sources' spectra for a method that does not model them."""
    if "source_powers_" in result.per_component:
        return result
    with mne.use_log_level("warning"):
        cospectra = working_cospectra(recording, n_dims=1)
    filters: Array = np.asarray(result.filters)
    powers = ((filters @ cospectra.data) * filters).sum(2)
    return replace(
        result,
        per_component=result.per_component | {"source_powers_": (powers, 2)},
        attributes=result.attributes | {"bands_": cospectra.bands},
    )
