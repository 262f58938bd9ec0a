"""A bounded, evenly spread, high-passed part of a recording, and its sources."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mne.preprocessing import ICA

from .._mne_private import picked_info
from .._typing import Array
from ..recording.channels import check_compatible, match_channels
from ..recording.drift import read_without_drift
from ..recording.reader import Reader
from ..recording.spans import Span, usual_length
from .sources import source_estimator

HIGHPASS = 1.0  # Hz
_LONGEST, _PIECE, _WINDOW = 300.0, 20.0, 2.0  # s
_PIECE_VALUES = 2**21  # so that one piece of a large, fast recording stays small
_SHORTEST_WINDOW, _SHORTEST_TOTAL = 0.2, 1.0  # s


class Excerpt:
    """Up to five minutes of good data, in continuous pieces.

    Attributes
    ----------
    window : int
        A length for spectra, in samples, that every piece reaches.
    """

    def __init__(self, ica: ICA, insts: list[Any], others: list[str]) -> None:
        first = insts[0]
        check_compatible(ica.info, first.info, "The data")
        names = list(dict.fromkeys([*ica.ch_names, *others]))
        info = picked_info(first.info, match_channels(first.ch_names, names))
        self._ica, self._reader = ica, Reader(insts, info)
        self._others = [names.index(name) for name in others]
        self.sfreq, self.n_others = self._reader.sfreq, len(others)

        spans = list(self._reader.good_spans(None, None, True))
        self.window = round(
            min(usual_span_length(spans, self.sfreq), _WINDOW) * self.sfreq
        )
        size = min(_PIECE * self.sfreq, _PIECE_VALUES / len(names))
        size = max(size, 3 * self.window)
        pieces = [
            (span, piece)
            for span in spans
            if len(span) >= self.window
            for piece in span.split(int(np.ceil(len(span) / size)))
        ]
        share = _LONGEST * self.sfreq / sum(len(piece) for _, piece in pieces)
        count = int(np.ceil(min(share, 1) * len(pieces)))
        chosen = ((np.arange(count) + 0.5) * len(pieces) / count).astype(int)
        self._pieces = [pieces[index] for index in chosen]

    def __iter__(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield each piece's fitted channels, sources and other channels."""
        for span, piece in self._pieces:
            data = read_without_drift(self._reader, span, piece, HIGHPASS / self.sfreq)
            if not np.isfinite(data.sum()):
                for chunk in self._reader.chunks(span):
                    self._reader.read_finite(chunk)  # raises, with channel and time
            channels = data[: len(self._ica.ch_names)]
            sources = source_estimator(self._ica)(channels, self.sfreq)
            yield channels, sources, data[self._others]


def usual_span_length(spans: list[Span], sfreq: float) -> float:
    """Return the seconds that half of the good data reach, or refuse too few."""
    usual, total = usual_length(spans) / sfreq, sum(map(len, spans)) / sfreq
    if usual < _SHORTEST_WINDOW or total < _SHORTEST_TOTAL:
        raise ValueError(
            f"There are {total:.3g} s of good data, in stretches of about "
            f"{usual:.3g} s. Finding artifacts needs {_SHORTEST_TOTAL:g} s, in "
            f"stretches of {_SHORTEST_WINDOW:g} s or more. Use longer epochs, or fewer "
            "BAD annotations."
        )
    return float(usual)
