"""Spectral source separation for MNE-Python."""

from . import metrics, simulation, solvers
from ._aliases import install_aliases
from .artifacts import Artifacts, find_artifacts, find_artifacts_iclabel
from .cleaning import Assessment, Cleaner, read_cleaner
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
    separate_single_channel,
)
from .io import export_eeglab
from .localization import (
    PhantomScores,
    fit_bilateral_dipoles,
    fit_dipoles,
    get_mri_positions,
    localize_phantom,
    plot_dipoles,
)
from .recording import Cospectra, compute_cospectra
from .study import CleaningResult, clean_file, clean_study

install_aliases()

__version__ = "0.1.0"

__all__ = [
    "AJDC",
    "SMICA",
    "SOBI",
    "Artifacts",
    "Assessment",
    "Cleaner",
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
    "export_eeglab",
    "find_artifacts",
    "find_artifacts_iclabel",
    "fit_bilateral_dipoles",
    "fit_dipoles",
    "get_mri_positions",
    "localize_phantom",
    "metrics",
    "plot_dipoles",
    "read_cleaner",
    "read_spectral_ica",
    "separate_single_channel",
    "simulation",
    "solvers",
]
