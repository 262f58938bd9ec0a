"""Removal of slow drift, on the fly, from the data that a fit sees."""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import firwin, kaiserord

from .._typing import Array
from .limits import CACHED_VALUES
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


def read_without_drift(
    reader: Reader, span: Span, piece: Span, edge: float, matrix: Array | None = None
) -> Array:
    """High-pass a piece of a span, using no sample from outside the span.

    A (k, p) ``matrix`` mixes the channels first, so that only k rows are filtered.
    """
    half = len(highpass_kernel(edge)) // 2
    wide = span.cut(piece.start - half, piece.stop + half)
    data = reader.read(wide) if matrix is None else matrix @ reader.read(wide)
    if len(span) <= half:
        data -= _polynomial(data, 1 + int(len(span) * edge))
        return data[:, piece.start - span.start : piece.stop - span.start]
    before = _extend(data, half - (piece.start - wide.start), half // 3)
    after = _extend(data[:, ::-1], half - (wide.stop - piece.stop), half // 3)
    if before.size or after.size:
        data = np.hstack([before[:, ::-1], data, after])

    # The circular convolution wraps around only into the margins, which are dropped.
    length = next_fast_len(data.shape[1], real=True)
    response = _highpass_response(edge, length)
    out = np.empty((len(data), len(piece)))
    step = max(CACHED_VALUES // length, 1)
    for first in range(0, len(data), step):
        spectrum = rfft(data[first : first + step], length)
        spectrum *= response
        filtered = irfft(spectrum, length, overwrite_x=True)
        out[first : first + step] = filtered[:, 2 * half : data.shape[1]]
    return out


@lru_cache(maxsize=4)
def _highpass_response(edge: float, length: int) -> Array:
    return rfft(highpass_kernel(edge), length)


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
