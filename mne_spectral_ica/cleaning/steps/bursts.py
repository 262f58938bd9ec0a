"""The step "bursts": brief, large activity that is no source's and not the brain's."""

import numpy as np

from ..._typing import Array
from ..background import SHORTEST
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._removing import scalp_obstacle


class Bursts(Step):
    """Remove movements, pops and twitches. The scene holds all that it needs."""

    name = "bursts"
    context = (1.0, 1.0)
    shortest = SHORTEST

    def obstacle(self, excerpt: Excerpt, scene: Scene) -> str | None:
        """Also refuse channels inside the skull."""
        return super().obstacle(excerpt, scene) or scalp_obstacle(scene)

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the bursts that earlier steps left. The brain's were set aside."""
        found: list[Array | None] = []
        for rest, test, judged in zip(
            chunk.frames, scene.contest.bands, chunk.judged, strict=True
        ):
            part = None
            if len(judged.brain):
                bursts, part = test.find(rest), np.zeros_like(rest)
                bursts.add_to(part, np.ones(len(bursts.indices)))
            found.append(part)
        return Removal(frames=found)

    def findings(self, scene: Scene) -> Findings:
        """Describe the filter."""
        sentence = (
            "Brief activity far above the background of its frequency band was "
            "attenuated, unless its topography was consistent with a source in the "
            "brain."
        )
        short = "The fitted data are short, so bursts are removed more cautiously."
        notes = scene.head.notes + [short] * (scene.caution > 0)
        return Findings(notes, methods=[sentence])
