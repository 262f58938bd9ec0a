"""A fitted ICA whose maps cover the channels that were left out of its fit.

Maps can be compared between people only on the same channels, and each person has other
bad ones. A map is a smooth field, so it can be interpolated as data are. The filters
are zero at the added channels, so the sources stay as they were.
"""

from copy import copy, deepcopy

import mne
import numpy as np
from mne.preprocessing import ICA

from .._mne_private import picked_info, use_matrix_whitener, with_channels
from .._typing import Array
from ..recording.channels import match_channels, name_some
from ..recording.interpolation import interpolation_weights
from ..recording.positions import has_position
from ._base import SpectralICA
from ._channel_change import ChannelChange
from ._stock import StockMatrices
from .patterns import get_patterns


def cover_cap(ica: ICA, info: mne.Info) -> ICA:
    """Return a copy of an ICA with a map value for every channel of ``info``.

    The added channels are in the copy's ``info["bads"]``. One that cannot be
    interpolated, for lack of positions, is zero in every map. An ICA that has these
    channels already, in this order, is returned itself.
    """
    if list(info["ch_names"]) == list(ica.ch_names):
        return ica
    if missing := [name for name in ica.ch_names if name not in info["ch_names"]]:
        raise ValueError(f"info lacks channels of the ICA: {name_some(missing)}.")
    cap = with_channels(ica.info, info["chs"])
    rows = np.array(match_channels(cap["ch_names"], ica.ch_names))
    return _with_channels(ica, cap, rows, interpolation_matrix(cap, rows))


def fitted_part(ica: ICA) -> ICA:
    """Undo `cover_cap`. An ICA that covers no further channel is returned itself."""
    if isinstance(ica, SpectralICA):
        kept = ica._fitted_channels()[1]
    elif ica.noise_cov is None or not ica.info["bads"]:
        return ica
    else:
        weights = np.abs(StockMatrices.of(ica).filters)
        weights /= np.linalg.norm(ica.pre_whitener_, axis=0).clip(1e-30)
        is_used = weights.max(0) > 1e-9 * weights.max()
        kept = np.flatnonzero(is_used | ~np.isin(ica.ch_names, ica.info["bads"]))
    if len(kept) == len(ica.ch_names):
        return ica
    rows = np.full(len(ica.ch_names), -1)
    rows[kept] = np.arange(len(kept))
    return _with_channels(
        ica, picked_info(ica.info, kept), rows, np.eye(len(rows))[kept]
    )


def _with_channels(ica: ICA, info: mne.Info, rows: Array, interpolation: Array) -> ICA:
    """Return a copy that shares with the ICA only arrays that neither changes."""
    patterns = get_patterns(ica)
    units = _type_units(ica.info, patterns, ica.get_components())
    scale = np.array([units.get(kind, 1.0) for kind in info.get_channel_types()])
    change, other = ChannelChange(rows, interpolation, scale, patterns), copy(ica)
    other.exclude, other.labels_ = list(ica.exclude), deepcopy(ica.labels_)
    if isinstance(other, SpectralICA):
        other._change_channels(change, info)
    else:
        use_matrix_whitener(other)
        change.of_matrices(StockMatrices.of(other)).assign_to(other)
        other.info, other.ch_names = info, list(info["ch_names"])
    return other


def interpolation_matrix(info: mne.Info, known: Array) -> Array:
    """Return the (n_channels, n_known) matrix from some channels to all of them."""
    matrix = np.eye(info["nchan"])[:, known]
    is_known = np.isin(np.arange(info["nchan"]), known)
    kinds = np.array(info.get_channel_types())
    bipolar = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
    placed = has_position(info) & [ch["coil_type"] != bipolar for ch in info["chs"]]
    for types in (["eeg"], ["mag", "grad"]):
        picks = np.flatnonzero(placed & np.isin(kinds, types))
        if is_known[picks].all() or is_known[picks].sum() < 4:
            continue
        bads, good = picks[~is_known[picks]], picks[is_known[picks]]
        names = ([info["ch_names"][i] for i in some] for some in (bads, good))
        if (weights := interpolation_weights(info, *names)) is not None:
            matrix[bads] = weights @ matrix[good]
    return matrix


def _type_units(info: mne.Info, patterns: Array, components: Array) -> dict[str, float]:
    """Return the unit, for each channel type, in which MNE gives an ICA's maps."""
    kinds = np.array(info.get_channel_types())
    return {
        kind: float(np.linalg.norm(patterns[kinds == kind]) / size)
        for kind in set(kinds)
        if (size := np.linalg.norm(components[kinds == kind]))
    }
