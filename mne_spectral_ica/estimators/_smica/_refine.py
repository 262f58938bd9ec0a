"""A second ICA of SMICA's sources (Ablin et al., section 2.3)."""

from dataclasses import replace
from typing import Literal

import numpy as np
from mne.utils import logger

from ..._typing import Array, Seed
from ...filters.band_filter import BandFilter
from ...filters.filtered import filtered_blocks
from ...recording import Recording
from ...solvers.non_gaussian import fit_non_gaussian
from ...solvers.nonstationary import fit_nonstationary
from ...solvers.spectral_shape import find_narrow_band
from .._decomposition import Decomposition

Refinement = Literal["picard", "fastica", "infomax", "nonstationary"]
_FRAME = 0.25  # s; about the length of a blink, or of a short burst of a rhythm


def refine(
    result: Decomposition,
    covariances: Array | None,
    recording: Recording,
    algorithm: Refinement,
    random_state: Seed,
) -> Decomposition:
    """Unmix all but the narrow-band sources again.

    ``covariances`` are the full source matrices of each band, if there are any. The
    variances of Wiener sources are left for the caller to renew.
    """
    filters = np.asarray(result.filters)
    powers = np.asarray(result.source_powers)
    chosen = ~find_narrow_band(powers, np.asarray(result.bands))
    chosen[[index for pair in result.similar for index in pair]] = True
    if result.variances is not None:
        spatial = ((filters @ recording.covariance) * filters).sum(1)
        chosen &= result.variances > 1e-6 * spatial
    logger.info(
        f"    Refining {chosen.sum()} components with {algorithm}; "
        f"{(~chosen).sum()} are narrow-band or empty, and stay"
    )
    if chosen.sum() < 2:
        return result

    bank = result.band_filter or BandFilter.fixed(filters)
    blocks = (block for block, _ in filtered_blocks(recording, bank.rows(chosen)))
    if covariances is None:
        covariances = powers[:, None] * np.eye(len(chosen))
    if algorithm == "nonstationary":
        spectra = covariances[:, chosen][:, :, chosen]
        joint = fit_nonstationary(blocks, _FRAME * recording.sfreq, spectra)
        found, converged = joint.unmixing, joint.converged
        n_iter = len(joint.loss_history) - 1
    else:
        sources = np.hstack([block[:, :: recording.decim] for block in blocks])
        # Wiener sources need not be uncorrelated, and forcing that spoils the maps.
        solver = "infomax" if algorithm == "picard" else algorithm
        fit = fit_non_gaussian(sources, solver, random_state=random_state)
        found, converged, n_iter = fit.unmixing, fit.converged, fit.n_iter
    if result.converged and not converged:
        shortfall = f"refine={algorithm!r} ran all of its {n_iter} iterations"
        result = replace(result, converged=False, shortfall=shortfall)

    unmixing = np.eye(len(chosen))
    unmixing[np.ix_(chosen, chosen)] = found
    powers = ((unmixing @ covariances) * unmixing).sum(2)
    refined = BandFilter(bank.edges, unmixing @ bank.matrices)
    return replace(
        result,
        patterns=np.linalg.solve(unmixing.T, result.patterns.T).T,
        filters=unmixing @ filters,
        band_filter=result.band_filter and refined,
        similar=[],
        source_powers=powers,
    )
