"""Optional packages, and how to get them."""

from importlib import import_module
from typing import Any

INSTALL = (
    "Install the [all] extra: in your copy of the mne-spectral-ica repository, run "
    'pip install ".[all]"'
)


def require(module: str, purpose: str) -> Any:
    """Import an optional package, or say what needs it and how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs the package {module}. {INSTALL}") from error
