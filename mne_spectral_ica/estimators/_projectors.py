"""How cleaning treats the projectors that a fit knew.

Components are found in projected data, whether or not a projector has been applied.
As with MNE's ICA, cleaning applies the projectors that were active in the fit. Data
whose other projectors are still pending also hold each source in the directions that
those remove, so the patterns are completed there.
"""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._mne_private import projection_matrix
from .._typing import Array
from ..filters.band_filter import BandFilter
from ..filters.filtered import filtered_blocks
from ..recording import Recording
from ..recording.space import applied_projectors


@dataclass(frozen=True)
class Projection:
    """The state of a fit's projectors.

    Attributes
    ----------
    active : list of int
        The projectors of the fit's ``info`` that its data already satisfied.
    full_patterns : ndarray, shape (p, q)
        The patterns in data without the others.
    """

    active: list[int]
    full_patterns: Array

    def matrix(self, fitted: mne.Info) -> Array:
        """Return the (p, p) matrix of the projectors that were active in the fit."""
        projs = [fitted["projs"][index] for index in self.active]
        return projection_matrix(fitted, projs, fitted.ch_names)

    def patterns_in(self, info: mne.Info, fitted: mne.Info) -> Array | None:
        """Return the patterns in data with this info, or None if nothing is pending."""
        states = {proj["desc"]: proj["active"] for proj in info["projs"]}
        # Setting a reference directly deletes an average-reference projector.
        referenced = bool(info["custom_ref_applied"])
        pending = [proj for proj in fitted["projs"] if not proj["active"]]
        applied = [
            proj
            for proj in pending
            if states.get(proj["desc"], referenced and _is_reference(proj))
        ]
        if len(applied) == len(pending):
            return None
        applied += [fitted["projs"][index] for index in self.active]
        return projection_matrix(fitted, applied, fitted.ch_names) @ self.full_patterns


def _is_reference(proj: Any) -> bool:
    return bool(proj["kind"] == mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF)


def fit_projection(
    patterns: Array, bank: BandFilter, recording: Recording
) -> Projection:
    """Regress what pending projectors remove on the sources, in physical units."""
    info, scale = recording.info, recording.space.scale
    active = applied_projectors(info, recording.physical_covariance)
    pending = [proj for proj in info["projs"] if not proj["active"]]
    if not pending:
        return Projection(active, patterns)
    projs = pending + [info["projs"][index] for index in active]
    removed = np.eye(len(scale)) - projection_matrix(info, projs, info.ch_names)
    left, sizes, right = np.linalg.svd(removed * scale / scale[:, None])
    maps = left[:, sizes > 0.5] * sizes[sizes > 0.5] * scale[:, None]
    filters = np.tile(right[sizes > 0.5] / scale, (len(bank.matrices), 1, 1))

    count = patterns.shape[1]
    both = BandFilter(bank.edges, np.concatenate([bank.matrices, filters], axis=1))
    blocks = filtered_blocks(recording, both, physical=True)
    products = np.sum([block[:count] @ block.T for block, _ in blocks], axis=0)
    slopes = np.linalg.lstsq(products[:, :count], products[:, count:], rcond=1e-6)[0]
    return Projection(active, patterns + maps @ slopes.T)
