"""The step "line": mains hum, brought down to the level of the frequencies near it."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..filters.spectra import Block
from ._peaks import ZONE, Peak, Windows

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
