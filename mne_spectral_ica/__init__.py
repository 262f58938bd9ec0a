"""Spectral source separation for MNE-Python."""

from . import metrics, simulation, solvers
from .analysis import PhantomScores, fit_dipoles, localize_phantom, plot_dipoles
from .estimators import SMICA, SpectralICA, read_spectral_ica
from .recording import Cospectra, compute_cospectra

__version__ = "0.1.0"

__all__ = [
    "SMICA",
    "Cospectra",
    "PhantomScores",
    "SpectralICA",
    "compute_cospectra",
    "fit_dipoles",
    "localize_phantom",
    "metrics",
    "plot_dipoles",
    "read_spectral_ica",
    "simulation",
    "solvers",
]
