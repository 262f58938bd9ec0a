"""The estimators, on one base class."""

from ._base import SpectralICA, read_spectral_ica
from ._smica import SMICA

__all__ = ["SMICA", "SpectralICA", "read_spectral_ica"]
