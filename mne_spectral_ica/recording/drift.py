"""Removal of slow drift, on the fly, from the data that a fit sees."""

from functools import lru_cache

import numpy as np
from scipy.signal import firwin, kaiserord, oaconvolve

from .._typing import Array
from .reader import Reader
from .spans import Span


def slow_power(centred: Array, block: int) -> Array:
    """Return each channel's sum of squares that the means of blocks explain."""
    count = max(centred.shape[1] // block, 2)
    size = centred.shape[1] // count
    if not size:
        return np.zeros(len(centred))
    means = centred[:, : count * size].reshape(len(centred), count, size).mean(2)
    return size * (means**2).sum(1)


@lru_cache(maxsize=8)
def highpass_kernel(edge: float) -> Array:
    """Design a zero-phase filter that passes from ``edge`` cycles per sample."""
    length, beta = kaiserord(80, 2 * 0.7 * edge)
    kernel = -firwin(length | 1, 2 * 0.65 * edge, window=("kaiser", beta))
    kernel[len(kernel) // 2] += 1
    return kernel


def read_without_drift(reader: Reader, span: Span, piece: Span, edge: float) -> Array:
    """High-pass a piece of a span, using no sample from outside the span."""
    kernel = highpass_kernel(edge)
    half = len(kernel) // 2
    if len(span) <= half:
        data = reader.read(span)
        data -= _polynomial(data, 1 + int(len(span) * edge))
        return data[:, piece.start - span.start : piece.stop - span.start]
    wide = span.cut(piece.start - half, piece.stop + half)
    data = reader.read(wide)
    before = _extend(data, half - (piece.start - wide.start), half // 3)
    after = _extend(data[:, ::-1], half - (wide.stop - piece.stop), half // 3)
    padded = np.hstack([before[:, ::-1], data, after])
    return oaconvolve(padded, kernel[None], mode="valid", axes=1)


def _polynomial(data: Array, degree: int) -> Array:
    times = np.linspace(-1, 1, data.shape[1])
    basis = np.linalg.qr(np.polynomial.legendre.legvander(times, degree))[0]
    return (data @ basis) @ basis.T


def _extend(data: Array, count: int, local: int) -> Array:
    """Extend the data before their start by mirroring, but continue their trend."""
    if not count:
        return data[:, :0]
    line = _polynomial(data[:, :local], 1)
    slope = line[:, 1:2] - line[:, :1]
    return data[:, 1 : count + 1] - 2 * slope * np.arange(1, count + 1)
