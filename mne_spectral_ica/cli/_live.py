"""The flags of ``live``, which are the parameters of ``live.command.run_live``."""

import argparse
from typing import Any

from .._choices import FURTHER_STEPS, STEPS, UNITS


def add_live(commands: Any) -> argparse.ArgumentParser:
    """Add the command to a parser's commands, and return it."""
    live = commands.add_parser(
        "live",
        help="clean an LSL stream as it comes, and publish the result",
        usage="%(prog)s [SOURCE] [options]",
        description="Calibrate on the start of an LSL stream or load a saved fit, then "
        "publish the cleaned stream with its time stamps, until Ctrl+C.",
    )

    def add(flag: str, metavar: str, text: str, **more: Any) -> None:
        text += " (default: %(default)s)" * bool(more.get("default"))
        live.add_argument(flag, metavar=metavar, help=text, **more)

    text = "a stream's name, or a recording to play; without one, the only EEG stream"
    add("source", "SOURCE", text, nargs="?")
    add("--delay", "S", "how late the output may be", type=float, default=0.25)
    add("--name", "NAME", "of the cleaned stream (default: SOURCE-clean)")
    add("--calibrate", "S", "the seconds to fit on", type=float, default=60.0)
    add("--cleaner", "FILE", "a saved Cleaner, in place of a calibration")
    add("--save", "FILE", "keep the calibration, for --cleaner")
    live.add_argument("--overwrite", action="store_true", help="let --save replace")
    steps = (*STEPS, *FURTHER_STEPS)
    add("--steps", "STEP", f"any of {', '.join(steps)}", nargs="+", choices=steps)
    add("--bads", "NAME", "channels to leave as they are", nargs="+", default=())
    add("--montage", "NAME", "the electrodes' positions, as for clean", default="auto")
    text = f"of the samples, if the stream does not say: {', '.join(UNITS)}"
    add("--unit", "UNIT", text, choices=UNITS)
    add("--duration", "S", "stop after cleaning this many seconds", type=float)
    add("--timeout", "S", "how long to look for the stream", type=float, default=30.0)
    return live
