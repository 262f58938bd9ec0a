"""Approximate joint diagonalization of cospectra."""

from ._estimator import AJDC

__all__ = ["AJDC"]
