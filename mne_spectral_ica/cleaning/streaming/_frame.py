"""One frame of each band in place of them all, since a hop puts out no more.

The frame is the one that `Subbands` would give, so the fitted backgrounds and all
decisions hold. With no neighbours to overlap, the way back is a regression.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import rfftfreq

from ..._typing import Array
from ...filters.subbands import Band, Subbands

_RIDGE = 0.003  # of the frame's strongest part; it keeps the frame's faint ends down


@dataclass(frozen=True)
class OneFrame(Subbands):
    """The transform of blocks of ``n_times`` samples, for the frame at ``centre``."""

    n_times: int
    centre: int
    is_whole = False

    def analyse(self, spectrum: Array, band: Band, whitener: Array) -> Array:
        """Return a band's frame, shape (1, k, r), through a (p, r) matrix."""
        bins, analysis, _ = self._matrices[band]
        return (analysis @ spectrum[:, bins].view(np.float32).T @ whitener)[None]

    def synthesise(
        self, frames: Array, band: Band, colourer: Array, spectrum: Array
    ) -> None:
        """Add to a spectrum what the frame says of the band around its centre."""
        bins, _, synthesis = self._matrices[band]
        spectrum[:, bins] += ((frames[0] @ colourer).T @ synthesis).view(np.complex64)

    @cached_property
    def _matrices(self) -> dict[Band, tuple[slice, Array, Array]]:
        return {band: self._fit(band) for band in self.bands}

    def _fit(self, band: Band) -> tuple[slice, Array, Array]:
        """Return the bins, and (k, 2 n_bins) matrices for their two parts."""
        freqs = rfftfreq(self.n_times, 1 / self.sfreq)
        window = band.window(freqs)
        shares = window**2
        if band == self.bands[0]:
            # A block has lost its baseline, so what is slower than the band is a part
            # of its pulses. Bin 0 has no negative twin, and so counts half.
            is_slow = freqs < band.rise[1]
            window[is_slow], shares[is_slow] = 1, 1
            window[0] = 0.5
        held = np.flatnonzero(window > 1e-6)
        bins = slice(held[0], held[-1] + 1)

        # The band's complex samples under the frame's sine window, whose first is zero.
        places = np.arange(1 - band.per_hop, band.per_hop) / band.per_hop
        times = (self.centre + self.hop * places) / self.sfreq
        waves = np.exp(2j * np.pi * np.outer(times, freqs[bins])) * window[bins]
        waves *= np.cos(np.pi / 2 * places)[:, None]
        waves *= (self.n_times // self.hop * band.per_hop) ** -0.5
        analysis = np.vstack(
            [waves.conj().view(float), (1j * waves.conj()).view(float)]
        )

        # The band's share of the spectrum is expected to be S' y, given y = A x.
        prior = np.ones(analysis.shape[1])
        if not bins.start:
            prior[:2] = 2, 0  # bin 0 is real
        gram = (analysis * prior) @ analysis.T
        gram += _RIDGE * np.linalg.norm(gram, 2) * np.eye(len(gram))
        synthesis = np.linalg.solve(gram, analysis * prior * np.repeat(shares[bins], 2))
        return bins, analysis.astype(np.float32), synthesis.astype(np.float32)
