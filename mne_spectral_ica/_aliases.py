"""Import paths of earlier releases, which scripts and pickles still hold."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ROOT = "mne_spectral_ica"

# Each former module, and the one that has its names today. "" is the top level.
_MOVED = {
    "analysis": "",
    "analysis._artifacts": "artifacts",
    "analysis._artifacts._result": "artifacts",
    "analysis._phantom": "localization",
    # The private classes of a pickled Cleaner of format 1.
    **{
        f"cleaning._{name}": "cleaning._format1"
        for name in "background brain bursts components fitting heart model options "
        "peaks repair".split()
    },
    "cli._results": "study",
    "estimators._band_filter": "filters.band_filter",
    "solvers._smica": "solvers.smica",
    "solvers._smica._fit": "solvers.smica",
}


class _Aliases(MetaPathFinder, Loader):
    """Import a former module as one that forwards each name to its successor."""

    def find_spec(
        self, name: str, path: Any = None, target: Any = None
    ) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        if package == _ROOT and former in _MOVED:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        former = module.__name__.partition(".")[2]
        successor = import_module(f"{_ROOT}.{_MOVED[former]}".rstrip("."))
        vars(module)["__getattr__"] = lambda name: getattr(successor, name)


def install_aliases() -> None:
    """Make the former modules importable."""
    sys.meta_path.append(_Aliases())
