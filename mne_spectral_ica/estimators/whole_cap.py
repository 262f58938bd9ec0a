"""A fitted ICA whose maps cover the channels that were left out of its fit.

Maps can be compared between people only on the same channels, and each person has other
bad ones. A map is a smooth field, so it can be interpolated as data are. The filters
are zero at the added channels, so the sources stay as they were.
"""

import mne
import numpy as np
from mne.preprocessing import ICA

from .._mne_private import picked_info, use_matrix_whitener, with_channels
from .._typing import Array
from ..recording.channels import match_channels, name_some
from ..recording.positions import check_positions, has_position
from ._base import SpectralICA
from ._extension import Extension
from ._stock import StockMatrices
from .patterns import get_patterns

_ORIGIN = (0.0, 0.0, 0.04)  # m; MNE's default, for heads with few digitized points


def cover_cap(ica: ICA, info: mne.Info) -> ICA:
    """Return a copy of an ICA with a map value for every channel of ``info``.

    The added channels are in the copy's ``info["bads"]``. One that cannot be
    interpolated, for lack of positions, is zero in every map. An ICA that has these
    channels already, in this order, is returned itself.
    """
    patterns, names = get_patterns(ica), list(info["ch_names"])
    if names == list(ica.ch_names):
        return ica
    if missing := [name for name in ica.ch_names if name not in names]:
        raise ValueError(f"info lacks channels of the ICA: {name_some(missing)}.")
    cap = with_channels(ica.info, info)
    rows = np.array(match_channels(names, ica.ch_names))
    interpolation = interpolation_matrix(cap, rows)
    scale = _type_scales(cap, rows, patterns, ica.get_components())
    extension = Extension(rows, interpolation, scale, patterns)

    covered = ica.copy()
    if isinstance(covered, SpectralICA):
        covered._extend(extension, cap)
    else:
        use_matrix_whitener(covered)
        extension.of_matrices(StockMatrices.of(covered)).assign_to(covered)
        covered.info, covered.ch_names = cap, names
    return covered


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
        some = picked_info(info, picks)
        some["bads"] = [info["ch_names"][i] for i in picks if not is_known[i]]
        if some["dev_head_t"] is None:  # the helmet's own origin will do
            some["dev_head_t"] = mne.transforms.Transform("meg", "head")
        probe = mne.EvokedArray(np.zeros((len(picks), len(known))), some, verbose=False)
        probe.data = matrix[picks]  # set afterwards, so that no projector is applied
        origin = "auto" if len(some["dig"] or ()) > 6 else _ORIGIN
        try:
            check_positions(some)
            probe.interpolate_bads(mode="fast", origin=origin, verbose="error")
        except (ValueError, RuntimeError):  # the geometry is unusable
            continue
        matrix[picks] = np.nan_to_num(probe.data)
    return matrix


def _type_scales(
    info: mne.Info, rows: Array, patterns: Array, components: Array
) -> Array:
    """Return the unit, for each channel, in which MNE gives the ICA's maps."""
    kinds, scale = np.array(info.get_channel_types()), np.ones(info["nchan"])
    for kind in set(kinds[rows]):
        own = kinds[rows] == kind
        if size := np.linalg.norm(components[own]):
            scale[kinds == kind] = np.linalg.norm(patterns[own]) / size
    return scale
