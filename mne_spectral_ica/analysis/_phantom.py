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

from .._typing import Array, Seed, Verbose
from ..viz._phantom import plot_phantom_scores
from ._dipoles import fit_maps
from ._phantom_methods import Block, select_methods

_BAND = (1.0, 70.0)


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
        What each dipole leaves unexplained of its map, in percent.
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
        position the whole recording is used, and only ``"Maxwell"`` needs events.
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
    mne_spectral_ica.simulation.simulate_phantom
    """
    if not isinstance(raw, mne.io.BaseRaw) or "meg" not in raw:
        raise TypeError("raw must be a Raw with MEG channels.")
    if sphere is None:
        sphere = mne.make_sphere_model((0.0, 0.0, 0.0), 0.08, verbose=False)
    elif not (isinstance(sphere, ConductorModel) and sphere["is_sphere"]):
        raise TypeError("sphere must be None or come from mne.make_sphere_model.")
    positions = _check_truth(positions, sphere)
    extractors = select_methods(methods, n_components, frequency, random_state)

    with use_log_level(verbose):
        events = _read_events(raw, stim_channel)
        spans = _find_spans(events, len(positions), dipoles, raw.n_times)
        fits: dict[str, list[mne.Dipole]] = {name: [] for name in extractors}
        for number, (start, stop, onsets) in spans.items():
            logger.info(f"Dipole {number}: {(stop - start) / raw.info['sfreq']:.1f} s")
            with use_log_level("WARNING" if logger.isEnabledFor(20) else None):
                block = _load_block(raw, start, stop, onsets, picks, sphere)
                maps = [extract(block) for extract in extractors.values()]
                fitted = fit_maps(
                    np.hstack(maps), block.picked.info, sphere, geometry=raw.info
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


def _read_events(raw: mne.io.BaseRaw, stim_channel: str | None) -> Array:
    """Return each event's sample, counted from the first, and its code."""
    if stim_channel is None:
        if "stim" not in raw:
            return np.empty((0, 2), dtype=int)
        stim_channel = "STI201" if "STI201" in raw.ch_names else None
    events = mne.find_events(raw, stim_channel, shortest_event=1, verbose=False)
    return events[:, [0, 2]] - [raw.first_samp, 0]


def _find_spans(
    events: Array, n_positions: int, dipoles: int | Sequence[int] | None, n_times: int
) -> dict[int, tuple[int, int, Array]]:
    """Map each dipole's number to its first sample, its end, and its bursts' onsets."""
    samples, codes = events.T
    if n_positions == 1 and np.unique(codes[codes <= 32]).size <= 1:
        spans = {1: (0, n_times, samples[codes == min(codes, default=0)])}
    else:
        spans = {}
        for number in np.intersect1d(codes, np.arange(n_positions) + 1):
            # Codes above the phantom's own do not interrupt a series.
            own = events[codes <= max(n_positions, 32)]
            series = np.split(own, np.flatnonzero(np.diff(own[:, 1])) + 1)
            onsets = max((s[:, 0] for s in series if s[0, 1] == number), key=len)
            if len(onsets) < 2:
                raise ValueError(
                    f"Dipole {number} never has two events in a row; each dipole must "
                    "be driven in a block of bursts."
                )
            stop = onsets[-1] + int(np.median(np.diff(onsets)))
            stop = min(stop, n_times, *own[own[:, 0] > onsets[-1], 0][:1])
            spans[int(number)] = (int(onsets[0]), int(stop), onsets)
    wanted = list(spans) if dipoles is None else np.atleast_1d(dipoles).tolist()
    if not wanted or not set(wanted) <= set(spans):
        raise ValueError(
            f"No events for dipoles {[k for k in wanted if k not in spans] or 'at all'}"
            f": event k must mark row k - 1 of the {n_positions} positions, and the "
            f"codes found are {np.unique(codes).tolist()}. Check stim_channel."
        )
    return {int(number): spans[number] for number in wanted}


def _load_block(
    raw: mne.io.BaseRaw,
    start: int,
    stop: int,
    onsets: Array,
    picks: str | Sequence[str],
    sphere: ConductorModel,
) -> Block:
    """Read and filter one dipole's stretch of the recording."""
    meg = raw.copy().crop(raw.times[start], raw.times[stop - 1])
    meg.pick(mne.pick_types(raw.info, meg=True, ref_meg=True, exclude=())).load_data()
    meg.del_proj([k for k, proj in enumerate(meg.info["projs"]) if not proj["active"]])
    low, high = _BAND
    meg.filter(low, high if high < 0.4 * raw.info["sfreq"] else None)
    picked = meg.copy().pick(picks)
    picked.pick(mne.pick_types(picked.info, meg=True, ref_meg=False), verbose="error")
    return Block(meg, picked, onsets - start, sphere["r0"])
