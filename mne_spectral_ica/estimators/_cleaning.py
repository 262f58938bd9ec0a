"""Sources and cleaning of a fitted estimator, behind MNE's own methods."""

from copy import copy
from functools import partial, wraps
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._logging import warn
from .._mne_private import HookedICA, loaded_data, projection_matrix, sample_range
from .._typing import Array, Verbose
from ..filters.band_filter import BandFilter
from ..filters.blocks import SourceModel, estimate_sources, update_in_place
from ..recording.channels import match_channels
from .options import component_indices


class FittedICA(HookedICA):
    """What follows from patterns and a band filter, however they were found."""

    patterns_: Array
    filters_: Array
    _band_filter: BandFilter
    _mean: Array

    def _check_fitted(self) -> None:
        if self.current_fit == "unfitted":
            raise RuntimeError("No fit available. Call fit on Raw or Epochs first.")

    def _estimate(self, data: Array, sfreq: float, rows: Array) -> Array:
        """Estimate some sources from centred (..., p, n_times) data in physical units.

        A method whose estimate is not a band filter overrides this.
        """
        return self._band_filter.rows(rows)(data, sfreq)

    def _sources(
        self, inst: Any, start: Any = None, stop: Any = None, rows: Array | None = None
    ) -> Array:
        self._check_fitted()
        self._check_processing(inst.info)
        rows = np.arange(self.n_components_) if rows is None else rows
        model = SourceModel(
            self.ch_names,
            self._mean,
            len(rows),
            partial(self._estimate, rows=rows),
            self._band_filter.context(inst.info["sfreq"]),
        )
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
        count, mean = self.n_components_, self._mean[:, None]
        everything = np.arange(count)
        kept = np.unique(component_indices("include", include, count)).astype(int)
        if not len(kept):
            excluded = component_indices("exclude", [self.exclude, exclude], count)
            kept = np.setdiff1d(everything, excluded)
        removed = np.setdiff1d(everything, kept)
        logger.info(f"    Removing {len(removed)} of {count} components")
        n_pca = self._count_pca_components(n_pca_components)
        if n_pca > len(self.pca_components_):
            raise ValueError(
                f"n_pca_components must be at most {len(self.pca_components_)}, got "
                f"{n_pca}."
            )

        # With n_pca_components, part or all of what the components leave goes too.
        whole = n_pca_components is None and self.n_pca_components is None
        rest = self.pca_components_[count:n_pca]
        if whole or count < n_pca == len(self.pca_components_):
            rows, patterns = removed, self.patterns_[:, removed]

            def update(data: Array, sources: Array) -> Array:
                data -= patterns @ sources
                return data

        elif not len(rest):
            rows, patterns = kept, self.patterns_[:, kept]

            def update(data: Array, sources: Array) -> Array:
                return mean + patterns @ sources

        else:
            rows, patterns = everything, self.patterns_ * np.isin(everything, kept)
            forth = rest @ self.pre_whitener_
            back = np.linalg.solve(self.pre_whitener_, rest.T)

            def update(data: Array, sources: Array) -> Array:
                residual = back @ (forth @ (data - mean))
                return mean + patterns @ sources + residual

        def guarded(data: Array, sources: Array) -> Array:
            if whole or np.isfinite(data.sum()):
                return update(data, sources)
            return np.where(
                np.isfinite(data).all(0), update(data.copy(), sources), data
            )

        sources = self._sources(inst, start, stop, rows)
        update_in_place(inst, self.ch_names, sources, guarded, start, stop)
        return inst

    def _check_processing(self, info: mne.Info) -> None:
        """Warn if the data were projected or re-referenced since the fit."""
        match_channels(info["ch_names"], self.ch_names)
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
