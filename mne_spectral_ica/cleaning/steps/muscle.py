"""The step "muscle": steady fast activity beyond what the brain's rhythms predict.

The brain's fast activity has about the spatial covariance that it has at 8-20 Hz, at a
lower level. Muscle adds to some directions only, so the quietest ones tell that level.
Where the cortex can produce little, as between neighbours in a dense cap, the power at
8-20 Hz is muscle already, and less is allowed. Muscle is also broad. What lacks power
an octave away is a rhythm, and stays.

Each band's filter fades into the next one's, and all set in gradually. A gain that fell
at one frequency would turn the edge of the muscle's spectrum into a false peak.
"""

from typing import Any, Self

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import expit
from scipy.stats import gamma

from ..._typing import Array
from ...artifacts.events import ratio
from ...estimators.patterns import get_patterns
from ...filters.peaks import FLANK, Peak, Windows, estimate_peaks
from ...filters.spectra import Block
from ...filters.subbands import Band
from ...recording.space import ChannelSpace
from ..background import SHORTEST, Background, pooled_covariance
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._removing import scalp_obstacle

LOWEST = 20.0  # Hz; slower bands are left alone
REFERENCE = (8.0, 20.0)  # Hz
_WITNESSES = (24.0, 47.0)  # Hz; muscle in any band shows at the farther of these too
_UNEVEN = 2.0  # its density in one band, at most, over that at the witness
_QUIET = 15  # the percentile of the directions that is taken to be free of muscle
# That level times this, and times the cortex's share of a direction over the mean
# excess of all directions, is still the brain's.
_TENSE = 26.0
_ENOUGH = 14  # directions; with fewer, each holds some of the brain too
# Log odds of muscle in a direction that is too loud, by its share of the band's power.
# A weak one blends several muscles, whose maps add up to a smooth one.
_PRIORS = {0.15: 3.8, 0.4: -2.0}
# The gain starts to fall at this frequency in Hz, by at most this many dB in each Hz.
_ONSET, _SLOPE = 13.0, 0.6
_PEAK = 1.5  # a rhythm's height over the running median of the spectrum
_FALSE_PEAKS = 0.01  # expected in a band by chance
_WINDOW = 2.0  # s, of the spectrum
_HIGHEST_RHYTHM = 120.0  # Hz


class Muscle(Step):
    """Turn down the steady fast activity that the brain's rhythms do not predict.

    Attributes
    ----------
    filters : list of (ndarray, shape (r, r) | None)
        The muscle in each band's whitened frames.
    rhythms : list of Peak
        What is spared.
    """

    name = "muscle"
    context = (1.0, 1.0)
    shortest = SHORTEST

    def __init__(self) -> None:
        self.filters: list[Array | None] = []
        self.rhythms: list[Peak] = []
        self._cache: list[tuple[float, Array, Array, Array]] | None = None

    def obstacle(self, excerpt: Excerpt, scene: Scene) -> str | None:
        """Also refuse channels inside the skull."""
        return super().obstacle(excerpt, scene) or scalp_obstacle(scene)

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Compare each fast band's background with that at 8-20 Hz."""
        backgrounds, space = scene.backgrounds, excerpt.space
        reference = pooled_covariance(backgrounds, scene.scales, *REFERENCE)
        cortex = scene.head.covariances("brain").mean_covariance()
        weights = scene.scales**-2.0
        cortex *= (np.diag(reference) @ weights) / (np.diag(cortex) @ weights)
        has_meg = not {"mag", "grad"}.isdisjoint(scene.info.get_channel_types())
        duration = sum(len(block.span) for block in excerpt.blocks) / scene.sfreq
        self.filters = [
            fit_muscle_filter(
                background,
                reference,
                cortex,
                witness(band, backgrounds),
                scene,
                noise_floor(band, space.rank, duration) if has_meg else 0.0,
            )
            if band.low >= LOWEST
            else None
            for band, background in backgrounds.items()
        ]
        self.rhythms = find_rhythms(excerpt.blocks, space, backgrounds, scene.hum)
        return self

    @property
    def _is_idle(self) -> bool:
        return not any(one is not None and one.any() for one in self.filters)

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Filter what is left, without the brain's bursts and rhythms."""
        if self._is_idle:
            return Removal()
        fast = [
            frames if band.fall[1] > _ONSET else None
            for band, frames in zip(scene.backgrounds, chunk.frames, strict=True)
        ]
        rest = chunk.spectrum_of([Removal(frames=fast)])
        if self.rhythms:
            rest -= estimate_peaks(chunk.framed, self.rhythms)
        freqs, found = chunk.block.freqs, np.zeros_like(rest)
        # No band reaches the Nyquist frequency itself.
        last = chunk.block.subbands.bands[-1]
        if last in scene.backgrounds:
            top = slice(np.searchsorted(freqs, last.fall[0], "right"), None)
            missed = 1 - last.window(freqs[top]) ** 2
            rest[:, top] += chunk.framed.spectrum[:, top] * missed
        for bins, weights, filters, patterns in self._crossing(freqs, scene):
            parts = filters @ rest[:, bins].view(np.float32)
            parts *= weights
            found[:, bins] += (patterns @ parts).view(np.complex64)
        return Removal(spectrum=found)

    def _crossing(self, freqs: Array, scene: Scene) -> list[tuple[Any, ...]]:
        """Return each knot's bins, its gains in them, its filters and its patterns."""
        # A live stream asks for the same frequencies several times a second.
        known, found = scene.memo.get((self.name, "crossing"), ((), []))
        if np.array_equal(known, freqs):
            return found
        most = 1 - _least_gain(np.maximum(freqs - _ONSET, 0))
        knots, found = self._knots(scene), []
        centres = [centre for centre, *_ in knots]
        for index, (_, gains, filters, patterns) in enumerate(knots):
            share = np.interp(freqs, centres, np.eye(len(knots))[index]) * (most > 0)
            share *= freqs <= list(scene.backgrounds)[-1].fall[1]
            if len(gains) and len(near := np.flatnonzero(share)):
                bins = slice(near[0], near[-1] + 1)
                weights = share[bins] * np.minimum(gains[:, None], most[bins])
                weights = np.repeat(weights.astype(np.float32), 2, axis=1)
                found.append((bins, weights, filters, patterns))
        scene.memo[self.name, "crossing"] = freqs, found
        return found

    def _knots(self, scene: Scene) -> list[tuple[float, Array, Array, Array]]:
        """Return each band's centre, gains (m,), filters (m, p) and patterns (p, m)."""
        if self._cache is not None:
            return self._cache
        knots: list[tuple[float, Array, Array, Array]] = []
        for (band, one), matrix in zip(
            scene.backgrounds.items(), self.filters, strict=True
        ):
            if matrix is None:
                continue
            gains, vectors = np.linalg.eigh(matrix)
            gains, vectors = gains[gains > 1e-3], vectors[:, gains > 1e-3]
            filters, patterns = (one.whitener @ vectors).T, one.colourer.T @ vectors
            centre = (band.low + band.high) / 2
            if knots:  # no pattern's gain falls faster than the slope allows
                last, taken, reading, writing = knots[-1]
                passed = patterns - writing * taken @ (reading @ patterns)
                kept = np.einsum("mp,pm->m", filters, passed).clip(0, 1)
                gains = np.minimum(gains, 1 - kept * _least_gain(centre - last))
            knots.append((centre, gains, filters, patterns))
        self._cache = knots
        return knots

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the step if it found muscle."""
        return {} if self._is_idle else {self.name: "Steady muscle"}

    def findings(self, scene: Scene) -> Findings:
        """Describe the filter, if it takes anything."""
        sentence = (
            "Above 20 Hz, steady activity beyond that expected from the spatial "
            "covariance at 8–20 Hz was attenuated as muscle activity, with a gain that "
            f"fell gradually from {_ONSET:g} Hz."
        )
        return Findings(scene.head.notes, methods=[sentence] * (not self._is_idle))

    def state(self) -> dict[str, Any]:
        """Save the filters and the rhythms."""
        rhythms = [one.state() for one in self.rhythms]
        return {"version": self.version, "filters": self.filters, "rhythms": rhythms}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.filters = state["filters"]
        step.rhythms = [Peak.from_state(one) for one in state["rhythms"]]
        return step


def _least_gain(width: Any) -> Any:
    """Return how far the amplitude may fall within some Hz."""
    return 10 ** (-_SLOPE * width / 20)


def witness(band: Band, backgrounds: dict[Band, Background]) -> Array:
    """Return a root (r, p) of a distant band's covariance, for this band's width."""
    freq = max(_WITNESSES, key=lambda one: abs(one - (band.low + band.high) / 2))
    for other, background in backgrounds.items():
        if other != band and other.low <= freq < other.high:
            widths = (band.high - band.low) / (other.high - other.low)
            return background.colourer * np.sqrt(widths)
    return 0 * backgrounds[band].colourer


def fit_muscle_filter(
    background: Background,
    reference: Array,
    cortex: Array,
    distant: Array,
    scene: Scene,
    floor: float,
) -> Array:
    """Return the (r, r) Wiener filter for the muscle in one band's whitened frames.

    ``reference`` (p, p) is the background's covariance at 8-20 Hz, and ``cortex`` that
    of the cortex alone at the same power. A direction keeps at least ``floor`` times
    the power that it has there. ``distant`` is from `witness`.
    """
    whitener, head = background.whitener.astype(float), scene.head
    # Each value is the reference's power in a direction, over this band's.
    values, vectors = np.linalg.eigh(whitener.T @ reference @ whitener)
    quiet = np.percentile(values, 100 - _QUIET)
    # Where most directions are loud, a slight excess is muscle too. The less the maps
    # tell, the more is allowed.
    tension = np.mean(quiet / np.maximum(values, 1e-3 * quiet))
    trust = head.trust * min(len(values) / _ENOUGH, 1) ** 2
    filters = whitener @ vectors
    cortical = np.minimum(np.einsum("pr,pr->r", filters, cortex @ filters), values)
    allowed = np.maximum(_TENSE * cortical / tension, values)
    gains = np.maximum(1 - np.maximum(allowed / quiet / trust, floor * values) ** 2, 0)
    gains = np.minimum(gains, _UNEVEN * ((distant @ filters) ** 2).sum(0))
    maps = vectors.T @ background.colourer
    powers = ((maps / scene.scales) ** 2).sum(1)
    # A component that is labelled as muscle vouches for its own direction.
    labelled = whitener.T @ get_patterns(scene.ica)[:, scene.labelled("muscle")]
    vouched = np.square(vectors.T @ np.linalg.qr(labelled)[0]).sum(1)
    shares = powers / powers.sum() * (1 - vouched)
    priors = np.interp(shares, list(_PRIORS), list(_PRIORS.values()))
    gains *= expit(2 * (priors - head.log_odds(maps, freq=REFERENCE[1])))
    return ((vectors * gains) @ vectors.T).astype(np.float32)


def noise_floor(band: Band, rank: int, duration: float) -> float:
    """Return the most that white noise has in a band, over what it has at 8-20 Hz.

    Most directions of MEG hold sensor noise alone, which falls no more than muscle
    does. Short data spread its eigenvalues, as Marchenko and Pastur found.
    """
    widths = np.array([band.high - band.low, REFERENCE[1] - REFERENCE[0]])
    spread = (1 + np.sqrt(rank / (2 * widths * duration)).sum()) ** 2
    return float(_PEAK * spread * widths[0] / widths[1])


def find_rhythms(
    blocks: list[Block],
    space: ChannelSpace,
    backgrounds: dict[Band, Background],
    hum: list[float],
) -> list[Peak]:
    """Find narrow peaks, such as responses to flicker. Muscle has none."""
    highest = 1.5 * _HIGHEST_RHYTHM  # takes in the last band and its flanks
    windows = Windows(blocks, _WINDOW, space.reduce, space.expand, highest)
    freqs, found = windows.freqs, {}
    reach = max(round(FLANK / freqs[1]), 3)
    for band, background in backgrounds.items():
        near = np.flatnonzero((freqs > band.low - 4) & (freqs < band.high + 4))
        if not LOWEST <= band.low < _HIGHEST_RHYTHM or len(near) <= 2 * reach:
            continue
        some = np.ascontiguousarray(windows.coefficients[..., near[0] : near[-1] + 1])
        parts = background.whitener.T @ some.view(np.float32).reshape(len(some), -1)
        white = parts.view(np.complex64).reshape(-1, *some.shape[1:]).transpose(1, 2, 0)
        # Loud windows would decide the mean, so each counts alike.
        powers = np.abs(white) ** 2
        spectra = ratio(powers, powers.mean(1, keepdims=True)).mean(0)
        floor = median_filter(spectra, (2 * reach + 1, 1), mode="nearest")
        count = len(white) / 1.3  # windows overlap, and the floor is uncertain too
        chance = gamma.isf(_FALSE_PEAKS / spectra.size, count) / count
        for freq, height in zip(freqs[near], ratio(spectra, floor).max(1), strict=True):
            is_hum = any(abs(freq - line) <= FLANK for line in hum)
            if band.low <= freq < band.high and not is_hum:
                found[float(freq)] = height / max(_PEAK, chance)
    rhythms: list[Peak] = []
    width = (2 * windows.zone + 1) * freqs[1]
    for freq in sorted(found, key=found.__getitem__, reverse=True):
        if found[freq] > 1 and all(abs(freq - one.freq) >= width for one in rhythms):
            rhythms += filter(None, [windows.fit_peak(freq, whole=True)])
    return rhythms
