"""Bursts, and the odds that each is the brain's.

A burst is a part of one frame, with one time course and one map, that is far stronger
than the background ever is. A frame may hold several, such as a seizure's and an
electrode's. Each one's map is weighed under three hypotheses: the cortex, the artifacts
that any head can have, and those that this recording is known to have.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..brain import Head
from ..filters.subbands import Band, smooth_step
from .background import Background, peaked_frames, small_gram
from .sources import Sources

_LIMIT = 4.0  # times the usual power of a frame's strongest direction
# Log odds, in long data and in the shortest. To lose the brain's signal is worse than
# to keep an artifact.
_BIAS = (1.0, 4.0)
_DECIDED = 5.5  # log odds. A share that rises gently up to them keeps the result stable
# A burst of a known source has this many times the background's power along its map,
# over the number of directions. At most so many of those are independent, and any map
# is likelier by this much in each than a random one is, as the brain's are.
_SHARPNESS, _DIRECTIONS, _ANY_MAP = 150.0, 18, 0.55


@dataclass(frozen=True)
class Bursts:
    """Parts of frames, each of one time course and one direction.

    Attributes
    ----------
    indices : ndarray, shape (n,)
        The frame of each, in increasing order.
    courses : ndarray, shape (n, k)
        Of unit norm.
    patterns : ndarray, shape (n, r)
        In the whitened space, with the burst's size.
    excess : ndarray, shape (n, r)
        The same, less the background's share: the Wiener estimate.
    """

    indices: Array
    courses: Array
    patterns: Array
    excess: Array

    def add_to(self, frames: Array, shares: Array) -> None:
        """Add a share of each burst's excess to (n_frames, k, r) frames."""
        if not len(shares):
            return
        courses = (self.courses * shares[:, None]).astype(frames.dtype)
        # Frames repeat in the list, so take one burst of each frame at a time.
        places = np.arange(len(courses)) - np.searchsorted(self.indices, self.indices)
        for place in range(places.max(initial=-1) + 1):
            some = (places == place) & (shares != 0)
            frames[self.indices[some]] += (
                courses[some, :, None] * self.excess[some, None]
            )


def find_bursts(frames: Array, limit: float) -> Bursts:
    """Find the eigenvalues above a limit in whitened frames."""
    loud = peaked_frames(frames, limit)
    if not len(loud):
        courses, patterns = (np.zeros((0, size)) for size in frames.shape[1:])
        return Bursts(loud, courses, patterns, patterns)
    some = frames[loud].astype(float)
    values, vectors = np.linalg.eigh(small_gram(some))
    rows, columns = np.nonzero(values > limit)
    values, vectors = values[rows, columns], vectors[rows, :, columns]
    if frames.shape[1] <= frames.shape[2]:
        courses, patterns = vectors, np.einsum("nk,nkr->nr", vectors, some[rows])
    else:
        sizes = np.sqrt(values)[:, None]
        courses = np.einsum("nkr,nr->nk", some[rows], vectors / sizes)
        patterns = vectors * sizes
    excess = patterns * (1 - (limit / values) ** 2)[:, None]
    return Bursts(loud[rows], courses, patterns, excess.astype(np.float32))


@dataclass(frozen=True)
class Judged:
    """One band's bursts, and what each is.

    Attributes
    ----------
    brain, foreign : ndarray, shape (n,)
        The share that is the brain's, and that of an artifact without a known map. The
        rest belongs to the known ones.
    """

    bursts: Bursts
    brain: Array
    foreign: Array


@dataclass(frozen=True)
class BandContest:
    """The decision in one band.

    Attributes
    ----------
    head : Head
        For maps that the band's background blurs.
    known : ndarray, shape (r, m)
        An orthonormal basis of the whitened maps of the recording's own artifacts.
    n_labelled : int
        So many of those rival the brain. No label vouches for the eyes' companions.
    bias : float
        The log odds that the brain is given beforehand.
    """

    band: Band
    background: Background
    head: Head
    known: Array
    n_labelled: int
    bias: float

    def find(self, frames: Array) -> Bursts:
        """Find the bursts in the band's whitened frames."""
        return find_bursts(frames, _LIMIT * self.background.usual_peak)

    def judge(self, frames: Array) -> Judged:
        """Find the bursts, and share each among the three hypotheses."""
        bursts = self.find(frames)
        if not len(bursts.indices):
            return Judged(bursts, np.zeros(0), np.zeros(0))
        freq = (self.band.low + self.band.high) / 2
        maps = bursts.patterns @ self.background.colourer
        labelled, known = (
            _known_odds(bursts.patterns, self.known[:, :count], self.band.freedom)
            for count in (self.n_labelled, None)
        )
        odds = -np.logaddexp(-self.head.log_odds(maps, freq=freq), labelled)
        brain = _share(odds + self.bias)
        foreign = _share(-known)
        return Judged(bursts, brain, (1 - brain) * foreign)


def _share(odds: Array) -> Array:
    """Turn log odds into shares. A trace of every blink would add up in an average."""
    return smooth_step(odds, -_DECIDED, _DECIDED)


def _known_odds(patterns: Array, known: Array, freedom: float) -> Array:
    """Return the log odds that (n, r) patterns lie in an orthonormal (r, m) basis K.

    They would follow the angular central Gaussian with covariance I + s K K'. The
    background adds 1 / ``freedom`` to each other direction, which is not held against
    them.
    """
    size, count = min(len(known), _DIRECTIONS), known.shape[1]
    if not count:
        return np.full(len(patterns), -np.inf)
    along = ((patterns @ known) ** 2).sum(1)
    beside = (patterns**2).sum(1) - along - (len(known) - count) / freedom
    inside = along / (along + np.maximum(beside, 1e-9))
    sharpness = _SHARPNESS / size
    each = -np.log1p(-inside * sharpness / (1 + sharpness)) - _ANY_MAP
    return (size * each - count * np.log1p(sharpness)) / 2


@dataclass(frozen=True)
class Contest:
    """The decision between brain and artifact, in each band of one recording."""

    bands: tuple[BandContest, ...] = ()

    @classmethod
    def of(
        cls,
        head: Head,
        backgrounds: dict[Band, Background],
        sources: Sources | None,
        caution: float = 0.0,
    ) -> "Contest":
        """Derive it from the head, the backgrounds and any known artifacts."""
        bands, bias = [], float(np.interp(caution, (0, 1), _BIAS))
        for index, (band, one) in enumerate(backgrounds.items()):
            root = one.colourer.astype(float)
            known, count = root[:, :0], 0
            if sources is not None:
                is_artifact = np.isfinite(sources.chance)
                known = np.linalg.qr(sources.bands[index].patterns[is_artifact].T)[0]
                count = int(is_artifact[: len(sources.is_eye)].sum())
            blurred = head.with_noise(root.T @ root / band.freedom)
            bands.append(BandContest(band, one, blurred, known, count, bias))
        return cls(tuple(bands))

    def judge(self, frames: list[Array]) -> list[Judged]:
        """Judge the bursts in each band's whitened frames."""
        return [one.judge(some) for one, some in zip(self.bands, frames, strict=True)]
