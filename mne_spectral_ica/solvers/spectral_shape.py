"""Find sources with the same spectrum, or with a narrow one, from band powers."""

import numpy as np

from .._typing import Array


def find_similar(
    powers: Array, noise: Array, n_coefficients: Array, leaky: bool = False
) -> list[tuple[int, int]]:
    """Find pairs of sources whose powers are proportional, up to sampling error.

    Second-order statistics cannot tell such sources apart. ``powers`` and ``noise``
    have shape (n_matrices, q): each source's own power, and the noise that its filter
    lets through. Only matrices in which one stands clear of the noise count; with
    ``leaky`` filters, which pass other sources too, only those in which both do.
    """
    size = (powers + noise).max(0)
    powers, noise = np.maximum(powers, 1e-12 * noise) / size, noise / size
    clear = powers > 3 * noise
    share = n_coefficients[:, None] * powers
    share /= share.sum(0)
    logs = np.log(powers)
    variance = 2 * (1 + noise / powers) ** 2 / n_coefficients[:, None]
    pairs = []
    for i in range(powers.shape[1]):
        both = clear & clear[:, [i]]
        count = both.sum(0)
        covered = np.minimum((share * both).sum(0), share[:, i] @ both) > 0.8
        trust = both / (variance + variance[:, [i]])
        ratio = logs - logs[:, [i]]
        gain = np.exp((trust * ratio).sum(0) / np.maximum(trust.sum(0), 1e-300))
        spread = (powers + noise) ** 2 + (gain * (powers + noise)[:, [i]]) ** 2
        misfit = (
            n_coefficients[:, None] * (powers - gain * powers[:, [i]]) ** 2 / spread
        )
        used = both if leaky else clear | clear[:, [i]]
        # A chi-square, with room for the solver having maximized the difference.
        alike = (misfit * used).sum(0) / 2 < (np.sqrt(used.sum(0)) + 2.5 + leaky) ** 2
        found = np.flatnonzero(alike & covered & (count > 2))
        pairs += [(i, int(j)) for j in found if j > i]
    return pairs


def find_similar_outputs(
    matrices: Array, filters: Array, n_coefficients: Array, leaky: bool = False
) -> list[tuple[int, int]]:
    """Do as `find_similar` for a method with no noise model.

    A low eigenvalue of each matrix stands in for the level of the sensor noise.
    With very few channels, all the eigenvalues may be sources.
    """
    floor = np.quantile(np.linalg.eigvalsh(matrices), 0.25, axis=1)
    floor *= matrices.shape[1] >= 8
    outputs = ((filters @ matrices) * filters).sum(2)
    noise = np.maximum(floor[:, None] * (filters**2).sum(1), 1e-12 * outputs)
    return find_similar(outputs - noise, noise, n_coefficients, leaky)


def find_narrow_band(powers: Array, bands: Array) -> Array:
    """Flag the sources that have most of their power in sharp peaks.

    Peaks below 15 Hz do not count: blinks and alpha also fill only a band or two.
    """
    if len(powers) < 5:
        return np.zeros(powers.shape[1], bool)
    padded = np.pad(powers, ((2, 2), (0, 0)), mode="reflect")
    peaks = powers > 10 * np.maximum(padded[:-4], padded[4:])
    peaks &= bands[:, 1:] > 15
    energy = powers * np.diff(bands)
    return (energy * peaks).sum(0) > 0.5 * energy.sum(0)
