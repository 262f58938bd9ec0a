"""One fit, of one recording or of pooled runs, and the verdict on its components."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import mne

from .._logging import log_level
from ..artifacts import find_artifacts
from ..estimators import SpectralICA
from ..estimators.options import component_indices
from ..io.reading import Input, read_recording
from ..recording import Recording
from ..recording.channels import name_some
from ..report.components import (
    component_rows,
    explained_variance,
    fit_placed_dipoles,
    has_position,
)
from ._fit_copy import FitCopy, make_fit_copy
from .results import one_line
from .settings import Settings


@dataclass(frozen=True)
class Fit:
    """A fitted estimator with ``exclude`` set, and one row for each component."""

    ica: SpectralICA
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
    copies: Sequence[FitCopy], first: Input, settings: Settings, level: str
) -> Fit:
    """Fit the channels that are good in every copy, and choose what to remove."""
    insts, notes = [copy.inst for copy in copies], []
    picks = [n for n in copies[0].picks if all(n in copy.picks for copy in copies)]
    if len(picks) < 2:
        raise ValueError(
            f"The pooled runs have {len(picks)} good channels in common. Pool only "
            "runs with the same channels."
        )
    if lost := sorted({name for copy in copies for name in copy.picks} - set(picks)):
        notes.append(f"Not good in every run, so left as they are: {name_some(lost)}.")
    messages: list[str] = []
    with collecting(messages):
        ica = _make_estimator(settings, insts, picks)
        ica.fit(insts, picks=picks, verbose=level)
        manual = component_indices("exclude", settings.exclude, ica.n_components_)
        artifacts = find_artifacts(
            ica,
            insts,
            eog=first.eog or None,
            ecg=first.ecg or None,
            line_freq=settings.line_freq,
            kinds=settings.artifacts or None,
        )
        ica.exclude = list(artifacts.exclude) if settings.exclude is None else manual
        for index in artifacts.exclude:
            ica.labels_.setdefault(artifacts.labels[index], []).append(index)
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
    return Fit(ica, rows, dipoles, notes, messages)


def _make_estimator(
    settings: Settings, insts: list[Any], picks: list[str]
) -> SpectralICA:
    options = settings.estimator_options
    for name, path in settings.option_files.items():
        if name == "noise":
            plain = Settings(highpass=settings.cutoff)
            options[name] = make_fit_copy(read_recording(path), plain).inst
        else:
            options[name] = mne.read_cov(path)
    if settings.method == "smica" and options.get("n_components") is None:
        # More components than SMICA's own default separate weak artifacts better.
        with mne.use_log_level("error"):
            rank = Recording(insts, picks=picks, rank=options.get("rank")).space.rank
        options["n_components"] = min(max(3 * rank // 4, 1), 48)
    return settings.estimator_class(**options)
