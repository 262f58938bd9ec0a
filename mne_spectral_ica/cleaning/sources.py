"""A Wiener filter for artifacts with a fixed map, whose power changes in time.

In each band, a whitened frame is x = A s + b, with white background b. Filters W give
the unbiased estimate u = W' x, with noise covariance L = W' W. With the sources' powers
in that frame on the diagonal of V, the artifact is A V inv(V + L) u. Between two blinks
V is near zero, and so is what is subtracted.

That shrinkage is best for each sample, but leaves a bias that averages uncover. So the
gain stays near one around each blink, and is one at all times for sideways shifts of
gaze, of which the smallest follow a task most faithfully.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d

from .._typing import Array
from ..filters.subbands import frame_powers, smooth_step
from .background import transform

EYES = ("blink", "saccade", "eye")
# The other kinds are always there, and go through the estimator's own filter.
VARYING = (*EYES, "muscle", "channel_noise")
ACTIVE = (1.0, 4.0)  # an eye's power over its noise: where its companions set in
_PLAIN = (0.0, 2.0)  # the same for an average blink, which no component vouches for
_WHOLE, _AMPLY = (4.0, 16.0), 4.0  # and where its power is taken so many times over
_USUAL = 2.0  # times the background's power, which a frame may have by chance


@dataclass(frozen=True)
class BandSources:
    """The artifact sources in one band.

    Attributes
    ----------
    patterns : ndarray, shape (m, r)
        A', in the whitened space.
    filters : ndarray, shape (r, m)
        W.
    noise : ndarray, shape (m, m)
        L, at the level of the frames in which the sources are off.
    spectrum : ndarray, shape (m,)
        Each source's mean power above that noise.
    """

    patterns: Array
    filters: Array
    noise: Array
    spectrum: Array

    @cached_property
    def basis(self) -> Array:
        """An orthonormal basis of the patterns, shape (r, m)."""
        return np.linalg.qr(self.patterns.T)[0]

    def loudness(self, frames: Array) -> Array:
        """Return each frame's power beside the sources, over the background's."""
        along = transform(frames, self.basis)
        rest = frame_powers(frames) - frame_powers(along)
        return rest / max(frames.shape[2] - along.shape[2], 1)


@dataclass(frozen=True)
class Sources:
    """All such sources: components, then any average blink, then the eyes' companions.

    Attributes
    ----------
    components : list of int
        The ICA's components among them.
    is_eye : ndarray of bool
        Which of those are the eyes'. One more entry stands for the average blink.
    is_gaze : ndarray of bool, shape (m,)
    mixing : ndarray, shape (m, m)
        Row i makes source i's map from the maps as they were given.
    chance : ndarray, shape (m,)
        Times each source's noise: a frame's power that tells nothing yet. It is
        infinite for a source that is the brain's.
    tail : float
        The share of a source's slow power that is expected in the frames beside it.
    bands : list of BandSources
    """

    components: list[int]
    is_eye: Array
    is_gaze: Array
    mixing: Array
    chance: Array
    tail: float
    bands: list[BandSources]

    @property
    def count(self) -> int:
        """The number of sources."""
        return len(self.mixing)

    @property
    def has_average_blink(self) -> bool:
        """Whether the average blink is a source beside the components."""
        return len(self.is_eye) > len(self.components)

    def estimate(self, frames: list[Array]) -> list[Array]:
        """Return the sources (n_frames, k, m) in each band's whitened frames."""
        pairs = list(zip(frames, self.bands, strict=True))
        unbiased = [transform(some, band.filters) for some, band in pairs]
        # Where all else is loud, as in a seizure, more of it leaks into the estimate.
        loudness = np.array([band.loudness(some) for some, band in pairs])[..., None]
        levels = np.maximum(loudness, 1)
        powers = self._source_powers(np.array(list(map(_powers, unbiased))), levels)
        # Gaze is shrunk only by what leaks in beyond the usual.
        unusual = np.maximum(loudness[0] - _USUAL, 1e-3)
        always = np.diag(self.bands[0].noise) * levels[0] / unusual
        powers[0] = np.maximum(powers[0], always * self.is_gaze)
        found = []
        for u, band, power, level in zip(
            unbiased, self.bands, powers, levels, strict=True
        ):
            total = band.noise * level[..., None]
            diagonal = np.einsum("nii->ni", total)
            diagonal += power + 1e-6 * diagonal
            found.append(u @ (np.linalg.inv(total) * power[:, None]).astype(np.float32))
        return found

    def _source_powers(self, seen: Array, levels: Array) -> Array:
        """Estimate V from the powers of u, shape (n_bands, n_frames, m)."""
        noise = np.array([np.diag(band.noise) for band in self.bands])[:, None]
        spectra = np.array([band.spectrum for band in self.bands])[:, None]
        named, count = len(self.components), len(self.is_eye)
        excess = seen - np.minimum(self.chance, 1e9) * noise * levels

        # Two estimates, averaged: the band's own, and one gain for all bands times the
        # source's spectrum. The second finds a blink's weak fast part.
        weights = spectra / (noise + spectra) ** 2
        gains = np.maximum((weights * excess).sum(0) / (weights * spectra).sum(0), 0)
        powers = (np.maximum(excess, 0) + gains * spectra) / 2
        slow = excess[0] / noise[0]
        if named < self.count:
            eyes = slow[:, :count][:, self.is_eye]
            activity = eyes.max(1, keepdims=True)
            powers[:, :, named:count] *= smooth_step(activity, *_PLAIN)
            # What is far louder than the eyes does not accompany them.
            own = np.maximum(slow, 0)[:, count:]
            powers[:, :, count:] *= smooth_step(
                activity / (1 + own / ACTIVE[1]), *ACTIVE
            )
        # A plain blink goes nearly whole, or what is left of each would add up.
        plainness = smooth_step(slow, *_WHOLE)[:, :count] * self.is_eye
        powers[:, :, :count] *= _AMPLY**plainness
        powers[0] = convolve1d(powers[0], self.tail ** np.abs(np.arange(-4, 5)), axis=0)
        return powers

    def patterns_of(self, band: BandSources, chosen: Array) -> Array:
        """Return each source's (m, r) pattern, as far as the chosen maps make it."""
        return (self._share(chosen) @ band.patterns).astype(np.float32)

    def _share(self, chosen: Array) -> Array:
        return (self.mixing * chosen) @ np.linalg.inv(self.mixing)

    def frames_of(self, estimates: list[Array], chosen: Array) -> list[Array] | None:
        """Return what the chosen maps (a mask) add to the frames, if any are."""
        if not chosen.any():
            return None
        share = self._share(chosen)
        return [
            transform(some, (share @ band.patterns).astype(np.float32))
            for some, band in zip(estimates, self.bands, strict=True)
        ]


def _powers(frames: Array) -> Array:
    return np.einsum("nkm,nkm->nm", frames, frames)
