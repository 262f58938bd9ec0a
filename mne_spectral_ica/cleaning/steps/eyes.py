"""The step "eyes": blinks and shifts of gaze."""

from typing import Any, Self

import numpy as np

from ..._typing import Array
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..sources import EYES
from ..step import Findings, Removal, Step
from ._removing import (
    excluded_patterns,
    remove_components,
    removed_sentences,
    shared_sources,
)
from ._slow_eyes import slow_eye_spectrum


class Eyes(Step):
    """Remove the eyes' components, their companions, and any average blink.

    Attributes
    ----------
    components : list of int
        The eyes'.
    """

    name = "eyes"
    context = (2.0, 2.0)
    reported_as = "components"

    def __init__(self) -> None:
        self.components: list[int] = []

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Take charge of the eyes' components."""
        self.components = excerpt.claim(scene.labelled(*EYES))
        return self

    def _chosen(self, scene: Scene) -> tuple[Array, Array]:
        """Mark the eyes' among the scene's sources, and those of them that go."""
        sources, choices = scene.sources, scene.choices
        assert sources is not None
        own, chosen = np.ones((2, sources.count), bool)
        count = len(sources.components)
        own[: len(sources.is_eye)] = sources.is_eye
        chosen[:count] = np.isin(sources.components, choices.exclude)
        # The further sources stay only for a user who keeps every eye component.
        chosen[count:] = not self.components or (own & chosen)[:count].any()
        chosen[count : len(sources.is_eye)] &= "average_blink" not in choices.off
        return own, own & chosen

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the Wiener estimate, and the part of each blink that is slower."""
        if (sources := scene.sources) is None:
            return remove_components(chunk, scene, self.components)
        own, chosen = self._chosen(scene)
        if not own.any():
            return Removal()
        rest, estimates, slow = chunk.rest, shared_sources(chunk, scene), None
        patterns = sources.patterns_of(sources.bands[0], chosen)
        eyes = np.flatnonzero(patterns[: len(sources.is_eye)].any(1))
        if len(eyes) and rest.subbands.is_whole:  # a live frame holds the slow part
            band, background = next(iter(scene.backgrounds.items()))
            slow = slow_eye_spectrum(
                rest,
                band,
                background,
                chunk.judged[0],
                sources,
                estimates[0],
                eyes,
                patterns[eyes],
            )
        return Removal(
            frames=sources.frames_of(estimates, chosen),
            drift=slow,
            hidden=Removal(frames=sources.frames_of(estimates, own & ~chosen)),
        )

    def patterns(self, scene: Scene) -> Array:
        """Return the maps of the components that are excluded, and of any average."""
        maps, sources = [excluded_patterns(scene, self.components)], scene.sources
        if sources is not None and sources.has_average_blink:
            index, first = len(sources.components), sources.bands[0]
            if self._chosen(scene)[1][index]:
                colourer = next(iter(scene.backgrounds.values())).colourer
                size = np.sqrt(first.spectrum[index])
                maps.append(size * (first.patterns[[index]] @ colourer).T)
        return np.hstack(maps)

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the whole step, and the average blink."""
        if scene.sources is not None and scene.sources.has_average_blink:
            return {self.name: "Eyes", "average_blink": "Average blink"}
        return {self.name: "Eyes"} if self.components else {}

    def findings(self, scene: Scene) -> Findings:
        """Say which components go, and whether the average blink does."""
        methods, sources = removed_sentences(scene, self.components), scene.sources
        if sources is None or not sources.has_average_blink:
            return Findings(methods=methods)
        if not self._chosen(scene)[1][len(sources.components)]:
            return Findings(["The average blink is kept."], methods=methods)
        methods.append(
            "Blinks that no component held were modelled by their mean topography, and "
            "removed."
        )
        note = "The components miss some blinks. Their average is used too."
        return Findings([note], methods=methods)

    def state(self) -> dict[str, Any]:
        """Save the components. The scene holds their filters."""
        return {"version": self.version, "components": self.components}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.components = state["components"]
        return step
