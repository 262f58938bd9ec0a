"""One fit, of one recording or of pooled runs, and the verdict on its components."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import mne

from .._logging import log_level, one_line, warn
from ..cleaning import Cleaner
from ..cleaning.default_ica import default_ica
from ..estimators import SpectralICA
from ..estimators.options import component_indices
from ..io.inputs import Input, choose_picks
from ..io.reading import read_recording
from ..recording.channels import name_some
from ..report.components import (
    component_rows,
    explained_variance,
    fit_placed_dipoles,
    has_position,
)
from .settings import Settings


@dataclass(frozen=True)
class Fit:
    """A fitted Cleaner, and one row for each component."""

    cleaner: Cleaner
    rows: list[dict[str, Any]]
    dipoles: mne.Dipole | None
    notes: list[str]
    warnings: list[str]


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
        yield
    for warning in caught:
        if one_line(warning.message) not in messages:
            messages.append(one_line(warning.message))


def fit_and_judge(
    insts: list[Any], inputs: list[Input], settings: Settings, level: str
) -> Fit:
    """Fit a Cleaner to the runs, and describe its components."""
    messages: list[str] = []
    with collecting(messages):
        cleaner = Cleaner(
            _make_estimator(settings),
            line_freq=settings.line_freq,
            kinds=settings.artifacts or None,
            eog=inputs[0].eog or None,
            ecg=inputs[0].ecg or None,
            highpass=settings.cutoff,
        )
        asked = choose_picks(settings.picks, inputs)
        cleaner.fit(insts, asked, verbose=level)
        ica, artifacts, notes = cleaner.ica_, cleaner.artifacts_, list(cleaner.notes_)
        picks = ica.ch_names
        _warn_of_ignored_types(asked or [], ica, insts[0])
        if settings.exclude is not None:
            ica.exclude = component_indices(
                "exclude", settings.exclude, ica.n_components_
            )
        dipoles = None
        unplaced = [
            n for n, p in zip(picks, has_position(ica.info), strict=True) if not p
        ]
        if 0 < len(unplaced) < len(picks):
            notes.append(f"Cleaned, but in no map or dipole: {name_some(unplaced)}.")
        if settings.dipoles and len(unplaced) < len(picks):
            try:
                dipoles = fit_placed_dipoles(ica, insts[0].info)
            except (ValueError, RuntimeError) as error:
                notes.append(f"No dipoles were fitted. {one_line(error)}")
        rows = component_rows(ica, artifacts, explained_variance(ica, insts), dipoles)
    return Fit(cleaner, rows, dipoles, notes, messages)


def _warn_of_ignored_types(asked: list[str], ica: SpectralICA, inst: Any) -> None:
    """Say so if the fit has left out a whole type of channel that was picked."""
    good = [name for name in asked if name not in inst.info["bads"]]
    kinds = set(inst.get_channel_types(good)) if good else set()
    if ignored := sorted(kinds - set(ica.info.get_channel_types())):
        warn(
            f"--picks names {' and '.join(ignored).upper()} channels, but none could "
            "be fitted, so they are left as they are."
        )


def _make_estimator(settings: Settings) -> SpectralICA:
    options = settings.estimator_options
    for name, path in settings.option_files.items():
        if name == "noise":
            options[name] = read_recording(path)
        else:
            options[name] = mne.read_cov(path)
    if settings.method == "smica":
        return default_ica(**options)
    return settings.estimator_class(**options)
