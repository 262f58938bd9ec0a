"""The options of a cleaning job, checked before any recording is read."""

import inspect
import os
from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import estimators
from .._choices import METHODS, STEPS
from .._logging import one_line
from .._options import OPTIONS
from ..io.formats import COMMON_OPTIONS, identify
from ..localization import get_mri_positions
from .options import SET_BY_COMMAND, SETTINGS, check_all, plain

_OWN_FLAGS = ("n_components", "fmin", "fmax")
_NOISE_MODELS = ("band", "constant")
# The options of the first release. Later ones are recorded only when they are changed,
# so that a new option makes no output folder stale.
_ALWAYS_RECORDED = (
    "method n_components fmin fmax method_options highpass picks bads montage eog ecg "
    "channel_types artifacts line_freq exclude dipoles report"
).split()


class Settings:
    """A value for each option in ``SETTINGS``, as an attribute and in ``values``."""

    def __init__(self, **options: Any) -> None:
        if unknown := [name for name in options if name not in SETTINGS]:
            raise TypeError(
                f"There is no option {unknown[0]!r}. Choose among "
                f"{', '.join(SETTINGS)}, or give an estimator's option in "
                "method_options."
            )
        self.values = _checked(options)
        self._switched = [name for name in options if SETTINGS[name].type is bool]
        if self.fmax is not None and self.fmax <= (self.fmin or 0):
            raise ValueError(
                f"fmax must be above {self.fmin or 0:g}, got {self.fmax:g}."
            )
        self._check_steps()
        self._check_head()
        self._check_method_options()

    def __getattr__(self, name: str) -> Any:
        if name not in SETTINGS:
            raise AttributeError(name)
        return self.values[name]

    def replace(self, **changes: Any) -> "Settings":
        """Return settings with some other values."""
        return Settings(**self.given() | changes)

    def given(self) -> dict[str, Any]:
        """Return the options that are not at their defaults, and any named switch."""
        names = [*self._changed(), *self._switched]
        return deepcopy({name: self.values[name] for name in names})

    def to_record(self) -> dict[str, Any]:
        """Return the options, without the later ones at default, and no password."""
        names = [*_ALWAYS_RECORDED, *self._changed()]
        options = deepcopy({name: self.values[name] for name in names})
        if "password" in options.get("reader_options", ()):
            options["reader_options"]["password"] = "hidden"
        return options

    def _changed(self) -> list[str]:
        return [
            name for name, value in self.values.items() if value != _defaults()[name]
        ]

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

    def _check_steps(self) -> None:
        for name, step, is_given in (
            ("exclude", "components", self.exclude is not None),
            ("interpolate_bads", "channels", self.interpolate_bads),
        ):
            if is_given and step not in self.chosen_steps:
                raise ValueError(f"{name} needs the step {step!r}. Add it to steps.")

    def _check_head(self) -> None:
        """Check the files of the dipole fit now, and not after hours of cleaning."""
        for name in ("bem", "trans", "noise_cov"):
            if self.values[name] and not self.dipoles:
                raise ValueError(f"{name} serves the dipoles, which are turned off.")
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
            return float(self.highpass)
        usual = float(OPTIONS["highpass"].default)
        return usual if self.fmin is None else min(float(self.fmin), usual)

    @property
    def passed_on(self) -> dict[str, Any]:
        """The arguments of the Cleaner that are options of the same name."""
        return {
            name: self.values[name] for name in OPTIONS if name not in SET_BY_COMMAND
        }


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    return {
        name: plain(name, value) for name, value in check_all(SETTINGS, options).items()
    }


@cache
def _defaults() -> dict[str, Any]:
    return _checked({})


def _read_trans(path: str, verbose: str) -> None:
    """Read a transform as a dipole fit will, which checks its two frames."""
    dipole = mne.Dipole([0], np.zeros((1, 3)), [1], np.eye(1, 3), [1], verbose=verbose)
    get_mri_positions(dipole, path)
