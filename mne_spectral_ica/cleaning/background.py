"""The steady background of each band, against which every artifact is judged."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._typing import Array
from ..filters.spectra import Block
from ..filters.stream import on_threads
from ..filters.subbands import Band, frame_powers
from ..filters.subbands import transform as transform

# The covariance gains this share of its mean variance in every direction. Filters then
# bear errors in a topography, and do not amplify what the fitted data happened to lack.
_LOADING = 0.03
# A frame counts less once it exceeds the median frame by these factors: in its total
# power, and in its strongest direction after whitening.
_LOUD, _PEAKED = 1.5, 2.0
_PASSES = 2
_OUT_OF_BAND = 1e-6  # of the strongest band's power: a filter has emptied the band
_ALWAYS_FITTED = 500.0  # Hz; muscle has little power above
_CALM = 10.0  # the most that a channel has in a frame, over the median channel's usual
SHORTEST = 10.0  # s of data; fewer hold no usual state to judge by


@dataclass(frozen=True)
class Background:
    """One band's covariance between artifacts.

    Attributes
    ----------
    whitener : ndarray, shape (p, r)
        From channels to a space in which a background frame has identity covariance.
    colourer : ndarray, shape (r, p)
        The way back.
    usual_peak : float
        The median over frames of `strongest_power`.
    """

    whitener: Array
    colourer: Array
    usual_peak: float

    def frames(self, block: Block, band: Band) -> Array:
        """Return a block's whitened frames, shape (n_frames, k, r)."""
        return block.subbands.analyse(block.spectrum, band, self.whitener)

    def gather(self, blocks: list[Block], band: Band) -> Array:
        """Join the whitened frames that lie in the blocks' own spans."""
        return np.concatenate(
            [
                one.subbands.analyse_part(one.spectrum, band, self.whitener, one.frames)
                for one in blocks
            ]
        )


def fit_backgrounds(
    blocks: list[Block], reduce: Array, expand: Array, n_jobs: int | None = 1
) -> dict[Band, Background]:
    """Fit the bands that hold a signal, in the range of ``reduce`` (r, p).

    The highest are left out, and so pass unchanged, as far as they hold no artifact.
    """
    bands, sizes = list(blocks[0].subbands.bands), np.linalg.norm(expand, axis=1)
    while bands[-1].low > _ALWAYS_FITTED and _is_calm(blocks, bands[-1], sizes):
        bands.pop()
    fit = partial(_fit_background, blocks, reduce=reduce, expand=expand)
    fits = dict(zip(bands, on_threads(fit, bands, n_jobs), strict=True))
    levels = {
        band: ((reduce @ one.colourer.T) ** 2).sum() for band, one in fits.items()
    }
    least = _OUT_OF_BAND * max(levels.values())
    return {band: one for band, one in fits.items() if levels[band] > least}


def pooled_covariance(
    backgrounds: dict[Band, Background], scales: Array, low: float, high: float
) -> Array:
    """Sum the (p, p) covariances of a range of bands, each at their mean power."""
    roots = [
        one.colourer.astype(float)
        for band, one in backgrounds.items()
        if low <= band.low < high
    ] or [one.colourer.astype(float) for one in backgrounds.values()]
    levels = [((root / scales) ** 2).sum() for root in roots]
    shapes = [root.T @ root / level for root, level in zip(roots, levels, strict=True)]
    return np.mean(shapes, 0) * sum(levels)


def _is_calm(blocks: list[Block], band: Band, sizes: Array) -> bool:
    """Say whether no channel ever stands out in a band, in units of their sizes."""
    gains = (1 / np.where(sizes > 0, sizes, np.inf)).astype(np.float32)[:, None]
    powers = np.hstack(
        [
            one.subbands.powers(one.spectrum, band, gains)[:, one.frames]
            for one in blocks
        ]
    )
    return bool(powers.max() <= _CALM * np.median(powers))


def _fit_background(
    blocks: list[Block], band: Band, reduce: Array, expand: Array
) -> Background:
    """Estimate the covariance robustly: loud and peaked frames count less."""
    frames = Background(reduce.T.astype(np.float32), expand.T, 0).gather(blocks, band)
    count, rank = len(frames), len(reduce)
    # Few samples for many channels leave the weak directions unknown.
    loading = _LOADING * max(1, 4 * rank / (count * (band.high - band.low) / 2))
    loud = weights = _discount(frame_powers(frames), _LOUD)
    for _ in range(_PASSES):
        values, vectors = np.linalg.eigh(weighted_covariance(frames, weights))
        roots = np.sqrt(np.abs(values) + loading * (values.mean() or 1))
        peaks = strongest_power(transform(frames, (vectors / roots).astype(np.float32)))
        weights = np.minimum(loud, _discount(peaks, _PEAKED))
    return Background(
        (reduce.T @ vectors / roots).astype(np.float32),
        ((expand @ vectors) * roots).T.astype(np.float32),
        float(np.median(peaks)),
    )


def weighted_covariance(frames: Array, weights: Array) -> Array:
    """Return the weighted mean of the frames' sums of products."""
    shares = np.sqrt(weights / weights.sum()).astype(frames.dtype)
    rows = (frames * shares[:, None, None]).reshape(-1, frames.shape[2])
    return (rows.T @ rows).astype(float)


def small_gram(frames: Array) -> Array:
    """Return each frame's products along its shorter axis, for their eigenvalues."""
    turned = frames.swapaxes(1, 2)
    return frames @ turned if frames.shape[1] <= frames.shape[2] else turned @ frames


def strongest_power(frames: Array) -> Array:
    """Bound each frame's largest eigenvalue from above, at a fraction of its cost."""
    return _bound(small_gram(frames))


def peaked_frames(frames: Array, limit: float) -> Array:
    """Return the indices of the frames whose `strongest_power` exceeds a limit."""
    # The trace and the Frobenius norm are looser bounds, which most frames pass.
    loud = np.flatnonzero(frame_powers(frames) > limit)
    gram = small_gram(frames if len(loud) == len(frames) else frames[loud])
    is_open = np.einsum("nij,nij->n", gram, gram) > limit**2
    return loud[is_open][_bound(gram[is_open]) > limit]


def _bound(gram: Array) -> Array:
    """Return the fourth root of the trace of the fourth power; overwrite the input."""
    traces = np.maximum(np.einsum("nii->n", gram), np.finfo(gram.dtype).tiny)
    gram /= traces[:, None, None]
    return traces * frame_powers(gram @ gram) ** 0.25


def _discount(powers: Array, factor: float) -> Array:
    limit = max(factor * float(np.median(powers)), 1e-30)
    return (limit / np.maximum(powers.astype(float), limit)) ** 4
