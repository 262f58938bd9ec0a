"""Fail clearly when a new MNE changes a private name that we rely on."""

import inspect
import re

import pytest
from mne.preprocessing import ICA

from mne_spectral_ica._mne_private import HookedICA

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
