"""The step "heart": the heartbeat, and any other artifact that repeats with a clock.

The heart's field turns during each beat, and a heel strike shakes the cap in several
ways, so one component cannot hold either. A matched filter finds each beat, and the
average beat is subtracted there.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._typing import Array
from ...artifacts.clocks import Detector, average_wave, impulses, placed
from ...artifacts.events import join
from ...artifacts.heart import Beats, drop_brain
from ...filters.spectra import Block
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._removing import excluded_patterns, filtered_spectrum, removed_sentences

_RATE = 200.0  # Hz, at which the average is taken
# The share of the power below which a train is left alone. A fixed filter costs more.
_MATTERS = {False: 0.005, True: 0.05}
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
    """

    kind: str
    detector: Detector
    channels: list[str]
    maps: Array
    waves: Array
    sfreq: float

    def spectrum(self, block: Block, beside: Block) -> Array:
        """Place the average at each beat that the detector's channels show."""
        times, sizes = self.detector.find(beside)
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
        self.repeats: list[Repeat] = []
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Average the scene's trains of beats that are not the brain's."""
        self.components = excerpt.claim(scene.labelled("heartbeat"))
        if not scene.beats or not excerpt.seeks("heartbeat"):
            return self
        blocks = excerpt.blocks
        whole, sfreq = join(blocks, _RATE)
        power = np.square(whole / scene.scales[:, None]).sum()
        for beats in scene.beats:
            data = whole
            if beats.kind == "heart" and self.components:
                parts = [filtered_spectrum(b, scene, self.components) for b in blocks]
                data = whole - join([*map(Block.holding, blocks, parts)], _RATE)[0]
            maps, waves = average_wave(data, beats.times, sfreq)
            if beats.kind == "movement" or (beats.kind == "heart" and beats.is_locked):
                maps, waves = drop_brain(maps, waves, scene.head)
            average = maps @ waves / scene.scales[:, None]
            share = len(beats.times) * np.square(average).sum() / power
            if share > _MATTERS[bool(scene.options["linear"])]:
                self._add(beats, maps, waves, sfreq, share, scene)
        return self

    def _add(
        self,
        beats: Beats,
        maps: Array,
        waves: Array,
        sfreq: float,
        share: float,
        scene: Scene,
    ) -> None:
        words = f"A wave that repeats {beats.rate:.0f} times a minute"
        if beats.kind == "brain":
            words += f" is kept as the brain's: {beats.reason}."
            is_unsure = beats.log_odds > _UNSURE[0] and share > _UNSURE[1]
            (self.doubts if is_unsure else self.notes).append(words)
        elif beats.kind == "heart" or scene.options["kinds"] is None:
            detector = beats.detector or beats.reference
            assert detector is not None
            channels = [] if beats.detector else scene.references[beats.kind]
            self.repeats.append(
                Repeat(beats.kind, detector, channels, maps, waves, sfreq)
            )
            self.notes.append(f"{words} is {_NAMES[beats.kind]}: {beats.reason}.")

    def _chosen(self, scene: Scene) -> list[Repeat]:
        has_heart = set(self.components) <= set(scene.choices.exclude)
        return [
            one
            for one in self.repeats
            if _switch(one) not in scene.choices.off
            and (has_heart or one.kind != "heart")
        ]

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the components' part, and each average at its beats."""
        chosen = [i for i in self.components if i in scene.choices.exclude]
        parts = [filtered_spectrum(chunk.rest, scene, chosen)] if chosen else []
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
        repeats = [vars(one) | {"detector": vars(one.detector)} for one in self.repeats]
        return super().state() | {"repeats": repeats}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.components = list(state["components"])
        step.notes, step.doubts = list(state["notes"]), list(state["doubts"])
        step.repeats = [
            Repeat(
                one["kind"],
                Detector.from_fields(one["detector"]),
                list(one["channels"]),
                one["maps"],
                one["waves"],
                one["sfreq"],
            )
            for one in state["repeats"]
        ]
        return step


def _switch(repeat: Repeat) -> str:
    return "average_beat" if repeat.kind == "heart" else "average_movement"
