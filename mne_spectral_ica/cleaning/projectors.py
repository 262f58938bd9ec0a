"""The part of the artifacts that pending projectors hide from the filters."""

from dataclasses import dataclass

import mne
import numpy as np

from .._mne_private import projection_matrix
from .._typing import Array
from ..filters.spectra import Block

_RIDGE = 0.01  # of the removed signal's mean variance


@dataclass(frozen=True)
class Unprojected:
    """The artifacts in the directions that pending projectors will remove.

    The model sees the data as projected. Without this, a pending average reference
    would leave each blink's common mode in every channel.

    Attributes
    ----------
    projectors : list of str
        The descriptions of the pending projectors.
    basis : ndarray, shape (p, d)
        Their directions.
    weights : ndarray, shape (n_bands, d, p)
        The regression of those directions on the artifacts, in each band.
    """

    projectors: list[str]
    basis: Array
    weights: Array

    def complete(self, artifacts: Block) -> Array:
        """Return the spectrum of the artifacts in all directions."""
        freqs, parts = artifacts.freqs, np.ascontiguousarray(artifacts.spectrum)
        parts = parts.view(parts.real.dtype)
        hidden = np.zeros((self.basis.shape[1], parts.shape[1]), parts.dtype)
        for index, (band, weights) in enumerate(
            zip(artifacts.subbands.bands, self.weights, strict=True)
        ):
            near = slice(
                *np.searchsorted(freqs, [band.rise[0] * bool(index), band.fall[1]])
            )
            # The lowest band also serves for the slow part of blinks.
            share = (
                band.window(np.maximum(freqs[near], band.rise[1] * (not index))) ** 2
            )
            own = slice(2 * near.start, 2 * near.stop)
            some = weights.astype(parts.dtype) @ parts[:, own]
            hidden[:, own] += some * np.repeat(share, 2)
        whole = self.basis.astype(parts.dtype) @ hidden
        whole += parts
        return whole.view(artifacts.spectrum.dtype)


def fit_unprojected(
    info: mne.Info, blocks: list[Block], artifacts: list[Array], reduce: Array
) -> Unprojected:
    """Regress what the pending projectors remove on the artifacts' spectra."""
    pending = [proj for proj in info["projs"] if not proj["active"]]
    lost = np.eye(info["nchan"]) - projection_matrix(info, pending, info["ch_names"])
    kinds, parts, weights = np.array(info.get_channel_types()), [], []
    # Volts and tesla stay apart, lest rounding mix them.
    for group in (np.isin(kinds, ("mag", "grad")), ~np.isin(kinds, ("mag", "grad"))):
        values, vectors = np.linalg.eigh(lost[np.ix_(group, group)])
        parts.append(np.eye(len(kinds))[:, group] @ vectors[:, values > 0.5])
    basis = np.hstack(parts)
    for band in blocks[0].subbands.bands:
        edges = [
            np.searchsorted(b.freqs, [max(band.low, 1), band.high]) for b in blocks
        ]
        inside = [slice(*pair) for pair in edges]
        known = _joined(reduce, artifacts, inside)
        wanted = _joined(basis.T, [block.spectrum for block in blocks], inside)
        gram = known @ known.T
        gram += (_RIDGE * np.trace(gram) / len(gram) + 1e-30) * np.eye(len(gram))
        weights.append(np.linalg.solve(gram, known @ wanted.T).T @ reduce)
    return Unprojected([proj["desc"] for proj in pending], basis, np.array(weights))


def _joined(matrix: Array, spectra: list[Array], bins: list[slice]) -> Array:
    """Return the real and imaginary parts of some bins, through a matrix."""
    parts = [x[:, some] for x, some in zip(spectra, bins, strict=True)]
    return matrix @ np.hstack(parts, dtype=complex).view(float)
