"""Spectral source separation for MNE-Python.

Names are imported when they are first used, so that ``--help`` needs no NumPy.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ._aliases import install_aliases

__version__ = "0.3.0"

__all__ = [
    "AJDC",
    "SMICA",
    "SOBI",
    "Artifacts",
    "Assessment",
    "Cleaner",
    "CleanerTransformer",
    "CleaningResult",
    "ColorICA",
    "ComponentGroups",
    "Cospectra",
    "FactorICA",
    "MultiBandICA",
    "PhantomScores",
    "SourceCount",
    "SpectralICA",
    "apply_file",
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
    "group_components",
    "localize_phantom",
    "metrics",
    "plot_dipoles",
    "read_cleaner",
    "read_spectral_ica",
    "separate_single_channel",
    "simulation",
    "solvers",
    "summarize_study",
]

if TYPE_CHECKING:
    from . import metrics, simulation, solvers
    from .artifacts import Artifacts, find_artifacts, find_artifacts_iclabel
    from .cleaning import Assessment, Cleaner, read_cleaner
    from .decoding import CleanerTransformer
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
    from .grouping import ComponentGroups, group_components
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
    from .study import (
        CleaningResult,
        apply_file,
        clean_file,
        clean_study,
        summarize_study,
    )
else:
    # The packages whose ``__all__`` hold those names, the quickest to import first.
    _HOMES = (
        "recording estimators localization grouping artifacts cleaning "
        "decoding io study"
    ).split()

    def __getattr__(name: str) -> object:
        if name.isidentifier() and name[0] != "_" and find_spec(f"{__name__}.{name}"):
            return import_module(f".{name}", __name__)
        for home in _HOMES if name in __all__ else ():
            if name in (package := import_module(f".{home}", __name__)).__all__:
                return globals().setdefault(name, getattr(package, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_HOMES, "analysis", "cli", "viz"})


install_aliases()
