"""Describe the public names and the command's flags in plain values."""

import argparse
import dataclasses
import inspect
from importlib import import_module
from unittest import mock


def describe_signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe_export(value):
    """Give a function's signature, or a class's with those of its own methods."""
    if inspect.ismodule(value):
        return {}
    calls = {"": describe_signature(value)}
    if inspect.isclass(value):
        for name, member in inspect.getmembers(value):
            module = getattr(getattr(member, "fget", member), "__module__", None) or ""
            if not name.startswith("_") and module.startswith("mne_spectral_ica"):
                calls[name] = describe_signature(member) if callable(member) else []
        if dataclasses.is_dataclass(value):
            calls |= {field.name: [] for field in dataclasses.fields(value)}
    return calls


def describe_flags():
    """Give each command's flags, with how many values and which choices they take."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit(0)
    ) as parse:
        import_module("mne_spectral_ica.cli").main([])
    parser = parse.call_args.args[0]
    (commands,) = (action for action in parser._actions if action.dest == "command")
    return {
        name: {
            flag: [action.nargs, list(action.choices or ())]
            for action in command._actions
            for flag in action.option_strings
        }
        for name, command in {"": parser, **commands.choices}.items()
    }
