"""Hierarchical clustering of components by map, spectrum and dipole."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.preprocessing import ICA, read_ica
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from .._logging import log_level
from .._typing import Array, Verbose
from ..estimators import SpectralICA, read_spectral_ica
from ..estimators.options import component_indices
from ..estimators.patterns import check_fitted
from ..estimators.whole_cap import fitted_part
from ..localization import fit_dipoles
from ..viz.maps import MAPPED_TYPES
from ._features import common_maps, common_spectra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The difference in each measure that counts as a distance of one.
_UNITS = {
    "map": 0.6,  # the sine of the angle: a correlation of 0.8
    "spectrum": 0.45,  # Hellinger's distance: an overlap of 0.8
    "dipole": 0.04,  # m
}
_TRUSTED = (70.0, 90.0)  # goodness of fit in %, over which a position comes to count
_KINDS = ("blink", "saccade", "heartbeat", "muscle", "line", "channel_noise")


@dataclass(frozen=True, eq=False, repr=False)
class ComponentGroups:
    """Groups of like components. The group that most people have comes first.

    The arrays have one row for each component of each ICA, in order. ``len`` gives the
    number of groups, and ``print`` a line about each, with the channel and the
    frequency at which its map and its power per octave are largest.

    Attributes
    ----------
    members : list of list of tuple
        For each group, its ``(name, component)`` pairs, the most typical first. A name
        is a key of ``icas``, or a place in that list. A person can have several.
    labels : list of str
        For each group, the kind of artifact that most members have in their ICA's
        ``labels_``, or ``"other"``.
    components : list of tuple
        The ``(name, component)`` pair of each row.
    groups : ndarray of int, shape (n,)
        Each row's group, or -1.
    maps : ndarray, shape (n, n_channels)
        With unit norm, and one sign in each group. EEG has an average reference.
    info : mne.Info
        The channels of the maps.
    spectra : ndarray, shape (n, n_freqs) | None
        The share of each component's power within ``freqs``, per Hz.
    freqs : ndarray, shape (n_freqs,) | None
        In Hz.
    positions : ndarray, shape (n, 3) | None
        Of the dipoles, in metres, in head coordinates.
    gof : ndarray, shape (n,) | None
        The percentage of each map that its dipole explains.
    """

    members: list[list[tuple[Any, int]]]
    labels: list[str]
    components: list[tuple[Any, int]]
    groups: Array
    maps: Array
    info: mne.Info
    spectra: Array | None
    freqs: Array | None
    positions: Array | None
    gof: Array | None

    def __len__(self) -> int:
        return len(self.members)

    def _title(self, group: int) -> str:
        members, label = self.members[group], self.labels[group]
        people, everyone = (len(dict(some)) for some in (members, self.components))
        kind = "" if label == "other" else f", {label}"
        return f"{group}: {len(members)} components of {people}/{everyone} people{kind}"

    def __repr__(self) -> str:
        grouped = f"{(self.groups >= 0).sum()} of {len(self.groups)} components"
        lines = [f"<ComponentGroups | {len(self)} groups hold {grouped}>"]
        for group in range(len(self)):
            rows = self.groups == group
            peak = self.info["ch_names"][self.maps[rows].mean(0).argmax()]
            line = f"{self._title(group)}; largest at {peak}"
            if self.spectra is not None and self.freqs is not None:
                by_octave = self.spectra[rows].mean(0) * self.freqs
                line += f" and {self.freqs[by_octave.argmax()]:.1f} Hz"
            lines.append(line)
        return "\n  ".join(lines)

    def plot(self, picks: Any = None, *, show: bool = True) -> "Figure":
        """Draw each group's mean map, and its members' spectra and dipoles.

        Parameters
        ----------
        picks : int | array-like of int | None
            The groups. ``None`` draws the first twelve.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            A pale dipole explains too little of its map to have counted fully.
        """
        from ..viz.groups import plot_groups  # plotting is slow to import

        if not len(self):
            raise ValueError("There is no group to draw. Raise threshold.")
        chosen = component_indices("picks", picks, len(self))
        chosen = chosen or list(range(min(len(self), 12)))
        return plot_groups(
            {self._title(group): self.groups == group for group in chosen},
            self.maps,
            self.info,
            self.spectra,
            self.freqs,
            self.positions,
            None if self.gof is None else _trust(self.gof),
            show,
        )


def group_components(
    icas: Sequence[Any] | Mapping[Any, Any],
    insts: Sequence[Any] | Mapping[Any, Any] | None = None,
    *,
    weights: Mapping[str, float] | None = None,
    threshold: float = 1.0,
    min_people: int = 2,
    fmin: float = 1.0,
    fmax: float = 40.0,
    ch_type: str | None = None,
    dipoles: Sequence[mne.Dipole] | Mapping[Any, mne.Dipole] | None = None,
    verbose: Verbose = None,
) -> ComponentGroups:
    """Group the components of many people by map, spectrum and dipole.

    The distance of two components is the weighted root mean square of three. One of
    these is 1 if the maps correlate 0.8, if the spectra overlap by 0.8, or if the
    dipoles lie 40 mm apart. Groups merge while the mean distance between their
    members is below ``threshold``, so their number need not be known. A dipole counts
    from a goodness of fit of 70 %, and fully from 90 %.

    Parameters
    ----------
    icas : list | dict
        One fitted ICA for each person, ours or MNE's, or the path of its file. A dict
        gives them names. Their caps, bad channels and references may differ.
    insts : list | dict | None
        Each ICA's Raw or Epochs, to measure the spectra on. Our estimators hold their
        spectra, and need none.
    weights : dict | None
        Of ``"map"``, ``"spectrum"`` and ``"dipole"``; each is 1 by default. With 0,
        spectra or dipoles are not computed.
    threshold : float
        Lower values give more and tighter groups.
    min_people : int
        A group needs components of so many people.
    fmin, fmax : float
        The range of the spectra, in Hz.
    ch_type : str | None
        The channels of the maps. ``None`` takes the first of EEG, magnetometers and
        gradiometers that all have.
    dipoles : list of mne.Dipole | dict | None
        One dipole for each component of each ICA, all in one frame of coordinates.
        ``None`` calls :func:`fit_dipoles`, with a sphere for each head.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    groups : ComponentGroups
        The members of each group, and the measures that they were grouped by.

    See Also
    --------
    ComponentGroups : The result, with its plot.
    mne.preprocessing.corrmap : Finds the maps that are like one template.

    References
    ----------
    A. Delorme and S. Makeig (2004). EEGLAB: an open source toolbox for analysis of
    single-trial EEG dynamics including independent component analysis. Journal of
    Neuroscience Methods 134(1), 9-21.

    Examples
    --------
    >>> from mne_spectral_ica import SMICA, group_components
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> icas = {}
    >>> for seed in (1, 2, 3):
    ...     raw = simulate_eeg(n_sources=1, artifacts="blink", random_state=seed).raw
    ...     icas[f"s{seed}"] = SMICA(2, verbose=False).fit(raw)
    >>> groups = group_components(icas, verbose=False)
    >>> [sorted(dict(members)) for members in groups.members]
    [['s1', 's2', 's3'], ['s1', 's2', 's3']]
    """
    weight = _check_weights(weights)
    if not (threshold > 0 and min_people >= 1):
        raise ValueError(
            f"threshold and min_people must be positive, got {threshold} and "
            f"{min_people}."
        )
    if isinstance(icas, str | PathLike | ICA) or len(icas) < 2:
        raise ValueError("icas must be a list or dict of at least two ICAs or files.")
    with log_level(verbose):
        fits = {name: _read(one) for name, one in _as_dict(icas).items()}
        ordered = list(fits.values())
        components = [(n, i) for n in fits for i in range(fits[n].n_components_)]
        maps, info = common_maps(ordered, _choose_type(ordered, ch_type))
        spectra = freqs = positions = gof = None
        if weight["spectrum"]:
            spectra, freqs = common_spectra(ordered, _data(fits, insts), fmin, fmax)
        if weight["dipole"]:
            positions, gof = _dipoles(fits, dipoles)

    # Squared distances and their weights, for each pair of components.
    cosines = 1 - pdist(maps, "sqeuclidean") / 2
    terms = {"map": (np.maximum(1 - cosines**2, 0), np.ones(len(cosines)))}
    if spectra is not None:
        # Power per octave, so that the lowest frequencies do not decide alone.
        shares = spectra * freqs / np.maximum(spectra @ freqs, 1e-30)[:, None]
        terms["spectrum"] = pdist(np.sqrt(shares), "sqeuclidean") / 2, terms["map"][1]
    if positions is not None and gof is not None:
        first, second = np.triu_indices(len(maps), 1)
        trust = _trust(gof)[first] * _trust(gof)[second] + 1e-6
        terms["dipole"] = pdist(positions, "sqeuclidean"), trust
    distances = np.sqrt(
        np.average(
            [squares / _UNITS[name] ** 2 for name, (squares, _) in terms.items()],
            axis=0,
            weights=[weight[name] * trust for name, (_, trust) in terms.items()],
        )
    )

    groups, labels = np.full(len(maps), -1), []
    members: list[list[tuple[Any, int]]] = []
    for rows in _cluster(distances, components, threshold, min_people):
        groups[rows] = len(members)
        members.append([components[row] for row in rows])
        labels.append(_usual_label(members[-1], fits))
        maps[rows] *= np.where(maps[rows] @ maps[rows[0]] < 0, -1, 1)[:, None]
        mean = maps[rows].mean(0)
        maps[rows] *= np.sign(mean[np.abs(mean).argmax()])
    return ComponentGroups(
        members, labels, components, groups, maps, info, spectra, freqs, positions, gof
    )


def _trust(gof: Array) -> Array:
    return np.interp(gof, _TRUSTED, (0, 1))


def _cluster(
    distances: Array, components: list[tuple[Any, int]], threshold: float, fewest: int
) -> list[Array]:
    """Return each group's rows, the most typical first. Groups of many people lead."""
    clusters = fcluster(linkage(distances, "average"), threshold, "distance")
    square, found = squareform(distances), []
    for cluster in np.unique(clusters):
        rows = np.flatnonzero(clusters == cluster)
        spreads = square[np.ix_(rows, rows)].mean(1)
        people = len({components[row][0] for row in rows})
        if people >= fewest:
            found.append(((-people, spreads.mean()), rows[np.argsort(spreads)]))
    return [rows for _, rows in sorted(found, key=lambda one: one[0])]


def _usual_label(members: list[tuple[Any, int]], fits: dict[Any, ICA]) -> str:
    counts = Counter(
        kind
        for name, index in members
        for kind in _KINDS
        if index in fits[name].labels_.get(kind, ())
    )
    usual = [kind for kind, count in counts.most_common() if 2 * count > len(members)]
    return usual[0] if usual else "other"


def _check_weights(weights: Mapping[str, float] | None) -> dict[str, float]:
    weight = dict.fromkeys(_UNITS, 1.0) | dict(weights or {})
    values = np.array(list(weight.values()), float)
    if set(weight) != set(_UNITS) or not (
        0 <= values.min() and 0 < values.max() < np.inf
    ):
        raise ValueError(
            "weights may name 'map', 'spectrum' and 'dipole', with numbers that are "
            f"not negative and not all zero, got {weights!r}."
        )
    return weight


def _as_dict(values: Sequence[Any] | Mapping[Any, Any]) -> dict[Any, Any]:
    return dict(values) if isinstance(values, Mapping) else dict(enumerate(values))


def _one_each(argument: str, values: Any, fits: dict[Any, ICA]) -> list[Any]:
    """Put a list or dict in the order of the ICAs."""
    if isinstance(values, Mapping) and set(values) >= set(fits):
        return [values[name] for name in fits]
    if isinstance(values, list | tuple) and len(values) == len(fits):
        return list(values)
    raise ValueError(
        f"{argument} must be a list of {len(fits)}, or a dict with the names of icas."
    )


def _read(ica: Any) -> ICA:
    if isinstance(ica, str | PathLike):
        stock = read_ica(ica)
        is_ours = "spectral_ica_format_version" in stock.fit_params
        ica = read_spectral_ica(ica) if is_ours else stock
    check_fitted(ica)
    return fitted_part(ica)


def _choose_type(icas: list[ICA], ch_type: str | None) -> str:
    shared = [k for k in MAPPED_TYPES if all(k in i.get_channel_types() for i in icas)]
    if not shared or ch_type not in (None, *shared):
        raise ValueError(
            f"The maps need a channel type that every ICA has. They share {shared}, "
            f"and ch_type is {ch_type!r}."
        )
    return ch_type or shared[0]


def _data(fits: dict[Any, ICA], insts: Any) -> list[Any] | None:
    if insts is not None:
        return _one_each("insts", insts, fits)
    for name, ica in fits.items():
        if not isinstance(ica, SpectralICA):
            raise ValueError(
                f"The ICA {name!r} is MNE's own, and holds no spectra. Pass the "
                "recordings as insts, or weights={'spectrum': 0}."
            )
    return None


def _dipoles(fits: dict[Any, ICA], given: Any) -> tuple[Array, Array]:
    """Return the (n, 3) positions and (n,) goodness of fit of all components."""
    dipoles = [None] * len(fits) if given is None else _one_each("dipoles", given, fits)
    found = []
    for (name, ica), own in zip(fits.items(), dipoles, strict=True):
        try:
            found.append(fit_dipoles(ica) if own is None else own)
        except ValueError as error:
            raise ValueError(
                f"The ICA {name!r} gets no dipoles. {error} To group without them, "
                "pass weights={'dipole': 0}."
            ) from error
        if len(found[-1]) != ica.n_components_:
            raise ValueError(
                f"The ICA {name!r} has {ica.n_components_} components, and "
                f"{len(found[-1])} dipoles. Give one for each, as fit_dipoles does."
            )
    return np.vstack([one.pos for one in found]), np.hstack([one.gof for one in found])
