"""Every option of the commands: its default, its check and its help, stated once.

The flags, the keys of a settings file and the arguments of ``clean_file`` all come from
these tables. An option of the Cleaner needs no line here. The command's help reads
them, so whatever is scientific is imported only when a value is checked.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from .._choices import FORMATS, METHODS, STEPS
from .._options import OPTIONS, Option

KeptSpan = tuple[float, float, str | None]
Check = Callable[[str, Any], Any]

REMOVAL, METHOD, STUDY = "what is removed", "method", "studies"
READING, WRITING, DIPOLES = "what is read", "what is written", "dipoles"
BIDS_FILTERS = ("subject", "session", "task")


@dataclass(frozen=True)
class Setting(Option):
    """An option of a command. A ``type`` of dict takes pairs, as ``NAME=VALUE``.

    Attributes
    ----------
    group : str
        Its heading in the help.
    flag : str
        Its flag, if that is not its name.
    may_be_empty : bool
        Whether an empty list means something else than leaving it out.
    decides : "components" | "input" | None
        Whether it decides what the components are, or what they are fitted to. Both
        hold for as long as a fit does.
    """

    group: str = REMOVAL
    flag: str = ""
    may_be_empty: bool = False
    decides: str | None = None

    @property
    def needs_no_fit(self) -> bool:
        """Whether it may be given with a saved fit."""
        return self.group in (READING, WRITING, DIPOLES)


def key_of(name: str, setting: Setting) -> str:
    """Return an option's key in a settings file, which is its flag without dashes."""
    return setting.flag or name.replace("_", "-")


def as_list(value: Any) -> list[Any]:
    """Return the items of an option that takes none, one or several."""
    if value is None:
        return []
    return [value] if isinstance(value, str | Real) else list(value)


def check_exclude(exclude: Any) -> list[int] | None:
    """Return component numbers in order, each once."""
    if exclude is None:
        return None
    chosen = as_list(exclude)
    if not all(isinstance(index, Integral) and int(index) >= 0 for index in chosen):
        raise ValueError(
            f"exclude must hold component numbers from 0, got {exclude!r}."
        )
    return sorted({int(index) for index in chosen})


def check_span(span: Any) -> KeptSpan:
    """Return an onset, a duration and a step, which may be left out."""
    parts = as_list(span)
    onset, duration, step = [*parts, None, None, None][:3]
    if not (
        len(parts) <= 3
        and isinstance(onset, Real)
        and isinstance(duration, Real)
        and 0 <= float(onset) < inf
        and 0 < float(duration) < inf
        and isinstance(step, str | None)
    ):
        raise ValueError(
            "A span to keep is an onset and a duration in seconds, and perhaps a step, "
            f"got {span!r}."
        )
    return float(onset), float(duration), step


def existing_file(name: str, value: Any) -> Path | None:
    """Return the absolute path that an option names, if it is given."""
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a file's path, got {type(value).__name__}.")
    path = Path(os.path.abspath(Path(value).expanduser()))
    if not path.exists():
        raise FileNotFoundError(f"{name} must be a file, and {path} does not exist.")
    return path


def plain(name: str, value: Any) -> Any:
    """Convert an option to what JSON holds, so that two runs can be compared."""
    if hasattr(value, "dtype"):  # of NumPy
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [plain(name, item) for item in value]
    if type(value) is dict:
        return {str(key): plain(name, item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"{name} must be made of numbers, strings, lists and dicts, got "
        f"{type(value).__name__}. Give a recording or a covariance as its file's path."
    )


def _io(module: str) -> Any:
    return import_module(f"..io.{module}", __package__)


def _choose(name: str, value: Any, choices: Sequence[str]) -> Any:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {value!r}.")
    return value


def _or_none(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _texts(name: str, value: Any) -> list[str]:
    return [str(item) for item in as_list(value)]


def _frequency(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) < inf):
        raise ValueError(f"{name} must be a frequency in Hz, got {value!r}.")
    return float(value)


def _pairs(name: str, value: Any) -> dict[str, Any]:
    return {key: plain(key, item) for key, item in dict(value or {}).items()}


def _steps(name: str, value: Any) -> list[str]:
    given = as_list(value)
    if not all(isinstance(step, str) for step in given):
        raise TypeError(f"{name} must be names. Give a Step of your own to a Cleaner.")
    return list(OPTIONS["steps"].check(name, STEPS if given == ["all"] else given))


def _kinds(name: str, value: Any) -> list[str]:
    OPTIONS["kinds"].check(name, as_list(value) or None)
    return _texts(name, value)  # in the order given, as records hold it


def _channel_types(name: str, value: Any) -> dict[str, str]:
    known = _io("channels").CHANNEL_TYPES
    return {
        channel: _choose(f"The type of channel {channel!r}", kind, known)
        for channel, kind in dict(value or {}).items()
    }


def _reader_options(name: str, value: Any) -> dict[str, Any]:
    options, formats = _pairs(name, value), _io("formats")
    if "reader" in options:
        formats.get_format(options["reader"])
    for key in set(options) & set(formats.FILE_OPTIONS):
        paths = [str(existing_file(key, str(path))) for path in as_list(options[key])]
        options[key] = paths[0] if len(paths) == 1 else paths or None
    # MNE's readers take a lone name for a sequence of letters.
    for key in set(options) & {"eog", "ecg", "emg", "exclude", "include"}:
        if isinstance(options[key], str) and options[key] not in ("auto", "header"):
            options[key] = [options[key]]
    return options


def _format(name: str, value: Any) -> str:
    _io("export").check_exporter(_choose(name, value, FORMATS))
    return str(value)


def _head_file(name: str, value: Any) -> str:
    is_template = (name, value) == ("trans", "fsaverage")
    return str(value if is_template else existing_file(name, value))


def _count_of_jobs(name: str, value: Any) -> int:
    if not (isinstance(value, Integral) and value):
        raise ValueError(f"{name} must be a count, or -1 for all cores, got {value!r}.")
    return int(value)


def _as_given(name: str, value: Any) -> Any:
    return value


def _names(text: str, metavar: str = "NAME", **more: Any) -> Setting:
    return Setting((), _texts, text, is_list=True, metavar=metavar, **more)


def _switch(default: bool, text: str, **more: Any) -> Setting:
    return Setting(default, lambda name, value: bool(value), text, bool, **more)


def _hertz(text: str) -> Setting:
    check = _or_none(_frequency)
    return Setting(
        None, check, text, float, metavar="HZ", group=METHOD, decides="components"
    )


def _file(text: str, check: Check = existing_file, **more: Any) -> Setting:
    return Setting(None, _or_none(check), text, metavar="FILE", **more)


def _of_cleaner(name: str, **changes: Any) -> Setting:
    return replace(Setting(**vars(OPTIONS[name])), **changes)


def _channels_of_cleaner(name: str, **changes: Any) -> Setting:
    return _of_cleaner(name, default=(), check=_texts, **changes)


# The Cleaner's options that a command sets in its own way. The others are passed on.
SET_BY_COMMAND = "steps kinds exclude eog ecg keep_channels highpass n_jobs".split()

# What decides a recording's outputs.
SETTINGS: dict[str, Setting] = {
    "steps": _of_cleaner(
        "steps",
        default=None,
        check=_or_none(_steps),
        help="the steps that run (default: all, or only what --artifacts and --exclude "
        "name)",
    ),
    "artifacts": _of_cleaner("kinds", default=(), check=_kinds),
    "exclude": _of_cleaner(
        "exclude",
        check=lambda name, value: check_exclude(value),
        help="remove exactly these components of the saved fit, and no more",
        may_be_empty=True,
    ),
    "picks": _names(
        "the types or channels to clean (default: all EEG and MEG)",
        decides="components",
    ),
    "bads": _names(
        "channels to mark as bad, and so to leave as they are", decides="components"
    ),
    "keep_channels": _channels_of_cleaner("keep_channels", decides="components"),
    **{name: _of_cleaner(name) for name in OPTIONS if name not in SET_BY_COMMAND},
    "line_freq": _of_cleaner("line_freq", decides="input"),
    "method": Setting(
        "smica",
        lambda name, value: _choose(name, value, list(METHODS)),
        "of the ICA (default: smica)",
        choices=tuple(METHODS),
        group=METHOD,
        decides="components",
    ),
    "n_components": Setting(
        None,
        plain,
        "a number, a share of the variance such as 0.99, or auto",
        object,
        metavar="N",
        group=METHOD,
        decides="components",
    ),
    "fmin": _hertz("the lowest frequency of the fit"),
    "fmax": _hertz("the highest frequency of the fit"),
    "highpass": _hertz(
        f"{OPTIONS['highpass'].help} (default: {OPTIONS['highpass'].default:g}, or "
        "--fmin if that is lower)"
    ),
    "method_options": Setting(
        {},
        _pairs,
        "an argument of the estimator, such as refine=picard or bands=1,4,8,13; may be "
        "repeated",
        dict,
        group=METHOD,
        flag="option",
        decides="components",
    ),
    "reader_options": Setting(
        {},
        _reader_options,
        "an argument of the file's reader, such as data_format=int16, sfreq=256 or "
        "unit=uV; may be repeated",
        dict,
        group=READING,
        flag="reader-option",
        decides="input",
    ),
    "montage": Setting(
        "auto",
        lambda name, value: _io("montage").check_montage(value),
        "one of MNE's montages, a file of positions, or none (default: the "
        "recording's positions, or else those of the 10-05 system)",
        metavar="NAME|FILE",
        group=READING,
        decides="input",
    ),
    "eog": _channels_of_cleaner("eog", group=READING, decides="input"),
    "ecg": _channels_of_cleaner("ecg", group=READING, decides="input"),
    "channel_types": Setting(
        {},
        _channel_types,
        "set a channel's type, such as EXG1=eog or Status=stim",
        dict,
        is_list=True,
        metavar="NAME=TYPE",
        group=READING,
        flag="channel-type",
        decides="components",
    ),
    "format": Setting(
        None,
        _or_none(_format),
        "of the cleaned recording; eeglab also holds the ICA (default: fif, or "
        "brainvision for the EEG of a BIDS dataset)",
        choices=FORMATS,
        group=WRITING,
    ),
    "annotate": _switch(
        False,
        "annotate repairs, spans beyond repair and possible spikes",
        group=WRITING,
    ),
    "write_failed": _switch(
        False, "write the recording even if its verdict is 'failed'", group=WRITING
    ),
    "report": _switch(True, "write the report (default: yes)", group=WRITING),
    "bem": _file(
        "a BEM solution, in place of a sphere; it needs --trans",
        _head_file,
        group=DIPOLES,
    ),
    "trans": _file(
        "the head-to-MRI transform, or fsaverage; adds MRI coordinates",
        _head_file,
        group=DIPOLES,
    ),
    "noise_cov": _file(
        "a noise covariance, or an empty-room recording", _head_file, group=DIPOLES
    ),
    "dipoles": _switch(True, "fit dipoles (default: yes)", group=DIPOLES),
}

# Which recordings are cleaned, and where.
RUNNING: dict[str, Setting] = {
    **{
        name: _names(
            f"clean only these {name}s of a BIDS dataset",
            metavar="LABEL",
            group=READING,
        )
        for name in BIDS_FILTERS
    },
    "n_jobs": Setting(
        None,
        _or_none(_count_of_jobs),
        "fits to run at once; -1 for all cores",
        int,
        metavar="N",
        group=STUDY,
    ),
    "scheduler": Setting(
        None,
        _as_given,
        "run the fits on this Dask cluster",
        metavar="ADDRESS",
        group=STUDY,
    ),
    "pool": _switch(False, "the files are runs that share one fit", group=STUDY),
    "pool_by": Setting(
        None,
        _as_given,
        "share one fit among the files of each folder, or among those in whose paths a "
        r"pattern such as 'sub-\d+' finds the same text",
        metavar="folder|REGEX",
        group=STUDY,
    ),
}
# Of each of these, one is given at most, and it replaces the other in a settings file.
ALTERNATIVES = (("n_jobs", "scheduler"), ("pool", "pool_by"))

# What apply changes in a saved fit.
CORRECTIONS: dict[str, Setting] = {
    "exclude": replace(
        SETTINGS["exclude"],
        help="all components to remove, or none; the other steps stay",
    ),
    "table": _file("the edited table of components, if it has another name"),
    "bads": _names("more channels to interpolate, or to mark if they have no position"),
    "good": _names("channels that were found bad, and are to keep their signal"),
    "set_bads": replace(
        _names("all the bad channels, in place of the saved ones", may_be_empty=True),
        default=None,
        check=_or_none(_texts),
    ),
    "off": _names("steps to switch off, or average_blink or average_beat"),
    "on": _names("those to switch on again"),
    "set_off": replace(
        _names("all that are off, in place of the saved ones", may_be_empty=True),
        default=None,
        check=_or_none(_texts),
    ),
    "keep_spans": Setting(
        (),
        lambda name, value: [check_span(span) for span in value],
        "seconds from the first sample in which nothing, or nothing of one step, is "
        "subtracted",
        object,
        is_list=True,
        metavar="ONSET,DURATION[,STEP]",
        flag="keep-span",
    ),
    "reset": _switch(False, "start from the automatic result, not from the last one"),
    "undo": _switch(False, "take back the last correction"),
    "cleaner": _file("another recording's -cleaner.npz, to use here"),
}


def check_all(table: Mapping[str, Setting], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every option of a table in its plain form, at its default if not given."""
    return {
        name: setting.check(name, given.get(name, setting.default))
        for name, setting in table.items()
    }
