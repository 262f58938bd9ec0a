"""The command: its arguments, and what it prints."""

from ..study.results import CleaningResult
from ..study.run import clean_file, clean_study
from ._main import main

__all__ = ["CleaningResult", "clean_file", "clean_study", "main"]
