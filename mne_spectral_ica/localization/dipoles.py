"""Equivalent current dipoles of ICA components."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.preprocessing import ICA
from mne.utils import logger

from .._logging import log_level, warn
from .._typing import Array, Verbose
from ..estimators.patterns import get_patterns
from ..recording.channels import name_some
from ..recording.positions import check_positions
from ..solvers.dipole_search import DipoleFit, search_dipoles, search_pairs
from ..viz.dipoles import COMPONENT_DIPOLES
from ._data_weights import data_weights, recover_covariance
from ._pairs import MIN_PAIR_RANK, clearly_bilateral
from .head_model import Bem, HeadModel, Trans, make_head_model
from .lead_field import lead_field
from .noise import NoiseCov, Rank, bad_in_room, make_whitener

Weighting: TypeAlias = Literal["auto", "data", "equal"]


def fit_dipoles(
    ica: ICA,
    bem: Bem = None,
    trans: Trans = None,
    noise_cov: NoiseCov = None,
    *,
    weighting: Weighting = "auto",
    rank: Rank = None,
    info: mne.Info | None = None,
    verbose: Verbose = None,
) -> mne.Dipole:
    """Fit one current dipole to the map of each component.

    The fit is by weighted least squares, as in :func:`mne.fit_dipole`. Maps are taken
    in physical units, and the projectors and an average EEG reference are applied to
    maps and lead fields alike. Bad channels, and those that are neither MEG nor EEG,
    are left out.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA of EEG, MEG or both.
    bem : mne.bem.ConductorModel | path-like | None
        A sphere, or a BEM solution. None fits a sphere to the digitized head shape
        or the electrodes.
    trans : mne.transforms.Transform | path-like | ``"fsaverage"`` | None
        The transform between head and MRI, which a BEM needs and a sphere ignores.
    noise_cov : mne.Covariance | path-like | mne.io.Raw | None
        A noise covariance or its file, to weight the channels by. A Raw is an empty
        room: a copy is given the ICA's pass band and compensation, its bad channels
        are left out of the fit, and any EEG keeps equal weights. With None,
        ``weighting`` decides.
    weighting : ``"auto"`` | ``"data"`` | ``"equal"``
        How to weight the channels without ``noise_cov``. ``"data"`` uses the
        covariance of the recording, which the ICA holds. That discounts the outside
        fields and other sources that leak into a map. ``"equal"`` weights all channels
        of one type alike, by :func:`mne.make_ad_hoc_cov`. ``"auto"`` is ``"data"`` if
        there is MEG, and ``"equal"`` for EEG alone.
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
    fit_bilateral_dipoles : Allow two dipoles, one in each hemisphere.
    get_mri_positions : Convert the positions to MRI coordinates.
    plot_dipoles : Draw the dipoles.
    mne.fit_dipole : Fit dipoles to an evoked response.

    Notes
    -----
    ``gof`` is the share of the map that a dipole at ``pos`` can explain with equal
    weights, whatever ``weighting`` is. Leakage that ``"data"`` discounts still lowers
    it. Only with ``noise_cov`` is it the share of the whitened map, as in MNE.

    References
    ----------
    A. Delorme, J. Palmer, J. Onton, R. Oostenveld and S. Makeig (2012). Independent
    EEG sources are dipolar. PLoS ONE 7(2), e30135.

    Examples
    --------
    >>> import numpy as np
    >>> from mne_spectral_ica import SMICA, fit_dipoles
    >>> from mne_spectral_ica.simulation import simulate_phantom
    >>> phantom = simulate_phantom(200e-9, duration=24, sfreq=100)
    >>> ica = SMICA(9, verbose=False).fit(phantom.raw, "mag")
    >>> dipoles = fit_dipoles(ica, verbose=False)
    >>> best = dipoles.pos[dipoles.gof.argmax()]
    >>> bool(np.linalg.norm(best - phantom.positions[0]) < 0.002)  # within 2 mm
    True
    """
    patterns = get_patterns(ica)
    with log_level(verbose):
        data_cov = _choose_data_covariance(ica, noise_cov, weighting)
        dipoles = fit_maps(
            patterns,
            ica.info,
            bem,
            trans,
            noise_cov,
            rank=rank,
            geometry=info,
            data_cov=data_cov,
        )
        logger.info(
            f"Fitted {len(dipoles)} dipoles, {np.sum(dipoles.gof > 90)} of them with "
            "under 10 % residual variance"
        )
    return dipoles


def fit_bilateral_dipoles(
    ica: ICA,
    bem: Bem = None,
    trans: Trans = None,
    noise_cov: NoiseCov = None,
    *,
    weighting: Weighting = "auto",
    rank: Rank = None,
    info: mne.Info | None = None,
    verbose: Verbose = None,
) -> mne.Dipole:
    """Fit each component with one dipole, or a left-right pair if clearly better.

    The two dipoles of a pair lie at mirrored positions, as in EEGLAB's DIPFIT. Their
    orientations and amplitudes are free. The mirror is the plane of constant x, in
    head coordinates, through the centre of the sphere or of the inner skull.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA of EEG, MEG or both.
    bem : mne.bem.ConductorModel | path-like | None
        The head model. This and all further arguments are as in :func:`fit_dipoles`.
    trans : mne.transforms.Transform | path-like | ``"fsaverage"`` | None
        The transform between head and MRI, for a BEM.
    noise_cov : mne.Covariance | path-like | mne.io.Raw | None
        A noise covariance, its file, or an empty-room recording.
    weighting : ``"auto"`` | ``"data"`` | ``"equal"``
        How to weight the channels without ``noise_cov``.
    rank : dict | ``"info"`` | ``"full"`` | None
        The rank of ``noise_cov``.
    info : mne.Info | None
        Where to take the sensors' geometry from; None uses ``ica.info``.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    dipoles : mne.Dipole
        One or two entries per component, in order; ``times`` holds the component's
        index. A pair has its left dipole first, and both entries have the pair's
        ``gof``. A single dipole is the one from :func:`fit_dipoles`.

    See Also
    --------
    fit_dipoles : Always one dipole per component.
    get_mri_positions : Convert the positions to MRI coordinates.
    plot_dipoles : Draw the dipoles, with a line between those of a pair.

    Notes
    -----
    A pair has more parameters, so it nearly always fits a little better. It is chosen
    only if all of this holds:

    - It leaves at most half the residual variance of the best single dipole, and
      explains at least 3 % more of the map.
    - Its dipoles are at least 30 mm apart.
    - Each dipole's field has from 0.1 to 4 times the power of their sum. So neither is
      negligible, and they do not mostly cancel.
    - The channels have a rank of at least 18. Otherwise there is a warning.

    References
    ----------
    EEGLAB tutorial: Equivalent dipole source localization of independent components.
    https://eeglab.org/tutorials/09_source/DIPFIT.html

    Examples
    --------
    The phantom's dipoles 2 and 18 are mirror images. Drive them together:

    >>> import mne
    >>> import numpy as np
    >>> from mne_spectral_ica import SMICA, fit_bilateral_dipoles
    >>> from mne_spectral_ica.simulation import simulate_phantom
    >>> one, other = (
    ...     simulate_phantom(500e-9, dipoles=k, duration=24, sfreq=100).raw
    ...     for k in (2, 18)
    ... )
    >>> both = one.get_data() + other.get_data()
    >>> raw = mne.io.RawArray(both, one.info, verbose=False)
    >>> ica = SMICA(9, verbose=False).fit(raw, "mag")
    >>> dipoles = fit_bilateral_dipoles(ica, verbose=False)
    >>> counts = np.bincount(dipoles.times.astype(int))  # dipoles per component
    >>> pair = dipoles[dipoles.times == counts.argmax()]
    >>> np.round(100 * pair.pos[:, 0]).tolist()  # x in centimetres
    [-5.0, 5.0]
    """
    patterns = get_patterns(ica)
    with log_level(verbose):
        data_cov = _choose_data_covariance(ica, noise_cov, weighting)
        problem = _prepare(
            patterns, ica.info, bem, trans, noise_cov, rank, info, data_cov
        )
        singles, pairs = problem.fit_singles(), problem.fit_pairs()
        chosen = clearly_bilateral(singles, pairs)
        if (dimensions := len(problem.whitener)) < MIN_PAIR_RANK:
            warn(
                f"A pair of dipoles would fit maps of rank {dimensions} by chance, so "
                f"each component gets one. Pairs need a rank of {MIN_PAIR_RANK}."
            )
            chosen[:] = False
        logger.info(f"{chosen.sum()} of {len(chosen)} components are bilateral")
    fits = [pairs if bilateral else singles for bilateral in chosen]
    components = np.repeat(np.arange(len(fits)), 1 + chosen)
    return _as_dipole(
        components,
        np.vstack([fit.positions[index] for index, fit in enumerate(fits)]),
        np.vstack([fit.moments[index] for index, fit in enumerate(fits)]),
        np.where(chosen, pairs.residuals, singles.residuals)[components],
        problem.head,
    )


def fit_maps(
    maps: Array,
    info: mne.Info,
    bem: Bem = None,
    trans: Trans = None,
    noise_cov: NoiseCov = None,
    *,
    rank: Rank = None,
    geometry: mne.Info | None = None,
    data_cov: Array | None = None,
) -> mne.Dipole:
    """Fit a dipole to each column of ``maps``, whose rows are the channels of info.

    ``data_cov`` (n_channels, n_channels) is the covariance of the recording that the
    maps come from, for ``weighting="data"`` of `fit_dipoles`.
    """
    problem = _prepare(maps, info, bem, trans, noise_cov, rank, geometry, data_cov)
    fit = problem.fit_singles()
    components = np.arange(len(fit.positions))
    return _as_dipole(
        components, fit.positions, fit.moments, fit.residuals, problem.head
    )


def _choose_data_covariance(
    ica: ICA, noise_cov: NoiseCov, weighting: Weighting
) -> Array | None:
    """Return the recording's covariance if the fit is to be weighted by it."""
    if weighting not in get_args(Weighting):
        raise ValueError(
            f"weighting must be one of {get_args(Weighting)}, got {weighting!r}. Pass "
            "a covariance or an empty room as noise_cov."
        )
    if noise_cov is not None and weighting != "auto":
        raise ValueError(
            f"noise_cov and weighting={weighting!r} both set the weights. Pass one."
        )
    has_meg = mne.pick_types(ica.info, meg=True, ref_meg=False).size > 0
    if weighting == "auto" and has_meg and noise_cov is None:
        return recover_covariance(ica)
    if weighting != "data":
        return None
    if (covariance := recover_covariance(ica)) is None:
        raise ValueError(
            "An imported ICA does not hold its recording's covariance. Use "
            "weighting='equal', or pass noise_cov."
        )
    return covariance


@dataclass(frozen=True)
class _Problem:
    """Whitened maps (n, r), their weights, and the model that is to explain them."""

    maps: Array
    weights: Array | None
    whitener: Array
    sensors: mne.Info
    head: HeadModel

    def gains(self, points: Array) -> Array:
        gains = lead_field(self.sensors, points, self.head.bem, self.head.to_head)
        return self.whitener @ gains

    def fit_singles(self) -> DipoleFit:
        return search_dipoles(self.maps, self.gains, self.head.region, self.weights)

    def fit_pairs(self) -> DipoleFit:
        region, right = self.head.region, self.head.rightward
        return search_pairs(self.maps, self.gains, region, right, self.weights)


def _prepare(
    maps: Array,
    info: mne.Info,
    bem: Bem,
    trans: Trans,
    noise_cov: NoiseCov,
    rank: Rank,
    geometry: mne.Info | None,
    data_cov: Array | None,
) -> _Problem:
    """Pick the usable channels, and set up their weights and the head."""
    bads = list(info["bads"])
    if isinstance(noise_cov, mne.io.BaseRaw):
        bads += bad_in_room(info, noise_cov)
    picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False, exclude=bads)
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
    whitener = make_whitener(measured, noise_cov, rank)
    weights = None
    if data_cov is not None:
        covariance = whitener @ data_cov[np.ix_(picks, picks)] @ whitener.T
        axes, weights = data_weights((whitener @ maps).T, covariance, measured)
        whitener = axes @ whitener
    head = make_head_model(sensors, bem, trans)
    return _Problem((whitener @ maps).T, weights, whitener, sensors, head)


def _as_dipole(
    components: Array,
    positions: Array,
    moments: Array,
    residuals: Array,
    head: HeadModel,
) -> mne.Dipole:
    amplitudes = np.linalg.norm(moments, axis=1)
    return mne.Dipole(
        times=components.astype(float),
        pos=head.in_head(positions),
        amplitude=amplitudes,
        ori=moments / np.where(amplitudes > 0, amplitudes, 1)[:, np.newaxis],
        gof=100 * (1 - residuals),
        name=COMPONENT_DIPOLES,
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
