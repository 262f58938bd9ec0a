"""Spectral source separation for MNE-Python."""

__version__ = "0.1.0"
