"""Spectral source separation for MNE-Python."""

from . import simulation, solvers
from .estimators import SMICA, SpectralICA, read_spectral_ica
from .recording import Cospectra, compute_cospectra

__version__ = "0.1.0"

__all__ = [
    "SMICA",
    "Cospectra",
    "SpectralICA",
    "compute_cospectra",
    "read_spectral_ica",
    "simulation",
    "solvers",
]
