"""Maps, spectra and dipoles of many ICAs, in forms that can be compared."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._mne_private import picked_info, with_channels
from .._typing import Array
from ..estimators import SpectralICA
from ..estimators.patterns import get_patterns
from ..estimators.whole_cap import interpolation_matrix
from ..recording.channels import match_channels

_FEWEST_CHANNELS = 4
_STEP = 0.5  # Hz, of the common spectra


def common_maps(icas: Sequence[ICA], kind: str) -> tuple[Array, mne.Info]:
    """Return all (n, p) maps of one channel type on one cap, with unit norm.

    The cap is the largest, with what it lacks of the others. Each ICA is interpolated
    at the channels that it lacks; those at which one cannot be are left out.
    """
    infos, patterns = [], []
    for ica in icas:
        own = np.flatnonzero(np.array(ica.get_channel_types()) == kind)
        infos.append(picked_info(ica.info, own))
        patterns.append(get_patterns(ica)[own])
    largest, channels = max(infos, key=lambda info: info["nchan"]), dict[str, Any]()
    for info in (largest, *infos):
        for channel in info["chs"]:
            channels.setdefault(channel["ch_name"], channel)
    maps, is_known = [], np.ones(len(channels), bool)
    for info, own in zip(infos, patterns, strict=True):
        rows = np.array(match_channels(list(channels), info["ch_names"]))
        matrix = interpolation_matrix(with_channels(info, channels.values()), rows)
        is_known &= matrix.any(1)
        maps.append((matrix @ own).T)
    if is_known.sum() < _FEWEST_CHANNELS:
        raise ValueError(
            f"The ICAs share {is_known.sum()} {kind} channels, and the others cannot "
            "be interpolated. Give the channels the same names, or positions."
        )
    joined = np.vstack(maps)[:, is_known]
    if kind == "eeg":  # so that the reference does not matter
        joined -= joined.mean(1, keepdims=True)
    cap = picked_info(
        with_channels(largest, channels.values()), np.flatnonzero(is_known)
    )
    cap["bads"] = []
    return _unit_rows(joined), cap


def common_spectra(
    icas: Sequence[ICA], insts: Sequence[Any] | None, fmin: float, fmax: float
) -> tuple[Array, Array]:
    """Return all (n, n_freqs) densities, for unit power in the range, and frequencies.

    The range shrinks to what every ICA has seen.
    """
    spectra = [
        _spectra(ica, None if insts is None else insts[index])
        for index, ica in enumerate(icas)
    ]
    low = max(fmin, *(bands.min() for bands, _ in spectra))
    high = min(fmax, *(bands.max() for bands, _ in spectra))
    freqs = np.arange(low + _STEP / 2, high, _STEP)
    if len(freqs) < 2:
        raise ValueError(
            f"The ICAs share no frequencies between fmin={fmin:g} and fmax={fmax:g} Hz."
        )
    densities = np.array(
        [
            np.interp(freqs, bands.mean(1), power)
            for bands, powers in spectra
            for power in powers.T
        ]
    )
    return _unit_rows(np.sqrt(densities)) ** 2 / _STEP, freqs


def _spectra(ica: ICA, inst: Any) -> tuple[Array, Array]:
    """Return (n_bands, 2) limits in Hz, and the (n_bands, q) densities in them."""
    if inst is None:
        assert isinstance(ica, SpectralICA)
        return ica.bands_, ica.source_powers_
    sources, info = ica.get_sources(inst), ica.info
    sources.info["bads"] = []
    spectrum = sources.compute_psd(
        "welch",
        picks="all",
        fmin=info["highpass"],
        fmax=min(info["lowpass"], inst.info["lowpass"]),
        n_fft=min(round(inst.info["sfreq"] / _STEP), len(inst.times)),
    )
    powers = spectrum.get_data("all")
    powers = powers.reshape(-1, *powers.shape[-2:]).mean(0)
    return np.repeat(spectrum.freqs[:, None], 2, 1), powers.T


def _unit_rows(values: Array) -> Array:
    norms = np.linalg.norm(values, axis=1, keepdims=True)
    return values / np.where(norms > 0, norms, 1)
