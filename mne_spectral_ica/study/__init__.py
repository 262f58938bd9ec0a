"""Cleaning files: plans, reruns, processes and Dask."""

from .results import CleaningResult
from .run import clean_file, clean_study

__all__ = ["CleaningResult", "clean_file", "clean_study"]
