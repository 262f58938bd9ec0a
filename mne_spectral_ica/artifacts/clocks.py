"""Waves that repeat with a clock: how they are found, followed and averaged.

The data are whitened in space and in time. From a first guess at the beats, their
average gives a matched filter, and that filter gives better beats. Nothing here asks
what the wave is; `heart` does.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.linalg import toeplitz
from scipy.signal import fftconvolve, find_peaks

from .._typing import Array
from ..filters.spectra import Block
from ..filters.subbands import smooth_step
from .events import quietened, ratio, robust_deviation

INTERVALS = (0.3, 1.7)  # s between beats: 200 to 35 a minute
FEWEST_BEATS = 8  # fewer give no average
_CLEAR = 4.0  # a beat's match in standard deviations; a search of noise reaches 3
_REAL = (1.15, 1.6)  # a part of an average over chance, from which it fades in
_CORNERS = (1.5, 4.0, 10.0, 25.0, 45.0)  # Hz; bands that are whitened one by one
_DIRECTIONS = 32  # the strongest, which are searched
_BEFORE = 0.25  # s from the start of a wave to its beat
_REACH = 0.2  # s on each side of a beat, which the matched filter sees


@dataclass(frozen=True)
class Detector:
    """A matched filter in space and time, which gives 1 at an average beat.

    Attributes
    ----------
    weights : ndarray, shape (k, p)
    kernels : ndarray, shape (k, n_lags)
        Each is correlated with one weighted sum of the channels, and they are added.
    sfreq : float
        Their rate in Hz.
    interval : float
        The usual time between beats in s.
    fidelity : float
        The share of the variance of the beats' matches that is not noise.
    """

    weights: Array
    kernels: Array
    sfreq: float
    interval: float
    fidelity: float

    @classmethod
    def from_fields(cls, saved: dict[str, Any]) -> "Detector":
        """Read what ``vars`` made of one."""
        return cls(*(saved[one.name] for one in fields(cls)))

    def match(self, block: Block) -> Array:
        """Return the filter's output, from the block's ``first`` sample on."""
        step = round(block.subbands.sfreq / self.sfreq)
        size = block.n_times // step
        low = self.weights.astype(np.float32) @ block.spectrum[:, : size // 2 + 1]
        courses = irfft(low, size, norm="ortho") * step**-0.5
        return fftconvolve(courses, self.kernels[:, ::-1], "same", axes=1).sum(0)

    def find(self, block: Block) -> tuple[Array, Array]:
        """Return the beats' times, in s from the block's ``first``, and their sizes."""
        times, heights = _follow(self.match(block), self.sfreq, self.interval)
        return times, 1 + self.fidelity * (heights - 1)


@dataclass(frozen=True)
class Train:
    """The times in s of a wave's repeats, and the filter that finds them.

    ``clarity`` is a usual beat's match, in standard deviations of the noise.
    """

    times: Array
    detector: Detector
    clarity: float


class Listener:
    """(p, n_times) data, made ready to be searched for trains."""

    def __init__(self, data: Array, sfreq: float) -> None:
        self.sfreq, self._length = sfreq, data.shape[1]
        self._lags = np.arange(-round(_REACH * sfreq), round(_REACH * sfreq) + 1)
        sizes = np.abs(data).mean(1, keepdims=True, dtype=float)
        sizes[sizes == 0] = 1
        scaled = quietened((data / sizes).astype(np.float32), sfreq)
        values, vectors = np.linalg.eigh((scaled @ scaled.T).astype(float))
        vectors = vectors[:, values >= 1e-6 * values[-1]][:, -_DIRECTIONS:]
        self._reduce = vectors.T / sizes.T
        size = next_fast_len(self._length, real=True)
        spectrum = rfft(vectors.T.astype(np.float32) @ scaled, size, norm="ortho")
        self._whiteners = []
        for shares in self._bands(size):
            parts = spectrum[:, shares > 0] * np.sqrt(shares[shares > 0])
            parts = np.ascontiguousarray(parts).view(np.float32)
            values, vectors = np.linalg.eigh(parts @ parts.T / max(shares.sum(), 1))
            roots = np.sqrt(np.abs(values) + 0.003 * values.mean() + 1e-20)
            self._whiteners.append((vectors / roots) @ vectors.T)
        white = self._whiten(spectrum, size)[:, : self._length]
        self._white = quietened(white, sfreq)

    def sharpest(self, maps: Array) -> Array:
        """Return the times of the peaks in the direction where they stand out most.

        The search starts from (m, p) maps and from the strongest directions, and turns
        each toward a higher kurtosis by fixed-point steps, as FastICA does.
        """
        starts = maps @ self._reduce.T @ (self._whiteners[1] + self._whiteners[2])
        starts /= np.abs(starts).max(1, keepdims=True).clip(1e-300)
        starts = np.vstack([starts, np.eye(len(self._white))[-4:]]).astype(np.float32)
        turned = np.linalg.pinv(self._white @ self._white.T, 1e-4, hermitian=True)
        courses = first = starts @ self._white
        for _ in range(3):
            sizes = np.sqrt(np.einsum("mt,mt->m", courses, courses) / self._length)
            courses = (courses / sizes[:, None].clip(1e-20)).clip(-5, 5)
            cubes = courses * (courses * courses - 3)
            courses = cubes @ self._white.T @ turned @ self._white
        best, highest = np.zeros(0), 0.0
        for course in (*first[: len(maps)], *courses):
            beats = pick_beats(course, self.sfreq)
            height = np.median(np.abs(course[beats])) if len(beats) else 0.0
            height *= (1 + on_time(beats)) / (np.abs(course).mean() + 1e-30)
            if height > highest:
                best, highest = beats, height
        return best / self.sfreq

    def periodic(self) -> tuple[Array, float]:
        """Return the course that is most like itself one interval later, and that.

        This is periodic component analysis (Saul and Allen 2000).
        """
        white, (first, last) = self._white, np.multiply(INTERVALS, self.sfreq).round()
        size = next_fast_len(self._length + int(last), real=True)
        likeness = irfft(np.abs(rfft(white, size)) ** 2, size)[:, : int(last)].sum(0)
        likeness[: int(first)] = 0
        # Each multiple of the interval is a peak too.
        lags = find_peaks(likeness, 0.7 * likeness.max())[0]
        lag = int(lags[0] if len(lags) else first)
        products = white[:, lag:] @ white[:, :-lag].T
        direction = np.linalg.eigh(products + products.T)[1][:, -1]
        return direction @ white, lag / self.sfreq

    def lock_on(self, times: Array, interval: float = 0.0) -> Train | None:
        """Refine a guess at the beats, or return None if no clear train is there."""
        beats = np.round(times * self.sfreq).astype(int)
        for turn in range(4):
            beats = beats[
                (beats > self._lags[-1]) & (beats < self._length + self._lags[0])
            ]
            if len(beats) < FEWEST_BEATS or not (kept := self._template(beats)):
                return None
            maps, waves = kept
            match = fftconvolve(maps @ self._white, waves[:, ::-1], "same", axes=1).sum(
                0
            )
            beats = pick_beats(match, self.sfreq, interval, either_sign=False)
            # What the beats leave of the match is its noise.
            echo = fftconvolve(waves, waves[:, ::-1], axes=1).sum(0)
            usual = np.median(match[beats]) if len(beats) else 0.0
            train = np.bincount(beats, minlength=self._length) * usual / echo.max()
            noise = robust_deviation(match - fftconvolve(train, echo, "same"))
            if usual <= (_CLEAR if turn else 0.75 * _CLEAR) * noise:
                return None
        # A steady rhythm matches itself a cycle later, and so has no beats.
        sides = find_peaks(echo[len(echo) // 2 :])[0] + len(echo) // 2
        if len(beats) < FEWEST_BEATS or (echo[sides] > 0.5 * echo.max()).any():
            return None
        interval = float(np.median(np.diff(beats))) / self.sfreq
        times, heights = _follow(match / usual, self.sfreq, interval)
        if len(times) < FEWEST_BEATS or interval > INTERVALS[1]:
            return None
        scatter = usual * robust_deviation(heights - np.median(heights))
        fidelity = 1 - (noise / max(scatter, noise, 1e-30)) ** 2
        weights, kernels = self._filter(maps, waves / usual)
        detector = Detector(weights, kernels, self.sfreq, interval, fidelity)
        return Train(times, detector, float(ratio(usual, noise)))

    def forget(self, times: Array) -> None:
        """Subtract a train, so that a weaker one can be found."""
        lags = wave_lags(self.sfreq, float(np.median(np.diff(times))))
        train = impulses(times * self.sfreq, np.ones(len(times)), self._length)
        wave = _deconvolve(rfft(self._white), train, train, lags)
        self._white = self._white - irfft(placed(wave, self.sfreq, train), self._length)

    def _bands(self, size: int) -> Array:
        """Return each band's share of each frequency. They fade at both ends."""
        freqs = rfftfreq(size, 1 / self.sfreq)
        corners = np.eye(len(_CORNERS))[1:-1]
        return np.array([np.interp(freqs, _CORNERS, c) for c in corners], np.float32)

    def _whiten(self, spectrum: Array, size: int) -> Array:
        white = np.zeros(spectrum.shape, np.complex64)
        for shares, whitener in zip(self._bands(size), self._whiteners, strict=True):
            if (inside := np.flatnonzero(shares)).size:
                some = slice(inside[0], inside[-1] + 1)
                white[:, some] += (whitener @ spectrum[:, some]) * shares[some]
        return irfft(white, size, norm="ortho")

    def _template(self, beats: Array) -> tuple[Array, Array] | None:
        """Factor the average beat into the maps and waves that exceed chance."""
        around = self._white[:, beats[:, None] + self._lags]
        around *= np.sqrt(np.hanning(len(self._lags) + 2)[1:-1]).astype(np.float32)
        maps, sizes, waves = np.linalg.svd(around.mean(1), full_matrices=False)
        chance = np.linalg.norm(_signs(len(beats)) @ around, 2) / len(beats)
        count = min(int((sizes > 1.3 * chance).sum()), 4)
        return (maps.T[:count], sizes[:count, None] * waves[:count]) if count else None

    def _filter(self, maps: Array, waves: Array) -> tuple[Array, Array]:
        """Carry the filter back through the whitening, to the channels."""
        padded = np.pad(maps.T @ waves, [(0, 0), (len(self._lags),) * 2])
        kernel = self._whiten(rfft(padded, norm="ortho"), padded.shape[1])
        maps, sizes, waves = np.linalg.svd(kernel, full_matrices=False)
        kernels = (sizes[:, None] * waves)[:8] * np.hanning(padded.shape[1]) ** 0.25
        # No offset or drift may pass, since the data to come are not high-passed.
        times = np.linspace(-1, 1, padded.shape[1])
        kernels -= np.polynomial.polynomial.polyval(
            times, np.polynomial.polynomial.polyfit(times, kernels.T, 1)
        )
        return maps.T[:8] @ self._reduce, kernels


def pick_beats(
    course: Array, sfreq: float, interval: float = 0.0, either_sign: bool = True
) -> Array:
    """Return the samples of the peaks that are near most seconds' highest."""
    size = min(round(INTERVALS[1] * sfreq), len(course))
    stretches = course[: len(course) // size * size].reshape(-1, size)
    up, down = np.median(stretches.max(1)), np.median(-stretches.min(1))
    if either_sign and down > up:
        course, up = -course, down
    distance = max(max(INTERVALS[0], 0.7 * interval) * sfreq, 1)
    return find_peaks(course, 0.55 * up, distance=distance)[0]


def on_time(times: Array) -> float:
    """Return the share of the intervals that are within a quarter of the one before."""
    intervals = np.diff(times)
    if len(times) < FEWEST_BEATS:
        return 0.0
    return float(np.mean(np.abs(np.log(intervals[1:] / intervals[:-1])) < 0.25))


def _follow(match: Array, sfreq: float, interval: float) -> tuple[Array, Array]:
    """Choose the likeliest series of a match's peaks, by dynamic programming.

    A peak of height a has the log likelihood ratio c^2 (a - 1/2), at clarity c. A beat
    that is out of step with the one before pays for it.
    """
    peaks = find_peaks(match, (0.35, 2.5))[0]
    before, at, after = (match[peaks + shift] for shift in (-1, 0, 1))
    bends = np.minimum(before - 2 * at + after, -1e-9)
    times = (peaks + (before - after) / (2 * bends)) / sfreq
    gains, seconds = (_CLEAR**2 * (np.minimum(at, 1.1) - 0.5)).tolist(), times.tolist()
    soonest, restart = min(INTERVALS[0], 0.6 * interval), -5.0
    scores, links = [0.0], [0]  # of the best series that ends at each peak, from 1
    best, old = 0, 0  # the best series that ended long ago, and the next to join those
    for index, time in enumerate(seconds):
        while time - seconds[old] > 1.6 * interval:
            old += 1
            best = old if scores[old] > scores[best] else best
        score, link = scores[best] + restart, best
        for other in range(old, index):
            if (gap := time - seconds[other]) < soonest:
                break
            step = scores[other + 1] + max(-40 * (gap / interval - 1) ** 2, restart)
            if step > score:
                score, link = step, other + 1
        scores.append(score + gains[index])
        links.append(link)
    chosen, last = [], int(np.argmax(scores))
    while last:
        chosen.append(last - 1)
        last = links[last]
    return times[chosen[::-1]], at[chosen[::-1]]


def wave_lags(sfreq: float, interval: float) -> Array:
    """Return the samples of one repeat: from a heart's P wave to the next beat's."""
    return np.arange(-round(_BEFORE * sfreq), round(max(interval - 0.2, 0.45) * sfreq))


def impulses(places: Array, sizes: Array, length: int) -> Array:
    """Return a time course with an impulse at each place, also between samples."""
    near = np.floor(places).astype(int)[:, None] + np.arange(-3, 5)
    offsets = near - places[:, None]
    values = sizes[:, None] * np.sinc(offsets) * np.sinc(offsets / 4)
    inside = (near >= 0) & (near < length)
    return np.bincount(near[inside], values[inside], length).astype(np.float32)


def placed(waves: Array, sfreq: float, train: Array) -> Array:
    """Return the ``rfft`` of (m, n_lags) waves that stand at each impulse."""
    lags = np.arange(waves.shape[1]) - round(_BEFORE * sfreq)
    wrapped = np.zeros((len(waves), len(train)), np.float32)
    wrapped[:, lags % len(train)] = waves
    return rfft(wrapped) * rfft(train)


def average_wave(data: Array, times: Array, sfreq: float) -> tuple[Array, Array]:
    """Estimate the wave that repeats in (p, n_times) data, at `wave_lags`.

    Overlapping repeats are told apart by least squares, and those in loud moments count
    less. An average also holds other activity by chance, so only the part that exceeds
    an average with alternating signs is returned: (p, k) maps and (k, n_lags) waves,
    the sharpest first.
    """
    lags, length = wave_lags(sfreq, float(np.median(np.diff(times)))), data.shape[1]
    sizes = np.abs(data).mean(1, keepdims=True, dtype=float) + 1e-300
    scaled = (data / sizes).astype(np.float32)
    sums = np.r_[0, np.cumsum(np.einsum("pt,pt->t", scaled, scaled), dtype=float)]
    ends = (np.round(times * sfreq).astype(int)[:, None] + lags[[0, -1]]).clip(
        0, length
    )
    powers = np.diff(sums[ends])[:, 0] + 1e-30
    weights = np.minimum(1.5 * np.median(powers) / powers, 1) ** 2
    train, weighted, flipped = (
        impulses(times * sfreq, one, length)
        for one in (np.ones(len(times)), weights, weights * _signs(len(times)))
    )
    spectrum = rfft(scaled)
    wave = _deconvolve(spectrum, weighted, train, lags)
    chance = irfft(spectrum * rfft(flipped).conj(), length)[:, lags] / weights.sum()
    # Chance is made white in space, and nearly so in time by taking slopes.
    slopes = np.diff(quietened(scaled, sfreq))
    values, vectors = np.linalg.eigh((slopes @ slopes.T).astype(float))
    roots = np.sqrt(np.abs(values) + 0.01 * values.mean() + 1e-30)
    wave, chance = ((vectors / roots).T @ one for one in (wave, chance))
    maps, strengths, _ = np.linalg.svd(np.diff(wave), full_matrices=False)
    excess = strengths.clip(1e-30) / (np.linalg.norm(np.diff(chance), 2) + 1e-30)
    gains = smooth_step(excess, *_REAL) * (1 - 1 / np.maximum(excess, 1) ** 2)
    maps, gains = maps[:, gains > 0], gains[gains > 0]
    fade = np.minimum(np.minimum(lags - lags[0], lags[-1] - lags) / (0.03 * sfreq), 1)
    wave = (vectors * roots) @ (maps * gains) @ (maps.T @ wave) * fade
    maps = np.linalg.svd(np.diff(wave), full_matrices=False)[0][:, : len(gains)]
    return sizes * maps, maps.T @ wave


def fit_gauge(
    data: Array, times: Array, sfreq: float, pattern: Array, wave: Array
) -> Detector | None:
    """Make a filter that measures one map's wave at each beat, if that is clear."""
    sizes = np.abs(data).mean(1, dtype=float) + 1e-300
    slopes = np.diff(quietened((data / sizes[:, None]).astype(np.float32), sfreq))
    covariance = (slopes @ slopes.T).astype(float)
    covariance += np.trace(covariance) / len(data) * np.eye(len(data))
    weights = np.linalg.solve(covariance, pattern / sizes) / sizes
    centre, half = round(_BEFORE * sfreq), round(_REACH * sfreq)
    near = wave[centre - half - 1 : centre + half + 2]
    kernel = -np.diff(np.diff(near) * np.hanning(2 * half + 2))  # a match of slopes
    match = fftconvolve(weights @ data, kernel[::-1], "same")
    heights = np.interp(times * sfreq, np.arange(len(match)), match)
    usual = float(np.median(heights))
    if usual <= _CLEAR / 2 * robust_deviation(heights - usual):
        return None
    return Detector(weights[None], kernel[None] / usual, sfreq, 0.0, 0.0)


def _deconvolve(spectrum: Array, weighted: Array, train: Array, lags: Array) -> Array:
    """Solve for the wave whose repeats at a train best explain some data's ``rfft``."""
    probe, length = rfft(weighted).conj(), len(train)
    cross = irfft(spectrum * probe, length)[:, lags]
    auto = irfft(rfft(train) * probe, length).astype(float)
    steps = np.arange(len(lags))
    system = toeplitz(auto[steps], auto[-steps]) + 0.01 * auto[0] * np.eye(len(lags))
    return np.linalg.solve(system, 1.01 * cross.T).T


def _signs(count: int) -> Array:
    """Return signs that sum to zero, and cancel whatever repeats."""
    signs = np.resize(np.array([1, -1], np.float32), count)
    return signs * (np.arange(count) < count // 2 * 2)
