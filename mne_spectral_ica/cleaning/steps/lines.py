"""The step "line": mains hum, brought down to the level of the frequencies near it."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from mne.utils import logger

from ..._typing import Array
from ...filters.spectra import Block
from ...recording.spans import usual_length
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..peaks import ZONE, Peak, Windows, estimate_peaks
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._words import listed

MAINS = (50.0, 60.0)  # Hz
SHORTEST_WINDOW = 0.25  # s; less cannot tell 50 from 60 Hz
_WINDOW = 4.0  # s, for steps of 0.25 Hz
_WANDER = 0.01  # of the mains frequency: how far it may be off
_CLEAR = 2.0  # a line's height over the largest that chance gives
_SECOND_MAINS = 20.0  # the same beside a stronger line; a place has one mains
_ALIASES = 5  # amplifiers stop higher harmonics before they fold
_ALIAS_SIZE = 0.1  # of the fundamental's height, at most, after the amplifier's filter
_SHARP = 0.3  # of an alias's height, at most, at the ends of its zone
_RHYTHMS_END = 30.0  # Hz; an alias below could be a rhythm of the brain, and stays


class Lines(Step):
    """Filter each line in the directions, and at the frequencies, where it stands out.

    Attributes
    ----------
    lines : list of Peak
    """

    name = "line"
    context = (_WINDOW, _WINDOW)
    prepares = True
    shortest = 2.0

    def __init__(self) -> None:
        self.lines: list[Peak] = []

    def obstacle(self, excerpt: Excerpt, scene: Scene) -> str | None:
        """Also refuse stretches that are too short to tell frequencies apart."""
        is_cut = usual_length(excerpt.stream.spans) < SHORTEST_WINDOW * scene.sfreq
        return super().obstacle(excerpt, scene) or (
            f"it needs stretches of {SHORTEST_WINDOW:g} s" if is_cut else None
        )

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Trust the user's mains frequency. A file's comes first, but may be wrong."""
        given, stated = scene.options["line_freq"], excerpt.search.line_freq
        mains = (given,) if given else tuple(dict.fromkeys([stated or 50.0, *MAINS]))
        space = excerpt.space
        self.lines = fit_lines(excerpt.blocks, space.reduce, space.expand, mains)
        scene.hum = [line.freq for line in self.lines]
        excerpt.stop_seeking("line")
        if self.lines:
            freqs = ", ".join(f"{freq:.4g}" for freq in scene.hum)
            logger.info(f"    Found hum at {freqs} Hz")
        return self

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the lines' spectrum."""
        if not self.lines:
            return Removal()
        return Removal(spectrum=estimate_peaks(chunk.rest, self.lines))

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the step if it found a line."""
        return {self.name: "Line noise"} if self.lines else {}

    def findings(self, scene: Scene) -> Findings:
        """Name the frequencies."""
        if not self.lines:
            return Findings()
        freqs = listed([f"{line.freq:.4g}" for line in self.lines])
        return Findings(
            methods=[
                f"Line noise at {freqs} Hz was reduced to the level of the "
                "neighbouring frequencies with narrow-band spatial filters."
            ]
        )

    def state(self) -> dict[str, Any]:
        """Save each line's filter."""
        return {"version": self.version, "lines": [one.state() for one in self.lines]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read each line's filter."""
        step = cls()
        step.lines = [Peak.from_state(one) for one in state["lines"]]
        return step


def fit_lines(
    blocks: list[Block], reduce: Array, expand: Array, mains: tuple[float, ...]
) -> list[Peak]:
    """Find the harmonics of these mains frequencies that the data have."""
    windows, sfreq = Windows(blocks, _WINDOW, reduce, expand), blocks[0].subbands.sfreq
    step, nyquist = windows.freqs[1], sfreq / 2
    lines: list[Peak] = []

    def add(freq: float, wander: float, highest_alias: float | None = None) -> float:
        """Add any line near a frequency that is not filtered, and return its height."""
        if any(abs(freq - one.freq) <= (2 * windows.zone + 1) * step for one in lines):
            return 0.0
        if (line := windows.fit_peak(freq)) is None:
            return 0.0
        heights = line.heights * (np.abs(line.knots - freq) <= max(wander, step))
        height, seen = heights.max(), float(line.knots[heights.argmax()])
        if height < _CLEAR:
            return 0.0
        # Where no mains is expected, a broad or strong peak is the brain's gamma band.
        ends = max(line.heights[0], line.heights[-1], 1)
        if highest_alias is not None and not ends / _SHARP < height <= highest_alias:
            return 0.0
        # A line is near its nominal frequency more exactly than a wide bin can say.
        lines.append(replace(line, freq=seen) if abs(seen - freq) > step else line)
        return height

    heights = [add(f, _WANDER * f) if f <= nyquist else 0.0 for f in mains]
    for freq, height in zip(mains, heights, strict=True):
        if 0 < height < min(max(heights), _SECOND_MAINS):
            lines = [line for line in lines if abs(line.freq - freq) > ZONE + step]
            heights[mains.index(freq)] = 0.0
    # Harmonics without their fundamental count, since a notch filter leaves them so.
    for freq, height in zip(mains, heights, strict=True):
        if height or not any(heights):
            for order in range(2, int(nyquist / freq) + 1):
                add(order * freq, ZONE)
    for freq, height in zip(mains, heights, strict=True):
        # An alias needs its stronger fundamental, or a mains frequency that is known.
        most = np.inf if freq > nyquist and len(mains) == 1 else _ALIAS_SIZE * height
        for order in range(int(nyquist / freq) + 1, _ALIASES + 1):
            alias = abs(order * freq - sfreq * round(order * freq / sfreq))
            if most and alias > _RHYTHMS_END:
                add(alias, 0, most)
    return sorted(lines, key=lambda line: line.freq)
