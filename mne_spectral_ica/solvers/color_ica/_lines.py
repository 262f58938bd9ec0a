"""Find the frequencies and powers of spectral lines from atoms in Fourier bins."""

import numpy as np

from ..._typing import Array


def find_lines(freqs: Array, atoms: Array) -> tuple[Array, Array]:
    """Merge the neighbouring atoms over which a taper has spread each sinusoid.

    Parameters
    ----------
    freqs : ndarray, shape (n_bins,)
        Evenly spaced frequencies, of which stretches may be missing.
    atoms : ndarray, shape (n_bins,)
        The spectral density in excess of the smooth spectrum: zero in most bins.

    Returns
    -------
    centres : ndarray, shape (n_lines,)
        The power-weighted mean frequency of each peak, in rising order.
    powers : ndarray, shape (n_lines,)
        The integral of each peak over frequency.
    """
    before, after = np.r_[0, atoms[:-1]], np.r_[atoms[1:], 0]
    steps = np.diff(freqs)
    before[1:][steps > 1.5 * steps.min()] = 0
    valley = (atoms < before) & (atoms < after)
    starts = np.flatnonzero((atoms > 0) & ((before == 0) | valley))
    sums = np.add.reduceat(atoms, starts)
    return np.add.reduceat(atoms * freqs, starts) / sums, sums * steps.min()


def differ_by_a_line(smooth: Array, atoms: Array) -> bool:
    """Say whether a line makes one of two spectra twice as high as the other.

    Both arrays have shape (2, n_bins), for sources of equal power.
    """
    first, second = (smooth + atoms)[:, atoms.any(0)]
    return bool((np.maximum(first / second, second / first) > 2).any())
