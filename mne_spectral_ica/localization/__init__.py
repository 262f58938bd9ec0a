"""Head models, dipoles and the phantom."""

from ..viz.dipoles import plot_dipoles
from ._phantom import PhantomScores, localize_phantom
from .dipoles import fit_dipoles

__all__ = ["PhantomScores", "fit_dipoles", "localize_phantom", "plot_dipoles"]
