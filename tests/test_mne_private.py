"""Fail clearly when a new MNE changes a private name that we rely on."""

import inspect
import re
from pathlib import Path

import pytest
from mne.preprocessing import ICA

import mne_spectral_ica
from mne_spectral_ica._mne_private import HookedICA

ROOT = Path(mne_spectral_ica.__file__).parent
LAYERS = "solvers recording viz estimators analysis simulation cli".split()
HOOKS = [
    name
    for name, value in vars(HookedICA).items()
    if re.match("_(transform|apply|sources_as|pre_whiten)", name)
]


@pytest.mark.parametrize("name", HOOKS)
def test_hook_is_still_called_with_these_arguments(name):
    cure = f"MNE changed ICA.{name}: update mne_spectral_ica/_mne_private.py"
    assert f"self.{name}" in inspect.getsource(ICA), cure
    theirs, ours = (inspect.signature(getattr(c, name)) for c in (ICA, HookedICA))
    assert list(theirs.parameters) == list(ours.parameters), cure


def test_mne_has_no_other_route_to_the_matrices():
    """A new caller would silently get the fixed filter, not the band filter."""
    callers = {
        name
        for name, method in inspect.getmembers(ICA, inspect.isfunction)
        if re.search(r"self\._(transform|pick_sources)\(", inspect.getsource(method))
    }
    assert callers and callers <= set(HOOKS)


def test_imports_point_one_way_and_private_names_stay_in_one_file():
    for path in ROOT.rglob("*.py"):
        text, layer = path.read_text("utf-8"), path.relative_to(ROOT).parts[0]
        if layer != "_mne_private.py":
            assert not re.search(r"(from|import) mne[\w.]*(\._| import _)", text), path
        if layer in LAYERS:
            used = set(re.findall(r"from \.\.+(\w+)", text))
            assert not used & set(LAYERS[LAYERS.index(layer) + 1 :]), path
        if layer == "solvers":
            assert not re.search(r"(from|import) mne\b", text), path
