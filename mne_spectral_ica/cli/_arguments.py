"""The command line's grammar."""

import argparse
import ast
import re
from typing import Any, NoReturn

from .. import __version__
from .._choices import FORMATS, KINDS, METHODS, PROGRAM, STEPS

BIDS_FILTERS = ("subject", "session", "task")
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
    for command in (clean, apply):
        command.add_argument(
            "files",
            metavar="INPUT",
            nargs="+",
            help="a recording (any EEG or MEG format of MNE's, XDF, or a headset's "
            "CSV), a folder of recordings, or a BIDS dataset",
        )
        command.add_argument(
            "--out", metavar="DIR", required=True, help="the folder for the results"
        )
    for command in (demo, clean, apply):
        _add_shared(command)
    _add_removal(clean.add_argument_group("what is removed").add_argument)
    _add_method(clean.add_argument_group("method").add_argument)
    _add_corrections(apply.add_argument_group("corrections").add_argument)
    for command in (clean, apply):
        _add_reading(command.add_argument_group("what is read").add_argument)
        _add_writing(command.add_argument_group("what is written").add_argument)
        _add_dipoles(command.add_argument_group("dipoles").add_argument)
        _add_study(command.add_argument_group("studies"), pools=command is clean)
    return parser


def _add_shared(command: argparse.ArgumentParser) -> None:
    either = command.add_mutually_exclusive_group()
    either.add_argument(
        "--overwrite",
        action="store_true",
        default=False,
        help="do all the work again, and replace the outputs",
    )
    either.add_argument(
        "--overwrite-stale",
        dest="overwrite",
        action="store_const",
        const="stale",
        default=False,
        help="replace only outputs that do not fit the input and the options",
    )
    for flag, text in (
        ("--quiet", "print only warnings and errors"),
        ("--debug", "print the traceback of an error"),
    ):
        command.add_argument(flag, action="store_true", default=False, help=text)


def _add_reading(add: Any) -> None:
    add(
        "--reader-option",
        dest="reader_options",
        metavar="NAME=VALUE",
        type=_option,
        action="append",
        help="an argument of the file's reader, such as data_format=int16, sfreq=256 "
        "or unit=uV; may be repeated",
    )
    for name in BIDS_FILTERS:
        text = f"clean only these {name}s of a BIDS dataset"
        add(f"--{name}", metavar="LABEL", nargs="+", action="extend", help=text)
    add(
        "--montage",
        metavar="NAME|FILE",
        help="one of MNE's montages, a file of positions, or none (default: the "
        "recording's positions, or else those of the 10-05 system)",
    )
    for flag, text in (
        ("--eog", "the channels that record the eyes"),
        ("--ecg", "the channels that record the heart"),
    ):
        add(flag, metavar="NAME", nargs="+", action="extend", help=text)
    add(
        "--channel-type",
        dest="channel_types",
        metavar="NAME=TYPE",
        type=_channel_type,
        nargs="+",
        action="extend",
        help="set a channel's type, such as EXG1=eog or Status=stim",
    )


def _add_method(add: Any) -> None:
    add("--method", choices=list(METHODS), type=str.lower, help="default: smica")
    add(
        "--n-components",
        metavar="N",
        type=_count,
        help="a number, a share of the variance such as 0.99, or auto",
    )
    add("--fmin", metavar="HZ", type=float, help="the lowest frequency of the fit")
    add("--fmax", metavar="HZ", type=float, help="the highest frequency of the fit")
    add(
        "--highpass",
        metavar="HZ",
        type=float,
        help="of the copy that is fitted; 0 for none (default: 1)",
    )
    add(
        "--option",
        dest="method_options",
        metavar="NAME=VALUE",
        type=_option,
        action="append",
        help="an argument of the estimator, such as refine=picard or bands=1,4,8,13; "
        "may be repeated",
    )


def _add_removal(add: Any) -> None:
    add(
        "--steps",
        metavar="STEP",
        type=_words,
        nargs="+",
        action="extend",
        help=f"any of: {', '.join(STEPS)} (default: all, or only what --artifacts and "
        "--exclude name)",
    )
    add(
        "--artifacts",
        metavar="KIND",
        type=_words,
        nargs="+",
        action="extend",
        help=f"remove only these, of: {', '.join(KINDS)}",
    )
    add("--line-freq", metavar="HZ", type=float, help="the mains frequency")
    _add_exclude(add, "remove exactly these components of the saved fit, and no more")
    for flag, text in (
        ("--picks", "the types or channels to clean (default: all EEG and MEG)"),
        ("--bads", "channels to mark as bad, and so to leave as they are"),
        ("--keep-channels", "channels that are never called bad"),
    ):
        add(flag, metavar="NAME", nargs="+", action="extend", help=text)
    add(
        "--interpolate-bads",
        action="store_true",
        help="also interpolate the channels that the file or --bads marks",
    )


def _add_exclude(add: Any, text: str) -> None:
    add(
        "--exclude",
        metavar="N",
        type=_components,
        nargs="*",
        action="extend",
        help=text,
    )


def _add_corrections(add: Any) -> None:
    _add_exclude(add, "all components to remove, or none; the other steps stay")
    add("--table", metavar="FILE", help="the edited table, if it has another name")
    for flag, text in (
        ("--bads", "more channels to interpolate, or to mark if they have no position"),
        ("--good", "channels that were found bad, and are to keep their signal"),
    ):
        add(flag, metavar="NAME", nargs="+", action="extend", help=text)
    add(
        "--cleaner",
        metavar="FILE",
        help="another recording's -cleaner.npz, to use here",
    )


def _add_writing(add: Any) -> None:
    add(
        "--format",
        choices=FORMATS,
        type=str.lower,
        help="of the cleaned recording; eeglab also holds the ICA (default: fif, or "
        "brainvision for the EEG of a BIDS dataset)",
    )
    for flag, text in (
        ("--annotate", "annotate repairs, spans beyond repair and possible spikes"),
        ("--write-failed", "write the recording even if its verdict is 'failed'"),
    ):
        add(flag, action="store_true", help=text)
    add("--no-report", dest="report", action="store_false", help="write no report")


def _add_dipoles(add: Any) -> None:
    for flag, text in (
        ("--bem", "a BEM solution, in place of a sphere; it needs --trans"),
        ("--trans", "the head-to-MRI transform, or fsaverage; adds MRI coordinates"),
        ("--noise-cov", "a noise covariance, or an empty-room recording"),
    ):
        add(flag, metavar="FILE", help=text)
    add("--no-dipoles", dest="dipoles", action="store_false", help="fit no dipoles")


def _add_study(group: Any, pools: bool) -> None:
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--n-jobs", metavar="N", type=int, help="fits to run at once; -1 for all cores"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run the fits on this Dask cluster"
    )
    if not pools:
        return
    pooling = group.add_mutually_exclusive_group()
    pooling.add_argument(
        "--pool", action="store_true", help="the files are runs that share one fit"
    )
    pooling.add_argument(
        "--pool-by",
        dest="pool",
        metavar="folder|REGEX",
        help="share one fit among the files of each folder, or among those in whose "
        r"paths a pattern such as 'sub-\d+' finds the same text",
    )


def job_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Put the options that were given in parts into the form that Python takes."""
    options = dict(arguments)
    for name in {"steps", "artifacts", "exclude"} & set(options):
        options[name] = [item for part in options[name] for item in part]
    for name in {"method_options", "reader_options", "channel_types"} & set(options):
        options[name] = dict(options[name])
    return options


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
