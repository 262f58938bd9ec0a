"""What a dipole fit takes for noise: a covariance, or an empty-room recording."""

from os import PathLike
from typing import TypeAlias

import mne
import numpy as np
from mne.cov import compute_whitener

from .._typing import Array
from ..recording.channels import name_some

NoiseCov: TypeAlias = mne.Covariance | mne.io.BaseRaw | str | PathLike | None
Rank: TypeAlias = dict[str, int] | str | None

_N_PARAMETERS = 6
_ROUNDING = 1e-12  # share of the largest eigenvalue below which only rounding is left


def get_covariance(info: mne.Info, noise_cov: NoiseCov) -> mne.Covariance:
    """Read or measure the covariance, or make one that weights each type evenly."""
    if noise_cov is None:
        return mne.make_ad_hoc_cov(info, verbose=False)
    if isinstance(noise_cov, str | PathLike):
        return mne.read_cov(noise_cov, verbose=False)
    if isinstance(noise_cov, mne.Covariance):
        return noise_cov
    if isinstance(noise_cov, mne.io.BaseRaw):
        return _room_covariance(info, noise_cov)
    raise TypeError(
        "noise_cov must be None, an mne.Covariance or its path, or an empty-room Raw, "
        f"got {type(noise_cov).__name__}."
    )


def bad_in_room(info: mne.Info, room: mne.io.BaseRaw) -> list[str]:
    """List the MEG channels of ``info`` that an empty room marks as bad."""
    bads = {_plain(name) for name in room.info["bads"]}
    names = [info["ch_names"][k] for k in mne.pick_types(info, meg=True, ref_meg=False)]
    return [name for name in names if _plain(name) in bads]


def noise_floor(powers: Array, info: mne.Info) -> float:
    """Return the median of a covariance's increasing eigenvalues, less the empty ones.

    Sources and outside fields fill few directions, so this is the sensors' own noise.
    Lower eigenvalues come from too few samples or from processing that removed a
    direction, and would give that direction far too much weight.
    """
    rank = int(np.sum(powers > _ROUNDING * powers[-1]))
    n_eeg = info.get_channel_types().count("eeg")
    for record in info["proc_history"]:
        # Maxwell filtering empties most directions, and a file's rounding refills them.
        if n_free := record["max_info"].get("sss_info", {}).get("nfree"):
            rank = min(rank, n_free + n_eeg)
    return float(np.median(powers[-rank:]))


def _plain(name: str) -> str:
    """Drop the space that only older Neuromag files have, as in ``MEG 0111``."""
    return name.replace(" ", "")


def _room_covariance(info: mne.Info, room: mne.io.BaseRaw) -> mne.Covariance:
    """Measure the MEG noise in an empty room. EEG keeps MNE's ad hoc level."""
    meg = mne.pick_types(info, meg=True, ref_meg=False, exclude=())
    if not meg.size:
        raise ValueError(
            "An empty room measures MEG noise, and the ICA has no MEG channels. For "
            "EEG, pass an mne.Covariance or leave noise_cov out."
        )
    wanted = [info["ch_names"][pick] for pick in meg]
    name_in_room = {_plain(name): name for name in room.ch_names}
    if missing := [name for name in wanted if _plain(name) not in name_in_room]:
        raise ValueError(
            f"The empty room lacks channels of the ICA: {name_some(missing)}. Pass a "
            "recording from the same system, or add them to ica.info['bads']."
        )
    room = _process_like(room, info)
    names = [name_in_room[_plain(name)] for name in wanted]
    data = room.get_data(names, reject_by_annotation="omit", verbose=False)
    if data.shape[1] <= len(meg):
        raise ValueError(
            f"The empty room has {data.shape[1]} good samples, too few for {len(meg)} "
            "channels. Pass a longer recording, or leave noise_cov out."
        )
    if not (np.isfinite(data).all() and np.ptp(data, axis=1).any()):
        raise ValueError(
            "The empty room is flat, or holds NaN or infinite values. Pass another "
            "recording, or leave noise_cov out."
        )
    matrix = np.diag(mne.make_ad_hoc_cov(info, verbose=False).data)
    scales = np.sqrt(np.diag(matrix))[meg, np.newaxis]
    powers, axes = np.linalg.eigh(np.atleast_2d(np.cov(data / scales)))
    powers, axes = np.maximum(powers, noise_floor(powers, room.info)), scales * axes
    matrix[np.ix_(meg, meg)] = axes * powers @ axes.T
    return mne.Covariance(matrix, info["ch_names"], [], [], data.shape[1] - 1)


def _process_like(room: mne.io.BaseRaw, info: mne.Info) -> mne.io.BaseRaw:
    """Copy a room's MEG, with the pass band and the compensation of ``info``."""
    known = {proj["desc"] for proj in info["projs"]}
    applied = {proj["desc"] for proj in room.info["projs"] if proj["active"]}
    if (applied - known) or (room.info["proc_history"] and not info["proc_history"]):
        raise ValueError(
            "The empty room was projected or Maxwell-filtered and the ICA's data were "
            "not, so it lacks their outside fields. Pass it as it was acquired."
        )
    picks = mne.pick_types(room.info, meg=True, ref_meg=True, exclude=())
    room = room.copy().pick(picks).load_data(verbose=False)
    if (grade := info.compensation_grade or 0) != (room.compensation_grade or 0):
        room.apply_gradient_compensation(grade, verbose=False)
    low, high = info["highpass"], info["lowpass"]
    return room.filter(
        low if room.info["highpass"] < low < room.info["lowpass"] else None,
        high if room.info["highpass"] < high < room.info["lowpass"] else None,
        verbose="error",
    )


def make_whitener(info: mne.Info, noise_cov: NoiseCov, rank: Rank) -> Array:
    """Build the operator (rank, n_channels) that projects, references and weights."""
    # A covariance that is made here has full rank on purpose, even after Maxwell
    # filtering, where MNE would warn of that.
    made_here = noise_cov is None or isinstance(noise_cov, mne.io.BaseRaw)
    noise = get_covariance(info, noise_cov)
    if missing := [name for name in info["ch_names"] if name not in noise.ch_names]:
        raise ValueError(f"noise_cov lacks channels of the ICA: {name_some(missing)}.")
    if "eeg" in info.get_channel_types():
        # Lead fields are referenced to infinity, so even data that already have an
        # average reference need it as a projector.
        stub = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        info = stub.set_eeg_reference(projection=True, verbose="error").info
    whitener, _ = compute_whitener(
        noise,
        info,
        picks=info["ch_names"],
        rank=rank,
        pca=True,
        on_rank_mismatch="ignore",
        verbose="error" if made_here else False,
    )
    if len(whitener) <= _N_PARAMETERS:
        raise ValueError(
            f"A dipole has {_N_PARAMETERS} parameters and would fit any map of these "
            f"{info['nchan']} channels, of rank {len(whitener)}. Use more channels."
        )
    return whitener
