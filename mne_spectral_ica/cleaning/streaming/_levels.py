"""The background's level in each band, as it changes over minutes."""

from copy import copy

import numpy as np

from ...filters.spectra import Block
from ..background import Background, strongest_power
from ..scene import Scene

INTERVAL = 1.0  # s between two looks at the data
_MEMORY = 60  # looks, whose median is the level


class Levels:
    """Scale each band's background, so that its usual peak stays as it was fitted.

    The steps work in the whitened space, and so need no new fit. A median ignores
    whatever fills less than half of its minute.
    """

    def __init__(self, scene: Scene) -> None:
        self._fitted = scene
        self._ratios = np.ones((_MEMORY, len(scene.backgrounds)))
        self._looks = 0

    def follow(self, block: Block) -> Scene:
        """Look at a block's own frame, and return the scene at the new levels."""
        backgrounds = self._fitted.backgrounds
        frame = block.frames.start * block.subbands.is_whole
        self._ratios[self._looks % _MEMORY] = [
            strongest_power(one.frames(block, band)[frame : frame + 1])[0]
            / one.usual_peak
            for band, one in backgrounds.items()
        ]
        self._looks += 1
        gains = np.sqrt(np.median(self._ratios, 0).clip(1e-6)).tolist()
        scene = copy(self._fitted)
        scene.backgrounds = {
            band: Background(one.whitener / gain, one.colourer * gain, one.usual_peak)
            for (band, one), gain in zip(backgrounds.items(), gains, strict=True)
        }
        return scene
