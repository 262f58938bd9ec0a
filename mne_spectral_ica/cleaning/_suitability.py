"""What `Cleaner.apply` must say of data that the fit has not seen."""

import re
from collections.abc import Iterable
from dataclasses import replace
from logging import WARNING
from typing import Any
from zlib import crc32

import numpy as np
from mne.utils import logger

from .._logging import warn
from ..filters.stream import Stream
from ..recording.spans import Span

_SAMPLE = 60.0  # s on end that are judged, once in every ten minutes
_MOST_SAMPLES = 5
_SHORTEST = 10.0  # s; less has no scores to speak of


def fingerprint(stream: Stream, part: int, names: list[str]) -> int:
    """Return a number by which a recording is known again, from a few samples."""
    spans = [span for span in stream.spans if span.part == part]
    middle = spans[len(spans) // 2]
    start = (middle.start + middle.stop) // 2
    reader = stream.reader
    if reader.info["ch_names"][: len(names)] != names:
        reader = stream.of_channels(names).reader
    data = reader.read(middle.cut(start, start + 64))[: len(names)]
    # The signs of the steps outlast a file's rounding.
    return crc32((np.diff(data) > 0).tobytes(), sum(map(len, spans)) % 2**32)


def would_warn() -> bool:
    """Say whether anyone hears a warning, so that it is worth the search."""
    return bool(logger.isEnabledFor(WARNING))


def sample_of(stream: Stream) -> Stream | None:
    """Return as much of a stream as shows whether a fit suits it, if it has enough."""
    if stream.duration < _SHORTEST:
        return None
    count = int(np.clip(stream.duration / (10 * _SAMPLE), 1, _MOST_SAMPLES))
    length = _SAMPLE * stream.reader.sfreq
    if stream.duration <= 2 * _SAMPLE:
        return stream
    ends = np.cumsum([len(span) for span in stream.spans])
    firsts = (np.arange(count) + 0.5) * ends[-1] / count - length / 2
    spans: list[Span] = [
        span.cut(span.stop - end + first, span.stop - end + first + length)
        for first in firsts
        for span, end in zip(stream.spans, ends, strict=True)
    ]
    return replace(stream, spans=[span for span in spans if len(span) > 1])


def warn_of_news(reasons: Iterable[str], known: Iterable[Any]) -> None:
    """Warn of the reasons for a check that the fit's own verdict did not have."""

    def kind(reason: str) -> str:
        return re.sub(r"\b\d[\d.]*", "", reason)

    old = set(map(kind, known))
    if news := {kind(one): one for one in reasons if kind(one) not in old}:
        warn(
            f"These data need a check. {' '.join(news.values())} If they are unlike "
            "those of the fit, fit to them too. assess gives their verdict and spans."
        )
