"""A recording's sensors in groups, with every kind's mixture of maps on each group."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import mne
import numpy as np

from .._mne_private import projection_matrix
from .._typing import Array
from ..localization.scalp import Scalp
from ..recording.positions import has_position
from .bases import coil_basis, is_head_placed, scalp_basis
from .mixture import Mixture

_FITTED = ("brain", "eyes", "muscle", "movement", "heart")
_INSIDE_SKULL = ("seeg", "ecog", "dbs")
# The usual size of each type, which weighs them if no data are given.
_USUAL_SIZES = {"eeg": 1e-5, "mag": 3e-13, "grad": 6e-12, "csd": 1e-3}
_ELECTRODE_FLOOR = 0.04  # of a bad contact's power is at the other electrodes
_AGREEMENT = 0.35  # right positions give 0.5 to 0.95, and shuffled ones about 0
_FEW = 8  # channels; fewer agree or disagree with their positions by chance
_CAUTION = "so artifacts are removed more cautiously"


@cache
def parameters() -> dict[str, Array]:
    """Read what ``benchmarks/fit_maps.py`` has fitted."""
    with np.load(Path(__file__).with_name("maps.npz")) as file:
        return {name: file[name].astype(float) for name in file.files}


@dataclass(frozen=True)
class Group:
    """Channels whose maps are judged together: placed EEG, MEG, or one other type.

    Attributes
    ----------
    kind : str
        "meg", or the channel type.
    picks : ndarray, shape (n,)
        Their places among all channels.
    reduce, expand : ndarray, shapes (d, n) and (n, d)
        To and from a space of full rank, in which the sensors' own errors are white.
    mixtures : dict of Mixture
        For each kind of source, in that space.
    eye_maps : ndarray, shape (3, n)
        Zero without positions.
    size : float
        The usual standard deviation in that space.
    trust : float
        From 0 to 1.
    doubt : str
        Why the trust is under 1.
    """

    kind: str
    picks: Array
    reduce: Array
    expand: Array
    mixtures: dict[str, Mixture]
    eye_maps: Array
    size: float
    trust: float = 1.0
    doubt: str = ""

    @property
    def is_placed(self) -> bool:
        """Whether the mixtures come from the sensors' positions."""
        return bool(self.eye_maps.any())


def make_groups(info: mne.Info) -> list[Group]:
    """Group the channels, and project the fitted mixtures onto the placed ones."""
    kinds, groups = np.array(info.get_channel_types()), []
    left = np.ones(len(kinds), bool)
    if (eeg := np.flatnonzero(kinds == "eeg")).size:
        scalp = Scalp.of(info, eeg)
        if scalp.placed.mean() >= 0.75:
            groups.append(_eeg_group(info, eeg[scalp.placed], scalp))
    meg = np.isin(kinds, ("mag", "grad")) & has_position(info)
    if meg.any():
        groups.append(_meg_group(info, np.flatnonzero(meg)))
    for group in groups:
        left[group.picks] = False
    for kind in sorted(set(kinds[left])):
        groups.append(_unplaced_group(info, np.flatnonzero(left & (kinds == kind))))
    return [group for group in groups if len(group.reduce)]


def with_data(group: Group, info: mne.Info, covariance: Array) -> Group:
    """Scale a group by the background's (p, p) covariance, and check its positions.

    Where positions are of no use, the brain is taken to be like that background.
    """
    own = covariance[np.ix_(group.picks, group.picks)]
    if group.kind == "eeg" and group.is_placed:
        if (agreement := _agreement(group, own)) < _AGREEMENT:
            group = replace(
                _unplaced_group(info, group.picks),
                doubt="The EEG's positions disagree with how its channels correlate "
                f"(r = {agreement:.2f}), {_CAUTION}, and no channel is interpolated. "
                "Check the montage, and the names and order of the channels.",
            )
    values, vectors = np.linalg.eigh(group.reduce @ own @ group.reduce.T)
    if values[-1] <= 0:
        return group
    group = replace(group, size=float(np.sqrt(values.mean())))
    if group.is_placed:
        return group
    strongest = (vectors * np.sqrt(values.clip(0)))[:, -24:]
    usual = _mixture(
        strongest[None], np.ones(1), 0.05 + values[:-24].sum() / values.sum()
    )
    like_brain = dict.fromkeys(("brain", "eyes", "heart"), usual)
    return replace(group, mixtures=group.mixtures | like_brain)


def _eeg_group(info: mne.Info, picks: Array, scalp: Scalp) -> Group:
    """Describe each channel as the difference between two electrodes."""
    ends = np.stack([scalp.anodes, scalp.cathodes])[:, scalp.placed]
    known = np.isfinite(ends[..., 0])
    sites, numbers = np.unique(ends[known], axis=0, return_inverse=True)
    columns = np.full(known.shape, len(sites))  # the last stands for the reference
    columns[known] = numbers.ravel()
    leads = np.subtract(*np.eye(len(sites) + 1)[columns])
    reduce, expand = _white_space(info, picks, leads)
    # The reference may be anywhere, or the average: its potential is left open.
    basis = scalp_basis(sites)
    basis = leads[:, :-1] @ (basis - basis.mean(0))
    contacts = reduce @ leads
    reference = contacts[:, -1:] * np.sqrt(2 / len(sites))
    mixtures = _fitted("eeg", reduce @ basis) | {"electrode": _contacts(contacts)}
    mixtures = {
        kind: replace(
            one,
            factors=np.dstack(
                [one.factors, np.tile(reference, (len(one.weights), 1, 1))]
            ),
        )
        for kind, one in mixtures.items()
    }
    eyes = parameters()["eeg/eye_maps"] @ (expand @ reduce @ basis).T
    return _doubt_few(
        Group("eeg", picks, reduce, expand, mixtures, eyes, _USUAL_SIZES["eeg"])
    )


def _meg_group(info: mne.Info, picks: Array) -> Group:
    """Weigh magnetometers and gradiometers so that the cortex is as strong in both."""
    basis, kinds = coil_basis(info, picks), np.array(info.get_channel_types(picks))
    powers = ((basis @ parameters()["meg/brain/factors"]) ** 2).sum((0, 2))
    scales = np.array([np.sqrt(powers[kinds == kind].mean()) for kind in kinds])
    reduce, expand = _white_space(info, picks, np.diag(scales))
    mixtures = _fitted("meg", reduce @ basis)
    mixtures["electrode"] = _contacts(reduce * scales)
    eyes = parameters()["meg/eye_maps"] @ (expand @ reduce @ basis).T
    size = float(np.mean([_USUAL_SIZES[kind] for kind in kinds] / scales))
    group = Group("meg", picks, reduce, expand, mixtures, eyes, size)
    if not is_head_placed(info):
        doubt = f"The head's place among the MEG sensors is unknown, {_CAUTION}."
        group = replace(group, trust=0.7, doubt=doubt)
    return _doubt_few(group)


def _unplaced_group(info: mne.Info, picks: Array) -> Group:
    """Know only that a bad contact shows in one channel."""
    kind, leads = mne.channel_type(info, picks[0]), np.eye(len(picks))
    if kind == "eeg" and len(picks) > 2:
        leads -= 1 / len(picks)
    reduce, expand = _white_space(info, picks, leads)
    uniform = Mixture(np.ones(1), np.zeros((1, len(reduce), 1)), np.ones(1))
    mixtures = dict.fromkeys(_FITTED, uniform) | {"electrode": _contacts(reduce)}
    trust, doubt = 0.5, f"The {kind.upper()}'s positions are unknown, {_CAUTION}."
    if kind in _INSIDE_SKULL:
        mixtures["electrode"] = uniform  # here the brain, too, shows in one channel
        trust, doubt = 0.25, f"The {kind} channels lie inside the skull, {_CAUTION}."
    elif kind not in ("eeg", "mag", "grad"):
        doubt = f"There is no model of the brain's maps in {kind} channels, {_CAUTION}."
    size, eyes = _USUAL_SIZES.get(kind, 1e-4), np.zeros((3, len(picks)))
    return Group(kind, picks, reduce, expand, mixtures, eyes, size, trust, doubt)


def _doubt_few(group: Group) -> Group:
    if len(group.picks) >= _FEW:
        return group
    doubt = f"Few {group.kind.upper()} channels tell little of a map, {_CAUTION}."
    return replace(group, trust=min(group.trust, 0.7), doubt=doubt)


def _white_space(info: mne.Info, picks: Array, leads: Array) -> tuple[Array, Array]:
    """Whiten the errors that (n, m) leads carry into the channels, after projectors."""
    scales = np.linalg.norm(leads, axis=1, keepdims=True).clip(1e-300)
    projector = projection_matrix(
        info, info["projs"], [info.ch_names[i] for i in picks]
    )
    errors = projector @ leads / scales
    values, vectors = np.linalg.eigh(errors @ errors.T)
    vectors, roots = vectors[:, values > 1e-6], np.sqrt(values[values > 1e-6])
    return (vectors / roots / scales).T @ projector, vectors * roots * scales


def _fitted(sensors: str, basis: Array) -> dict[str, Mixture]:
    stored = parameters()
    return {
        kind: _mixture(
            basis @ stored[f"{sensors}/{kind}/factors"],
            stored[f"{sensors}/{kind}/weights"],
            stored[f"{sensors}/{kind}/floors"],
        )
        for kind in _FITTED
    }


def _contacts(maps: Array) -> Mixture:
    """Make a mixture of the (d, m) maps of single contacts."""
    used = (maps**2).sum(0) > 1e-6
    return _mixture(maps.T[used, :, None], np.ones(used.sum()), _ELECTRODE_FLOOR)


def _mixture(factors: Array, weights: Array, floors: Array | float) -> Mixture:
    sizes = np.linalg.norm(factors, axis=(1, 2), keepdims=True)
    factors = factors / np.where(sizes > 0, sizes, 1)
    return Mixture(weights / weights.sum(), factors, floors * np.ones(len(weights)))


def _agreement(group: Group, covariance: Array) -> float:
    """Correlate the channels' correlations with those that their positions predict."""
    count = len(group.picks)
    if count < _FEW:
        return 1.0
    centre, pairs = np.eye(count) - 1 / count, np.triu_indices(count, 1)
    expected = group.expand @ group.mixtures["brain"].mean_covariance() @ group.expand.T
    both = []
    for matrix in (covariance, expected):
        matrix = centre @ matrix @ centre
        sizes = np.sqrt(np.diag(matrix).clip(1e-300))
        both.append((matrix / np.outer(sizes, sizes))[pairs].clip(-1, 1))
    return float(np.corrcoef(both)[0, 1]) if both[0].std() > 0 else 1.0
