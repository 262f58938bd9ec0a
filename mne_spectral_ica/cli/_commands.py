"""What each command runs and prints, and how it exits."""

import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger

from .._choices import PROGRAM
from .._logging import one_line
from ..live.command import run_live
from ..review import serve
from ..study.commands import clean_many, clean_one, gather, select_inputs
from ..study.options import ALTERNATIVES, CORRECTIONS, SETTINGS
from ..study.results import CleaningResult, describe_error
from ..study.run import summarize_study
from ..study.saved import Request
from ..study.selection import absolute
from ..study.tables import INDEX
from ._demo import run_demo

_FAILED, _BAD_USE = 1, 2


def run_command(arguments: dict[str, Any]) -> int:
    """Run a parsed command, and return its exit status."""
    quiet, debug = arguments.pop("quiet"), arguments.pop("debug")
    try:
        with (
            mne.use_log_level("warning" if quiet else "info"),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("always", category=RuntimeWarning)
            warnings.showwarning = lambda text, *_, **__: _say(
                "warning", one_line(text)
            )
            return _run(arguments, debug)
    except Exception as error:
        _say_error(error, debug)
        is_bad_use = isinstance(error, ValueError | TypeError | FileNotFoundError)
        return _BAD_USE if is_bad_use else _FAILED


def _run(arguments: dict[str, Any], debug: bool) -> int:
    command, source = arguments.pop("command"), arguments.pop("config", None)
    if command == "demo":
        out = absolute(arguments["out"])
        status = _conclude(
            run_demo(out, arguments["overwrite"]), out / "demo.fif", debug
        )
        if not status:
            logger.info(f"\nFor your own data: {PROGRAM} clean FILE --out DIR")
        return status
    if command == "live":
        run_live(**arguments)
        return 0
    if command == "review":
        serve(
            absolute(arguments["out"]), arguments["port"], not arguments["no_browser"]
        )
        return 0
    if command == "summary":
        rows = summarize_study(out := absolute(arguments["out"]), config=source)
        excluded = sum(bool(row["excluded"]) for row in rows)
        logger.info(
            f"{excluded} of {len(rows)} excluded.\nOpen {(out / INDEX).as_uri()}"
        )
        return 0

    def take(names: Collection[str]) -> dict[str, Any]:
        return {name: arguments.pop(name) for name in names if name in arguments}

    corrections = take(CORRECTIONS) if command == "apply" else None
    config = gather(source, take(SETTINGS), arguments, corrections)
    running, selection = config.running, select_inputs(config)
    request = None if corrections is None else Request(**config.corrections)
    debug = debug or running.get("debug", False)
    if running.get("quiet"):
        mne.set_log_level("warning")
    if selection.is_one_file and not any(running[n] for p in ALTERNATIVES for n in p):
        outcome = clean_one(config, request, selection)
        return _conclude(outcome, selection.fnames[0], debug)

    results, out = clean_many(config, selection, request), running["out"]
    for result in results:
        _say_warnings(result)
    for result in results:
        if result.error:
            _say("error", f"{_short(result.fname)}: {result.error}")
    counts = Counter(result.status for result in results)
    doubtful = sum(bool(result.reasons) and not result.error for result in results)
    logger.info(
        f"{counts['cleaned']} cleaned, {counts['skipped']} already done, "
        f"{counts['failed']} failed.{f' {doubtful} to check.' if doubtful else ''}\n"
        f"Open {(out / INDEX).as_uri()}"
    )
    return _FAILED if counts["failed"] else 0


def _conclude(outcome: CleaningResult | Exception, fname: Path, debug: bool) -> int:
    """Say how the cleaning of a single recording ended."""
    if isinstance(outcome, Exception):
        _say_error(outcome, debug, f"{_short(fname)}: ")
        return _FAILED
    _say_warnings(outcome)
    if outcome.error:
        _say("error", f"{_short(fname)}: {outcome.error}")
    else:
        logger.info(f"The cleaned recording is {_short(outcome.outputs['cleaned'])}")
    if "report" in outcome.outputs:
        logger.info(f"Open the report: {outcome.outputs['report'].as_uri()}")
    return _FAILED if outcome.error else 0


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _say(kind: str, message: str) -> None:
    print(f"{PROGRAM}: {kind}: {message}", file=sys.stderr)


def _say_warnings(result: CleaningResult) -> None:
    fresh = result.warnings if result.status != "skipped" else []
    for message in filter(None, [*fresh, result.reminder]):
        _say("warning", f"{_short(result.fname)}: {message}")


def _say_error(error: Exception, debug: bool, prefix: str = "") -> None:
    if debug:
        traceback.print_exception(error)
    _say("error", prefix + describe_error(error))
