"""The estimators, on one base class."""

from ._ajdc import AJDC
from ._base import SpectralICA, read_spectral_ica
from ._color_ica import ColorICA
from ._factor_ica import FactorICA
from ._multiband import MultiBandICA
from ._n_sources import SourceCount, estimate_n_sources
from ._single_channel import separate_single_channel
from ._smica import SMICA
from ._sobi import SOBI

__all__ = [
    "AJDC",
    "SMICA",
    "SOBI",
    "ColorICA",
    "FactorICA",
    "MultiBandICA",
    "SourceCount",
    "SpectralICA",
    "estimate_n_sources",
    "read_spectral_ica",
    "separate_single_channel",
]
