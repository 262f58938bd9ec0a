"""Cleaning one recording with a fit, and writing its outputs to a folder."""

from collections import Counter
from pathlib import Path
from typing import Any

import mne

from .._logging import warn
from ..io.derivatives import write_sidecars
from ..io.eeglab import add_ica
from ..io.export import export
from ..io.files import write_table, writing
from ._fitting import Fit
from .outputs import Target
from .results import CleaningResult, describe_removed
from .settings import Settings


def write_cleaned(original: Any, fit: Fit, target: Target, folder: Path) -> list[str]:
    """Write the cleaned recording, the estimator and the table, and return notes."""
    inst = fit.cleaner.apply(original.copy())
    with writing(target.folder):
        notes = _write_recording(inst, fit, target, folder)
        fit.cleaner.ica_.save(target.path("ica", folder))
        write_table(target.path("components", folder), fit.rows)
    return notes


def _write_recording(inst: Any, fit: Fit, target: Target, folder: Path) -> list[str]:
    is_raw, source = isinstance(inst, mne.io.BaseRaw), target.source
    fmt, path = target.choose_format(is_raw), target.cleaned_files(is_raw, folder)[0]
    notes = export(inst, path, fmt, has_sidecars=source is not None)
    if fmt == "eeglab":
        add_ica(path, fit.cleaner.ica_, inst, path.stem)
    if source is not None:
        write_sidecars(source, inst, folder / target.stem, in_microvolts=fmt != "fif")
        if (fmt == "fif") != (source.datatype == "meg"):
            warn(
                f"BIDS does not allow {fmt} files for {source.datatype.upper()}, so "
                "the validator will object. Leave out --format."
            )
    return notes


def write_report(
    before: Any,
    fit: Fit,
    result: CleaningResult,
    settings: Settings,
    target: Target,
    folder: Path,
) -> None:
    """Write the report of a recording that is not cleaned yet."""
    # Plotting is slow to import, and a rerun or a bad option never needs it.
    from ..report.recording_page import make_report

    ica = fit.cleaner.ica_
    options = ", ".join(f"{k}={v!r}" for k, v in settings.estimator_options.items())
    types = Counter(kind.upper() for kind in ica.info.get_channel_types())
    channels = " and ".join(f"{count} {kind}" for kind, count in types.items())
    length = f"{before.duration:.1f} s" if hasattr(before, "duration") else None
    highpass = ica.info["highpass"]
    facts = {
        "Input": _text(target.fname),
        "Data": f"{length or f'{len(before)} epochs'} at {before.info['sfreq']:g} Hz; "
        f"{channels} channels of rank {ica.rank_} were fitted"
        + (f", high-passed at {highpass:g} Hz" if highpass else ""),
        "Method": f"{type(ica).__name__}({options}); "
        f"{'converged' if ica.converged_ else 'did not converge'} in {ica.n_iter_} "
        "iterations",
        "Removed": f"{len(result.exclude)} of {ica.n_components_} components"
        + (
            f", with {result.removed_variance:.1f} % of the variance: "
            f"{describe_removed(result)}"
            if result.exclude
            else ""
        ),
    }
    report = make_report(
        fit.cleaner,
        before,
        fit.cleaner.assess(before),
        title=_text(target.fname.name),
        rows=fit.rows,
        dipoles=fit.dipoles,
        facts=facts,
        notes=[_text(note) for note in result.notes],
        warnings=[_text(message) for message in result.warnings],
    )
    with writing(target.folder):
        report.save(target.path("report", folder), open_browser=False)


def _text(value: object) -> str:
    """Replace the bytes of a file's name that are no characters."""
    return str(value).encode("utf-8", "replace").decode()
