"""Everything that touches MNE's private names.

``tests/test_mne_private.py`` fails when a new MNE changes one of them.
"""

from collections.abc import Callable, Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne._fiff.open import _get_next_fname, fiff_open
from mne._fiff.pick import _picks_to_idx
from mne._fiff.proj import make_projector
from mne._fiff.utils import _mult_cal_one
from mne.annotations import _annotations_starts_stops
from mne.preprocessing import ICA
from mne.preprocessing.ica import _check_for_unsupported_ica_channels, _check_start_stop
from mne.utils import _check_preload

from ._typing import Array


def pick_indices(info: mne.Info, picks: Any, allow_ref_meg: bool) -> Array:
    """Resolve ``picks`` as ``ICA.fit`` does."""
    indices = _picks_to_idx(info, picks, allow_empty=False, with_ref_meg=allow_ref_meg)
    _check_for_unsupported_ica_channels(indices, info, allow_ref_meg=allow_ref_meg)
    return np.asarray(indices)


def picked_info(info: mne.Info, picks: Array) -> mne.Info:
    """Copy the picked channels' info, without compensation matrices."""
    info = info.copy()
    with info._unlock():
        info["comps"] = []
    return mne.pick_info(info, picks, copy=False, verbose="warning")


def with_channels(fitted: mne.Info, channels: Iterable[Any]) -> mne.Info:
    """Copy an info with these entries of ``chs``. The new ones are marked as bad.

    They are taken out of the projectors, which so act on the others as they did.
    """
    info, known = fitted.copy(), {ch["ch_name"]: ch for ch in fitted["chs"]}
    with info._unlock():
        info["chs"] = [deepcopy(known.get(ch["ch_name"], ch)) for ch in channels]
        info._update_redundant()
    added = [name for name in info["ch_names"] if name not in known]
    info["bads"] = [*fitted["bads"], *added]
    for data in (proj["data"] for proj in info["projs"]):
        kept = [i for i, name in enumerate(data["col_names"]) if name not in added]
        names = [data["col_names"][index] for index in kept]
        data.update(col_names=names, data=data["data"][:, kept], ncol=len(kept))
    return info


def use_matrix_whitener(ica: ICA) -> None:
    """Make a stock ICA hold its scaling and its projectors as one matrix."""
    if ica.noise_cov is None:
        with mne.use_log_level("error"):
            ica.pre_whitener_ = ica._pre_whiten(np.eye(len(ica.ch_names)))
        ica.noise_cov = _matrix_flag(ica.ch_names)


def _matrix_flag(ch_names: list[str]) -> mne.Covariance:
    """Any covariance tells MNE that an ICA's pre-whitener is a full matrix."""
    return mne.Covariance(np.ones(1), ch_names[:1], [], [], 1)


def projection_matrix(info: mne.Info, projs: list[Any], ch_names: list[str]) -> Array:
    """Return the matrix that applies projectors to the named channels."""
    with mne.use_log_level("error"):
        return make_projector(projs, ch_names, bads=info["bads"])[0]


def annotated_samples(raw: mne.io.BaseRaw, prefixes: list[str]) -> tuple[Array, Array]:
    """Return the starts and stops of annotations, as ``get_data`` rounds them."""
    starts, stops = _annotations_starts_stops(raw, prefixes)
    return np.clip(starts, 0, raw.n_times), np.clip(stops, 0, raw.n_times)


def sample_range(raw: mne.io.BaseRaw, start: Any, stop: Any) -> tuple[int, int]:
    """Read integers as samples and floats as seconds, as ``ICA`` does."""
    first, last = _check_start_stop(raw, start, stop)
    first, last, _ = slice(int(first), int(last)).indices(raw.n_times)
    if first >= last:
        raise ValueError(
            f"start={start} and stop={stop} select no sample of a recording of "
            f"{raw.n_times} samples. Integers are samples and floats are seconds."
        )
    return first, last


def forward_gains(forward: mne.Forward) -> list[Array]:
    """Return a forward model's (n_channels, n) arrays, and their originals."""
    grad = forward["sol_grad"] and forward["sol_grad"]["data"]
    arrays = (
        forward["sol"]["data"],
        grad,
        *map(forward.get, ("_orig_sol", "_orig_sol_grad")),
    )
    return list({id(one): one for one in arrays if one is not None}.values())


def loaded_data(inst: Any) -> Array:
    """Return the array of a Raw, Epochs or Evoked, to be changed in place."""
    _check_preload(inst, "ica.apply")
    return inst._data


def stored_rates(inst: Any) -> Array:
    """Return each channel's rate in its file. EDF, BDF and GDF let them differ."""
    header = getattr(inst, "_raw_extras", [{}])[0]
    if "n_samps" not in header or "max_samp" not in header:
        return np.full(len(inst.ch_names), inst.info["sfreq"])
    counts = header["n_samps"][header["sel"]][inst._read_picks[0]]
    return inst.info["sfreq"] * counts / header["max_samp"]


def stored_units(inst: Any) -> dict[str, str]:
    """Return the unit that the file gives for each channel, if it gives any."""
    return dict(getattr(inst, "_orig_units", None) or {})


def edf_signals(raw: mne.io.BaseRaw) -> tuple[Array, Array]:
    """Return each channel's index in its EDF file, and its gain, to change in place."""
    return raw._raw_extras[0]["sel"], raw._raw_extras[0]["units"]


def next_fif_part(path: Path) -> Path | None:
    """Return the file in which a split FIF recording goes on."""
    file, tree, _ = fiff_open(path, verbose="error")
    with file:
        return _get_next_fname(file, path, tree)


def with_highpass(info: mne.Info, cutoff: float) -> mne.Info:
    """Copy an info for data that were high-passed outside MNE."""
    info = info.copy()
    with info._unlock():
        info["highpass"] = max(info["highpass"], cutoff)
    return info


def epoch_starts(epochs: mne.BaseEpochs) -> Array:
    """Return when each epoch starts, in seconds of its continuous recording."""
    return epochs.events[:, 0] / epochs._raw_sfreq + epochs.tmin


class ComputedRaw(mne.io.BaseRaw):
    """A Raw like another, whose samples a function gives from a start to a stop."""

    def __init__(self, like: mne.io.BaseRaw, read: Callable[[int, int], Array]) -> None:
        cals = np.array([[ch["cal"] * ch["range"]] for ch in like.info["chs"]])
        super().__init__(
            like.info.copy(),
            first_samps=[like.first_samp],
            last_samps=[like.last_samp],
            filenames=[name for name in like.filenames[:1] if name and name.exists()]
            or None,
            raw_extras=[dict(read=read, first=like.first_samp, cals=cals)],
            orig_format=like.orig_format,
            buffer_size_sec=like.buffer_size_sec,
            verbose="error",
        )
        self._orig_units = deepcopy(like._orig_units)
        self._annotations = like.annotations.copy()

    def _read_segment_file(
        self,
        data: Array,
        idx: Any,
        fi: int,
        start: int,
        stop: int,
        cals: Any,
        mult: Any,
    ) -> None:
        extras = self._raw_extras[fi]
        values = extras["read"](start - extras["first"], stop - extras["first"])
        _mult_cal_one(data, values / extras["cals"], idx, cals, mult)


class HookedICA(ICA):
    """Route MNE's private ICA hooks to two methods that see the whole instance.

    The stock hooks pass a bare array, with no sampling rate and no boundaries,
    which a frequency-dependent filter needs.
    """

    def _sources(self, inst: Any, start: Any = None, stop: Any = None) -> Array:
        raise NotImplementedError

    def _clean(
        self,
        inst: Any,
        include: Any,
        exclude: Any,
        n_pca_components: Any,
        start: Any = None,
        stop: Any = None,
    ) -> Any:
        raise NotImplementedError

    def _transform_raw(
        self, raw: Any, start: Any, stop: Any, reject_by_annotation: bool = False
    ) -> Array:
        sources = self._sources(raw, start, stop)
        if not reject_by_annotation:
            return sources
        good = np.ones(raw.n_times, bool)
        for first, last in zip(*annotated_samples(raw, ["bad"]), strict=True):
            good[first:last] = False
        return sources[:, good[slice(*sample_range(raw, start, stop))]]

    def _transform_epochs(self, epochs: Any, concatenate: bool) -> Array:
        sources = self._sources(epochs)
        return np.hstack(list(sources)) if concatenate else sources

    def _transform_evoked(self, evoked: Any) -> Array:
        return self._sources(evoked)

    def _sources_as_epochs(
        self, epochs: Any, add_channels: Any, concatenate: bool
    ) -> Any:
        # The stock method copies the events before lazy Epochs drop their bad ones.
        epochs = epochs if epochs.preload else epochs.copy().drop_bad()
        return super()._sources_as_epochs(epochs, add_channels, concatenate)

    def _apply_raw(
        self,
        raw: Any,
        include: Any,
        exclude: Any,
        n_pca_components: Any,
        start: Any,
        stop: Any,
    ) -> Any:
        return self._clean(raw, include, exclude, n_pca_components, start, stop)

    def _apply_epochs(
        self, epochs: Any, include: Any, exclude: Any, n_pca_components: Any
    ) -> Any:
        return self._clean(epochs, include, exclude, n_pca_components)

    def _apply_evoked(
        self, evoked: Any, include: Any, exclude: Any, n_pca_components: Any
    ) -> Any:
        return self._clean(evoked, include, exclude, n_pca_components)

    def _pre_whiten(self, data: Array) -> Array:
        return self.pre_whitener_ @ data

    def _count_pca_components(self, n_pca_components: Any) -> int:
        """Resolve a number, a fraction or None, as ``ICA.apply`` does."""
        if n_pca_components is None:
            n_pca_components = self.n_pca_components
        return int(self._check_n_pca_components(n_pca_components))

    def _name_components(self) -> None:
        self._update_ica_names()

    def _as_stock(self) -> ICA:
        """Return a stock ICA that shares this one's matrices."""
        count = self.n_components_
        stock = ICA(
            count if count > 1 else None,
            noise_cov=_matrix_flag(self.ch_names),
            method="infomax",
            allow_ref_meg=bool(self.allow_ref_meg),
        )
        copy_fit(self, stock)
        stock.info = self.info.copy()
        stock.fit_params = deepcopy(self.fit_params)
        return stock


def copy_fit(source: ICA, target: ICA) -> None:
    """Give one ICA the attributes that MNE's file holds of another."""
    for name in (
        "ch_names current_fit exclude info labels_ method mixing_matrix_ "
        "n_components_ n_iter_ n_pca_components n_samples_ pca_components_ "
        "pca_explained_variance_ pca_mean_ pre_whitener_ reject_ unmixing_matrix_"
    ).split():
        setattr(target, name, getattr(source, name))
    target._update_ica_names()
