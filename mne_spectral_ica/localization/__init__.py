"""Head models, dipoles and the phantom."""

from ..viz.dipoles import plot_dipoles
from ._mri import get_mri_positions
from ._phantom import PhantomScores, localize_phantom
from .dipoles import fit_bilateral_dipoles, fit_dipoles

__all__ = [
    "PhantomScores",
    "fit_bilateral_dipoles",
    "fit_dipoles",
    "get_mri_positions",
    "localize_phantom",
    "plot_dipoles",
]
