"""The command line's grammar. The flags of a cleaning come from ``study.options``."""

import argparse
import ast
import re
from collections.abc import Mapping
from typing import Any, NoReturn

from .. import __version__
from .._choices import PROGRAM
from ..study.options import (
    ALTERNATIVES,
    CORRECTIONS,
    RUNNING,
    SETTINGS,
    Setting,
    key_of,
)
from ._live import add_live

_CONSTANTS = {"true": True, "false": False, "none": None}


class _Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(allow_abbrev=False, **kwargs)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message} (see {self.prog} --help)\n")


def make_parser() -> argparse.ArgumentParser:
    """Build the parser. Options of the job have the names that they have in Python."""
    parser = _Parser(
        prog=PROGRAM,
        description="Remove artifacts from EEG and MEG by spectral source separation.",
    )
    parser.add_argument(
        "--version", action="version", version=f"{PROGRAM} {__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    text = "clean a simulated recording, and compare the result with the known truth"
    demo = commands.add_parser("demo", help=text, description=f"{text.capitalize()}.")
    demo.add_argument(
        "--out",
        metavar="DIR",
        default="spectral-ica-demo",
        help="the folder for the results (default: %(default)s)",
    )
    clean = commands.add_parser(
        "clean",
        help="remove the artifacts from recordings",
        usage="%(prog)s INPUT [INPUT ...] --out DIR [options]",
        description="Find the bad channels, hum, artifact components, bursts and "
        "muscle of each recording, remove them, and judge the result. Inputs are never "
        "changed, and a rerun does only what is left.",
        argument_default=argparse.SUPPRESS,
    )
    apply = commands.add_parser(
        "apply",
        help="clean again from a saved fit, with your corrections",
        usage="%(prog)s INPUT [INPUT ...] --out DIR [options]",
        description="Clean from the fit that clean has saved in DIR, following the "
        "column 'excluded' of its table of components and the corrections below. Later "
        "runs of clean keep the result. Other options default to those that clean had.",
        argument_default=argparse.SUPPRESS,
    )
    text = "write a study's tables, methods and page again, as with other rules"
    summary = commands.add_parser("summary", help=text, description=f"W{text[1:]}.")
    summary.add_argument("out", metavar="DIR", help="the folder of the results")
    _add_review(commands)
    for command in (clean, apply):
        command.add_argument(
            "inputs",
            metavar="INPUT",
            nargs="*",
            help="a recording (any EEG or MEG format of MNE's, XDF, or a headset's "
            "CSV), a folder of recordings, or a BIDS dataset",
        )
        command.add_argument("--out", metavar="DIR", help="the folder for the results")
    for command in (clean, apply, summary):
        text = "settings in TOML, with the flags' names as keys; a flag overrides them"
        command.add_argument("--config", metavar="FILE", help=text)
    for command in (demo, clean, apply):
        _add_overwriting(command)
    for command in (demo, clean, apply, summary):
        add_printing(command)
    add_printing(add_live(commands))
    _add_flags(clean, SETTINGS | RUNNING)
    _add_flags(apply, CORRECTIONS, "corrections")
    without_fit = {name: one for name, one in SETTINGS.items() if one.needs_no_fit}
    running = {name: one for name, one in RUNNING.items() if "pool" not in name}
    _add_flags(apply, without_fit | running)
    return parser


def _add_review(commands: Any) -> None:
    text = "look at a folder's cleanings in a browser, correct them, and accept them"
    review = commands.add_parser("review", help=text, description=f"L{text[1:]}.")
    review.add_argument("out", metavar="DIR", help="the folder of the results")
    text = "the port on this computer; 0 takes a free one (default: a free one)"
    review.add_argument("--port", type=int, help=text)
    review.add_argument("--no-browser", action="store_true", help="open no browser")
    add_printing(review)


def _add_overwriting(command: argparse.ArgumentParser) -> None:
    either = command.add_mutually_exclusive_group()
    either.add_argument(
        "--overwrite",
        action="store_true",
        help="do all the work again, and replace the outputs",
    )
    either.add_argument(
        "--overwrite-stale",
        dest="overwrite",
        action="store_const",
        const="stale",
        help="replace only outputs that do not fit the input and the options",
    )


def add_printing(command: argparse.ArgumentParser) -> None:
    """Add the flags that every command has."""
    for flag, text in (
        ("--quiet", "print only warnings and errors"),
        ("--debug", "print the traceback of an error"),
    ):
        command.add_argument(flag, action="store_true", default=False, help=text)


def _add_flags(command: Any, table: Mapping[str, Setting], title: str = "") -> None:
    groups: dict[Any, Any] = {}
    for name, setting in table.items():
        if (key := title or setting.group) not in groups:
            groups[key] = command.add_argument_group(key)
        group = groups[key]
        for pair in (pair for pair in ALTERNATIVES if name in pair):
            if pair not in groups:
                groups[pair] = group.add_mutually_exclusive_group()
            group = groups[pair]
        how = {"help": setting.help.replace("%", "%%")} | _how_given(name, setting)
        group.add_argument(f"--{key_of(name, setting)}", dest=name, **how)


def _how_given(name: str, setting: Setting) -> dict[str, Any]:
    """Say how argparse reads an option. Each value of a list gives a list."""
    if setting.type is bool:  # its opposite overrides a settings file, or a record
        is_stored = name not in CORRECTIONS
        return {"action": argparse.BooleanOptionalAction if is_stored else "store_true"}
    if setting.type is dict and not setting.is_list:
        return {"metavar": "NAME=VALUE", "type": _option, "action": _Gather}
    read = _READERS.get(name) or (_value if setting.type is object else setting.type)
    how = {"metavar": setting.metavar, "type": read}
    if setting.is_list:
        how |= {"nargs": "*" if setting.may_be_empty else "+", "action": _Gather}
        if setting.choices:
            text = f"{setting.help}; any of {', '.join(setting.choices)}"
            how |= {"type": _words, "help": text}
    elif setting.choices:
        how |= {"choices": setting.choices, "type": str.lower}
    return how


class _Gather(argparse.Action):
    """Collect the values of a flag that may be repeated, as a list or a dict."""

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: Any = None
    ) -> None:
        values = [values] if self.nargs is None else values
        if self.type in (_words, _components):
            values = [item for part in values for item in part]
        earlier = getattr(namespace, self.dest, None)
        if self.type in (_option, _channel_type):
            setattr(namespace, self.dest, (earlier or {}) | dict(values))
        else:
            setattr(namespace, self.dest, [*(earlier or ()), *values])


def _value(text: str) -> Any:
    """Read a Python literal, a list with commas, or else a string."""
    if text.strip().lower() in _CONSTANTS:
        return _CONSTANTS[text.strip().lower()]
    try:
        return ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        if text.lstrip().startswith(("[", "(", "{")):
            raise argparse.ArgumentTypeError(f"cannot read {text!r}") from None
        return (
            [_value(part) for part in text.split(",")] if "," in text else text.strip()
        )


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, got {text!r}")
    return name.strip().replace("-", "_"), _value(value)


def _channel_type(text: str) -> tuple[str, str]:
    name, _, kind = text.rpartition("=")
    if not name:
        raise argparse.ArgumentTypeError(f"expected NAME=TYPE, got {text!r}")
    return name, kind.strip().lower()


def _count(text: str) -> Any:
    value = _value(text)
    if type(value) is int and value < 1 or type(value) is float and not 0 < value < 1:
        raise argparse.ArgumentTypeError(
            f"expected a whole number from 1, or a share between 0 and 1, got {text}"
        )
    return value


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _components(text: str) -> list[int]:
    parts = [] if text.strip().lower() == "none" else _words(text)
    found = [re.fullmatch(r"(?:ICA?)?(\d+)", part, re.IGNORECASE) for part in parts]
    if not all(found):
        raise argparse.ArgumentTypeError(f"expected component numbers, got {text!r}")
    return [int(match[1]) for match in found if match]


# The flags whose values are written in a way of their own.
_READERS = {
    "n_components": _count,
    "exclude": _components,
    "channel_types": _channel_type,
}
