"""A program written for an earlier release still finds its names and flags."""

import json
from importlib import import_module
from pathlib import Path

import pytest
from release.surface import describe_export, describe_flags

FOLDER = Path(__file__).parents[1] / "files" / "format-1"
EXPORTS = json.loads((FOLDER / "exports.json").read_text())
FLAGS = json.loads((FOLDER / "flags.json").read_text())


def positional(parameters):
    return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("path", EXPORTS)
def test_export_takes_its_arguments(path):
    module, name = path.split(":")
    value = getattr(import_module(module), name)
    assert value is getattr(import_module("mne_spectral_ica"), name, value)
    now = describe_export(value)
    for member, released in EXPORTS[path].items():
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


@pytest.mark.parametrize("command", FLAGS)
def test_command_takes_its_flags(command):
    now = describe_flags()[command]
    for flag, (count, choices) in FLAGS[command].items():
        assert now[flag][0] == count and set(choices) <= set(now[flag][1]), flag
