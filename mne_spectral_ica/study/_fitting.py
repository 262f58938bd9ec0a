"""One fit, of one recording or of pooled runs, and what is said of its components."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
from mne.preprocessing import ICA
from mne.utils import logger

from .._logging import log_level, one_line, warn
from ..cleaning import Cleaner
from ..cleaning.default_ica import default_ica
from ..estimators import SpectralICA
from ..io.formats import extension, fif_content
from ..io.inputs import Input, choose_picks
from ..io.reading import read_recording
from ..recording.channels import name_some
from ..recording.positions import has_position
from ..report.components import component_rows, explained_variance, fit_placed_dipoles
from .results import describe_error
from .settings import Settings

# Each recording's result tells its own verdict.
_IDLE_WARNINGS = "This cleaning is worse than none"


@dataclass(frozen=True)
class Fit:
    """A fitted Cleaner, and one row for each component."""

    cleaner: Cleaner
    rows: list[dict[str, Any]]
    dipoles: mne.Dipole | None
    notes: list[str]  # besides the Cleaner's own


@contextmanager
def collecting(messages: list[str], level: str | None = "warning") -> Iterator[None]:
    """Gather warnings as lines of text, and hide MNE's log below a level."""
    with warnings.catch_warnings(record=True) as caught, log_level(level):
        warnings.simplefilter("always")
        for category in (
            DeprecationWarning,
            PendingDeprecationWarning,
            ResourceWarning,
        ):
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", _IDLE_WARNINGS)
        yield
    for warning in caught:
        if one_line(warning.message) not in messages:
            messages.append(one_line(warning.message))


@contextmanager
def only_progress(level: str) -> Iterator[None]:
    """Allow the progress bars of a level, but none of its lines of text."""

    def is_grave(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO

    logger.addFilter(is_grave)
    try:
        with log_level(level):
            yield
    finally:
        logger.removeFilter(is_grave)


def fit_cleaner(inputs: list[Input], settings: Settings, level: str) -> Cleaner:
    """Fit a new Cleaner to some runs."""
    insts, picks = [one.inst for one in inputs], choose_picks(settings.picks, inputs)
    estimator, steps = make_estimator(settings), settings.chosen_steps
    if settings.exclude is None or settings.steps or settings.artifacts:
        cleaner = _make_cleaner(estimator, steps, settings.exclude, inputs, settings)
        cleaner.fit(insts, picks, verbose=level)
    else:
        # The numbers are those that the same command shows without --exclude, where
        # bad channels and hum are kept out of the components.
        steps = ["channels", "line", "components"]
        with only_progress(level):
            whole = _make_cleaner(estimator, steps, None, inputs, settings)
            whole.fit(insts, picks)
            cleaner = refit_around(whole, list(settings.exclude), inputs, settings)
        with log_level(level):
            logger.info(cleaner)
    _warn_of_ignored_types(picks or [], cleaner.ica_, insts[0])
    return cleaner


def refit_around(
    fitted: Cleaner | ICA, exclude: list[int], inputs: list[Input], settings: Settings
) -> Cleaner:
    """Fit the steps of the settings around components that stay as they are."""
    ica = fitted.ica_ if isinstance(fitted, Cleaner) else fitted
    cleaner = _make_cleaner(ica, settings.chosen_steps, exclude, inputs, settings)
    cleaner.fit([one.inst for one in inputs])
    if isinstance(fitted, Cleaner):  # the labels that a person has read stay too
        cleaner.artifacts_, cleaner.ica_.labels_ = fitted.artifacts_, ica.labels_
        if left := [name for name in fitted.bads_ if name not in cleaner.bads_]:
            cleaner.notes_.append(
                f"Bad, but not repaired without the step 'channels': {name_some(left)}."
            )
    return cleaner


def describe_fit(cleaner: Cleaner, info: mne.Info, settings: Settings) -> Fit:
    """Describe the components. Dipoles that cannot be fitted stop nothing."""
    ica, notes, dipoles = cleaner.ica_, [], None
    placed = has_position(ica.info)
    if placed.any() and not placed.all():
        unplaced = [n for n, p in zip(ica.ch_names, placed, strict=True) if not p]
        notes.append(f"Cleaned, but in no map or dipole: {name_some(unplaced)}.")
    is_asked = any([settings.bem, settings.trans, settings.noise_cov])
    if settings.dipoles and (placed.any() or is_asked):
        try:
            noise = (
                _read_noise(Path(settings.noise_cov)) if settings.noise_cov else None
            )
            trans = settings.trans if settings.bem else None  # a sphere needs none
            dipoles = fit_placed_dipoles(ica, info, settings.bem, trans, noise)
        except Exception as error:
            say = warn if is_asked else notes.append
            say(f"No dipoles were fitted. {describe_error(error)}")
    shares = explained_variance(ica)
    rows = component_rows(ica, cleaner.artifacts_, shares, dipoles, settings.trans)
    return Fit(cleaner, rows, dipoles, notes)


def _make_cleaner(
    ica: ICA, steps: Any, exclude: Any, inputs: list[Input], settings: Settings
) -> Cleaner:
    return Cleaner(
        ica,
        steps=steps,
        kinds=settings.artifacts or None,
        exclude=exclude,
        eog=inputs[0].eog or None,
        ecg=inputs[0].ecg or None,
        keep_channels=inputs[0].keep,
        highpass=settings.cutoff,
        **settings.passed_on,
    )


def _warn_of_ignored_types(asked: list[str], ica: ICA, inst: Any) -> None:
    """Say so if the fit has left out a whole type of channel that was picked."""
    good = [name for name in asked if name not in inst.info["bads"]]
    kinds = set(inst.get_channel_types(good)) if good else set()
    if ignored := sorted(kinds - set(ica.info.get_channel_types())):
        warn(
            f"--picks names {' and '.join(ignored).upper()} channels, but none could "
            "be fitted, so they are left as they are."
        )


def make_estimator(settings: Settings) -> SpectralICA:
    """Make the method's estimator, with the files that its options name."""
    options = settings.estimator_options
    for name, path in settings.option_files.items():
        if name == "noise":
            options[name] = read_recording(path)
        else:
            options[name] = mne.read_cov(path)
    if settings.method == "smica":
        return default_ica(**options)
    return settings.estimator_class(**options)


def _read_noise(path: Path) -> mne.Covariance | mne.io.BaseRaw:
    is_cov = extension(path).startswith(".fif") and fif_content(path) == "cov"
    return mne.read_cov(path) if is_cov else read_recording(path)
