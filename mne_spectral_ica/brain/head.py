"""The odds that a map is the brain's, at one recording's sensors."""

from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._typing import Array
from ._sensors import Group, make_groups, parameters, with_data
from .mixture import Density, Mixture, log_sum

KINDS = ("brain", "eyes", "muscle", "electrode", "movement", "heart")

# The densities are worked out for these ratios of a map's error to its power, and are
# interpolated between them. Even the clearest map has the first.
_BLURS = 0.02 * 4.0 ** np.arange(5)
# Neighbouring sensors err together, so that more of them add ever less evidence.
_INDEPENDENT, _REDUNDANCY = 19, 0.7
_BENEFIT_OF_DOUBT = 4.0  # log odds of the brain where maps say nothing at all
_UNKNOWN = 0.2  # log density of artifacts of no known kind, for each direction
_CHUNK = 1024  # maps at a time, which stay in the processor's cache
_LAYOUTS: dict[tuple, list[Group]] = {}


class Head:
    """The maps that the brain and each kind of artifact can make at some sensors.

    Make one with `Head.of`. Each kind in `KINDS` is a mixture of angular central
    Gaussians, so a map's size and sign do not count, and neither does the reference.
    """

    def __init__(
        self, groups: list[Group], n_channels: int, noise: Array | None = None
    ) -> None:
        self._groups, self._n_channels = groups, n_channels
        self._blurred = [_Blurred(group, noise) for group in groups]

    @classmethod
    def of(cls, info: mne.Info, covariance: Array | None = None) -> "Head":
        """Model all the channels of ``info``, in its order and with its projectors.

        Parameters
        ----------
        info : mne.Info
            Of the p channels that maps will cover. EEG is placed by its names, bipolar
            ones too, or else by its positions.
        covariance : ndarray, shape (p, p) | None
            Of the background, in the channels' units. It checks the EEG's positions,
            weighs the channel types, and stands in for the cortex where positions are
            unknown or wrong.
        """
        key = _layout(info)
        groups = _LAYOUTS.get(key)
        if groups is None:
            if len(_LAYOUTS) >= 4:
                _LAYOUTS.clear()
            groups = _LAYOUTS[key] = make_groups(info)
        if covariance is not None:
            groups = [with_data(group, info, covariance) for group in groups]
        return cls(groups, len(info["chs"]))

    def with_noise(self, noise: Array) -> "Head":
        """Return a head for many calls with this (p, p) ``noise``, which they omit."""
        return Head(self._groups, self._n_channels, noise)

    @property
    def trust(self) -> float:
        """How far maps can be judged: 1 with good positions, and less without."""
        sizes = [len(group.picks) for group in self._groups]
        return float(np.dot([g.trust for g in self._groups], sizes) / (sum(sizes) or 1))

    @property
    def notes(self) -> list[str]:
        """Say why the trust is under 1, other than for `doubts`."""
        placed = {group.kind for group in self._groups if group.is_placed}
        return [
            group.doubt
            for group in self._groups
            if group.doubt
            and group.doubt not in self.doubts
            and (group.is_placed or group.kind not in placed)
        ]

    @property
    def doubts(self) -> list[str]:
        """Say which positions cannot be right, given the covariance."""
        return [group.doubt for group in self._groups if "disagree" in group.doubt]

    @property
    def placed(self) -> Array:
        """Mark the channels whose positions are known and believed, shape (p,)."""
        placed = np.zeros(self._n_channels, bool)
        for group in self._groups:
            placed[group.picks] = group.is_placed
        return placed

    @property
    def on_scalp(self) -> bool:
        """Whether any channel is of a type that the eyes and the muscles reach."""
        return any(g.kind in ("eeg", "csd", "meg", "mag", "grad") for g in self._groups)

    @property
    def eye_maps(self) -> Array:
        """The usual maps of a blink, of gaze upwards and to the right, shape (3, p).

        They are in the channels' units, at the background's size. EEG has the average
        reference, unless it is bipolar. Channels that are not `placed` get zero.
        """
        maps = np.zeros((3, self._n_channels))
        for group in self._groups:
            sizes = np.sqrt(np.mean((group.eye_maps @ group.reduce.T) ** 2, axis=1))
            sizes = np.where(sizes > 0, sizes, 1)[:, None]
            maps[:, group.picks] = group.eye_maps * group.size / sizes
        return maps

    def covariances(self, kind: str) -> Mixture:
        """Return one kind's mixture, with (k, p, r) factors in the channels' units.

        Each part has about the background's power. With several groups of sensors, such
        as EEG and MEG, a part covers one of them. Zeros pad narrower factors.
        """
        mixtures = [group.mixtures[kind] for group in self._groups]
        rank = max(mixture.factors.shape[2] for mixture in mixtures)
        factors = []
        for group, mixture in zip(self._groups, mixtures, strict=True):
            count, size, own_rank = mixture.factors.shape
            wide = np.zeros((count, self._n_channels, rank))
            wide[:, group.picks, :own_rank] = group.expand @ mixture.factors
            factors.append(wide * group.size * np.sqrt(size))
        return Mixture(
            np.hstack([mixture.weights for mixture in mixtures]) / len(mixtures),
            np.vstack(factors),
            np.hstack([mixture.floors for mixture in mixtures]),
        )

    def log_likelihoods(
        self, maps: Array, noise: Array | None = None
    ) -> dict[str, Array]:
        """Return each kind's log density at some maps, against that of random maps.

        Parameters
        ----------
        maps : ndarray, shape (n, p)
            In the channels' units.
        noise : ndarray, shape (p, p) | None
            The covariance of the error in each map, in the same units. The weaker a map
            is beside it, the less it tells.

        Returns
        -------
        dict
            For each of `KINDS`, an array of shape (n,).
        """
        return dict(zip(KINDS, self._judge(maps, noise)[0], strict=True))

    def log_odds(
        self,
        maps: Array,
        noise: Array | None = None,
        freq: float | None = None,
        *,
        is_cautious: bool = True,
    ) -> Array:
        """Return the log odds of the brain against all artifacts, shape (n,).

        The two are equally likely beforehand, but if it ``is_cautious`` the brain gets
        the benefit of the doubt where `trust` is under 1. ``maps`` and ``noise`` are as
        in `log_likelihoods`. The maps' frequency in Hz tells which artifacts to expect.
        """
        logs, trust = self._judge(maps, noise)
        artifacts = log_sum(logs[1:] + np.log(artifact_rates(freq))[:, None])
        # An artifact of no known kind is as likely with any map. The brain's must beat
        # it by more where more directions are seen.
        size = min(sum(len(group.reduce) for group in self._groups), _INDEPENDENT)
        artifacts = np.logaddexp(artifacts, _UNKNOWN * size * trust - 1)
        return logs[0] - artifacts + is_cautious * _BENEFIT_OF_DOUBT * (1 - trust)

    def _judge(self, maps: Array, noise: Array | None) -> tuple[Array, Array]:
        """Average the groups' log densities and trust, by their shares of each map."""
        maps = np.asarray(maps)
        if maps.ndim != 2 or maps.shape[1] != self._n_channels:
            raise ValueError(
                f"maps must have shape (n, {self._n_channels}), got {maps.shape}."
            )
        logs = np.zeros((len(KINDS), len(maps)))
        trust, total = np.zeros((2, len(maps)))
        head = self if noise is None else self.with_noise(noise)
        for group, blurred in zip(self._groups, head._blurred, strict=True):
            values, powers = blurred.log_densities(maps[:, group.picks])
            evidence = min(1, _INDEPENDENT / len(group.reduce)) ** _REDUNDANCY
            logs += values * (powers * evidence * group.trust)
            trust += powers * group.trust
            total += powers
        total[total == 0] = 1
        return logs / total, trust / total


def artifact_rates(freq: float | None = None) -> Array:
    """Return the shares of the artifacts of `KINDS` among bursts at this frequency."""
    rates, centres = parameters()["rates"], np.log(parameters()["frequencies"])
    if freq is None:
        return rates.mean(0)
    return np.array([np.interp(np.log(max(freq, 1)), centres, one) for one in rates.T])


class _Blurred:
    """One group's densities for maps with some error, each worked out when needed."""

    def __init__(self, group: Group, noise: Array | None) -> None:
        self._group, self._noise = group, noise
        self._densities: dict[int, list[Density]] = {}

    @cached_property
    def _error(self) -> tuple[bool, Array, Array]:
        """Whether it is known; its variances; and its axes, along which it is white."""
        group, error = self._group, np.zeros((1, 1))
        if self._noise is not None:
            reduce = group.reduce / group.size
            error = reduce @ self._noise[np.ix_(group.picks, group.picks)] @ reduce.T
        if not (is_known := bool(np.trace(error) > 0)):
            error = group.mixtures["brain"].mean_covariance()
            error += 1e-9 * np.eye(len(error))
        variances, axes = np.linalg.eigh(error)
        return is_known, variances.clip(0), axes

    @cached_property
    def _turned(self) -> tuple[Array, list[Mixture]]:
        """The way from channels to those axes, and each kind's mixture there."""
        group, axes = self._group, self._error[2]
        mixtures = [group.mixtures[kind] for kind in KINDS]
        return axes.T @ group.reduce / group.size, [
            one.through(axes.T) for one in mixtures
        ]

    def log_densities(self, maps: Array) -> tuple[Array, Array]:
        """Return the (kinds, n) log densities of the group's maps, and their powers."""
        (is_known, variances, _), (reduce, mixtures) = self._error, self._turned
        values = reduce @ maps.T
        powers = np.einsum("dn,dn->n", values, values)
        values = (values / np.sqrt(np.where(powers > 0, powers, 1))).astype(np.float32)
        ratios = is_known * variances.sum() / np.maximum(powers, 1e-100)
        ratios = _BLURS[0] + ratios / (1 - np.minimum(ratios, 0.8))
        places = np.interp(np.log(ratios), np.log(_BLURS), np.arange(len(_BLURS)))
        logs = np.zeros((len(KINDS), len(maps)))
        for level, blur in enumerate(_BLURS):
            shares = 1 - np.abs(places - level)
            used = np.flatnonzero((shares > 1e-9) & (powers > 0))
            if not used.size:
                continue
            if level not in self._densities:
                error = blur * variances / variances.sum()
                self._densities[level] = [Density(one, error) for one in mixtures]
            for some in np.array_split(used, -(-len(used) // _CHUNK)):
                found = [one(values[:, some]) for one in self._densities[level]]
                logs[:, some] += shares[some] * found
        return logs, powers


def _layout(info: mne.Info) -> tuple[Any, ...]:
    """Gather all that the model of some sensors depends on."""
    move = info["dev_head_t"]
    return (
        tuple(
            (
                ch["ch_name"],
                ch["kind"],
                ch["coil_type"],
                ch["unit"],
                ch["loc"].tobytes(),
            )
            for ch in info["chs"]
        ),
        tuple(
            (tuple(proj["data"]["col_names"]), proj["data"]["data"].tobytes())
            for proj in info["projs"]
        ),
        tuple(info["bads"]),
        None if move is None else move["trans"].tobytes(),
    )
