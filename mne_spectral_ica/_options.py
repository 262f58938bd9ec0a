"""The options of a Cleaner: each one's default, check and help, stated once.

The command builds its flags from this table, so it imports nothing scientific.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from ._choices import FURTHER_STEPS, KINDS, STEPS


@dataclass(frozen=True)
class Option:
    """One option.

    Attributes
    ----------
    default : object
    check : callable
        Takes the option's name and a value. Returns the value in its plain form, or
        raises an error that says what is allowed.
    help : str
        For the command.
    type : type
        Of a value, or of each of several. A ``bool`` is a flag without a value.
    is_list : bool
        Whether it takes several values.
    choices : tuple of str
        The values that a command allows, if they are few.
    metavar : str | None
        What the command's help calls a value.
    """

    default: Any
    check: Callable[[str, Any], Any]
    help: str
    type: Any = str
    is_list: bool = False
    choices: tuple[str, ...] = ()
    metavar: str | None = None


def _several(value: Any) -> list[Any]:
    is_one = isinstance(value, str) or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))


def _or_none(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda name, value: None if value is None else check(name, value)


def _steps(name: str, value: Any) -> list[Any]:
    """Sort the names as they run. An object stays behind the name that it follows."""
    order = [*STEPS, *FURTHER_STEPS]
    given, places = _several(value), []
    for step in given:
        if isinstance(step, str) and step in order:
            places.append(order.index(step))
        elif not isinstance(step, str | type) and hasattr(step, "estimate"):
            places.append(max(places, default=-1))
    if not given or len(places) < len(given):
        raise ValueError(
            f"{name} must name some of {_quoted(order)}, or hold instances of Step, "
            f"got {value!r}."
        )
    ranked = [given[i] for i in sorted(range(len(given)), key=places.__getitem__)]
    return [
        str(step) if isinstance(step, str) else step
        for index, step in enumerate(ranked)
        if not isinstance(step, str) or step not in ranked[:index]
    ]


def _kinds(name: str, value: Any) -> list[str]:
    given = _several(value)
    if not given or any(kind not in KINDS for kind in given):
        raise ValueError(f"{name} must name some of {_quoted(KINDS)}, got {value!r}.")
    return [kind for kind in KINDS if kind in given]


def _channels(name: str, value: Any) -> list[str]:
    given = _several(value)
    if not all(isinstance(one, str) for one in given):
        raise TypeError(f"{name} must be channel names, got {value!r}.")
    return [str(one) for one in given]


def _mains(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 10 <= float(value) < float("inf"):
        raise ValueError(
            f"{name} must be the mains frequency in Hz, such as 50 or 60, got "
            f"{value!r}."
        )
    return float(value)


def _frequencies(name: str, value: Any) -> list[float]:
    given = _several(value)
    if not all(isinstance(f, Real) and 1 <= float(f) < float("inf") for f in given):
        raise ValueError(f"{name} must be frequencies of 1 Hz or more, got {value!r}.")
    return [float(one) for one in given]


def _cutoff(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) < float("inf")):
        raise ValueError(f"{name} must be a frequency in Hz, or 0, got {value!r}.")
    return float(value)


def _jobs(name: str, value: Any) -> int:
    if not (isinstance(value, Integral) and value):
        raise ValueError(f"{name} must be a count, -1 or None, got {value!r}.")
    return int(value)


def _flag(name: str, value: Any) -> bool:
    return bool(value)


def _labeller(name: str, value: Any) -> Any:
    if not (callable(value) or (isinstance(value, str) and value == "iclabel")):
        raise ValueError(
            f"{name} must be None, 'iclabel' or a function of the ICA and the data, "
            f"got {value!r}."
        )
    return value


def _names(default: Any, text: str) -> Option:
    check = _or_none(_channels) if default is None else _channels
    return Option(default, check, text, is_list=True, metavar="NAME")


def _lines(text: str) -> Option:
    return Option((), _frequencies, text, float, is_list=True, metavar="HZ")


OPTIONS: dict[str, Option] = {
    "steps": Option(
        STEPS,
        _steps,
        "the steps that run",
        is_list=True,
        choices=(*STEPS, *FURTHER_STEPS),
        metavar="STEP",
    ),
    "line_freq": Option(
        None, _or_none(_mains), "the mains frequency", float, metavar="HZ"
    ),
    "remove_lines": _lines("lines to remove whatever their topography, with harmonics"),
    "keep_lines": _lines("lines to keep, such as a flicker's, with harmonics"),
    "kinds": Option(
        None,
        _or_none(_kinds),
        "remove only these kinds of component",
        is_list=True,
        choices=KINDS,
        metavar="KIND",
    ),
    "exclude": Option(
        None,
        _or_none(lambda name, value: _several(value)),
        "the components to remove, in place of the automatic choice",
        int,
        is_list=True,
        metavar="N",
    ),
    "eog": _names(None, "the channels that record the eyes"),
    "ecg": _names(None, "the channels that record the heart"),
    "keep_channels": _names((), "channels that are never called bad"),
    "interpolate_bads": Option(
        False, _flag, "also interpolate the channels that are marked as bad", bool
    ),
    "highpass": Option(
        1.0, _cutoff, "of the copy that is fitted; 0 for none", float, metavar="HZ"
    ),
    "labeller": Option(
        None,
        _or_none(_labeller),
        "label the components with this classifier, in place of the package's own",
        choices=("iclabel",),
    ),
    "linear": Option(
        False,
        _flag,
        "use one fixed spatial filter, which commutes with averaging",
        bool,
    ),
    "n_jobs": Option(None, _or_none(_jobs), "the number of threads", int, metavar="N"),
}


def check_options(values: dict[str, Any]) -> dict[str, Any]:
    """Return every option in its plain form. One that is not given has its default."""
    options = {
        name: option.check(name, values.get(name, option.default))
        for name, option in OPTIONS.items()
    }
    if options["exclude"] is not None and "components" not in options["steps"]:
        raise ValueError(
            "exclude names components, so steps must include 'components'."
        )
    if both := set(options["remove_lines"]) & set(options["keep_lines"]):
        raise ValueError(
            f"{min(both):g} Hz is in both remove_lines and keep_lines. Choose one."
        )
    if options["remove_lines"] and "line" not in options["steps"]:
        raise ValueError("remove_lines names lines, so steps must include 'line'.")
    return options


def check_steps(steps: Any) -> list[Any]:
    """Return the steps that are asked for, without repeats and in a fixed order."""
    return _steps("steps", steps)
