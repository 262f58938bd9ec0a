"""Spectral matching ICA on arrays."""

from ._fit import SMICAFit, fit_smica

__all__ = ["SMICAFit", "fit_smica"]
