"""Equivalent current dipoles of ICA components."""

from os import PathLike
from typing import TypeAlias

import mne
import numpy as np
from mne.cov import compute_whitener
from mne.io.constants import FIFF
from mne.preprocessing import ICA
from mne.transforms import apply_trans
from mne.utils import logger

from .._logging import log_level, warn
from .._typing import Array, Verbose
from ..estimators.patterns import get_patterns
from ..recording.channels import name_some
from ..recording.positions import check_positions
from ..solvers.dipole_search import search_dipoles
from .head_model import Bem, Trans, make_head_model
from .lead_field import lead_field

NoiseCov: TypeAlias = mne.Covariance | str | PathLike | None
Rank = dict[str, int] | str | None

_N_PARAMETERS = 6


def fit_dipoles(
    ica: ICA,
    bem: Bem = None,
    trans: Trans = None,
    noise_cov: NoiseCov = None,
    *,
    rank: Rank = None,
    info: mne.Info | None = None,
    verbose: Verbose = None,
) -> mne.Dipole:
    """Fit one current dipole to the map of each component.

    The criterion is that of :func:`mne.fit_dipole`. Maps are taken in physical units,
    and the projectors and an average EEG reference are applied to maps and lead fields
    alike. Bad channels, and those that are neither MEG nor EEG, are left out.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA of EEG, MEG or both.
    bem : mne.bem.ConductorModel | path-like | None
        A sphere, or a BEM solution. None fits a sphere to the digitized head shape
        or the electrodes.
    trans : mne.transforms.Transform | path-like | ``"fsaverage"`` | None
        The transform between head and MRI, which a BEM needs and a sphere ignores.
    noise_cov : mne.Covariance | path-like | None
        Weights the channels. None uses :func:`mne.make_ad_hoc_cov`, which weights all
        channels of one type alike.
    rank : dict | ``"info"`` | ``"full"`` | None
        The rank of ``noise_cov``, as in :func:`mne.fit_dipole`. None estimates it.
    info : mne.Info | None
        Where to take the sensors' geometry from; None uses ``ica.info``. Pass
        ``raw.info`` for compensated CTF data, since an ICA keeps no reference sensors.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    dipoles : mne.Dipole
        One entry per component, in order; ``times`` holds the component's index.
        ``pos`` is in metres, in head coordinates. The residual variance in percent is
        ``100 - gof``. ``amplitude`` is in A·m for a source value of 1.

    See Also
    --------
    plot_dipoles
    """
    patterns = get_patterns(ica)
    with log_level(verbose):
        dipoles = fit_maps(
            patterns, ica.info, bem, trans, noise_cov, rank=rank, geometry=info
        )
        logger.info(
            f"Fitted {len(dipoles)} dipoles, {np.sum(dipoles.gof > 90)} of them with "
            "under 10 % residual variance"
        )
    return dipoles


def fit_maps(
    maps: Array,
    info: mne.Info,
    bem: Bem = None,
    trans: Trans = None,
    noise_cov: NoiseCov = None,
    *,
    rank: Rank = None,
    geometry: mne.Info | None = None,
) -> mne.Dipole:
    """Fit a dipole to each column of ``maps``, whose rows are the channels of info."""
    picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
    if not picks.size:
        raise ValueError(
            "Dipoles need good MEG or scalp EEG channels, but the maps cover only "
            f"{sorted(set(info.get_channel_types()))} or bad channels."
        )
    maps = maps[picks]
    if not np.isfinite(maps).all():
        raise ValueError("The maps hold NaN or infinite values; fit the ICA again.")
    measured = mne.pick_info(info, picks, verbose="error")
    sensors = _select_sensors(info if geometry is None else geometry, measured)
    whitener = _make_whitener(measured, get_covariance(measured, noise_cov), rank)
    head = make_head_model(sensors, bem, trans)

    fit = search_dipoles(
        (whitener @ maps).T,
        lambda points: whitener @ lead_field(sensors, points, head.bem, head.to_head),
        head.region,
    )
    positions = fit.positions
    if head.to_head is not None:
        positions = apply_trans(head.to_head, positions)
    amplitudes = np.linalg.norm(fit.moments, axis=1)
    return mne.Dipole(
        times=np.arange(len(positions), dtype=float),
        pos=positions,
        amplitude=amplitudes,
        ori=fit.moments / np.where(amplitudes > 0, amplitudes, 1)[:, np.newaxis],
        gof=100 * (1 - fit.residuals),
        name="ICA components",
        verbose=False,
    )


def _select_sensors(geometry: mne.Info, measured: mne.Info) -> mne.Info:
    """Pick the measured channels, and any reference sensors that compensate them."""
    names = measured["ch_names"]
    if missing := [name for name in names if name not in geometry["ch_names"]]:
        raise ValueError(f"info lacks channels of the ICA: {name_some(missing)}.")
    picks = [geometry["ch_names"].index(name) for name in names]
    sensors = mne.pick_info(geometry, picks, verbose="error")
    check_positions(sensors)
    bipolar = FIFF.FIFFV_COIL_EEG_BIPOLAR
    if pairs := [ch["ch_name"] for ch in sensors["chs"] if ch["coil_type"] == bipolar]:
        raise ValueError(
            f"Dipoles need EEG with a common reference, not {name_some(pairs)}. "
            "Fit the ICA without bipolar channels."
        )
    if not mne.pick_types(sensors, meg=True, exclude=()).size:
        return sensors
    if sensors["dev_head_t"] is None:
        raise ValueError(
            "The head's position in the helmet is unknown, as in an empty-room "
            "recording. Set info['dev_head_t'] to fit dipoles."
        )
    grade = measured.compensation_grade
    if sensors.compensation_grade != grade:
        raise ValueError(
            f"The ICA was fitted at compensation grade {grade}, but info has grade "
            f"{sensors.compensation_grade}."
        )
    if grade and geometry["comps"]:
        references = mne.pick_types(geometry, ref_meg=True, exclude=())
        return mne.pick_info(geometry, [*picks, *references], verbose="error")
    if grade:
        warn(
            f"The data have compensation grade {grade}, which the lead field ignores "
            "without the reference sensors. Pass info=raw.info to include them."
        )
    return sensors


def get_covariance(info: mne.Info, noise_cov: NoiseCov) -> mne.Covariance:
    """Read the covariance, or make one that weights each channel type evenly."""
    if noise_cov is None:
        return mne.make_ad_hoc_cov(info, verbose=False)
    if isinstance(noise_cov, str | PathLike):
        return mne.read_cov(noise_cov, verbose=False)
    if isinstance(noise_cov, mne.Covariance):
        return noise_cov
    raise TypeError(
        "noise_cov must be None, a path or an mne.Covariance, got "
        f"{type(noise_cov).__name__}."
    )


def _make_whitener(info: mne.Info, noise_cov: mne.Covariance, rank: Rank) -> Array:
    """Build the operator (rank, n_channels) that projects, references and weights."""
    if missing := [name for name in info["ch_names"] if name not in noise_cov.ch_names]:
        raise ValueError(f"noise_cov lacks channels of the ICA: {name_some(missing)}.")
    if "eeg" in info.get_channel_types():
        # Lead fields are referenced to infinity, so even data that already have an
        # average reference need it as a projector.
        stub = mne.EvokedArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        info = stub.set_eeg_reference(projection=True, verbose="error").info
    whitener, _ = compute_whitener(
        noise_cov,
        info,
        picks=info["ch_names"],
        rank=rank,
        pca=True,
        on_rank_mismatch="ignore",
        verbose=False,
    )
    if len(whitener) <= _N_PARAMETERS:
        raise ValueError(
            f"A dipole has {_N_PARAMETERS} parameters and would fit any map of these "
            f"{info['nchan']} channels, of rank {len(whitener)}. Use more channels."
        )
    return whitener
