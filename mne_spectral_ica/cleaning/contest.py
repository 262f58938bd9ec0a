"""Bursts, and whether each is the brain's.

A burst is a direction that is far stronger in one frame than ever usual.
"""

from dataclasses import dataclass, field

import mne
import numpy as np

from .._typing import Array
from ..filters.subbands import Band, smooth_step
from .background import Background, pooled_covariance, small_gram, strongest_power
from .sensors import Sensors, brain_fit, describe_sensors
from .sources import Sources

_LIMIT = 4.0  # times the usual power of a frame's strongest direction
_ALPHA_LIMIT = 12.0  # the same at 8-14 Hz, where alpha and spindles wax and wane
_DIPOLAR = (
    0.85,
    0.92,
)  # a burst with the first fit is removed; with the second, spared
_MOST_EXCUSED = 0.15  # of a map; how much misfit the background may account for
_KNOWN_ARTIFACT = (0.6, 0.8)  # share of a burst within the labelled components
_LARGEST_BRAIN = 30.0  # times the whole background's power, which no EEG event exceeds


@dataclass(frozen=True)
class Bursts:
    """Parts of frames, each of one time course and one direction.

    Attributes
    ----------
    indices : ndarray, shape (n,)
        The frame of each.
    courses : ndarray, shape (n, k)
        Of unit norm.
    patterns : ndarray, shape (n, r)
        In the whitened space, with the burst's size.
    excess : ndarray, shape (n,)
        The share of each that is no background: its Wiener gain.
    """

    indices: Array
    courses: Array
    patterns: Array
    excess: Array

    def add_to(self, frames: Array, shares: Array) -> None:
        """Add a share of each burst's excess to (n_frames, k, r) frames."""
        courses = self.courses * (self.excess * shares)[:, None]
        # Frames repeat in the list, so take one burst of each frame at a time.
        places = np.arange(len(courses)) - np.searchsorted(self.indices, self.indices)
        for place in range(places.max(initial=-1) + 1):
            some = (places == place) & (shares != 0)
            frames[self.indices[some]] += (
                courses[some, :, None] * self.patterns[some, None]
            )


def find_bursts(frames: Array, band: Band, background: Background) -> Bursts:
    """Find the eigenvalues above the limit in whitened frames."""
    limit = background.usual_peak * (_ALPHA_LIMIT if 7 < band.low < 13 else _LIMIT)
    loud = np.flatnonzero(np.einsum("nkr,nkr->n", frames, frames) > limit)
    loud = loud[strongest_power(frames[loud]) > limit]
    some = frames[loud].astype(float)
    values, vectors = np.linalg.eigh(small_gram(some))
    rows, columns = np.nonzero(values > limit)
    values, vectors = values[rows, columns], vectors[rows, :, columns]
    if frames.shape[1] <= frames.shape[2]:
        courses, patterns = vectors, np.einsum("nk,nkr->nr", vectors, some[rows])
    else:
        sizes = np.sqrt(values)[:, None]
        courses, patterns = (
            np.einsum("nkr,nr->nk", some[rows], vectors / sizes),
            vectors * sizes,
        )
    return Bursts(loud[rows], courses, patterns, 1 - (limit / values) ** 2)


@dataclass(frozen=True)
class BrainTest:
    """What tells the brain's bursts in one band from artifacts.

    Attributes
    ----------
    misfit : float
        The power of a background frame along one time course that no dipole explains.
    largest : float
        The most power that a burst of the brain can have.
    """

    misfit: float
    largest: float

    @classmethod
    def fit(
        cls, background: Background, groups: list[Sensors], total_power: float
    ) -> "BrainTest":
        """Measure maps that are drawn from the background."""
        draws = np.random.default_rng(0).standard_normal(
            (64, background.whitener.shape[0])
        )
        # The symmetric root makes the draws independent of the eigenvectors' signs.
        left, _, right = np.linalg.svd(
            background.colourer * _weights(groups, draws.shape[1]), full_matrices=False
        )
        maps = draws @ right.T @ left.T @ background.colourer
        misfit = np.mean(scaled_power(groups, maps) * (1 - brain_fit(groups, maps)))
        return cls(float(misfit), _LARGEST_BRAIN * total_power)

    def shares(
        self,
        bursts: Bursts,
        background: Background,
        groups: list[Sensors],
        known: Array,
    ) -> Array:
        """Say, from 0 to 1, how far each burst is spared as the brain's.

        ``known`` (r, m) is an orthonormal basis of the whitened artifact components.
        """
        maps = bursts.patterns @ background.colourer
        powers = np.maximum(scaled_power(groups, maps), 1e-30)
        inside = ((bursts.patterns @ known) ** 2).sum(1) / (bursts.patterns**2).sum(1)
        shares = 1 - smooth_step(inside, *_KNOWN_ARTIFACT)
        shares *= 1 - smooth_step(powers, self.largest, 2 * self.largest)
        open_ = shares > 0
        excused = np.minimum(self.misfit / powers[open_], _MOST_EXCUSED)
        shares[open_] *= smooth_step(
            brain_fit(groups, maps[open_]) + excused, *_DIPOLAR
        )
        return shares


@dataclass(frozen=True)
class Contest:
    """The decision between brain and artifact, at one recording's sensors.

    Attributes
    ----------
    notes, doubts : list of str
        Why it is cautious. A doubt says that the positions cannot be right.
    power_shares : list of ndarray, shape (r,)
        The share of the background's power in each band's whitened directions.
    """

    backgrounds: dict[Band, Background] = field(default_factory=dict)
    groups: list[Sensors] = field(default_factory=list)
    tests: list[BrainTest] = field(default_factory=list)
    known: list[Array] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    power_shares: list[Array] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        info: mne.Info,
        scales: Array,
        backgrounds: dict[Band, Background],
        sources: Sources | None,
    ) -> "Contest":
        """Derive it from the sensors and the backgrounds."""
        if not backgrounds:
            return cls()
        groups, notes, doubts = describe_sensors(
            info, pooled_covariance(backgrounds, scales, 4, 20)
        )
        sizes = [scaled_power(groups, one.colourer) for one in backgrounds.values()]
        total = float(np.sum(sizes))
        known = (
            [np.zeros((len(sizes[0]), 0))] * len(sizes)
            if sources is None
            else [np.linalg.qr(one.patterns.T)[0] for one in sources.bands]
        )
        tests = [BrainTest.fit(one, groups, total) for one in backgrounds.values()]
        shares = [(one / total).astype(np.float32) for one in sizes]
        return cls(backgrounds, groups, tests, known, notes, doubts, shares)

    def judge(self, frames: list[Array]) -> list[tuple[Bursts, Array]]:
        """Return each band's bursts, and how far each is the brain's, from 0 to 1."""
        judged = []
        for some, (band, background), test, known in zip(
            frames, self.backgrounds.items(), self.tests, self.known, strict=True
        ):
            bursts = find_bursts(some, band, background)
            judged.append((bursts, test.shares(bursts, background, self.groups, known)))
        return judged

    def set_brain_aside(self, frames: list[Array]) -> None:
        """Take the brain's bursts out of each band's frames, in place."""
        for some, (bursts, shares) in zip(frames, self.judge(frames), strict=True):
            bursts.add_to(some, -shares)


def scaled_power(groups: list[Sensors], maps: Array) -> Array:
    """Sum the squares of (..., p) values, with each type in its own unit."""
    return ((maps * _weights(groups, maps.shape[-1])) ** 2).sum(-1)


def _weights(groups: list[Sensors], n_channels: int) -> Array:
    weights = np.zeros(n_channels)
    for sensors in groups:
        weights[sensors.picks] = 1 / sensors.scale
    return weights
