"""Cleaning files: settings, reruns, corrections, a study's tables, processes and Dask.

Names are imported when they are first used, as the command's help reads ``options``.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "CleaningResult",
    "apply_file",
    "clean_file",
    "clean_study",
    "summarize_study",
]

if TYPE_CHECKING:
    from .results import CleaningResult
    from .run import apply_file, clean_file, clean_study, summarize_study
else:

    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module(".run", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *globals()})
