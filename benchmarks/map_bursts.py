"""The maps of a recording's bursts, found without the package's own steps."""

from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

BANDS = ((1, 4), (4, 8), (8, 14), (14, 24), (24, 45))


class Bursts(NamedTuple):
    """One recording's bursts."""

    maps: np.ndarray  # (n, p), with their size
    bands: np.ndarray  # (n,), places in BANDS
    times: np.ndarray  # (n,), s
    noises: list  # for each band, the (p, p) covariance of a map's error


def bursts(raw, limit=4.0):
    """Find the seconds whose strongest direction is ``limit`` times the usual."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    kinds = np.array(raw.get_channel_types())
    scales = np.array([np.median(data[kinds == kind].std(1)) for kind in kinds])
    length, found, noises = round(sfreq), [], []
    starts = np.arange(0, raw.n_times - length, length // 2)
    for index, band in enumerate(BANDS):
        sos = butter(4, band, "bandpass", fs=sfreq, output="sos")
        passed = sosfiltfilt(sos, data / scales[:, None])
        frames = np.array([passed[:, at : at + length] for at in starts])
        frames *= np.hanning(length)
        grams = frames @ frames.swapaxes(1, 2)
        powers = np.einsum("nii->n", grams)
        background = grams[powers <= np.quantile(powers, 0.6)].mean(0)
        values, vectors = np.linalg.eigh(background)
        roots = np.sqrt(values.clip(0) + 0.03 * values.mean())
        white = vectors / roots
        peaks, patterns = np.linalg.eigh(white.T @ grams @ white)
        loud = peaks[:, -1] > limit * np.median(peaks[:, -1])
        patterns = patterns[loud, :, -1] * np.sqrt(peaks[loud, -1:])
        maps = patterns @ (vectors * roots).T * scales
        found.append((maps, np.full(len(maps), index), starts[loud] / sfreq + 0.5))
        noises.append(background * np.outer(scales, scales) / (band[1] - band[0]))
    return Bursts(*map(np.concatenate, zip(*found, strict=True)), noises)
