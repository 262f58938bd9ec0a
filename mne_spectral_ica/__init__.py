"""Spectral source separation for MNE-Python."""

from . import metrics, simulation, solvers
from .analysis import (
    Artifacts,
    PhantomScores,
    find_artifacts,
    find_artifacts_iclabel,
    fit_dipoles,
    localize_phantom,
    plot_dipoles,
    separate_single_channel,
)
from .cli import CleaningResult, clean_file, clean_study
from .estimators import (
    AJDC,
    SMICA,
    SOBI,
    ColorICA,
    FactorICA,
    MultiBandICA,
    SourceCount,
    SpectralICA,
    estimate_n_sources,
    read_spectral_ica,
)
from .recording import Cospectra, compute_cospectra

__version__ = "0.1.0"

__all__ = [
    "AJDC",
    "SMICA",
    "SOBI",
    "Artifacts",
    "CleaningResult",
    "ColorICA",
    "Cospectra",
    "FactorICA",
    "MultiBandICA",
    "PhantomScores",
    "SourceCount",
    "SpectralICA",
    "clean_file",
    "clean_study",
    "compute_cospectra",
    "estimate_n_sources",
    "find_artifacts",
    "find_artifacts_iclabel",
    "fit_dipoles",
    "localize_phantom",
    "metrics",
    "plot_dipoles",
    "read_spectral_ica",
    "separate_single_channel",
    "simulation",
    "solvers",
]
