"""The command, the cleaning job and studies."""

from ._main import main
from ._results import CleaningResult
from ._study import clean_file, clean_study

__all__ = ["CleaningResult", "clean_file", "clean_study", "main"]
