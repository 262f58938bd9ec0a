"""Whittle-likelihood ICA for sources with mixed spectra."""

from ._estimator import ColorICA

__all__ = ["ColorICA"]
