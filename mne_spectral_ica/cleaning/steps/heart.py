"""The step "heart": the heartbeat, and any other artifact that repeats with a clock.

The heart's field turns during each beat, and a heel strike shakes the cap in several
ways, so one component cannot hold either. A matched filter finds each beat, and the
average beat is subtracted there.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.ndimage import median_filter

from ..._typing import Array
from ...artifacts.clocks import Detector, average_wave, fit_gauge, impulses, placed
from ...artifacts.events import beat_locked_power, join
from ...artifacts.heart import Beats, drop_brain
from ...filters.spectra import Block
from ...filters.subbands import smooth_step
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._removing import excluded_patterns, filtered_spectrum, removed_sentences

_RATE, _HIGHPASS = 200.0, 0.4  # Hz, of the data that are averaged
_PURE = 0.85  # share of the components' power; with less, they hold too much brain
_COSTLY = 0.1  # of the power that they leave; the most that they may take beside it
_SLIGHT = (0.1, 0.01)  # shares of the power of the average, and of the data
_FAINT = (4.0, 6.0)  # a train's clarity, over which its removal fades in
# The share of the power from which a train's removal fades in. An ECG asks for more of
# it, and a fixed filter costs more.
_MATTERS, _WITH_REFERENCE, _IF_LINEAR = 0.01, 0.002, 0.05
_UNSURE = (-2.0, 0.1)  # a kept train with higher odds and share deserves a look
_NAMES = {"heart": "heartbeat", "movement": "repeated movement"}


@dataclass(frozen=True)
class Repeat:
    """A detector of beats, and what is subtracted at each.

    Attributes
    ----------
    kind : "heart" | "movement"
    detector : Detector
    channels : list of str
        Those that it reads, if not the cleaned ones: an ECG, or motion sensors.
    maps, waves : ndarray, shapes (p, k) and (k, n_lags)
        What the heart's components leave of the average beat.
    sfreq : float
        The rate of the waves in Hz.
    gauge : Detector | None
        It measures the first wave. Where the data lack that, nothing is subtracted.
    """

    kind: str
    detector: Detector
    channels: list[str]
    maps: Array
    waves: Array
    sfreq: float
    gauge: Detector | None

    def spectrum(self, block: Block, beside: Block) -> Array:
        """Place the average at each beat that the detector's channels show."""
        times, sizes = self.detector.find(beside)
        if self.gauge is not None and len(times):
            match = self.gauge.match(block)
            seen = np.interp(times * self.gauge.sfreq, np.arange(len(match)), match)
            sizes *= smooth_step(median_filter(seen, 7, mode="mirror"), 0.1, 0.5)
        step = round(block.subbands.sfreq / self.sfreq)
        train = impulses(times * self.sfreq, sizes, block.n_times // step)
        # A lower rate holds the lowest frequencies of the orthonormal spectrum.
        low = placed(self.waves, self.sfreq, train) * (step / len(train)) ** 0.5
        spectrum = np.zeros(block.spectrum.shape, np.complex64)
        spectrum[:, : low.shape[1]] = self.maps.astype(np.float32) @ low
        return spectrum


class Heart(Step):
    """Remove the heartbeat, and movement that repeats.

    Attributes
    ----------
    components : list of int
        The heart's.
    is_filtered : bool
        Whether they go by the estimator's filter, or else as a part of the average.
    repeats : list of Repeat
        The average heartbeat goes only if those components all do.
    notes, doubts : list of str
        The trains that were found, and why each goes or stays.
    """

    name = "heart"
    context = (1.0, 1.0)
    reported_as = "components"

    def __init__(self) -> None:
        self.components: list[int] = []
        self.is_filtered = True
        self.repeats: list[Repeat] = []
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Average the scene's trains of beats, and keep those that are artifacts."""
        self.components = excerpt.claim(scene.labelled("heartbeat"))
        if not scene.beats or not excerpt.seeks("heartbeat"):
            return self
        data, sfreq = join(excerpt.blocks, _RATE, _HIGHPASS)
        power = np.square(join(excerpt.blocks, _RATE)[0] / scene.scales[:, None]).sum()
        for beats in scene.beats:
            rest, least = data, _WITH_REFERENCE if beats.reference else _MATTERS
            if beats.kind == "heart" and self.components:
                rest = self._without_components(data, beats, excerpt, scene)
                least = _WITH_REFERENCE / 10  # a component vouches for the beats
            least = _IF_LINEAR if scene.options["linear"] else least
            maps, waves, share = _average(rest, sfreq, beats, power, scene)
            if share <= least:
                continue
            words = f"A wave that repeats {beats.rate:.0f} times a minute is"
            if beats.kind == "brain":
                is_unsure = beats.log_odds > _UNSURE[0] and share > _UNSURE[1]
                listed = self.doubts if is_unsure else self.notes
                listed.append(f"{words} kept as the brain's: {beats.reason}.")
            elif beats.kind == "heart" or scene.options["kinds"] is None:
                self.notes.append(f"{words} {_NAMES[beats.kind]}: {beats.reason}.")
                detector = beats.detector or beats.reference
                assert detector is not None
                names = [] if beats.detector else scene.references[beats.kind]
                gauge = fit_gauge(data, beats.times, sfreq, maps[:, 0], waves[0])
                waves = waves * smooth_step(np.array(share), least, 2 * least)
                self.repeats.append(
                    Repeat(beats.kind, detector, names, maps, waves, sfreq, gauge)
                )
        return self

    def _without_components(
        self, data: Array, beats: Beats, excerpt: Excerpt, scene: Scene
    ) -> Array:
        """Take the components from the data, unless they are far from pure."""
        parts = [
            block.holding(filtered_spectrum(block, scene, self.components))
            for block in excerpt.blocks
        ]
        part, sfreq = join(parts, _RATE, _HIGHPASS)
        scaled, samples = part / scene.scales[:, None], np.round(beats.times * sfreq)
        locked = beat_locked_power(scaled, samples.astype(int), sfreq).sum()
        whole = np.square(scaled).sum()
        # Components of a scanner's huge pulse are pure, and yet hold much of the brain.
        left = np.square((data - part) / scene.scales[:, None]).sum()
        is_pure = whole - locked < min((1 - _PURE) * whole, _COSTLY * left)
        self.is_filtered = bool(is_pure or scene.options["linear"])
        return data - part if self.is_filtered else data

    def _chosen(self, scene: Scene) -> list[Repeat]:
        has_heart = set(self.components) <= set(scene.choices.exclude)
        return [
            one
            for one in self.repeats
            if _switch(one) not in scene.choices.off
            and (has_heart or one.kind != "heart")
        ]

    def _has_average(self, scene: Scene) -> bool:
        return any(one.kind == "heart" for one in self._chosen(scene))

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the components' part, and each average at its beats."""
        chosen = [i for i in self.components if i in scene.choices.exclude]
        parts = []
        if chosen and (self.is_filtered or not self._has_average(scene)):
            parts.append(filtered_spectrum(chunk.rest, scene, chosen))
        for one in self._chosen(scene):
            beside = chunk.further_block(one.channels) if one.channels else chunk.rest
            if beside is not None:
                parts.append(one.spectrum(chunk.rest, beside))
        return Removal(spectrum=np.sum(parts, 0) if parts else None)

    def patterns(self, scene: Scene) -> Array:
        """Return the excluded components' maps, and the main ones of each average."""
        found = [excluded_patterns(scene, self.components)]
        for one in self._chosen(scene):
            maps = one.maps * np.sqrt(np.mean(one.waves**2, axis=1))
            powers = np.square(maps / scene.scales[:, None]).sum(0)
            found.append(maps[:, powers > 0.1 * powers.sum()])
        return np.hstack(found)

    def further_channels(self, scene: Scene) -> list[str]:
        """Name the channels that time beats which are too weak to show themselves."""
        return [name for one in self.repeats for name in one.channels]

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the whole step, and each average."""
        whole = {self.name: "Heartbeat"} if self.components or self.repeats else {}
        return whole | {
            _switch(one): f"Average {_NAMES[one.kind]}" for one in self.repeats
        }

    def findings(self, scene: Scene) -> Findings:
        """Say which components go, and which averages."""
        methods, notes = removed_sentences(scene, self.components), list(self.notes)
        for name in dict.fromkeys(_NAMES[one.kind] for one in self._chosen(scene)):
            if scene.options["linear"]:
                methods.append(
                    f"A fixed filter removed the average {name}'s main maps."
                )
            else:
                notes.append(f"The average {name} is subtracted at each beat.")
                methods.append(
                    f"The average {name} was subtracted at each detected beat."
                )
        return Findings(notes, list(self.doubts), methods)

    def state(self) -> dict[str, Any]:
        """Save the components, and each detector with its average."""
        repeats = [
            vars(one)
            | {"detector": vars(one.detector), "gauge": one.gauge and vars(one.gauge)}
            for one in self.repeats
        ]
        return super().state() | {"repeats": repeats}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.components = list(state["components"])
        step.is_filtered = bool(state["is_filtered"])
        step.notes, step.doubts = list(state["notes"]), list(state["doubts"])
        step.repeats = [
            Repeat(
                one["kind"],
                Detector.from_fields(one["detector"]),
                list(one["channels"]),
                one["maps"],
                one["waves"],
                one["sfreq"],
                one["gauge"] and Detector.from_fields(one["gauge"]),
            )
            for one in state["repeats"]
        ]
        return step


def _average(
    data: Array, sfreq: float, beats: Beats, power: float, scene: Scene
) -> tuple[Array, Array, float]:
    """Return the maps and waves of a train's average, and their share of the power."""
    maps, waves = average_wave(data, beats.times, sfreq)
    if beats.kind != "brain":
        maps, waves = drop_brain(beats, maps, waves, scene.head)
        waves = waves * smooth_step(np.array(beats.clarity), *_FAINT)
    shares = np.square(maps / scene.scales[:, None]).sum(0) * np.square(waves).sum(1)
    shares *= len(beats.times) / power
    # A map that is slight in the average and in the data is partly chance.
    main = shares >= min(_SLIGHT[0] * shares.sum(), _SLIGHT[1])
    return maps[:, main], waves[main], float(shares[main].sum())


def _switch(repeat: Repeat) -> str:
    return "average_beat" if repeat.kind == "heart" else "average_movement"
