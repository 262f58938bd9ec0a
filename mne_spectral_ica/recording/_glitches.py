"""Warn of large transients that are not annotated as bad.

A glitch correlates with every source by chance. If it holds nearly all of a channel's
variance, that is enough to spoil every map.
"""

import numpy as np

from .._logging import warn
from .._typing import Array
from .reader import Reader
from .spans import Span

_RATIO = 100.0  # of a channel's variance to that of its median second


class GlitchWatch:
    """Collect each channel's power, second by second."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.places: list[Span] = []
        self.powers: list[Array] = []

    def add(self, piece: Span, centred: Array) -> None:
        """Record the powers of the (p, n) data of one piece."""
        count = max(int(len(piece) / self.reader.sfreq), 1)
        size = len(piece) // count
        seconds = centred[:, : count * size].reshape(len(centred), count, size)
        self.powers.append(np.einsum("pki,pki->pk", seconds, seconds) / size)
        self.places.append(piece.cut(piece.start, piece.start + count * size))

    def warn(self) -> None:
        """Name the worst glitch, if there is one."""
        powers = np.hstack(self.powers)
        usual = np.median(powers, axis=1)
        ratios = np.divide(powers.mean(1), usual, np.zeros(len(usual)), where=usual > 0)
        channel = int(ratios.argmax())
        if ratios[channel] < _RATIO:
            return
        index = int(np.argmax([some[channel].max() for some in self.powers]))
        piece, own = self.places[index], self.powers[index][channel]
        time = piece.split(len(own))[own.argmax()].start / self.reader.sfreq
        where = (
            f"near {time:.0f} s" if piece.epoch is None else f"in epoch {piece.epoch}"
        )
        name = self.reader.info["ch_names"][channel]
        warn(
            f"Glitches dominate the data and can distort the components: {name!r} has "
            f"{ratios[channel]:.0f} times its usual variance, most of all {where}. "
            "Cover them with BAD annotations, pass reject=, or mark the channel as bad."
        )
