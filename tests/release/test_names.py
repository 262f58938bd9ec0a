"""A program written for an earlier release still finds its names and flags."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from contract.support import doubts_allowed
from release.surface import describe_export, describe_flags

import mne_spectral_ica as msi
from mne_spectral_ica.simulation import simulate_eeg

FILES = Path(__file__).parents[1] / "files"
RELEASES = {"0.1": FILES / "format-1", "0.2": FILES / "release-0.2"}


def frozen(fname):
    """Give each release's entries as parameters: a name, and what it was."""
    return [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, folder in RELEASES.items()
        if (folder / fname).exists()
        for name, released in json.loads((folder / fname).read_text()).items()
    ]


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("path, members", frozen("exports.json"))
def test_export_takes_its_arguments(path, members):
    module, name = path.split(":")
    value = getattr(import_module(module), name)
    assert value is getattr(import_module("mne_spectral_ica"), name, value)
    now = describe_export(value)
    for member, released in members.items():
        current = now[member]
        assert positional(current)[: len(positional(released))] == positional(released)
        defaults = {
            name: default for name, kind, default in current if "VAR" not in kind
        }
        for name, kind, default in released:
            if "VAR" not in kind:
                assert defaults.pop(name) == default, (member, name)
        if not any("VAR" in kind for _, kind, _ in released):
            assert None not in defaults.values(), "a new argument needs a default"


@pytest.mark.parametrize("command, flags", frozen("flags.json"))
def test_command_takes_its_flags(command, flags):
    now = describe_flags()[command]
    for flag, (count, choices) in flags.items():
        assert now[flag][0] == count and set(choices) <= set(now[flag][1]), flag


@pytest.mark.parametrize("name, attributes", frozen("attributes.json"))
def test_a_fit_has_its_attributes(name, attributes):
    raw = simulate_eeg(8, sfreq=100.0, duration=20, n_sources=3).raw
    with doubts_allowed():
        fitted = (msi.Cleaner() if name == "Cleaner" else getattr(msi, name)(3)).fit(
            raw
        )
    assert [one for one in attributes if not hasattr(fitted, one)] == []
