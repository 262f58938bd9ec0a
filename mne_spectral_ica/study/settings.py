"""The options of a cleaning job, checked before any recording is read."""

import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import estimators
from .._choices import FORMATS, KINDS, METHODS, STEPS, OutputFormat
from .._logging import one_line
from ..cleaning import check_steps
from ..estimators.options import check_choice
from ..io.channels import CHANNEL_TYPES
from ..io.export import check_exporter
from ..io.formats import COMMON_OPTIONS, FILE_OPTIONS, get_format, identify
from ..io.montage import check_montage
from ..localization import get_mri_positions

_OWN_FLAGS = ("n_components", "fmin", "fmax")
_NOISE_MODELS = ("band", "constant")


@dataclass
class Settings:
    """The options that :func:`clean_file` documents, as plain values."""

    method: str = "smica"
    n_components: Any = None
    fmin: float | None = None
    fmax: float | None = None
    method_options: Mapping[str, Any] = field(default_factory=dict)
    highpass: float | None = None
    picks: Sequence[str] = ()
    bads: Sequence[str] = ()
    montage: str = "auto"
    eog: Sequence[str] = ()
    ecg: Sequence[str] = ()
    channel_types: Mapping[str, str] = field(default_factory=dict)
    artifacts: Sequence[str] = ()
    line_freq: float | None = None
    exclude: Sequence[int] | None = None
    dipoles: bool = True
    report: bool = True
    # Options from here on are recorded only when they are given, so that the output
    # folders of releases without them are not stale.
    reader_options: Mapping[str, Any] = field(default_factory=dict)
    format: OutputFormat | None = None
    steps: Sequence[str] | None = None
    keep_channels: Sequence[str] = ()
    interpolate_bads: bool = False
    annotate: bool = False
    write_failed: bool = False
    bem: str | None = None
    trans: str | None = None
    noise_cov: str | None = None

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "Settings":
        """Make settings from keyword arguments, and name one that does not exist."""
        known = [one.name for one in fields(cls)]
        if unknown := [name for name in options if name not in known]:
            raise TypeError(
                f"There is no option {unknown[0]!r}. Choose among {', '.join(known)}, "
                "or give an estimator's option in method_options."
            )
        return cls(**options)

    def __post_init__(self) -> None:
        check_choice("method", self.method, list(METHODS))
        for name in ("picks", "bads", "eog", "ecg", "artifacts", "keep_channels"):
            setattr(self, name, [str(item) for item in as_list(getattr(self, name))])
        for name in ("fmin", "fmax", "highpass", "line_freq"):
            setattr(self, name, _frequency(name, getattr(self, name)))
        if self.fmax is not None and self.fmax <= (self.fmin or 0):
            raise ValueError(
                f"fmax must be above {self.fmin or 0:g}, got {self.fmax:g}."
            )
        for kind in self.artifacts:
            check_choice("Each of artifacts", kind, KINDS)
        self.n_components = _plain("n_components", self.n_components)
        self.channel_types = dict(self.channel_types or {})
        for name, kind in self.channel_types.items():
            check_choice(f"The type of channel {name!r}", kind, CHANNEL_TYPES)
        self.montage = check_montage(self.montage)
        for name in "dipoles report interpolate_bads annotate write_failed".split():
            setattr(self, name, bool(getattr(self, name)))
        self.exclude = check_exclude(self.exclude)
        self._check_steps()
        self._check_head()
        self._check_method_options()
        self._check_reader_options()
        if self.format is not None:
            check_choice("format", self.format, FORMATS)
            check_exporter(self.format)

    def given(self) -> dict[str, Any]:
        """Return the options that are not at their defaults."""
        defaults = asdict(Settings())
        return {k: value for k, value in asdict(self).items() if value != defaults[k]}

    def to_record(self) -> dict[str, Any]:
        """Return the options, without the later ones at default, and no password."""
        options, given = asdict(self), self.given()
        names = list(options)
        later = names[names.index("report") + 1 :]
        if "password" in options["reader_options"]:
            options["reader_options"]["password"] = "hidden"
        return {k: v for k, v in options.items() if k not in later or k in given}

    def check_readers(self, fnames: Sequence[Path]) -> None:
        """Refuse a reader option that the reader of none of these files takes."""
        if not (given := set(self.reader_options) - set(COMMON_OPTIONS)):
            return
        kinds = filter(None, (identify(fname, self.reader_options) for fname in fnames))
        options = {kind.name: kind.options for kind in kinds}
        known = sorted({name for names in options.values() for name in names})
        if options and (unknown := sorted(given - set(known))):
            raise ValueError(
                f"The reader of {' and '.join(options)} has no option {unknown[0]!r}. "
                f"Its options are {', '.join([*known, 'reader'])}."
            )

    def _check_reader_options(self) -> None:
        options = {
            name: _plain(name, value)
            for name, value in (self.reader_options or {}).items()
        }
        if "reader" in options:
            get_format(options["reader"])
        for name in set(options) & set(FILE_OPTIONS):
            paths = [
                os.path.abspath(Path(str(p)).expanduser())
                for p in as_list(options[name])
            ]
            if missing := [path for path in paths if not os.path.exists(path)]:
                raise FileNotFoundError(
                    f"{name} must be a file, and {missing[0]} does not exist."
                )
            options[name] = paths[0] if len(paths) == 1 else paths or None
        # MNE's readers take a lone name for a sequence of letters.
        for name in set(options) & {"eog", "ecg", "emg", "exclude", "include"}:
            if isinstance(options[name], str) and options[name] not in (
                "auto",
                "header",
            ):
                options[name] = [options[name]]
        self.reader_options = options

    def _check_steps(self) -> None:
        if self.steps is not None:
            given = as_list(self.steps)
            self.steps = check_steps(STEPS if given == ["all"] else given)
        for name, step, is_given in (
            ("exclude", "components", self.exclude is not None),
            ("interpolate_bads", "channels", self.interpolate_bads),
        ):
            if is_given and step not in self.chosen_steps:
                raise ValueError(f"{name} needs the step {step!r}. Add it to steps.")

    def _check_head(self) -> None:
        """Check the files of the dipole fit now, and not after hours of cleaning."""
        for name in ("bem", "trans", "noise_cov"):
            if (value := getattr(self, name)) is None:
                continue
            if not self.dipoles:
                raise ValueError(f"{name} serves the dipoles, which are turned off.")
            if (name, value) != ("trans", "fsaverage"):
                setattr(self, name, str(existing_file(name, value)))
        if self.bem and not self.trans:
            raise ValueError(
                "A BEM is in MRI coordinates: add trans, the head-to-MRI transform."
            )
        for path, read, content in (
            (self.bem, mne.read_bem_surfaces, "a BEM, such as sample-bem-sol.fif"),
            (self.trans, _read_trans, "a head-to-MRI transform, such as a-trans.fif"),
        ):
            if path and path != "fsaverage" and not path.endswith(".h5"):
                try:
                    read(path, verbose="error")
                except Exception as error:  # MNE raises many kinds on a foreign file
                    raise ValueError(
                        f"{path} is not {content} ({one_line(error)})."
                    ) from error

    def _check_method_options(self) -> None:
        self.method_options = {
            name: _plain(name, value)
            for name, value in (self.method_options or {}).items()
        }
        known = list(inspect.signature(self.estimator_class).parameters)
        known.remove("verbose")
        for name in self.estimator_options:
            if name not in known:
                raise ValueError(
                    f"The method {self.method} has no option {name!r}. Its options are "
                    f"{', '.join(known)}."
                )
        for name in _OWN_FLAGS:
            if name in self.method_options and getattr(self, name) is not None:
                raise ValueError(f"{name} is given twice. Leave one out.")
        for name, path in self.option_files.items():
            if not path.exists():
                models = " 'band', 'constant' or" if name == "noise" else ""
                raise FileNotFoundError(
                    f"{name} must be{models} a file, and {path} does not exist."
                )
            self.method_options[name] = os.path.abspath(path)

    @property
    def chosen_steps(self) -> list[str]:
        """The steps to run. By themselves, exclude and artifacts add no other."""
        if self.steps or (self.exclude is None and not self.artifacts):
            return list(self.steps or STEPS)
        return [s for s in STEPS if s == "components" or s in self.artifacts]

    @property
    def estimator_class(self) -> Any:
        """The method's class."""
        return getattr(estimators, METHODS[self.method][0])

    @property
    def estimator_options(self) -> dict[str, Any]:
        """The estimator's arguments, with paths in place of what files hold."""
        own = {name: getattr(self, name) for name in _OWN_FLAGS}
        given = {name: value for name, value in own.items() if value is not None}
        return METHODS[self.method][1] | dict(self.method_options) | given

    @property
    def option_files(self) -> dict[str, Path]:
        """The estimator's options that name a file: an empty room, a covariance."""
        names = ["noise_cov"]
        if self.method == "smica":
            if self.method_options.get("noise") not in _NOISE_MODELS:
                names.append("noise")
        return {
            name: Path(str(self.method_options[name])).expanduser()
            for name in names
            if self.method_options.get(name) is not None
        }

    @property
    def cutoff(self) -> float:
        """The high-pass of the copy that is fitted, in Hz; zero for none."""
        if self.highpass is not None:
            return self.highpass
        return 1.0 if self.fmin is None else min(self.fmin, 1.0)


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


def _read_trans(path: str, verbose: str) -> None:
    """Read a transform as a dipole fit will, which checks its two frames."""
    dipole = mne.Dipole([0], np.zeros((1, 3)), [1], np.eye(1, 3), [1], verbose=verbose)
    get_mri_positions(dipole, path)


def _frequency(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
        raise ValueError(f"{name} must be a frequency in Hz, got {value!r}.")
    return float(value)


def _plain(name: str, value: Any) -> Any:
    """Convert an option to what JSON holds, so that two runs can be compared."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    if type(value) is dict:
        return {str(key): _plain(name, item) for key, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"{name} must be made of numbers, strings, lists and dicts, got "
        f"{type(value).__name__}. Give a recording or a covariance as its file's path."
    )
