"""The command: its arguments, and what it prints."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._main import main

__all__ = ["CleaningResult", "clean_file", "clean_study", "main"]

if TYPE_CHECKING:
    from ..study import CleaningResult, clean_file, clean_study
else:

    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module("..study", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *globals()})
