"""Imports point one way, and enter no other package's private module."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mne_spectral_ica

ROOT = Path(mne_spectral_ica.__file__).parent
NAME = ROOT.name
LAYERS = (
    "solvers recording filters viz estimators localization grouping brain artifacts "
    "metrics report cleaning io study review decoding live simulation cli"
).split()


def imported(source, package):
    """Yield the full dotted name of everything that some code imports."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def faults(module, source):
    """List what a module, named from the top level, must not import."""
    *folders, _ = module.split(".")
    layer, found = (folders or [None])[0], []
    for name in imported(source, ".".join([NAME, *folders])):
        top, *parts = name.split(".")
        private = [i for i, p in enumerate(parts) if p[0] == "_" and p[1] != "_"]
        if top == "mne":
            if layer == "solvers" or (private and module != "_mne_private"):
                found.append(name)
        elif top == NAME and parts:
            if private and parts[: private[-1]] != folders[: private[-1]]:
                found.append(name)
            elif layer and parts[0] in LAYERS[LAYERS.index(layer) + 1 :]:
                found.append(name)
            elif layer and parts[0] in mne_spectral_ica.__all__:
                found += [] if parts[0] in LAYERS else [name]  # through the top level
    return found


def test_the_package():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} <= set(LAYERS)
    for path in ROOT.rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        assert not faults(module, path.read_text("utf-8")), module


@pytest.mark.parametrize(
    "module, line",
    [
        ("recording.a", "from .. import cli"),
        ("recording.a", "from .. import SMICA"),
        ("recording.a", "import mne_spectral_ica.study"),
        ("viz.a", "def f():\n    from mne_spectral_ica.io import reading"),
        ("study.a", "from ..estimators._base import SpectralICA"),
        ("study.a", "from ..estimators import _base"),
        ("study.a", "from ..recording.spans import _JOINS"),
        ("solvers.a", "import mne"),
        ("viz.a", "from mne.utils import _check_preload"),
    ],
)
def test_the_check_sees_every_form(module, line):
    assert faults(module, line)


def test_the_command_holds_only_arguments_and_printing():
    files = (ROOT / "cli").glob("*.py")
    assert sum(len(path.read_text("utf-8").splitlines()) for path in files) < 900
