"""A Wiener filter for artifacts with a fixed map, whose power changes in time.

In each band, a whitened frame is x = A s + b, with white background b. The unbiased
estimate of the sources is u = L A' x, with noise covariance L = inv(A' A). With the
sources' powers in that frame on the diagonal of V, the artifact is A V inv(V + L) u.
Between two blinks V is near zero, and so is what is subtracted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from .._typing import Array
from ..filters.spectra import Block
from ..filters.subbands import FRAME, Band, smooth_step
from .background import Background, transform, weighted_covariance

EYES = ("blink", "saccade", "eye")
# The other kinds are always there, and go through the estimator's own filter.
VARYING = (*EYES, "muscle", "channel_noise")
_QUIET = 0.3  # the quantile of a source's power at which it is taken to be off
_RIDGE = 1e-3  # keeps the filters of nearly equal patterns finite
_ACTIVE = (1.0, 4.0)  # an eye's power over its noise: where its companions set in
_PLAIN = (3.0, 8.0)  # the same for an average blink, which no component vouches for
_COMPANION = 3.0  # their power while the eyes move, over the background's
_MOST_COMPANIONS = 2
_FEWEST_ACTIVE = 5  # frames


@dataclass(frozen=True)
class BandSources:
    """The artifact sources in one band.

    Attributes
    ----------
    patterns : ndarray, shape (m, r)
        A', in the whitened space.
    filters : ndarray, shape (r, m)
        They give the unbiased estimate.
    noise : ndarray, shape (m, m)
        L, at the level of the frames in which the sources are off.
    spectrum : ndarray, shape (m,)
        Each source's mean power above that noise.
    """

    patterns: Array
    filters: Array
    noise: Array
    spectrum: Array


@dataclass(frozen=True)
class Sources:
    """All such sources: components, then any average blink, then the eyes' companions.

    Attributes
    ----------
    components : list of int
        The ICA's components among them.
    is_eye : ndarray of bool
        Which of those are the eyes'. One more entry stands for the average blink.
    bands : list of BandSources
    """

    components: list[int]
    is_eye: Array
    bands: list[BandSources]

    @property
    def count(self) -> int:
        """The number of sources."""
        return len(self.bands[0].patterns)

    @property
    def has_average_blink(self) -> bool:
        """Whether the average blink is a source beside the components."""
        return len(self.is_eye) > len(self.components)

    def estimate(self, frames: list[Array]) -> list[Array]:
        """Return the sources (n_frames, k, m) in each band's whitened frames."""
        return _estimate(frames, self.bands, self.is_eye, len(self.components))

    def frames_of(self, estimates: list[Array], chosen: Array) -> list[Array] | None:
        """Return what the chosen sources (a mask) add to the frames, if any are."""
        if not chosen.any():
            return None
        return [
            transform(some[..., chosen], band.patterns[chosen])
            for some, band in zip(estimates, self.bands, strict=True)
        ]


def fit_sources(
    blocks: list[Block],
    backgrounds: dict[Band, Background],
    patterns: Array,
    labels: dict[int, str],
    average_blink: Array,
) -> Sources | None:
    """Describe the components with these labels, and a (p, 0 or 1) average blink.

    ``patterns`` (p, q) are those of all components.
    """
    components = [index for index, label in labels.items() if label in VARYING]
    kinds = [labels[index] for index in components] + ["blink"] * average_blink.shape[1]
    if not kinds:
        return None
    is_eye = np.isin(kinds, EYES)
    eyes = patterns[:, [index for index in components if labels[index] in EYES]]
    patterns = np.hstack([patterns[:, components], average_blink])
    bands: list[BandSources] = []
    for band, background in backgrounds.items():
        frames = background.gather(blocks, band)
        if eyes.size and not bands:
            companions = _find_companions(eyes, frames, background)
            patterns = np.hstack([patterns, companions])
            kinds += ["blink"] * companions.shape[1]
        bands.append(_fit_band(patterns, kinds, frames, band, background))
    return Sources(components, is_eye, bands)


def _fit_band(
    patterns: Array, kinds: list[str], frames: Array, band: Band, background: Background
) -> BandSources:
    """Describe sources with these (p, m) patterns, from a band's whitened frames."""
    white = patterns.T @ background.whitener
    gram = white @ white.T
    noise = np.linalg.inv(gram + _RIDGE * np.diag(np.diag(gram)))
    filters = (white.T @ noise).astype(np.float32)
    powers = (transform(frames, filters) ** 2).sum(1)
    freedom = max(1.5 * FRAME * (band.high - band.low), 2)
    quiet = np.quantile(powers, _QUIET, 0) / (chi2.ppf(_QUIET, freedom) / freedom)
    # A tense muscle or a noisy sensor is never off. What it hides is taken to be as
    # strong as the background's median direction.
    never_off = [
        k == "channel_noise" or (k == "muscle" and band.low > 13) for k in kinds
    ]
    sizes = (
        np.linalg.norm(background.colourer / np.abs(background.colourer).max(), axis=1)
        ** 2
    )
    hidden = (
        np.median(sizes) * (white**2).sum(1) / ((white**2) @ sizes) * np.diag(noise)
    )
    quiet = np.where(never_off, np.minimum(quiet, hidden), quiet)
    lower = np.sqrt(np.clip(quiet / np.diag(noise), 1e-4, 1))
    noise *= np.outer(lower, lower)
    spectrum = np.maximum(powers.mean(0) - np.diag(noise), 1e-3 * np.diag(noise))
    return BandSources(white.astype(np.float32), filters, noise, spectrum)


def _find_companions(patterns: Array, frames: Array, background: Background) -> Array:
    """Find further (p, n) patterns that appear whenever these eye components do.

    Lids and eyeballs move together but have different fields, and a fitted pattern is
    never exact. The frames are the whitened ones of the slowest band.
    """
    basis = np.linalg.qr(background.whitener.T @ patterns)[0].astype(np.float32)
    along = transform(frames, basis)
    activity = (along**2).sum((1, 2))
    active = activity > _ACTIVE[1] * np.median(activity)
    if active.sum() < _FEWEST_ACTIVE:
        return patterns[:, :0]
    rest = frames[active] - transform(along[active], basis.T)
    powers = np.maximum((rest**2).sum((1, 2)), 1e-30)
    weights = np.minimum(
        1, 2 * np.median(powers) / powers
    )  # not one movement's pattern
    values, vectors = np.linalg.eigh(weighted_covariance(rest, weights))
    chance = (1 + np.sqrt(len(values) / (2 * active.sum()))) ** 2
    chosen = vectors[:, values > max(_COMPANION, 1.5 * chance)][:, -_MOST_COMPANIONS:]
    return (chosen.T @ background.colourer).T


def _estimate(
    frames: list[Array], bands: list[BandSources], is_eye: Array, n_components: int
) -> list[Array]:
    """Return the Wiener estimate (n_frames, k, m) of the sources in each band.

    ``is_eye`` marks the eyes among the components, and after them any average blink.
    Further sources are their companions.
    """
    unbiased = [
        transform(x, band.filters) for x, band in zip(frames, bands, strict=True)
    ]
    noise = np.array([np.diag(band.noise) for band in bands])[:, None]
    spectra = np.array([band.spectrum for band in bands])[:, None]
    excess = np.array([np.einsum("nkm,nkm->nm", u, u) for u in unbiased]) - noise

    # Two estimates of the power, averaged: the band's own, and one gain for all bands
    # times the source's spectrum. The second finds a blink's weak fast part.
    weights = spectra / (noise + spectra) ** 2
    gains = np.maximum((weights * excess).sum(0) / (weights * spectra).sum(0), 0)
    powers = (np.maximum(excess, 0) + gains * spectra) / 2
    count = len(is_eye)
    if n_components < powers.shape[2]:
        activity = (excess[0] / noise[0])[:, :count][:, is_eye].max(1, keepdims=True)
        powers[:, :, n_components:count] *= smooth_step(activity, *_PLAIN)
        powers[:, :, count:] *= smooth_step(activity, *_ACTIVE)

    found = []
    for u, band, power in zip(unbiased, bands, powers, strict=True):
        total = band.noise + power[:, :, None] * np.eye(power.shape[1])
        gain = np.linalg.inv(total) * power[:, None]
        found.append(u @ gain.astype(np.float32))
    return found
