"""Scoring source separation by how well it localizes a phantom's dipoles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mne.bem import ConductorModel
from mne.preprocessing import ICA
from mne.utils import logger, use_log_level

from .._logging import log_level, warn
from .._typing import Array, Seed, Verbose
from ..viz.phantom import plot_phantom_scores
from ._phantom_blocks import Block, find_spans, load_block, read_events
from ._phantom_methods import select_methods
from .dipoles import fit_maps
from .noise import NoiseCov


@dataclass(frozen=True, eq=False, repr=False)
class PhantomScores:
    """How well each method localized each dipole. Print it for the medians.

    Attributes
    ----------
    dipoles : ndarray, shape (n_dipoles,)
        The numbers of the dipoles, counted from 1.
    positions : dict of str to ndarray, shape (n_dipoles, 3)
        Each method's fitted positions in metres.
    errors : dict of str to ndarray, shape (n_dipoles,)
        Their distances from the true positions in metres.
    residual_variances : dict of str to ndarray, shape (n_dipoles,)
        What each dipole leaves unexplained of its weighted map, in percent.
    """

    dipoles: Array
    positions: dict[str, Array]
    errors: dict[str, Array]
    residual_variances: dict[str, Array]

    def __repr__(self) -> str:
        """List each method's median error and residual variance."""
        width = max(map(len, self.errors))
        lines = [
            f"{name:<{width}}  error {1e3 * np.median(errors):5.1f} mm  "
            f"residual variance {np.median(self.residual_variances[name]):5.1f} %"
            for name, errors in self.errors.items()
        ]
        title = f"<PhantomScores | medians over {len(self.dipoles)} dipole(s)>"
        return "\n".join([title, *lines])

    def plot(self, *, axes: Sequence[Axes] | None = None, show: bool = True) -> Figure:
        """Draw errors and residual variances, with a dot per dipole.

        Parameters
        ----------
        axes : sequence of two matplotlib.axes.Axes | None
            Where to draw, for instance one column of a grid of amplitudes.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure. Bars mark the medians.
        """
        return plot_phantom_scores(
            self.errors, self.residual_variances, axes=axes, show=show
        )


def localize_phantom(
    raw: mne.io.BaseRaw,
    positions: Array,
    *,
    methods: str | Sequence[str] | Mapping[str, str | ICA] = (
        "SMICA",
        "JDIAG",
        "Picard",
        "SSD",
        "Maxwell",
    ),
    n_components: int = 20,
    dipoles: int | Sequence[int] | None = None,
    picks: str | Sequence[str] = "mag",
    noise_cov: NoiseCov = "pauses",
    frequency: float = 20.0,
    stim_channel: str | None = None,
    sphere: ConductorModel | None = None,
    random_state: Seed = 0,
    verbose: Verbose = None,
) -> PhantomScores:
    """Localize a phantom's dipoles with several methods, and score each.

    The stretch in which one dipole is driven is filtered to 1-70 Hz and given to each
    method. A dipole is fitted to every component, and the one nearest the truth counts:
    this measures separation, not the choice of a component.

    Parameters
    ----------
    raw : mne.io.Raw
        The phantom recording, which need not be loaded and is not modified. Inactive
        projectors are dropped, which leaves interference to the methods.
    positions : ndarray, shape (n_dipoles, 3) | (3,)
        True positions in metres, in head coordinates, as from
        :func:`mne.dipole.get_phantom_dipoles`. Event ``k`` marks the bursts of row
        ``k - 1``, and a dipole's longest unbroken series of events is used. With one
        position the whole recording is used, and only ``"Maxwell"`` and
        ``noise_cov="pauses"`` need events.
    methods : str | sequence of str | dict
        Any of the blind methods ``"SMICA"``, ``"JDIAG"``, ``"Picard"``, ``"FastICA"``
        and ``"Infomax"`` (extended); ``"SSD"``, the strongest component
        of :class:`mne.decoding.SSD` at ``frequency``; and ``"Maxwell"``, the peak of
        the Maxwell-filtered average. A dict maps labels to such names or to ICA
        objects, of which copies are fitted.
    n_components : int
        Components of each blind method that is given by name.
    dipoles : int | sequence of int | None
        The dipoles to score, counted from 1. None takes all that have events.
    picks : str | sequence of str
        The MEG channels to decompose and fit, less the bad ones. Maxwell filtering
        itself uses all MEG channels.
    noise_cov : ``"pauses"`` | ``"data"`` | mne.Covariance | path-like | Raw | None
        Weights the dipole fits of all methods alike. ``"pauses"`` measures the noise
        just before the bursts, which discounts the outside fields that leak into a
        weak dipole's map. ``"data"`` uses the covariance of the whole stretch, like
        :func:`fit_dipoles` by default, and needs no events. A Raw is an empty room.
        None weights all channels of one type equally.
    frequency : float
        The dipoles' frequency in Hz, which only SSD is told.
    stim_channel : str | None
        The trigger channel. None takes ``STI201`` if there is one, else MNE's default.
    sphere : mne.bem.ConductorModel | None
        The phantom's conductor. None is a sphere of 80 mm about the head's origin.
    random_state : int | Generator | RandomState | None
        The seed of Picard, FastICA and Infomax.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    scores : PhantomScores
        Each method's localization error and residual variance for each dipole.

    See Also
    --------
    mne_spectral_ica.simulation.simulate_phantom : Make a recording to score.
    fit_dipoles : Localize the components of one ICA.

    References
    ----------
    P. Ablin, J.-F. Cardoso and A. Gramfort (2021). Spectral independent component
    analysis with noise modeling for M/EEG source separation. Journal of Neuroscience
    Methods 356. Section 3.2.1 is this study.

    Examples
    --------
    >>> from mne_spectral_ica import localize_phantom
    >>> from mne_spectral_ica.simulation import simulate_phantom
    >>> phantom = simulate_phantom(200e-9, dipoles=5, duration=24, sfreq=100)
    >>> scores = localize_phantom(
    ...     phantom.raw,
    ...     phantom.positions,
    ...     methods="SMICA",
    ...     n_components=9,
    ...     verbose=False,
    ... )
    >>> bool(scores.errors["SMICA"][0] < 0.002)  # within 2 mm
    True
    """
    if not isinstance(raw, mne.io.BaseRaw) or "meg" not in raw:
        raise TypeError("raw must be a Raw with MEG channels.")
    if sphere is None:
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), 0.08, verbose=False)
    elif not (isinstance(sphere, ConductorModel) and sphere["is_sphere"]):
        raise TypeError("sphere must be None or come from mne.make_sphere_model.")
    positions = _check_truth(positions, sphere)
    extractors = select_methods(methods, n_components, frequency, random_state)

    with log_level(verbose):
        events = read_events(raw, stim_channel)
        spans = find_spans(events, len(positions), dipoles, raw.n_times)
        fits: dict[str, list[mne.Dipole]] = {name: [] for name in extractors}
        for number, (start, stop, onsets) in spans.items():
            logger.info(f"Dipole {number}: {(stop - start) / raw.info['sfreq']:.1f} s")
            with use_log_level("WARNING" if logger.isEnabledFor(20) else None):
                block = load_block(raw, start, stop, onsets, picks, sphere)
                noise, data_cov = _get_weights(block, noise_cov)
                maps = [extract(block) for extract in extractors.values()]
                fitted = fit_maps(
                    np.hstack(maps),
                    block.picked.info,
                    sphere,
                    noise_cov=noise,
                    geometry=raw.info,
                    data_cov=data_cov,
                )
            distances = np.linalg.norm(fitted.pos - positions[number - 1], axis=1)
            owners = np.repeat(list(extractors), [each.shape[1] for each in maps])
            for name, kept in fits.items():
                nearest = np.where(owners == name, distances, np.inf).argmin()
                kept.append(fitted[int(nearest)])

    numbers = np.array(list(spans))
    found = {name: np.vstack([dip.pos for dip in kept]) for name, kept in fits.items()}
    return PhantomScores(
        dipoles=numbers,
        positions=found,
        errors={
            name: np.linalg.norm(points - positions[numbers - 1], axis=1)
            for name, points in found.items()
        },
        residual_variances={
            name: 100 - np.hstack([dip.gof for dip in kept])
            for name, kept in fits.items()
        },
    )


def _get_weights(block: Block, noise_cov: NoiseCov) -> tuple[NoiseCov, Array | None]:
    """Return the noise to weight by, or else the covariance of the data."""
    if not (isinstance(noise_cov, str) and noise_cov in ("pauses", "data")):
        return noise_cov, None
    if noise_cov == "pauses":
        if (measured := block.pause_covariance()) is not None:
            return measured, None
        warn(
            "Too few bursts have events to measure the noise between them, so the "
            "covariance of the data weights the fits. Pass stim_channel or noise_cov."
        )
    return None, np.cov(block.picked.get_data(reject_by_annotation="omit"))


def _check_truth(positions: Array, sphere: ConductorModel) -> Array:
    positions = np.atleast_2d(np.asarray(positions, dtype=float))
    if positions.shape[1:] != (3,) or not np.isfinite(positions).all():
        raise ValueError(
            "positions must be finite, of shape (n_dipoles, 3) or (3,), got shape "
            f"{positions.shape}."
        )
    farthest = np.linalg.norm(positions - sphere["r0"], axis=1).max()
    if farthest > (sphere.radius or 0.15):
        raise ValueError(
            f"A position lies {farthest:.3g} m from the sphere's centre, outside it. "
            "Give positions in metres, not millimetres, or pass the phantom's sphere."
        )
    return positions
