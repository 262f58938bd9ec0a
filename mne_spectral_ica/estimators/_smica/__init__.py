"""Spectral matching ICA."""

from ._estimator import SMICA

__all__ = ["SMICA"]
