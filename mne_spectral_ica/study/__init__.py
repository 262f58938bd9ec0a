"""Cleaning files: plans, reruns, processes and Dask."""

from .results import CleaningResult
from .run import apply_file, clean_file, clean_study

__all__ = ["CleaningResult", "apply_file", "clean_file", "clean_study"]
