"""The step "heart": the heart's components, and the average of what they leave.

The heart's field turns during each beat, so one topography cannot hold it, and in EEG
it is often too weak for a component. A matched filter finds each beat in the cleaned
channels themselves, and the average beat is subtracted there.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate, find_peaks
from scipy.signal.windows import tukey

from ..._typing import Array
from ...artifacts.events import (
    QRS_BAND,
    SOONEST_BEAT,
    BandPass,
    beat_lags,
    find_heartbeats,
    ratio,
)
from ...filters.spectra import Block
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._removing import excluded_patterns, filtered_spectrum, removed_sentences

_QRS = 0.06  # s on each side of the R peak, which the matched filter sees
_MATCH = (0.55, 2.0)  # a beat's size, over the average one's
_AGREEMENT = 0.85  # share of the beats on which the filter and the clock must agree
_LOADING = 0.01  # of the mean variance
_SMOOTHING = 5  # bins of about 1.4 Hz, over which signal and chance are compared
_FEWEST_BEATS = 12
_SAVED = ("weights", "shape", "average")


@dataclass(frozen=True)
class Beat:
    """A detector of beats, and what is subtracted at each.

    Attributes
    ----------
    weights : ndarray, shape (p,)
    shape : ndarray, shape (n_qrs,)
        The matched filter in space and in time. It gives 1 at an average beat.
    average : ndarray, shape (p, n_lags)
        What the heart's components leave of the average beat.
    """

    weights: Array
    shape: Array
    average: Array

    def find(self, course: Array, sfreq: float) -> Array:
        """Return the samples of the beats in ``weights @ data``."""
        match = correlate(BandPass(course, sfreq)(*QRS_BAND), self.shape, "same")
        return find_peaks(match, _MATCH, distance=SOONEST_BEAT * sfreq)[0]

    def spectrum(self, block: Block) -> Array:
        """Return the spectrum of the average beat, placed at each of a block's."""
        sfreq, lags = block.subbands.sfreq, beat_lags(block.subbands.sfreq)
        beats = self.find(irfft(self.weights @ block.spectrum, norm="ortho"), sfreq)
        placed = np.zeros((len(self.weights), block.n_times), np.float32)
        for beat in _whole(beats, lags, block.n_times):
            placed[:, beat + lags[0] : beat + lags[-1] + 1] += self.average
        return rfft(placed, norm="ortho")


class Heart(Step):
    """Remove the heartbeat.

    Attributes
    ----------
    components : list of int
        The heart's.
    beat : Beat | None
        The average beat. It goes only if those components all do.
    """

    name = "heart"
    context = (1.0, 1.0)
    reported_as = "components"

    def __init__(self) -> None:
        self.components: list[int] = []
        self.beat: Beat | None = None

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Average the beats that the scene's clock times."""
        self.components = excerpt.claim(scene.labelled("heartbeat"))
        if (
            scene.clock is None
            or not excerpt.seeks("heartbeat")
            or scene.options["linear"]
        ):
            return self
        blocks = [block.high_passed(1.0) for block in excerpt.blocks]
        data = rest = np.hstack([block.samples() for block in blocks])
        if self.components:
            parts = [filtered_spectrum(b, scene, self.components) for b in blocks]
            rest = data - np.hstack(
                [b.holding(x).samples() for b, x in zip(blocks, parts, strict=True)]
            )
        clock = scene.clock.weights @ excerpt.further(scene.clock.names)
        self.beat = _fit_beat(data, rest, clock, scene.sfreq)
        return self

    def _subtracts_beat(self, scene: Scene) -> bool:
        return (
            self.beat is not None
            and set(self.components) <= set(scene.choices.exclude)
            and "average_beat" not in scene.choices.off
        )

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the components' part, and the average beat at each beat."""
        chosen = [i for i in self.components if i in scene.choices.exclude]
        parts = [filtered_spectrum(chunk.rest, scene, chosen)] if chosen else []
        if self.beat is not None and self._subtracts_beat(scene):
            parts.append(self.beat.spectrum(chunk.rest))
        return Removal(spectrum=np.sum(parts, 0) if parts else None)

    def patterns(self, scene: Scene) -> Array:
        """Return the maps of the components that are excluded."""
        return excluded_patterns(scene, self.components)

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the whole step, and the average beat."""
        whole = {self.name: "Heartbeat"} if self.components or self.beat else {}
        return whole | ({"average_beat": "Average heartbeat"} if self.beat else {})

    def findings(self, scene: Scene) -> Findings:
        """Say which components go, and whether the average does."""
        methods = removed_sentences(scene, self.components)
        if not self._subtracts_beat(scene):
            return Findings(methods=methods)
        methods.append("The average heartbeat was subtracted at each detected beat.")
        return Findings(
            ["The average heartbeat is subtracted at each beat."], methods=methods
        )

    def state(self) -> dict[str, Any]:
        """Save the components, the detector and the average."""
        beat = self.beat and {name: getattr(self.beat, name) for name in _SAVED}
        return {"version": self.version, "components": self.components, "beat": beat}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step, beat = cls(), state["beat"]
        step.components = state["components"]
        step.beat = beat and Beat(*(beat[name] for name in _SAVED))
        return step


def _fit_beat(data: Array, rest: Array, clock: Array, sfreq: float) -> Beat | None:
    """Fit to (p, n_times) data, or return None if their beats cannot be found.

    ``rest`` is what the heart's components leave of them, and ``clock`` (n_times,)
    shows the beats.
    """
    lags, half = beat_lags(sfreq), round(_QRS * sfreq)
    beats = _whole(find_heartbeats(clock, sfreq), lags, len(clock))
    if len(beats) < _FEWEST_BEATS:
        return None

    # The detector: the direction in which the QRS complex stands out most.
    sharp = BandPass(data, sfreq)(*QRS_BAND).astype(float)
    sizes = sharp.std(1, keepdims=True)
    sharp = ratio(sharp, sizes)
    values, vectors = np.linalg.eigh(sharp @ sharp.T)
    whitener = vectors / np.sqrt(np.abs(values) + _LOADING * values.mean())
    qrs = whitener.T @ sharp[:, beats[:, None] + np.arange(-half, half + 1)].mean(1)
    maps, strengths, courses = np.linalg.svd(qrs, full_matrices=False)
    weights = ratio(whitener @ maps[:, 0], sizes[:, 0] * strengths[0])
    heart = Beat(weights, courses[0], np.zeros(0))
    found = _whole(heart.find(weights @ data, sfreq), lags, len(clock))
    agreed = found[np.abs(found[:, None] - beats).min(1) <= half / 2]
    if len(agreed) < _AGREEMENT * max(len(found), len(beats)):
        return None

    # The average also holds the brain's activity, by chance. Only the excess is taken.
    around = rest[:, agreed[:, None] + lags]
    around -= np.median(around, axis=2, keepdims=True)
    spectra = rfft(around * tukey(len(lags), 0.3).astype(np.float32)).astype(complex)
    seen, chance = (
        uniform_filter1d(power, _SMOOTHING)
        for power in (np.abs(spectra.mean(1)) ** 2, spectra.var(1) / (len(agreed) - 1))
    )
    gains = np.maximum(1 - ratio(chance, seen), 0)
    average = irfft(spectra.mean(1) * gains, len(lags)) * tukey(len(lags), 0.1)
    return Beat(weights, courses[0], average.astype(np.float32))


def _whole(beats: Array, lags: Array, n_times: int) -> Array:
    """Leave out the beats that the ends of the data cut."""
    return beats[(beats >= -lags[0]) & (beats < n_times - lags[-1])]
